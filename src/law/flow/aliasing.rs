//! Explicit steps interpolate the product gβ at a cell's nodes, which is cheap. Its error can add to ∫ c u², at a rate in proportion to
//! the variation of β in the cell. Where that is small, the penalty damps more. The other cells of an exact velocity get a correction, which
//! makes their integrals exact; and so do those at open facets, whose own integrals are.

use super::lifting::InCell;
use crate::fem::{MOST_NODES, Space, add_product};
use crate::simd::ZipInline;

/// Of β's size in a cell: the most that it may vary there without the correction. A singular corner is still stable at 1, which
/// leaves a margin for other flows; a resolved flow has few cells above this.
const MAX_VARIATION: f64 = 0.2;

/// They are found when an explicit step first asks for them.
#[derive(Clone, Default)]
pub struct Corrections {
    are_found: bool,
    /// For each cell, whether water passes one of its boundary facets.
    is_open: Vec<bool>,
    cells: Vec<usize>,
    /// For each of those, by columns: ∫ (φ_j β − I(φ_j β))·∇φ_i. Its rows and its columns add up to zero.
    matrices: Vec<f64>,
}

impl Corrections {
    /// For when the velocity changes.
    pub(super) fn forget(&mut self) {
        self.are_found = false;
    }

    /// For a `table` of β·∇ξ_a, with β·n at the nodes of each boundary facet.
    pub(super) fn of(&mut self, space: &Space, table: &[f64], normal: &[f64]) -> &Self {
        if std::mem::replace(&mut self.are_found, true) {
            return self;
        }
        let (Space { cells, element, facets, dimension: d, .. }, n) =
            (space, space.element.basis.len());
        self.cells.clear();
        self.matrices.clear();
        self.is_open.clear();
        self.is_open.resize(cells.len(), false);
        for (facet, normal) in facets.boundary.iter().zip(normal.chunks(facets.lumped.len())) {
            self.is_open[facet.cell] |= normal.iter().any(|&normal| normal != 0.0);
        }
        let [mut flow, mut moments] = [d * n, element.embed.len() / n]
            .map(|len| std::iter::repeat_n(0.0, len).collect::<InCell>());
        let by_rows = &mut [0.0; MOST_NODES * MOST_NODES][..n * n];
        for cell in 0..cells.len() {
            for (slot, flow) in flow.iter_mut().enumerate() {
                *flow = cells.volume(cell) * table[cells.position(cell, slot, d * n)];
            }
            let (mut variation, mut size) = (0.0f64, 0.0f64);
            for along in flow.chunks_exact(n) {
                let [low, high] = along
                    .iter()
                    .fold([along[0]; 2], |[low, high], &along| [low.min(along), high.max(along)]);
                (variation, size) = (variation.max(high - low), size.max(high).max(-low));
            }
            if variation <= MAX_VARIATION * size && !self.is_open[cell] {
                continue;
            }
            self.cells.push(cell);
            let start = self.matrices.len();
            self.matrices.resize(start + n * n, 0.0);
            let matrix = &mut self.matrices[start..];
            for (j, column) in matrix.chunks_exact_mut(n).enumerate() {
                let mut unit: InCell = (0..n).map(|i| f64::from(i == j)).collect();
                cells.multiply_by_radial_weight(cell, &mut unit);
                for (a, derivative) in element.derivative_transposed.iter().enumerate() {
                    moments.fill(0.0);
                    add_product(&element.lift_transposed, &unit, &mut moments);
                    moments.iter_mut().for_each(|moment| *moment *= -flow[a * n + j]);
                    add_product(derivative, &moments, column);
                }
            }
            flow.chunks_mut(n).for_each(|along| cells.multiply_by_radial_weight(cell, along));
            by_rows.fill(0.0);
            add_product(element.triple(), &flow, by_rows);
            matrix
                .iter_mut()
                .enumerate()
                .for_each(|(at, entry)| *entry += by_rows[at % n * n + at / n]);
        }
        self
    }

    /// Adds them, times a `weight` and the nodal values `g`, to this rank's share of a right-hand side.
    pub fn add(&self, space: &Space, weight: f64, g: &[f64], rhs: &mut [f64]) {
        let n = space.element.basis.len();
        let (mut values, mut sums) = ([0.0; MOST_NODES], [0.0; MOST_NODES]);
        for (&cell, matrix) in self.cells.iter().zip_inline(self.matrices.chunks_exact(n * n)) {
            let nodes = space.cells.nodes_of(cell);
            // In differences, so that a constant keeps its bits.
            let first = nodes.clone().next().map_or(0.0, |node| g[node]);
            for (local, node) in nodes.clone().enumerate() {
                (values[local], sums[local]) = (weight * (g[node] - first), 0.0);
            }
            add_product(matrix, &values[..n], &mut sums[..n]);
            for (node, sum) in nodes.zip_inline(&sums) {
                rhs[node] += sum;
            }
        }
    }
}
