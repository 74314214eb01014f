//! Nodal values that stand for a coefficient in its [rough](super::pieces) cells.
//!
//! A cell's values have the coefficient's integral, and stay within its extremes. Each is the interpolant's, plus the mean of what that
//! misses under the node's hat function ψ_i on the fine mesh. So a jump stays sharp, and a smooth field keeps its order.

use std::rc::Rc;

use super::Range;
use super::pieces::{Pieces, Rough};
use super::range::hull;
use crate::fem::{
    Across, Field, Masses, Piece, Quadrature, Sampled, Space, add_product, by_component,
};
use crate::mesh::geometry::Simplex;
use crate::mesh::lattice;

const NO_VALUES: Range = [f64::MAX, f64::MIN];

pub struct Fit {
    space: Rc<Space>,
    field: Rc<dyn Field>,
    /// What the integral is weighted by.
    density: Option<Rc<dyn Field>>,
    pub pieces: Pieces,
    /// Each fine cell in the reference cell, with its nodes.
    fine_cells: Vec<(Simplex, [usize; 4])>,
    /// ∫ ψ_i φ_j, by columns.
    moments: Vec<f64>,
    /// The field at the rough cells' nodes, from inside them.
    inside: Option<Box<dyn Sampled>>,
    /// See [`mixed_signs`].
    is_mixed: Vec<bool>,
}

/// What a cell's values have been fitted to.
struct CellFit {
    /// The field's.
    range: Range,
    /// Of the values that may move.
    weights: Vec<f64>,
    /// What their weighted sum is short of.
    lack: f64,
}

impl CellFit {
    /// How much less that sum may be, and how much more.
    fn rooms(&self, values: &[f64]) -> [f64; 2] {
        self.range.map(|end| {
            self.weights.iter().zip(values).map(|(w, value)| w.max(0.0) * (end - value).abs()).sum()
        })
    }
}

impl Fit {
    /// Unless no cell is ever rough. The field is `wanted` at the nodes of the mesh if jumps at facets count, and else at those of each
    /// cell. Collective.
    pub fn new(
        space: &Rc<Space>,
        field: &Rc<dyn Field>,
        density: Option<&Rc<dyn Field>>,
        wanted: Across,
    ) -> Option<Self> {
        let fields: Vec<_> = [field].into_iter().chain(density).collect();
        let (basis, pieces) =
            (&space.element.basis, Pieces::of_cells(space, &fields, wanted, [0.0; 2])?);
        let subdivision = lattice::subdivision(space.dimension, space.degree as u32);
        let parts: Vec<_> = Piece::WHOLE.parts(&subdivision).collect();
        let of_fine_cell = |(part, fine): (&Piece, &lattice::Piece)| {
            let nodes = [0, 1, 2, 3].map(|v| basis.index_of(fine.corners[v.min(space.dimension)]));
            (
                Simplex {
                    dimension: space.dimension,
                    corners: part.corners.map(|[_, a, b, c]| [a, b, c]),
                },
                nodes,
            )
        };
        let fine_cells: Vec<_> = parts.iter().zip(&subdivision).map(of_fine_cell).collect();
        let (n, gauss) = (basis.len(), Quadrature::gauss(space.dimension, space.degree / 2 + 2));
        let mut moments = vec![0.0; n * n];
        for (part, (_, nodes)) in parts.iter().zip(&fine_cells) {
            for (at, weight) in gauss.points.iter().zip(&gauss.weights) {
                for (j, column) in moments.chunks_mut(n).enumerate() {
                    let amount = part.share * weight * basis.value(j, part.at(at));
                    nodes.iter().zip(at).for_each(|(&i, psi)| column[i] += psi * amount);
                }
            }
        }
        let (field, density) = (field.clone(), density.cloned());
        Some(Self {
            space: space.clone(),
            field,
            density,
            pieces,
            fine_cells,
            moments,
            inside: None,
            is_mixed: mixed_signs(space),
        })
    }

