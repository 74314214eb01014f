//! Explicit steps interpolate the product gβ at a cell's nodes, which is cheap. Its error can add to ∫ c u², at a rate in proportion to
//! the variation of β in the cell. Where that is small, the penalty damps more. The other cells of an exact velocity get a correction, which
//! makes their integrals exact; and so do those at open facets where β·n varies as much, since no penalty acts there.

use super::lifting::InCell;
use crate::fem::{MOST_NODES, Space, add_product};
use crate::simd::{ZipInline, vectorised};

/// Of β's size in a cell: the most that it may vary there without the correction. A singular corner is still stable at 1, which
/// leaves a margin for other flows; a resolved flow has few cells above this.
const MAX_VARIATION: f64 = 0.2;

/// They are found when an explicit step first asks for them.
#[derive(Clone, Default)]
pub struct Corrections {
    are_found: bool,
    /// For each cell, whether β·n varies on one of its boundary facets.
    has_rough_facet: Vec<bool>,
    /// Those that have one, each with the size that its matrix is divided by.
    cells: Vec<(usize, f64)>,
    /// For each of those, by columns: ∫ (φ_j β − I(φ_j β))·∇φ_i. Its rows and its columns add up to zero. It is a small term whose cost
    /// is that of reading it, so single precision serves.
    matrices: Vec<f32>,
    /// For each axis, by columns: ∫ φ_j ∂φ_i/∂ξ.
    interpolated: Vec<f64>,
    by_rows: Vec<f64>,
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
        self.has_rough_facet.clear();
        self.has_rough_facet.resize(cells.len(), false);
        for (facet, normal) in facets.boundary.iter().zip(normal.chunks(facets.lumped.len())) {
            let [variation, size] = variation_and_size(normal, normal.len());
            self.has_rough_facet[facet.cell] |= variation > MAX_VARIATION * size;
        }
        if self.interpolated.is_empty() {
            self.interpolated = vec![0.0; d * n * n];
            let columns = element.derivative_transposed.iter().flat_map(|derivative| {
                element
                    .lift_transposed
                    .chunks(element.embed.len() / n)
                    .map(move |moments| (derivative, moments))
            });
            columns.zip(self.interpolated.chunks_mut(n)).for_each(
                |((derivative, moments), column)| add_product(derivative, moments, column),
            );
        }
        let mut flow: InCell = std::iter::repeat_n(0.0, d * n).collect();
        for cell in 0..cells.len() {
            for (slot, flow) in flow.iter_mut().enumerate() {
                *flow = cells.volume(cell) * table[cells.position(cell, slot, d * n)];
            }
            let [variation, size] = variation_and_size(&flow, n);
            if variation > MAX_VARIATION * size || self.has_rough_facet[cell] {
                flow.iter_mut().for_each(|flow| *flow /= size);
                self.cells.push((cell, size));
                vectorised(
                    #[inline(always)]
                    || self.push_matrix(space, cell, &flow),
                );
            }
        }
        self
    }

    /// For a cell's |K| β·∇ξ_a.
    #[inline(always)]
    fn push_matrix(&mut self, Space { cells, element, .. }: &Space, cell: usize, flow: &[f64]) {
        let (n, mut weighted) = (element.basis.len(), InCell::from_iter(flow.iter().copied()));
        weighted.chunks_mut(n).for_each(|along| cells.multiply_by_radial_weight(cell, along));
        self.by_rows.clear();
        self.by_rows.resize(n * n, 0.0);
        add_product(element.triple(), &weighted, &mut self.by_rows);
        for j in 0..n {
            let mut column: InCell = (0..n).map(|i| self.by_rows[i * n + j]).collect();
            let mut unit: InCell = (0..n).map(|i| f64::from(i == j)).collect();
            cells.multiply_by_radial_weight(cell, &mut unit);
            for (a, of_axis) in self.interpolated.chunks_exact(n * n).enumerate() {
                for l in (0..n).filter(|&l| unit[l] != 0.0) {
                    add_product(&of_axis[l * n..][..n], &[-unit[l] * flow[a * n + j]], &mut column);
                }
            }
            self.matrices.extend(column.iter().map(|&entry| entry as f32));
        }
    }

    /// Adds them, times a `weight` and the nodal values `g`, to this rank's share of a right-hand side.
    pub fn add(&self, space: &Space, weight: f64, g: &[f64], rhs: &mut [f64]) {
        // The lengths that are common have loops of their own, which keep the sums in registers.
        match space.element.basis.len() {
            3 => self.add_of::<3>(space, weight, g, rhs),
            4 => self.add_of::<4>(space, weight, g, rhs),
            6 => self.add_of::<6>(space, weight, g, rhs),
            10 => self.add_of::<10>(space, weight, g, rhs),
            20 => self.add_of::<20>(space, weight, g, rhs),
            _ => self.add_of::<MOST_NODES>(space, weight, g, rhs),
        }
    }

    /// For cells of `N` nodes, or of any number if that is the most.
    fn add_of<const N: usize>(&self, space: &Space, weight: f64, g: &[f64], rhs: &mut [f64]) {
        let n = if N == MOST_NODES { space.element.basis.len() } else { N };
        vectorised(
            #[inline(always)]
            || {
                for (&(cell, size), matrix) in
                    self.cells.iter().zip_inline(self.matrices.chunks_exact(n * n))
                {
                    let (mut nodes, mut sums) = ([0; N], [0.0; N]);
                    for (slot, node) in nodes.iter_mut().zip_inline(space.cells.nodes_of(cell)) {
                        *slot = node;
                    }
                    // In differences, so that a constant keeps its bits.
                    for j in 1..n {
                        let (value, column) =
                            (weight * size * (g[nodes[j]] - g[nodes[0]]), &matrix[j * n..][..n]);
                        for i in 0..n {
                            sums[i] += f64::from(column[i]) * value;
                        }
                    }
                    // The first node gives what the others take, so that the mass keeps its digits.
                    let mut taken = 0.0;
                    for i in 1..n {
                        rhs[nodes[i]] += sums[i];
                        taken += sums[i];
                    }
                    rhs[nodes[0]] -= taken;
                }
            },
        );
    }
}

/// The greatest of each, among some components with `n` nodal values each.
#[inline]
fn variation_and_size(components: &[f64], n: usize) -> [f64; 2] {
    components.chunks_exact(n).fold([0.0; 2], |[variation, size], values| {
        let [low, high] = values
            .iter()
            .fold([values[0]; 2], |[low, high], &value| [low.min(value), high.max(value)]);
        [variation.max(high - low), size.max(high).max(-low)]
    })
}
