//! The cells' terms of the high-order scheme (`eq:HO`), fused in one kernel.

use super::diffusion::Diffusion;
use super::penalty::Jumps;
use crate::fem::{Batch, Element, Kernel, Sizes};
use crate::law::Fluxes;
use crate::simd::ZipInline;

/// What is added to Galerkin's scheme.
#[derive(Clone, Copy, Default)]
pub struct Stabilisers<'a> {
    /// d_ij^H for each fine edge of each cell.
    pub d_high: Option<&'a [f64]>,
    pub penalty: Option<Jumps<'a>>,
}

/// Adds −∫ div f_h φ_i − ∫ κ ∇u·∇φ_i − b_h^H(u, φ_i) − s_h(u, φ_i) to a field.
pub struct HighOrder<'a> {
    pub fluxes: &'a Fluxes<'a>,
    pub diffusion: Option<&'a Diffusion>,
    pub stabilisers: Stabilisers<'a>,
    /// A rate whose product with M is taken off, so that the mass solve is for its correction.
    pub guess: Option<&'a [f64]>,
}

impl Kernel for HighOrder<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let u = batch.gather(self.fluxes.u);
        let mut rhs = self.fluxes.tested(
            element,
            batch,
            #[inline(always)]
            |component| self.fluxes.operand(batch, &u, component),
        );
        if let Some(diffusion) = self.diffusion {
            diffusion.add_tested(element, batch, &u, &mut rhs);
        }
        if let Some(guess) = self.guess {
            self.fluxes.masses.add_tested(element, batch, batch.gather(guess), &mut rhs);
        }
        let scale = batch.splat(0.0) - batch.measure();
        for value in rhs.iter_mut() {
            *value = scale * *value;
        }

        if let Some(penalty) = self.stabilisers.penalty {
            penalty.subtract(element, batch, &mut rhs);
        }
        if let Some(d_high) = self.stabilisers.d_high {
            let d_high = batch.row(d_high, element.fine.edges.len());
            for (ends, d_ij) in element.fine.edges.iter().zip_inline(d_high.chunks_exact(E::LANES))
            {
                let (i, j) = (usize::from(ends[0]), usize::from(ends[1]));
                let flow = batch.load(d_ij, 0) * (u[j] - u[i]);
                rhs[i] += flow;
                rhs[j] -= flow;
            }
        }
        batch.scatter(&rhs, out[0]);
    }
}