    /// Fits the rough cells of a `table` like those of [`Space::cell_points`], which has the field at the time `t`. Collective.
    pub fn table(&mut self, t: f64, table: &mut [f64]) {
        self.pieces.renew(t);
        let (Space { cells, element, .. }, n) = (&*self.space, self.space.element.basis.len());
        for rough in &self.pieces.rough {
            let places = (0..n).map(|node| cells.position(rough.index, node, n));
            let mut values: Vec<_> = places.clone().map(|place| table[place]).collect();
            self.in_cell(
                rough,
                t,
                cells.weights_in(element, rough.index).collect(),
                &[],
                &mut values,
            );
            places.zip(values).for_each(|(place, value)| table[place] = value);
        }
    }

    /// Fits the field's values at the mesh's nodes at the time `t`. Each takes the mean of its cells', by their [`shares`], which add up
    /// to its `supports`. Returns the range of the field in this rank's rough cells. Collective.
    pub fn nodes(
        &mut self,
        t: f64,
        masses: Option<&Masses>,
        supports: &[f64],
        nodal: &mut [f64],
    ) -> Range {
        if self.pieces.renew(t) {
            self.inside = None;
        }
        let (space, positions) = (&*self.space, self.space.inner_positions());
        let points = self.pieces.rough.iter().flat_map(|rough| {
            positions.iter().map(|at| space.cells.simplices[rough.index].point(at))
        });
        let mut inside = vec![0.0; positions.len() * self.pieces.rough.len()];
        let sampled = self
            .inside
            .get_or_insert_with(|| self.field.at(&by_component(&points.collect::<Vec<_>>())));
        sampled.evaluate(t, &[], &mut inside);

        let mut fitted = Vec::new();
        for (rough, values) in self.pieces.rough.iter().zip(inside.chunks_mut(positions.len())) {
            let cell = rough.index;
            let mut weights: Vec<_> = space.cells.weights_in(&space.element, cell).collect();
            let capacities =
                masses.iter().flat_map(|masses| masses.capacity_in(&space.cells, cell));
            weights.iter_mut().zip(capacities).for_each(|(weight, c)| *weight *= c);
            let kept: Vec<_> =
                self.mixed_nodes(cell).map(|(local, node)| (local, nodal[node])).collect();
            fitted.extend(
                self.in_cell(rough, t, weights, &kept, values).map(|fit| (cell, fit, values)),
            );
        }
        if space.mesh.axis.is_some() {
            self.pass_on(&mut fitted);
        }

        let [mut sums, mut covered] = [(); 2].map(|()| space.pool().zeros());
        for (cell, CellFit { range: [low, high], .. }, values) in &fitted {
            let terms = space.cells.nodes_of(*cell).zip(values.iter());
            // The points inside a cell are a hair off its nodes.
            if !terms
                .clone()
                .all(|(node, value)| (nodal[node] - value).abs() <= 1e-7 * (high - low))
            {
                for ((node, value), share) in terms.zip(shares(space, masses, *cell)) {
                    sums[node] += share * value;
                    covered[node] += share;
                }
            }
        }
        space.halo.sum(&mut [&mut sums, &mut covered]);
        blend([&sums, &covered, supports], nodal);
        fitted.iter().map(|(_, fit, _)| fit.range).fold(NO_VALUES, hull)
    }

    /// Those of a cell that have [mixed signs](mixed_signs): their places in it, and their numbers.
    fn mixed_nodes(&self, cell: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.space
            .cells
            .nodes_of(cell)
            .enumerate()
            .filter(|&(_, node)| self.is_mixed.get(node) == Some(&true))
    }

