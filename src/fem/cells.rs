//! Cells in batches, one cell to each lane of a vector register.

use pulp::Simd;
use std::ops::Range;

use crate::mesh::geometry::{Simplex, norm};
use crate::simd::{self, MAX_LANES, Pack};

/// Data on cells are laid out by batch, then by slot, then by lane. The last batch is filled up
/// with copies of the last cell that have no measure.
pub struct Cells {
    pub simplices: Vec<Simplex>,
    /// The batches that touch nodes of other ranks. They come first.
    pub interface: Range<usize>,
    pub interior: Range<usize>,
    lanes: usize,
    nodes_per_cell: usize,
    nodes: Vec<u32>,
    /// More than any entry of `nodes`.
    node_limit: usize,
    /// |K|. It is apart from the rest because the mass solve reads nothing else.
    measures: Vec<f64>,
    /// ∇ξ, then the height over each facet.
    geometry: Vec<f64>,
}

impl Cells {
    /// `nodes` lists each cell's nodes in turn.
    pub fn new(
        simplices: Vec<Simplex>,
        nodes: &[u32],
        nodes_per_cell: usize,
        at_interface: usize,
    ) -> Self {
        let lanes = simd::lanes();
        let (split, batches) = (at_interface.div_ceil(lanes), simplices.len().div_ceil(lanes));
        let mut cells = Self {
            simplices,
            interface: 0..split,
            interior: split..batches,
            lanes,
            nodes_per_cell,
            nodes: Vec::new(),
            node_limit: nodes.iter().max().map_or(0, |&last| last as usize + 1),
            measures: Vec::new(),
            geometry: Vec::new(),
        };
        cells.nodes =
            cells.table(nodes_per_cell, |cell| nodes[cell * nodes_per_cell..].iter().copied());
        let d = cells.simplices.first().map_or(0, |simplex| simplex.dimension);
        cells.geometry = cells.table(geometry_slots(d), |cell| {
            let simplex = cells.simplices[cell];
            let gradients = simplex.reference_gradients().into_iter().take(d);
            let gradients = gradients.flat_map(|gradient| gradient.into_iter().take(d));
            let heights = simplex.barycentric_gradients().map(|gradient| 1.0 / norm(gradient));
            gradients.chain(heights)
        });
        cells.measures = cells.simplices.iter().map(Simplex::measure).collect();
        cells.measures.resize(batches * lanes, 0.0);
        cells
    }

    pub fn len(&self) -> usize {
        self.simplices.len()
    }

    /// The length of a table with `slots` entries a cell.
    pub fn table_len(&self, slots: usize) -> usize {
        self.interior.end * self.lanes * slots
    }

    /// Where a cell's entry is in a table with `slots` entries a cell.
    pub fn position(&self, cell: usize, slot: usize, slots: usize) -> usize {
        (cell / self.lanes * slots + slot) * self.lanes + cell % self.lanes
    }

    /// A table of the first `slots` entries of each cell.
    pub fn table<T: Copy + Default, I: Iterator<Item = T>>(
        &self,
        slots: usize,
        entries: impl Fn(usize) -> I,
    ) -> Vec<T> {
        let mut table = vec![T::default(); self.table_len(slots)];
        for cell in 0..self.table_len(1) {
            let places = table[self.position(cell, 0, slots)..].iter_mut().step_by(self.lanes);
            places
                .zip(entries(cell.min(self.len() - 1)).take(slots))
                .for_each(|(to, entry)| *to = entry);
        }
        table
    }

    pub fn nodes_of(&self, cell: usize) -> impl Iterator<Item = usize> + Clone {
        let first = self.position(cell, 0, self.nodes_per_cell);
        self.nodes[first..]
            .iter()
            .step_by(self.lanes)
            .take(self.nodes_per_cell)
            .map(|&node| node as usize)
    }

    #[inline(always)]
    pub(super) fn batch<S: Simd, const D: usize, const N: usize>(
        &self,
        simd: S,
        index: usize,
    ) -> Batch<'_, S, D, N> {
        Batch {
            simd,
            index,
            nodes: &self.nodes[index * N * S::F64_LANES..][..N * S::F64_LANES],
            node_limit: self.node_limit,
            measure: Pack::load(simd, &self.measures, index),
            geometry: &self.geometry[index * geometry_slots(D) * S::F64_LANES..]
                [..geometry_slots(D) * S::F64_LANES],
        }
    }
}

