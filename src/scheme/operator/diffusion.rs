//! Diffusion in the cells: −∫ κ ∇u·∇φ_i, with the flux interpolated at each cell's nodes.

use crate::error::Result;
use crate::fem::{Batch, Element, Nodal, Sizes, Slopes, Space, add_tested, slopes};
use crate::law::Diffusivity;
use crate::mesh::geometry::{Simplex, dot};
use crate::simd::multiply_add;

/// The largest eigenvalue of M_K⁻¹ ∫ ∇φ_i·∇φ_j, over Σ_v |∇λ_v|², on a cell of any shape. By dimension
/// and degree; a test checks them.
const STIFFNESS: [&[f64]; 2] =
    [&[12.0, 51.4, 132.5, 283.0, 534.0, 925.0], &[20.0, 77.7, 194.0, 402.0]];

pub fn stiffness_factor(dimension: usize, degree: usize) -> f64 {
    STIFFNESS[dimension - 2][degree - 1]
}

pub struct Diffusion {
    pub kappa: Diffusivity,
    /// For each cell, the largest eigenvalue for κ = 1.
    stiffness: Vec<f64>,
}

impl Diffusion {
    /// `stiffen` adds the sides' share to each cell's largest eigenvalue.
    pub(super) fn new(space: &Space, kappa: Diffusivity, stiffen: impl FnOnce(&mut [f64])) -> Self {
        let of_cell = |cell: &Simplex| {
            stiffness_factor(space.dimension, space.degree)
                * cell.barycentric_gradients().iter().map(|&g| dot(g, g)).sum::<f64>()
        };
        let mut stiffness: Vec<f64> = space.cells.simplices.iter().map(of_cell).collect();
        stiffen(&mut stiffness);
        for (cell, stiffness) in stiffness.iter_mut().enumerate() {
            *stiffness /= space.cells.capacity_of(cell).fold(f64::INFINITY, f64::min);
        }
        Self { kappa, stiffness }
    }

    /// Collective.
    pub(super) fn load(&mut self, t: f64) -> Result<()> {
        self.kappa.load(t)
    }

    /// How fast the roughest field in a cell decays.
    pub fn decay_in(&self, cell: usize) -> f64 {
        self.kappa.greatest_in(cell) * self.stiffness[cell]
    }

    /// Adds ∫ κ ∇u·∇φ_i over cells of measure one.
    #[inline(always)]
    pub(super) fn add_tested<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        u: &Nodal<E>,
        out: &mut Nodal<E>,
    ) {
        let slopes = slopes(element, batch, u);
        for a in 0..E::D {
            let along = contravariant(batch, &slopes, a);
            let Some(kappa) = self.kappa.uniform else {
                add_tested(element, batch, a, &self.flux(element, batch, &along), out);
                continue;
            };
            let mut moments: Slopes<E> = batch.zeros();
            multiply_add(&element.slope_mass, &along, &mut moments);
            for moment in moments.iter_mut() {
                *moment = batch.splat(kappa) * *moment;
            }
            multiply_add(&element.derivative_transposed[a], &moments, out);
        }
    }

    /// div(κ ∇u)
    #[inline(always)]
    pub(super) fn divergence<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        u: &Nodal<E>,
    ) -> Slopes<E> {
        let (slopes, mut divergence) = (slopes(element, batch, u), batch.zeros());
        for a in 0..E::D {
            let flux = self.flux(element, batch, &contravariant(batch, &slopes, a));
            multiply_add(&element.derivative[a], &flux, &mut divergence);
        }
        divergence
    }

    /// κ times a slope, at the nodes.
    #[inline(always)]
    fn flux<E: Sizes>(&self, element: &Element, batch: Batch<E>, slope: &Slopes<E>) -> Nodal<E> {
        let mut flux: Nodal<E> = batch.zeros();
        multiply_add(&element.embed, slope, &mut flux);
        for (flux, &kappa) in flux.iter_mut().zip(batch.nodal(&self.kappa.table, 0, 1).iter()) {
            *flux = kappa * *flux;
        }
        flux
    }
}

/// ∇u·∇ξ_a
#[inline(always)]
fn contravariant<E: Sizes>(batch: Batch<E>, slopes: &[Slopes<E>], a: usize) -> Slopes<E> {
    let mut along: Slopes<E> = batch.zeros();
    for (b, slopes) in slopes.iter().enumerate() {
        let metric = batch.metric(a, b);
        for (along, &slope) in along.iter_mut().zip(slopes.iter()) {
            *along = along.add_product(metric, slope);
        }
    }
    along
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stiffness_of_any_direction_is_within_the_table() {
        let mut random = fastrand::Rng::with_seed(1);
        for (d, k) in (2..=3).flat_map(|d| (1..=crate::fem::max_degree(d)).map(move |k| (d, k))) {
            let element = Element::new(d, k);
            let times = |matrix: &[f64], x: &[f64]| -> Vec<f64> {
                let rows = matrix.len() / x.len();
                (0..rows)
                    .map(|row| x.iter().enumerate().map(|(j, x)| matrix[j * rows + row] * x).sum())
                    .collect()
            };
            let mut worst = 0.0f64;
            // A cell's form is a sum of those of directions, each with its own e·∇ξ_a.
            for _ in 0..300 {
                let e: Vec<f64> = (0..d).map(|_| 2.0 * random.f64() - 1.0).collect();
                let along = |matrices: &[Vec<f64>]| -> Vec<f64> {
                    (0..matrices[0].len())
                        .map(|entry| (0..d).map(|a| e[a] * matrices[a][entry]).sum())
                        .collect()
                };
                let (slope, back) =
                    (along(&element.derivative), along(&element.derivative_transposed));
                let (mut x, mut growth): (Vec<f64>, _) =
                    ((0..element.basis.len()).map(|_| random.f64()).collect(), 0.0);
                for _ in 0..60 {
                    let moments =
                        times(&element.lift_transposed, &times(&element.embed, &times(&slope, &x)));
                    x = times(&element.mass_inverse, &times(&back, &moments));
                    growth = x.iter().map(|x| x * x).sum::<f64>().sqrt();
                    x.iter_mut().for_each(|x| *x /= growth);
                }
                let slope_of =
                    |v: usize| e.get(v.wrapping_sub(1)).unwrap_or(&0.0) - e.get(v).unwrap_or(&0.0);
                worst = worst.max(growth / (0..=d).map(|v| slope_of(v).powi(2)).sum::<f64>());
            }
            let ratio = worst / STIFFNESS[d - 2][k - 1];
            assert!((0.95..1.001).contains(&ratio), "{d}D, P{k}: {worst}");
        }
    }
}
