//! What a kernel sees of the mesh: one batch of cells, a cell to each lane of a vector register.

use super::revolution::Revolution;
use super::{Element, Nodal, NodalVector, Number, Sizes, Vector};
use crate::simd::{Array, Length, MAX_LANES, Pack, ZipInline, add_column, multiply_add};

#[derive(Clone, Copy)]
pub struct Batch<'a, E: Sizes> {
    pub(super) simd: E::Simd,
    pub(super) index: usize,
    pub(super) nodes: &'a [u32],
    /// More than any entry of `nodes`.
    pub(super) node_limit: usize,
    pub(super) measure: Number<E>,
    pub(super) geometry: &'a [f64],
    pub(super) revolution: Option<&'a Revolution>,
}

impl<E: Sizes> Batch<'_, E> {
    /// Its place among this rank's batches.
    #[inline(always)]
    pub fn index(&self) -> usize {
        self.index
    }

    #[inline(always)]
    pub fn splat(&self, value: f64) -> Number<E> {
        Pack::splat(self.simd, value)
    }

    #[inline(always)]
    pub fn zeros<L: Length>(&self) -> Array<Number<E>, L> {
        Array::repeat(self.splat(0.0))
    }

    #[inline(always)]
    pub fn load(&self, row: &[f64], slot: usize) -> Number<E> {
        Pack::load(self.simd, row, slot)
    }

    /// One of the vectors in a row.
    #[inline(always)]
    pub fn vector(&self, row: &[f64], index: usize) -> Vector<E> {
        let (row, mut vector) =
            (&row[index * E::D * E::LANES..][..E::D * E::LANES], self.zeros::<E::Axes>());
        for (axis, entry) in vector.iter_mut().enumerate() {
            *entry = self.load(row, axis);
        }
        vector
    }

    /// This batch's part of a table with `slots` entries a cell.
    #[inline(always)]
    pub fn row<'t, T>(&self, table: &'t [T], slots: usize) -> &'t [T] {
        &table[self.index * slots * E::LANES..][..slots * E::LANES]
    }

    #[inline(always)]
    pub fn row_mut<'t>(&self, table: &'t mut [f64], slots: usize) -> &'t mut [f64] {
        &mut table[self.index * slots * E::LANES..][..slots * E::LANES]
    }

    /// One of the `count` values that a table has for each node of each cell.
    #[inline(always)]
    pub fn nodal(&self, table: &[f64], index: usize, count: usize) -> Nodal<E> {
        let (row, mut values) = (self.row(table, count * E::NODES), self.zeros::<E::Nodes>());
        for (node, value) in values.iter_mut().enumerate() {
            *value = self.load(row, index * E::NODES + node);
        }
        values
    }

    /// Nodal values times the [radial weight](super::revolution), but for what no φ can see.
    #[inline(always)]
    pub fn weighted(&self, values: Nodal<E>) -> Nodal<E> {
        match self.revolution {
            None => values,
            Some(revolution) => self.times_radial_weight(revolution, &values),
        }
    }

    /// Compiled once for all kernels, and out of the way of those that never call it.
    #[inline(never)]
    fn times_radial_weight(&self, revolution: &Revolution, values: &Nodal<E>) -> Nodal<E> {
        pulp::Simd::vectorize(
            self.simd,
            #[inline(always)]
            || {
                let (radial_weights, mut sum) = (self.row(&revolution.radial_weights, 3), *values);
                sum.iter_mut().for_each(
                    #[inline(always)]
                    |value| *value = self.load(radial_weights, 0) * *value,
                );
                for (v, product) in (1..).zip(&revolution.products) {
                    let (rise, mut scaled) =
                        (self.load(radial_weights, v) - self.load(radial_weights, 0), *values);
                    for value in scaled.iter_mut() {
                        *value = rise * *value;
                    }
                    multiply_add(product, &scaled, &mut sum);
                }
                sum
            },
        )
    }

    /// The radial weight at the nodes, and its derivative by each ξ_a; unless it is one everywhere.
    #[inline(always)]
    pub fn radial_weights(&self) -> Option<(Nodal<E>, Vector<E>)> {
        let revolution = self.revolution?;
        let (radial_weights, mut rises) =
            (self.row(&revolution.radial_weights, 3), self.zeros::<E::Axes>());
        for (a, rise) in rises.iter_mut().enumerate() {
            *rise = self.load(radial_weights, a + 1) - self.load(radial_weights, a);
        }
        Some((self.by_radial_weights(radial_weights, &revolution.positions), rises))
    }

    /// ∫ φ_i over the cells, over their volume.
    #[inline(always)]
    pub fn weights(&self, element: &Element) -> Nodal<E> {
        if let Some(revolution) = self.revolution {
            return self
                .by_radial_weights(self.row(&revolution.radial_weights, 3), &revolution.weights);
        }
        let mut weights: Nodal<E> = self.zeros();
        for (entry, &weight) in weights.iter_mut().zip_inline(&element.weights) {
            *entry = self.splat(weight);
        }
        weights
    }

    #[inline(always)]
    fn by_radial_weights(&self, radial_weights: &[f64], columns: &[Vec<f64>; 3]) -> Nodal<E> {
        let mut sum = self.zeros();
        for (v, column) in columns.iter().enumerate() {
            add_column(column, self.load(radial_weights, v), &mut sum);
        }
        sum
    }

    /// The cells' [volumes](super::cells::Cells::volume).
    #[inline(always)]
    pub fn measure(&self) -> Number<E> {
        self.measure
    }

    /// ∇ξ_a, and zero for an `a` that is no axis.
    #[inline(always)]
    pub fn reference_gradient(&self, a: usize) -> Vector<E> {
        if a < E::D { self.vector(self.geometry, a) } else { self.zeros() }
    }

    /// The field whose product with ∇ξ_a is `along(a)`, by component.
    #[inline(always)]
    pub fn vector_from(&self, along: impl Fn(usize) -> Nodal<E>) -> NodalVector<E> {
        let mut field: NodalVector<E> = Array::repeat(self.zeros());
        for a in 0..E::D {
            // The edge ∂x/∂ξ_a is at right angles to the other gradients.
            let (p, q) =
                (self.reference_gradient((a + 1) % E::D), self.reference_gradient((a + 2) % E::D));
            let mut edge: Vector<E> = self.zeros();
            for axis in 0..E::D {
                let (i, j) = ((axis + 1) % E::D, (axis + 2) % E::D);
                edge[axis] = if E::D == 2 {
                    self.splat([1.0, -1.0][axis]) * p[i]
                } else {
                    p[i] * q[j] - p[j] * q[i]
                };
            }
            let (scale, along) =
                (self.splat(1.0) / crate::simd::dot(&edge, &self.reference_gradient(a)), along(a));
            for axis in 0..E::D {
                for node in 0..E::NODES {
                    field[axis][node] =
                        field[axis][node].add_product(scale * edge[axis], along[node]);
                }
            }
        }
        field
    }

    /// ∇ξ_a·∇ξ_b
    #[inline(always)]
    pub fn metric(&self, a: usize, b: usize) -> Number<E> {
        crate::simd::dot(&self.reference_gradient(a), &self.reference_gradient(b))
    }

    /// `scale` · (∇ξ_a − ∇ξ_b): every barycentric gradient, of a cell or a fine cell, is one.
    #[inline(always)]
    pub fn gradient_between(&self, a: usize, b: usize, scale: Number<E>) -> Vector<E> {
        let (mut gradient, other) = (self.reference_gradient(a), self.reference_gradient(b));
        for axis in 0..E::D {
            gradient[axis] = scale * (gradient[axis] - other[axis]);
        }
        gradient
    }

    /// The outward unit normal of the facet opposite a vertex.
    #[inline(always)]
    pub fn normal(&self, facet: usize) -> Vector<E> {
        let height = self.load(self.geometry, E::D * E::D + facet);
        self.gradient_between(facet, facet.wrapping_sub(1), height)
    }

    /// A nodal field's values in these cells.
    #[inline(always)]
    pub fn gather(&self, field: &[f64]) -> Nodal<E> {
        assert!(self.node_limit <= field.len());
        let mut values: Nodal<E> = self.zeros();
        for (slot, value) in values.iter_mut().enumerate() {
            let mut lanes = [0.0; MAX_LANES];
            for (lane, &node) in
                lanes.iter_mut().zip_inline(&self.nodes[slot * E::LANES..][..E::LANES])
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
    pub fn gather_vector(&self, field: &[f64]) -> NodalVector<E> {
        let mut components: NodalVector<E> = Array::repeat(self.zeros());
        for (axis, component) in components.iter_mut().enumerate() {
            *component = self.gather(&field[axis * (field.len() / E::D)..]);
        }
        components
    }

    /// A gathered vector field at one of its nodes.
    #[inline(always)]
    pub fn vector_at(&self, field: &NodalVector<E>, node: usize) -> Vector<E> {
        let mut vector: Vector<E> = self.zeros();
        for axis in 0..E::D {
            vector[axis] = field[axis][node];
        }
        vector
    }

    /// Adds these cells' values to a nodal field. Lanes may share nodes, so they go one by one.
    #[inline(always)]
    pub fn scatter(&self, values: &Nodal<E>, field: &mut [f64]) {
        assert!(self.node_limit <= field.len());
        for (slot, value) in values.iter().enumerate() {
            for (lane, &node) in
                value.lanes().iter().zip_inline(&self.nodes[slot * E::LANES..][..E::LANES])
            {
                // SAFETY: as in `gather`.
                unsafe { *field.get_unchecked_mut(node as usize) += lane };
            }
        }
    }
}
