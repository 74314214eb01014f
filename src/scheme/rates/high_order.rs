//! The right-hand side of the high-order scheme (`eq:HO`).

use super::boundary::Boundary;
use super::diffusion::Diffusion;
use super::penalty::InteriorPenalty;
use crate::fem::{Batch, Element, Kernel, Sizes};
use crate::law::Fluxes;
use crate::simd::multiply_add;

/// Adds −∫ div f_h φ_i − b_h^H(u, φ_i) − s_h(u, φ_i) to a field.
pub struct HighOrder<'a> {
    pub fluxes: &'a Fluxes<'a>,
    pub diffusion: Option<&'a Diffusion<'a>>,
    /// d_ij^H for each fine edge of each cell.
    pub d_high: Option<&'a [f64]>,
    pub penalty: Option<&'a InteriorPenalty<'a>>,
    /// A rate whose product with M is taken off, so that the mass solve is for its correction.
    pub guess: Option<&'a [f64]>,
}

impl<'a> HighOrder<'a> {
    /// The flux's term alone.
    pub fn galerkin(fluxes: &'a Fluxes<'a>) -> Self {
        Self { fluxes, diffusion: None, d_high: None, penalty: None, guess: None }
    }

    /// Adds all terms to `rhs`, the boundary's too, and books a time `tau` of them. Collective.
    pub fn assemble(mut self, boundary: &mut Boundary, tau: f64, rhs: &mut [f64]) {
        boundary.add_high_order(self.fluxes, self.diffusion, tau, rhs);
        self.fluxes.space.assemble_partial(&mut self, &mut [rhs]);
    }
}

impl Kernel for HighOrder<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let u = batch.gather(self.fluxes.u);
        let mut rhs = self.fluxes.tested(element, batch, &u);
        if let Some(diffusion) = self.diffusion {
            diffusion.add_tested(element, batch, &u, &mut rhs);
        }
        if let Some(guess) = self.guess {
            multiply_add(&element.mass, &batch.weighed(batch.gather(guess)), &mut rhs);
        }
        let scale = batch.splat(0.0) - batch.measure();
        for value in rhs.iter_mut() {
            *value = scale * *value;
        }

        if let Some(penalty) = self.penalty {
            penalty.apply(element, batch, &mut rhs);
        }
        if let Some(d_high) = self.d_high {
            let d_high = batch.row(d_high, element.fine.edges.len());
            for (ends, d_ij) in element.fine.edges.iter().zip(d_high.chunks_exact(E::LANES)) {
                let (i, j) = (usize::from(ends[0]), usize::from(ends[1]));
                let flow = batch.load(d_ij, 0) * (u[j] - u[i]);
                rhs[i] += flow;
                rhs[j] -= flow;
            }
        }
        batch.scatter(&rhs, out[0]);
    }
}
