//! The two halves of a weak form in a batch of cells: a field's derivatives, and a flux tested with
//! the gradients of the basis. Both are along the reference axes.

use super::{Batch, Element, Nodal, Sizes, Slopes};
use crate::simd::{Array, ZipInline, multiply_add};

/// ∂u/∂ξ_a for each a.
#[inline(always)]
pub fn slopes<E: Sizes>(
    element: &Element,
    batch: Batch<E>,
    u: &Nodal<E>,
) -> Array<Slopes<E>, E::Axes> {
    let mut slopes = Array::<Slopes<E>, E::Axes>::repeat(batch.zeros());
    for (matrix, slopes) in element.derivative[..E::D].iter().zip_inline(slopes.iter_mut()) {
        multiply_add(matrix, u, slopes);
    }
    slopes
}

/// Adds ∫ F ∂φ_i/∂ξ_a over a cell of volume one, for a flux F given at the nodes.
#[inline(always)]
pub fn add_tested<E: Sizes>(
    element: &Element,
    batch: Batch<E>,
    a: usize,
    flux: &Nodal<E>,
    out: &mut Nodal<E>,
) {
    let mut moments: Slopes<E> = batch.zeros();
    multiply_add(&element.lift_transposed, &batch.weighted(*flux), &mut moments);
    multiply_add(&element.derivative_transposed[a], &moments, out);
}