const fn geometry_slots(d: usize) -> usize {
    d * d + d + 1
}

/// One batch of cells, in `D` dimensions with `N` nodes each.
#[derive(Clone, Copy)]
pub struct Batch<'a, S: Simd, const D: usize, const N: usize> {
    pub simd: S,
    index: usize,
    nodes: &'a [u32],
    node_limit: usize,
    measure: Pack<S>,
    geometry: &'a [f64],
}

impl<S: Simd, const D: usize, const N: usize> Batch<'_, S, D, N> {
    #[inline(always)]
    pub fn splat(&self, value: f64) -> Pack<S> {
        Pack::splat(self.simd, value)
    }

    #[inline(always)]
    pub fn zeros<const M: usize>(&self) -> [Pack<S>; M] {
        [self.splat(0.0); M]
    }

    #[inline(always)]
    pub fn load(&self, row: &[f64], slot: usize) -> Pack<S> {
        Pack::load(self.simd, row, slot)
    }

    /// This batch's part of a table with `slots` entries a cell.
    #[inline(always)]
    pub fn row<'t, T>(&self, table: &'t [T], slots: usize) -> &'t [T] {
        &table[self.index * slots * S::F64_LANES..][..slots * S::F64_LANES]
    }

    #[inline(always)]
    pub fn row_mut<'t>(&self, table: &'t mut [f64], slots: usize) -> &'t mut [f64] {
        &mut table[self.index * slots * S::F64_LANES..][..slots * S::F64_LANES]
    }

    /// |K|
    #[inline(always)]
    pub fn measure(&self) -> Pack<S> {
        self.measure
    }

    /// ∇ξ_a, and zero for an `a` that is no axis.
    #[inline(always)]
    pub fn reference_gradient(&self, a: usize) -> [Pack<S>; D] {
        let mut gradient = self.zeros();
        if a < D {
            for (axis, entry) in gradient.iter_mut().enumerate() {
                *entry = self.load(self.geometry, a * D + axis);
            }
        }
        gradient
    }

    /// `scale` · (∇ξ_a − ∇ξ_b): every barycentric gradient, of a cell or a fine cell, is one.
    #[inline(always)]
    pub fn gradient_between(&self, a: usize, b: usize, scale: Pack<S>) -> [Pack<S>; D] {
        let (mut gradient, other) = (self.reference_gradient(a), self.reference_gradient(b));
        for axis in 0..D {
            gradient[axis] = scale * (gradient[axis] - other[axis]);
        }
        gradient
    }

    /// The outward unit normal of the facet opposite a vertex.
    #[inline(always)]
    pub fn normal(&self, facet: usize) -> [Pack<S>; D] {
        self.gradient_between(facet, facet.wrapping_sub(1), self.load(self.geometry, D * D + facet))
    }

    /// A nodal field's values in these cells.
    #[inline(always)]
    pub fn gather(&self, field: &[f64]) -> [Pack<S>; N] {
        assert!(self.node_limit <= field.len());
        let mut values = self.zeros();
        for (slot, value) in values.iter_mut().enumerate() {
            let mut lanes = [0.0; MAX_LANES];
            for (lane, &node) in
                lanes.iter_mut().zip(&self.nodes[slot * S::F64_LANES..][..S::F64_LANES])
            {
                // SAFETY: every node is below `node_limit`, which the field reaches.
                *lane = unsafe { *field.get_unchecked(node as usize) };
            }
            *value = self.load(&lanes, 0);
        }
        values
    }

    /// Each component of a nodal vector field, in these cells.
    #[inline(always)]
    pub fn gather_vector(&self, field: &[f64]) -> [[Pack<S>; N]; D] {
        let mut components = [self.zeros(); D];
        for (axis, component) in components.iter_mut().enumerate() {
            *component = self.gather(&field[axis * (field.len() / D)..]);
        }
        components
    }

    /// Adds these cells' values to a nodal field. Lanes may share nodes, so they go one by one.
    #[inline(always)]
    pub fn scatter(&self, values: &[Pack<S>; N], field: &mut [f64]) {
        assert!(self.node_limit <= field.len());
        for (slot, value) in values.iter().enumerate() {
            for (lane, &node) in
                value.lanes().iter().zip(&self.nodes[slot * S::F64_LANES..][..S::F64_LANES])
            {
                // SAFETY: as in `gather`.
                unsafe { *field.get_unchecked_mut(node as usize) += lane };
            }
        }
    }
}
