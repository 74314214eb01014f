//! A source that depends on u, in its [rough](crate::law::pieces) cells.
//!
//! Each node takes the mean of the source over the part of the cell that is nearest to it, at its own value of u. That part has the node's
//! weight as its share of the cell. So a uniform u gets the source's integral, and a sign that the source has at some u is kept.

use std::rc::Rc;

use crate::fem::{Across, Field, Quadrature, Sampled, Space, by_component};
use crate::law::Range;
use crate::law::fit::{blend, shares};
use crate::law::pieces::Pieces;
use crate::mesh::geometry::Point;
use crate::simd::clip;

/// A node whose weight in a cell is no more than this keeps its own place.
const NO_WEIGHT: f64 = 1e-12;

pub struct Averages {
    space: Rc<Space>,
    field: Rc<dyn Field>,
    pub pieces: Pieces,
    /// For each point at which the source is taken: its node, and its share of that node's support.
    terms: Vec<(u32, f64)>,
    sampled: Box<dyn Sampled>,
    u: Vec<f64>,
    values: Vec<f64>,
}

impl Averages {
    /// Unless no cell is ever rough. Collective.
    pub fn new(space: &Rc<Space>, field: &Rc<dyn Field>, usual: Range) -> Option<Self> {
        let pieces = Pieces::of_cells(space, &[field], Across::JumpsAtFacets, usual)?;
        let (terms, u, values) = Default::default();
        let mut averages = Self {
            space: space.clone(),
            field: field.clone(),
            pieces,
            terms,
            sampled: field.at(&[]),
            u,
            values,
        };
        averages.place_terms();
        Some(averages)
    }

    fn place_terms(&mut self) {
        let (space, mut places, mut cells) = (&*self.space, Vec::<Point>::new(), Vec::new());
        let (positions, gauss) = (space.inner_positions(), Quadrature::gauss(space.dimension, 2));
        self.terms.clear();
        for rough in &self.pieces.rough {
            let (cell, nodes) =
                (rough.index, space.cells.nodes_of(rough.index).collect::<Vec<_>>());
            // A piece's centre alone could not be shared between the nodes around it.
            let mut rule = if self.field.is_stepwise() {
                gauss.on(&rough.pieces)
            } else {
                self.pieces.rule(rough)
            };
            for (at, weight) in rule.points.iter().zip(&mut rule.weights) {
                *weight *= space.cells.radial_weight_at(cell, at);
            }
            let weights: Vec<_> = space.cells.weights_in(&space.element, cell).collect();
            let of_cell: Vec<_> = shares(space, None, cell).collect();
            for (local, at, share) in apportion(rule, &positions, weights) {
                self.terms.push((nodes[local] as u32, of_cell[local] * share));
                places.push(space.cells.simplices[cell].point(&at));
                cells.push(cell);
            }
        }
        self.sampled = self.field.inside(&by_component(&places), &|point| cells[point]);
        [&mut self.u, &mut self.values].into_iter().for_each(|all| all.resize(places.len(), 0.0));
    }

    /// Turns the source's `nodal` values at `u` into those means. Where it is not finite, it is taken within the `range`, if there is one.
    /// Collective.
    pub fn replace(
        &mut self,
        u: &[f64],
        t: f64,
        range: Option<Range>,
        supports: &[f64],
        nodal: &mut [f64],
    ) {
        if self.pieces.renew(t) {
            self.place_terms();
        }
        self.u.iter_mut().zip(&self.terms).for_each(|(own, &(node, _))| *own = u[node as usize]);
        self.sampled.evaluate(t, &self.u, &mut self.values);
        if let Some([low, high]) =
            range.filter(|_| self.values.iter().any(|value| !value.is_finite()))
        {
            let non_finite = self.u.iter_mut().zip(&self.values).filter(|term| !term.1.is_finite());
            non_finite.for_each(|(u, _)| *u = clip(*u, low, high));
            self.sampled.evaluate(t, &self.u, &mut self.values);
        }
        let [mut sums, mut covered] = [(); 2].map(|()| self.space.pool().zeros());
        for (&(node, share), value) in self.terms.iter().zip(&self.values) {
            sums[node as usize] += share * value;
            covered[node as usize] += share;
        }
        self.space.halo.sum(&mut [&mut sums, &mut covered]);
        blend([&sums, &covered, supports], nodal);
    }
}

/// Gives out a rule's points to the nodes at these `positions`, the nearest first, until each has its weight. Lists a node, a point, and
/// its share of that node's mean.
fn apportion(
    mut rule: Quadrature,
    positions: &[[f64; 4]],
    weights: Vec<f64>,
) -> Vec<(usize, [f64; 4], f64)> {
    let is_cut = !rule.points.is_empty();
    let (takers, others): (Vec<_>, Vec<_>) =
        (0..weights.len()).partition(|&node| is_cut && weights[node] > NO_WEIGHT);
    let mut terms: Vec<_> = others.iter().map(|&node| (node, positions[node], 1.0)).collect();
    // What a negative weight takes off the integral, the others make up for.
    for &node in others.iter().filter(|&&node| weights[node] < -NO_WEIGHT) {
        rule.points.push(positions[node]);
        rule.weights.push(-weights[node]);
    }
    let distance = |node: usize, at: &[f64; 4]| {
        (0..4).map(|v| (positions[node][v] - at[v]).powi(2)).sum::<f64>()
    };
    let pairs =
        rule.points.iter().enumerate().flat_map(|(point, at)| {
            takers.iter().map(move |&node| (distance(node, at), point, node))
        });
    let (mut pairs, mut room) = (pairs.collect::<Vec<_>>(), weights.clone());
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    for (_, point, node) in pairs {
        let amount = room[node].min(rule.weights[point]);
        if amount > 0.0 {
            terms.push((node, rule.points[point], amount / weights[node]));
            room[node] -= amount;
            rule.weights[point] -= amount;
        }
    }
    terms
}