    /// Gives what such nodes have kept a cell short of to the other cells around them, by their room. Collective.
    fn pass_on(&self, fitted: &mut [(usize, CellFit, &mut [f64])]) {
        let (space, [mut owed, mut down, mut up]) =
            (&*self.space, [(); 3].map(|()| self.space.pool().zeros()));
        for (cell, fit, values) in &*fitted {
            let (nodes, volume, [less, more]) =
                (self.mixed_nodes(*cell), space.cells.volume(*cell), fit.rooms(values));
            for (_, node) in nodes.clone() {
                owed[node] += volume * fit.lack / nodes.clone().count() as f64;
                (down[node], up[node]) = (down[node] + volume * less, up[node] + volume * more);
            }
        }
        space.halo.sum(&mut [&mut owed, &mut down, &mut up]);
        for (cell, fit, values) in fitted {
            let [less, more] = fit.rooms(values);
            let part = |(_, i): (usize, usize)| {
                let (own, all) = if owed[i] > 0.0 { (more, up[i]) } else { (less, down[i]) };
                if all > 0.0 { owed[i] * own / all } else { 0.0 }
            };
            let wanted =
                weighted_sum(&fit.weights, values) + self.mixed_nodes(*cell).map(part).sum::<f64>();
            restore(wanted, &fit.weights, &|_| fit.range, values);
        }
    }

    /// Fits a rough cell's nodal `values`, which have these `weights` in its integral; but for some that are `kept` at a value.
    /// There is no fit if the field is not finite.
    fn in_cell(
        &self,
        rough: &Rough,
        t: f64,
        mut weights: Vec<f64>,
        kept: &[(usize, f64)],
        values: &mut [f64],
    ) -> Option<CellFit> {
        let (Space { cells, element, .. }, rule) = (&*self.space, self.pieces.rule(rough));
        let sample = |field: &Rc<dyn Field>| self.pieces.sample(&**field, rough.index, &rule, t);
        let samples = if rule.points.is_empty() { Vec::new() } else { sample(&self.field) };
        let all = samples.iter().chain(&*values);
        let range = all.clone().fold(NO_VALUES, |range, &value| hull(range, [value; 2]));
        all.clone().all(|value| value.is_finite()).then_some(())?;
        if samples.is_empty() || range[0] == range[1] {
            return Some(CellFit { range, weights: vec![0.0; values.len()], lack: 0.0 });
        }

        let (mut missed, mut bounds) =
            (vec![0.0; values.len()], values.iter().map(|&value| [value; 2]).collect::<Vec<_>>());
        add_product(&self.moments, values, &mut missed);
        let (densities, [mut integral, mut measure]) =
            (self.density.as_ref().map(sample), [0.0; 2]);
        for (point, ((at, weight), &value)) in
            rule.points.iter().zip(&rule.weights).zip(&samples).enumerate()
        {
            let (fine_cell, nodes) = &self.fine_cells
                [rough.pieces[point * rough.pieces.len() / samples.len()].fine_cell];
            for (&node, psi) in nodes.iter().zip(fine_cell.barycentric([at[1], at[2], at[3]])) {
                missed[node] -= weight * psi * value;
                bounds[node] = hull(bounds[node], [value; 2]);
            }
            let weight = weight
                * cells.radial_weight_at(rough.index, at)
                * densities.as_ref().map_or(1.0, |all| all[point]);
            (integral, measure) = (integral + weight * value, measure + weight);
        }
        for (((value, missed), mass), [low, high]) in
            values.iter_mut().zip(missed).zip(&element.fine.masses).zip(&bounds)
        {
            *value = (*value - missed / mass).clamp(*low, *high);
        }
        let mut wanted = integral / measure * weights.iter().sum::<f64>();
        for &(node, value) in kept {
            values[node] = value;
            wanted -= std::mem::take(&mut weights[node]) * value;
        }
        // The values near each node nearly always leave room for the rest.
        restore(wanted, &weights, &|node| bounds[node], values);
        restore(wanted, &weights, &|_| range, values);
        Some(CellFit { range, lack: wanted - weighted_sum(&weights, values), weights })
    }
}

