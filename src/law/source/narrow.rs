//! A source that is narrower than the nodes are apart, or jumps between them. In such cells it is
//! integrated on pieces that resolve it, and the nodal values are mended to have that integral.

use std::ops::Range;
use std::rc::Rc;

use crate::enclosure::Pace;
use crate::fem::{Field, Masses, Quadrature, Sampled, Space, by_component};
use crate::law::pieces::{Pieces, pace_across};
use crate::mesh::geometry::Simplex;
use crate::simd::clip;

/// A cell's pieces are not halved again once this many are unresolved. A point source has a few on each
/// level, so more mean a line or a surface.
const MOST_PIECES: usize = 64;
/// A front that crosses a whole cell is followed for this many halvings. That keeps the mass of the tests'
/// sources to 0.5%.
const FRONT_HALVINGS: u32 = 3;

pub struct Narrow {
    space: Rc<Space>,
    /// Each such cell, and its points.
    cells: Vec<(usize, Range<usize>)>,
    pub x: Vec<f64>,
    sampled: Box<dyn Sampled>,
    /// At each such cell's nodes.
    at_nodes: Box<dyn Sampled>,
    /// For each point, its share of the cell and its nearest node.
    points: Vec<(f64, u32)>,
    u: Vec<f64>,
    values: Vec<f64>,
    /// For each node, the measure of its cells.
    supports: Vec<f64>,
    /// In a body of revolution: each node's mass over that measure. In the plane it is the element's weight.
    weights: Option<Vec<f64>>,
    /// A value that u may have.
    usual: f64,
}

impl Narrow {
    /// If any rank has such cells. Collective.
    pub fn find(
        space: &Rc<Space>,
        masses: &Masses,
        field: &dyn Field,
        end: f64,
        usual: [f64; 2],
        supports: Vec<f64>,
    ) -> Option<Self> {
        let (d, positions) = (space.dimension, space.element.basis.positions());
        let rule = Quadrature::gauss(d, 6 - d);
        let (mut cells, mut places, mut points) = (Vec::new(), Vec::new(), Vec::new());
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            let Some(pieces) = pieces(simplex, field, end, usual) else { continue };
            let first = places.len();
            let nodes: Vec<_> = space.cells.nodes_of(cell).collect();
            for piece in pieces.all() {
                for (lambda, weight) in rule.points.iter().zip(&rule.weights) {
                    let x = piece.point(lambda);
                    let within = simplex.barycentric(x);
                    let distance = |node: usize| {
                        (0..4).map(|v| (positions[node][v] - within[v]).powi(2)).sum::<f64>()
                    };
                    let nearest =
                        (0..nodes.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
                    places.push(x);
                    points.push((
                        weight * piece.measure() / simplex.measure()
                            * space.cells.radial_weight_at(cell, &within),
                        nodes[nearest.unwrap_or(0)] as u32,
                    ));
                }
            }
            cells.push((cell, first..places.len()));
        }
        let (x, u) = (by_component(&places), vec![0.0; points.len()]);
        let nodes = cells.iter().flat_map(|&(cell, _)| space.cells.nodes_of(cell));
        let nodes = by_component(&nodes.map(|node| space.point(node)).collect::<Vec<_>>());
        let weights = space.mesh.axis.map(|_| {
            masses.w.iter().zip(masses.supports(space)).map(|(w, support)| w / support).collect()
        });
        (space.comm().max([cells.len() as f64])[0] > 0.0).then(|| Self {
            space: space.clone(),
            cells,
            at_nodes: field.at(&nodes),
            sampled: field.at(&x),
            x,
            points,
            values: u.clone(),
            u,
            supports,
            weights,
            usual: usual[0],
        })
    }

    /// Mends the nodal values `s`. Collective.
    pub fn correct(&mut self, u: &[f64], t: f64, [low, high]: [f64; 2], s: &mut [f64]) {
        for (at_point, &(_, node)) in self.u.iter_mut().zip(&self.points) {
            *at_point = clip(u[node as usize], low, high);
        }
        self.sampled.evaluate(t, &self.u, &mut self.values);
        let (cells, mut changes) = (&self.space.cells, self.space.pool().zeros());
        for (cell, points) in &self.cells {
            let change =
                self.mending(*cell, points, cells.nodes_of(*cell).map(|node| s[node]), None);
            cells
                .nodes_of(*cell)
                .for_each(|node| changes[node] += change(s[node]) / self.supports[node]);
        }
        self.add(&mut changes, s);
    }

