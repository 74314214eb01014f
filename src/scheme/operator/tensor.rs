//! The kernels of diffusion by a tensor.

use crate::fem::{Batch, Element, NodalVector, Sizes, Slopes, Vector};
use crate::law::Tensor;
use crate::simd::{Array, ZipInline, add_column, multiply_add};

/// Something for each ξ_a, at the nodes of ψ.
type ByAxis<E> = Array<Slopes<E>, <E as Sizes>::Axes>;

/// ∫ ψ D∇u·∇ξ_a, given the `slopes` of u.
#[inline(always)]
pub fn moments<E: Sizes>(tensor: &Tensor, batch: Batch<E>, slopes: &ByAxis<E>) -> ByAxis<E> {
    let mut moments: ByAxis<E> = Array::repeat(batch.zeros());
    for (point, psi) in (E::NODES..).zip_inline(tensor.psi.chunks_exact(slopes[0].len())) {
        let mut gradient: Vector<E> = batch.zeros();
        for (sum, slopes) in gradient.iter_mut().zip_inline(slopes.iter()) {
            for (&psi, &slope) in psi.iter().zip_inline(slopes.iter()) {
                *sum = sum.add_scaled(psi, slope);
            }
        }
        for (moments, &flux) in
            moments.iter_mut().zip_inline(times(tensor, batch, point, &gradient).iter())
        {
            add_column(psi, flux, moments);
        }
    }
    moments
}

/// D∇u·∇ξ_a at the nodes.
#[inline(always)]
pub fn fluxes<E: Sizes>(
    tensor: &Tensor,
    element: &Element,
    batch: Batch<E>,
    slopes: &ByAxis<E>,
) -> NodalVector<E> {
    let mut values: NodalVector<E> = Array::repeat(batch.zeros());
    for (values, slopes) in values.iter_mut().zip_inline(slopes.iter()) {
        multiply_add(&element.embed, slopes, values);
    }
    for node in 0..E::NODES {
        let flux = times(tensor, batch, node, &batch.vector_at(&values, node));
        for a in 0..E::D {
            values[a][node] = flux[a];
        }
    }
    values
}

#[inline(always)]
fn times<E: Sizes>(
    tensor: &Tensor,
    batch: Batch<E>,
    point: usize,
    gradient: &Vector<E>,
) -> Vector<E> {
    let (width, mut flux): (_, Vector<E>) = (Tensor::entry(E::D, 0), batch.zeros());
    let entries = &batch.row(&tensor.table, tensor.points() * width)[point * width * E::LANES..]
        [..width * E::LANES];
    for a in 0..E::D {
        for b in 0..E::D {
            flux[a] = flux[a].add_product(batch.load(entries, Tensor::entry(a, b)), gradient[b]);
        }
    }
    flux
}
