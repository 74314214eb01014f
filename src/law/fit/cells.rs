//! The values at the nodes of each rough cell by itself.

use std::rc::Rc;

use super::shares::mixed_signs;
use crate::fem::{Across, Field, Piece, Quadrature, Sampled, Space, add_product};
use crate::law::Range;
use crate::law::pieces::{Pieces, Rough};
use crate::law::range::hull;
use crate::mesh::geometry::Simplex;
use crate::mesh::lattice;

pub(super) const NO_VALUES: Range = [f64::MAX, f64::MIN];

pub struct Fit {
    pub(super) space: Rc<Space>,
    pub(super) field: Rc<dyn Field>,
    /// What the integral is weighted by.
    density: Option<Rc<dyn Field>>,
    pub pieces: Pieces,
    /// Each fine cell in the reference cell, with its nodes.
    fine_cells: Vec<(Simplex, [usize; 4])>,
    /// ∫ ψ_i φ_j, by columns.
    moments: Vec<f64>,
    /// The field at the rough cells' nodes, from inside them.
    pub(super) inside: Option<Box<dyn Sampled>>,
    /// See [`mixed_signs`].
    pub(super) is_mixed: Vec<bool>,
}

/// What a cell's values have been fitted to.
pub(super) struct CellFit {
    /// The field's.
    pub(super) range: Range,
    /// Of the values that may move.
    pub(super) weights: Vec<f64>,
    /// What their weighted sum is short of.
    pub(super) lack: f64,
}

impl CellFit {
    /// How much less that sum may be, and how much more.
    pub(super) fn rooms(&self, values: &[f64]) -> [f64; 2] {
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
        if field.is_uniform() {
            return None;
        }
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

    /// Fits a rough cell's nodal `values`, which have these `weights` in its integral; but for some that are `kept` at a value.
    /// There is no fit if the field is not finite.
    pub(super) fn in_cell(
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

pub(super) fn weighted_sum(weights: &[f64], values: &[f64]) -> f64 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}

/// Moves the `values` that have a positive weight, each by the same share of the way to its bound, until their weighted sum is as `wanted`.
pub(super) fn restore(
    wanted: f64,
    weights: &[f64],
    bounds: &dyn Fn(usize) -> Range,
    values: &mut [f64],
) {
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
