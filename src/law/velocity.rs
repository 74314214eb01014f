//! A velocity β at the nodes, and what it carries.

use std::rc::Rc;

use super::cell_velocity::CellVelocity;
use super::nodal_flux::NodalFlux;
use super::walls::Walls;
use super::{ConservationLaw, Divergence};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Field, Sampled, Space, by_component, component_at};
use crate::mesh::geometry::dot;
use crate::parallel::Totals;
use crate::simd::{clip, greatest};

pub struct Velocity<'a> {
    space: &'a Space,
    pub field: Rc<dyn Field>,
    pub divergence: Divergence,
    /// If the field depends on time and is used as it is.
    sampled: Option<Samples>,
    /// The velocity cell by cell, if it has walls or divergence to deal with.
    pub cells: Option<CellVelocity<'a>>,
    /// β(x_i), by component.
    pub beta: Vec<f64>,
    /// β·n at the nodes of each boundary facet.
    pub normal: Vec<f64>,
    /// g and g' at the nodes, and β g'.
    pub carried: Option<(NodalFlux, Vec<f64>)>,
    /// The times of `beta` and of `normal`.
    beta_at: Option<f64>,
    normal_at: Option<f64>,
    /// β carries g(u) minus this value of g. That is the same equation, but it keeps a constant exact
    /// although the interpolant of β has a little divergence.
    pub origin: f64,
}

struct Samples {
    nodes: Box<dyn Sampled>,
    /// At the nodes of each boundary facet.
    rim: Box<dyn Sampled>,
    on_rim: Vec<f64>,
}

impl<'a> Velocity<'a> {
    /// Collective.
    pub fn new(
        space: &'a Space,
        field: Rc<dyn Field>,
        carried: Option<Rc<dyn ConservationLaw>>,
        divergence: Divergence,
        walls: &mut Walls,
        end: f64,
    ) -> Result<Self> {
        let beta = vec![0.0; space.dimension * space.len()];
        let mut cells = None;
        if divergence != Divergence::Refuse || walls.has_declared() {
            if matches!(divergence, Divergence::Refuse | Divergence::Remove) {
                settle(space, &field, walls, end);
            }
            cells = Some(CellVelocity::new(space, field.clone(), divergence, walls)?);
        }
        let normal = vec![0.0; space.facets.boundary.len() * space.facets.lumped.len()];
        Ok(Self {
            space,
            sampled: (cells.is_none() && !field.is_steady()).then(|| Samples {
                nodes: field.at(&space.x),
                rim: field.at(&rim(space)),
                on_rim: vec![0.0; space.dimension * normal.len()],
            }),
            field,
            divergence,
            cells,
            normal,
            carried: carried.map(|g| (NodalFlux::new(space, g), beta.clone())),
            beta,
            beta_at: None,
            normal_at: None,
            origin: 0.0,
        })
    }

    /// A domain that has filled up to an end of the range has no room for what that divergence
    /// would add, so there the origin moves to that end.
    pub fn choose_origin(&mut self, [low, high]: [f64; 2], mean: f64) {
        if matches!(self.divergence, Divergence::Refuse | Divergence::Remove) {
            let is_near = |end: &f64| (mean - end).abs() < 0.05 * (high - low);
            self.origin = self
                .carried_at([low, high].into_iter().find(is_near).unwrap_or(clip(0.0, low, high)));
        }
    }

    /// g(u)
    pub fn carried_at(&self, u: f64) -> f64 {
        let mut g = [u; 3];
        if let Some((nodal, _)) = &self.carried {
            nodal.flux.evaluate(&[u], &mut g[..self.space.dimension]);
        }
        g[0]
    }

    /// Collective.
    pub fn show_to(&self, walls: &mut Walls) {
        let fastest = self.space.comm().max([largest(&self.beta)])[0];
        walls.look(|_, node| component_at(&self.beta, self.space.len(), node), fastest);
    }

    /// Brings all up to the time `t`. Collective.
    pub fn update(&mut self, t: f64) {
        self.update_sides(t);
        if self.beta_at.replace(t).is_none_or(|then| then != t && !self.field.is_steady()) {
            match (&mut self.cells, &mut self.sampled) {
                (Some(cells), _) => cells.mean_at_nodes(&mut self.beta),
                (_, Some(sampled)) => sampled.nodes.evaluate(t, &[], &mut self.beta),
                _ => self.field.evaluate(&self.space.x, &[t], &mut self.beta),
            }
        }
    }

    /// The same, but for `beta`. Collective.
    pub fn update_sides(&mut self, t: f64) {
        if self.normal_at.replace(t).is_some_and(|then| then == t || self.field.is_steady()) {
            return;
        }
        let mut steady = Vec::new();
        let beta = match (&mut self.cells, &mut self.sampled) {
            (Some(cells), _) => return cells.update(t, &mut self.normal),
            (_, Some(Samples { rim, on_rim, .. })) => {
                rim.evaluate(t, &[], on_rim);
                on_rim
            }
            _ => {
                steady.resize(self.space.dimension * self.normal.len(), 0.0);
                self.field.evaluate(&rim(self.space), &[t], &mut steady);
                &mut steady
            }
        };
        let (count, facets) = (self.normal.len(), &self.space.facets);
        for (facet, normal) in
            facets.boundary.iter().zip(self.normal.chunks_mut(facets.lumped.len()))
        {
            for (slot, normal) in (facet.index * normal.len()..).zip(normal) {
                *normal = dot(component_at(beta, count, slot), facet.normal);
            }
        }
    }

    /// Fails if it is not finite at one of this rank's nodes.
    pub fn check_finite(&self, t: f64) -> Result<()> {
        let (space, mut beta) = (self.space, self.beta.clone());
        self.field.evaluate(&space.x, &[t], &mut beta);
        if let Some(index) = beta.iter().position(|beta| !beta.is_finite()) {
            let x = space.point(index % space.len());
            refuse!(
                "equation.velocity is not finite at {}, t = {}",
                place(&x[..space.dimension]),
                brief(t)
            );
        }
        Ok(())
    }
}

/// The nodes of each boundary facet, by component.
fn rim(space: &Space) -> Vec<f64> {
    let nodes = space.facets.boundary.iter().flat_map(|facet| &facet.nodes);
    by_component(&nodes.map(|&node| space.point(node as usize)).collect::<Vec<_>>())
}

fn largest(values: &[f64]) -> f64 {
    greatest(Totals::over(values.len(), |i| ([], [values[i].abs()])).maxima[0], 0.0)
}

/// Makes walls for good of the facets that the field does not cross during the run. Collective.
fn settle(space: &Space, field: &Rc<dyn Field>, walls: &mut Walls, end: f64) {
    let points = rim(space);
    let count = points.len() / 3;
    let (mut sampled, mut beta) = (field.at(&points), vec![0.0; space.dimension * count]);
    let centres: Vec<_> = (0..space.len()).step_by(7).map(|node| space.point(node)).collect();
    walls.forget();
    for t in super::Resolution::landmarks(space, field, end) {
        sampled.evaluate(t, &[], &mut beta);
        // With no slip on any side, only the inside tells how fast the flow is.
        let fastest =
            space.comm().max([largest(&beta).max(largest(&field.sample(&centres, t)))])[0];
        walls.look(|slot, _| component_at(&beta, count, slot), fastest);
    }
    walls.settle();
}