    /// The same, but each node is mended as if its own u filled its cells. So its rate depends on no other node's value,
    /// which an implicit stage needs. Collective.
    pub fn correct_each_alone(&mut self, u: &[f64], t: f64, s: &mut [f64]) {
        let (space, mut changes) = (self.space.clone(), self.space.pool().zeros());
        let n = space.element.basis.len();
        let [mut of_cells, mut nodal] = [(); 2].map(|()| vec![0.0; n * self.cells.len()]);
        // A cell's nodes must all be levelled alike, or they would not bring in its integral. So that is settled for one value of u.
        self.sampled.evaluate(t, &[self.usual], &mut self.values);
        self.at_nodes.evaluate(t, &[self.usual], &mut nodal);
        let level = |((cell, points), nodal): (&(usize, Range<usize>), &[f64])| {
            self.miss(*cell, points, nodal.iter().copied())[2]
        };
        let levels: Vec<_> = self.cells.iter().zip(nodal.chunks(n)).map(level).collect();
        for slot in 0..n {
            let node_of = |cell: usize| space.cells.nodes_of(cell).nth(slot).expect("it has n");
            for ((cell, points), of_cell) in self.cells.iter().zip(of_cells.chunks_mut(n)) {
                of_cell.fill(u[node_of(*cell)]);
                self.u[points.clone()].fill(of_cell[0]);
            }
            self.sampled.evaluate(t, &self.u, &mut self.values);
            self.at_nodes.evaluate(t, &of_cells, &mut nodal);
            for (((cell, points), nodal), level) in
                self.cells.iter().zip(nodal.chunks(n)).zip(&levels)
            {
                let change = self.mending(*cell, points, nodal.iter().copied(), Some(*level));
                changes[node_of(*cell)] += change(nodal[slot]) / self.supports[node_of(*cell)];
            }
        }
        self.add(&mut changes, s);
    }

    /// The source's mean over a cell, how much of that its nodal values `s` miss, and how far they are to be levelled.
    fn miss(
        &self,
        cell: usize,
        points: &Range<usize>,
        s: impl Iterator<Item = f64> + Clone,
    ) -> [f64; 3] {
        let terms = self.points[points.clone()].iter().zip(&self.values[points.clone()]);
        let mean: f64 = terms.map(|((weight, _), value)| weight * value).sum();
        let nodal = || {
            s.clone()
                .zip(self.space.cells.weights_in(&self.space.element, cell))
                .map(|(s, w)| w * s)
        };
        let missed = mean - nodal().sum::<f64>();
        // A cell that the nodes get nearly right keeps its shape; any other is levelled, and fully so
        // once they miss a fifth.
        let size = mean.abs().max(nodal().map(f64::abs).sum());
        [mean, missed, (5.0 * missed / size).powi(2).min(1.0)]
    }

    /// What a cell adds to a node's value, times its measure. `s` has all its nodes' values. With a `given_level` the
    /// source may change its sign: the test for that would make the result jump with u, which no implicit stage could solve for.
    fn mending<Values: Iterator<Item = f64> + Clone>(
        &self,
        cell: usize,
        points: &Range<usize>,
        s: Values,
        given_level: Option<f64>,
    ) -> impl Fn(f64) -> f64 + use<Values> {
        let (Space { cells, element, .. }, [mean, missed, level]) =
            (&*self.space, self.miss(cell, points, s.clone()));
        let nodal = || s.clone().zip(cells.weights_in(element, cell)).map(|(s, w)| w * s);
        let measure = cells.volume(cell);
        // Both must bring in the missed mass by the weights that the nodes' values will have.
        let [mean, missed] = self.weights.as_ref().map_or([mean, missed], |all| {
            let weights = cells.nodes_of(cell).map(|node| all[node]);
            let counted: f64 = s.clone().zip(weights.clone()).map(|(s, w)| w * s).sum();
            let [level, shift] =
                [missed + counted, missed].map(|mass| mass / weights.clone().sum::<f64>());
            // Those differ from the cell's own by far less than four times. The level takes no sign that the source has not.
            let [least, most] =
                [f64::min, f64::max].map(|end| 4.0 * s.clone().fold(end(mean, 0.0), end));
            [clip(level, least, most), shift]
        });
        let sign = s.clone().all(|s| (s + missed) * s >= 0.0 && (s + missed) * mean >= 0.0);
        // A source that keeps its sign must go on doing so.
        let level =
            if sign || nodal().any(|s| s * mean < 0.0) && level < 0.01 { level } else { 1.0 };
        let level = given_level.unwrap_or(level);
        move |s| (level * (mean - s) + (1.0 - level) * missed) * measure
    }

    /// Collective.
    fn add(&self, changes: &mut [f64], s: &mut [f64]) {
        self.space.halo.sum(&mut [changes]);
        for (s, change) in s.iter_mut().zip(&*changes) {
            // Rounding must not turn a zero into a small source of the other sign.
            *s = if (*s + change).abs() < 1e-14 * s.abs() { 0.0 } else { *s + change };
        }
    }
}

/// The pieces of a cell that resolve a source up to the time `end`, unless the whole cell does.
fn pieces(cell: &Simplex, field: &dyn Field, end: f64, usual: [f64; 2]) -> Option<Pieces> {
    // The source itself may take u from its usual values to those of order one.
    let values = [usual, [0.0, 1.0]].into_iter().take(1 + usize::from(field.reads_u()));
    let is_resolved = |piece: &Simplex| {
        values.clone().all(|u| pace_across(piece, field, [0.0, end], u) <= Pace::Polynomial)
    };
    let d = cell.dimension as u32;
    let is_enough = |halvings: u32, open: usize| {
        let across = 1 << (halvings * (d - 1)).min(20);
        open > MOST_PIECES << (2 * (d - 2))
            || halvings >= FRONT_HALVINGS + 2 - d && open >= 2 * across
    };
    (!is_resolved(cell)).then(|| Pieces::of(cell, is_resolved, is_enough))
}
