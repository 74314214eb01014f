//! The mass that a unit of u has at each node, under a capacity c.

use super::cells::Cells;
use super::{Batch, Element, Nodal, Sizes, Space};
use crate::parallel::{Halo, Totals};
use crate::simd::{ZipInline, least, multiply_add};

pub struct Masses {
    /// c at each node of each cell, unless it is 1.
    capacity: Option<Vec<f64>>,
    /// m_i = ∫ c ψ_i, the lumped masses of the fine mesh.
    pub m: Vec<f64>,
    /// w_i = ∫ c φ_i, which is zero or negative at some nodes.
    pub w: Vec<f64>,
    /// Σ m_i, over all ranks.
    pub total: f64,
}

impl Masses {
    /// The `capacity` is a table like those of [`Space::cell_points`]. Collective.
    pub fn new(space: &Space, capacity: Option<Vec<f64>>) -> Self {
        let Space { cells, element, halo, .. } = space;
        let mut masses = Self { capacity, m: Vec::new(), w: Vec::new(), total: 0.0 };
        masses.m = masses.lump(space, |_| element.fine.masses.iter().copied());
        masses.w = masses.lump(space, |cell| cells.weights_in(element, cell));
        masses.total = total(halo, &masses.m);
        masses
    }

    /// For a graph that has lumped masses and no cells. Collective.
    pub fn lumped(halo: &Halo, m: Vec<f64>) -> Self {
        Self { capacity: None, w: m.clone(), total: total(halo, &m), m }
    }

    pub fn has_capacity(&self) -> bool {
        self.capacity.is_some()
    }

    /// c at each of a cell's nodes.
    #[inline]
    pub fn capacity_in(&self, cells: &Cells, cell: usize) -> impl Iterator<Item = f64> {
        let count = cells.nodes_per_cell();
        let place = move |node| cells.position(cell, node, count);
        (0..count).map(move |node| self.capacity.as_ref().map_or(1.0, |c| c[place(node)]))
    }

    #[inline]
    pub fn least_capacity(&self, cells: &Cells, cell: usize) -> f64 {
        if self.has_capacity() {
            self.capacity_in(cells, cell).fold(f64::INFINITY, least)
        } else {
            1.0
        }
    }

    /// At each node, the sum of c |K| over its cells. Collective.
    pub fn supports(&self, space: &Space) -> Vec<f64> {
        self.lump(space, |_| std::iter::repeat(1.0))
    }

    /// The same with each term times the local node's share of its cell. Collective.
    pub(super) fn lump<Shares: Iterator<Item = f64>>(
        &self,
        Space { cells, halo, .. }: &Space,
        shares: impl Fn(usize) -> Shares,
    ) -> Vec<f64> {
        let mut sums = vec![0.0; halo.len];
        for cell in 0..cells.len() {
            let terms = shares(cell).zip(self.capacity_in(cells, cell));
            for (node, (share, c)) in cells.nodes_of(cell).zip(terms) {
                sums[node] += c * cells.volume(cell) * share;
            }
        }
        halo.sum(&mut [&mut sums]);
        sums
    }

    /// A batch's nodal values times c.
    #[inline(always)]
    pub fn times_capacity<E: Sizes>(&self, batch: Batch<E>, mut values: Nodal<E>) -> Nodal<E> {
        if let Some(table) = &self.capacity {
            for (value, &c) in values.iter_mut().zip_inline(batch.nodal(table, 0, 1).iter()) {
                *value = c * *value;
            }
        }
        values
    }

    /// Adds ∫ c x φ_i over cells of volume one: the product with the mass matrix M.
    #[inline(always)]
    pub fn add_tested<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        x: Nodal<E>,
        out: &mut Nodal<E>,
    ) {
        multiply_add(&element.mass, &batch.weighted(self.times_capacity(batch, x)), out);
    }
}

fn total(halo: &Halo, m: &[f64]) -> f64 {
    Totals::over(halo.owned, |i| ([m[i]], [])).reduce(&halo.comm).sums[0]
}