fn weighted_sum(weights: &[f64], values: &[f64]) -> f64 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}

/// Moves the `values` that have a positive weight, each by the same share of the way to its bound, until their weighted sum is as `wanted`.
fn restore(wanted: f64, weights: &[f64], bounds: &dyn Fn(usize) -> Range, values: &mut [f64]) {
    let missed = wanted - weighted_sum(weights, values);
    let size: f64 = values.iter().zip(weights).map(|(value, weight)| (value * weight).abs()).sum();
    // Rounding must not turn a zero into a small value.
    if missed.abs() <= 1e-13 * size {
        return;
    }
    let least = 1e-12 * weights.iter().sum::<f64>();
    let way = |node: usize, value: f64| {
        if weights[node] > least { bounds(node)[usize::from(missed > 0.0)] - value } else { 0.0 }
    };
    let room: f64 =
        values.iter().enumerate().map(|(node, &value)| weights[node] * way(node, value)).sum();
    let share = if room == 0.0 { 0.0 } else { (missed / room).min(1.0) };
    values.iter_mut().enumerate().for_each(|(node, value)| *value += share * way(node, *value));
}

/// In a body of revolution: whether each node's weight is positive in some of its cells and negative in others. No mean of their values
/// would keep the integral. Collective.
fn mixed_signs(space: &Space) -> Vec<bool> {
    if space.mesh.axis.is_none() {
        return Vec::new();
    }
    let [mut positive, mut negative] = [(); 2].map(|()| space.pool().zeros());
    for cell in 0..space.cells.len() {
        for (node, w) in
            space.cells.nodes_of(cell).zip(space.cells.weights_in(&space.element, cell))
        {
            (positive[node], negative[node]) = (positive[node].max(w), negative[node].max(-w));
        }
    }
    space.halo.max(&mut [&mut positive, &mut negative]);
    positive.iter().zip(&*negative).map(|(a, b)| a.min(*b) > 1e-12).collect()
}

/// What a cell counts for at each of its nodes, with the capacity of the `masses` if there are any. A mean by these keeps the integral, since
/// a node's weight over a cell's volume is the same in all its cells. In a body of revolution it is not, so there they have it in them.
pub fn shares(space: &Space, masses: Option<&Masses>, cell: usize) -> impl Iterator<Item = f64> {
    let Space { cells, element, mesh, .. } = space;
    let capacities = masses.into_iter().flat_map(move |masses| masses.capacity_in(cells, cell));
    let weights = cells
        .weights_in(element, cell)
        .map(|w| if mesh.axis.is_some() { w.abs() + 1e-9 } else { 1.0 });
    weights
        .zip(capacities.chain(std::iter::repeat(1.0)))
        .map(move |(weight, c)| c * cells.volume(cell) * weight)
}

/// At each node, the sum of its cells' [`shares`]. Collective.
pub fn supports(space: &Space, masses: Option<&Masses>) -> Vec<f64> {
    let mut sums = space.zeros();
    for cell in 0..space.cells.len() {
        space
            .cells
            .nodes_of(cell)
            .zip(shares(space, masses, cell))
            .for_each(|(node, share)| sums[node] += share);
    }
    space.halo.sum(&mut [&mut sums]);
    sums
}

/// Gives the nodes of rough cells the mean of those cells' values and their own `nodal` ones, which stand for their other cells. The `sums`
/// have the former times their shares, which have `covered` part of the `supports`.
pub fn blend([sums, covered, supports]: [&[f64]; 3], nodal: &mut [f64]) {
    for (node, value) in nodal.iter_mut().enumerate().filter(|&(node, _)| covered[node] > 0.0) {
        let rest = supports[node] - covered[node];
        *value = match rest > 1e-12 * supports[node] {
            true => (sums[node] + rest * *value) / supports[node],
            false => sums[node] / covered[node],
        };
    }
}
