//! The right-hand side of the high-order scheme (`eq:HO`), but for its boundary term.

use pulp::Simd;

use super::interior_penalty::InteriorPenalty;
use super::transport::Transport;
use crate::fem::{Batch, Element, Kernel};
use crate::simd::multiply_add;

/// Adds −∫ div f_h φ_i − b_h^H(u, φ_i) − s_h(u, φ_i) to a field.
pub struct HighOrder<'a> {
    pub transport: &'a Transport<'a>,
    pub u: &'a [f64],
    /// d_ij^H for each fine edge of each cell. Empty for no residual viscosity.
    pub d_high: &'a [f64],
    pub penalty: Option<&'a InteriorPenalty<'a>>,
}

impl Kernel for HighOrder<'_> {
    #[inline(always)]
    fn run<
        S: Simd,
        const D: usize,
        const N: usize,
        const G: usize,
        const F: usize,
        const Q: usize,
    >(
        &mut self,
        element: &Element,
        batch: Batch<S, D, N>,
        out: &mut [&mut [f64]],
    ) {
        let (u, mut rhs) = (batch.gather(self.u), batch.zeros::<N>());
        let mut divergence = self.transport.divergence::<S, D, N, G>(element, batch, &u);
        let scale = batch.splat(0.0) - batch.measure();
        for value in &mut divergence {
            *value = scale * *value;
        }
        multiply_add(&element.lift, &divergence, &mut rhs);

        if let Some(penalty) = self.penalty {
            penalty.apply::<S, D, N, G, F, Q>(element, batch, &mut rhs);
        }
        if !self.d_high.is_empty() {
            let d_high = batch.row(self.d_high, element.fine.edges.len());
            for (ends, d_ij) in element.fine.edges.iter().zip(d_high.chunks_exact(S::F64_LANES)) {
                let (i, j) = (usize::from(ends[0]), usize::from(ends[1]));
                let flow = batch.load(d_ij, 0) * (u[j] - u[i]);
                rhs[i] += flow;
                rhs[j] -= flow;
            }
        }
        batch.scatter(&rhs, out[0]);
    }
}
