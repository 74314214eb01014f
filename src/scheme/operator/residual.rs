//! The residual R = M⁻¹ ∫ |D_τ u_h + div f_h| φ, which sets the high-order viscosity.

use super::diffusion::Diffusion;
use crate::fem::{Batch, Element, Kernel, MassSolver, Nodal, Quadrature, Sizes, Space};
use crate::law::Fluxes;
use crate::simd::{add_column, multiply_add};

/// The sensor is capped, and used only in maxima over neighbours, so three digits are plenty.
const PROJECTION_TOLERANCE: f64 = 1e-3;

/// How |D_τ u_h + div f_h| becomes a nodal field.
#[derive(Clone, Copy)]
pub enum Projection {
    L2,
    /// As the mean of its cells' values at the node, which needs no mass solve.
    Mean,
}

/// A [`Projection`], with its tables.
pub enum Residual {
    /// Gauss's weights, and φ at the points.
    L2 { weights: Vec<f64>, phi: Vec<f64> },
    /// One over the measure of each node's cells.
    Mean { inverse_supports: Vec<f64> },
}

impl Residual {
    /// Collective.
    pub fn new(space: &Space, projection: Projection) -> Self {
        match projection {
            Projection::L2 => {
                let rule = Quadrature::gauss(space.dimension, space.degree + 1);
                Self::L2 { phi: space.element.basis.tabulate(&rule.points), weights: rule.weights }
            }
            Projection::Mean => {
                let supports = space.weighed_supports().into_iter();
                Self::Mean { inverse_supports: supports.map(f64::recip).collect() }
            }
        }
    }

    /// Sets `out` to `scale` times the projection, given D_τ u as `rate`. Collective.
    pub(super) fn evaluate(
        &self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        mass: &MassSolver,
        rate: &[f64],
        scale: f64,
        out: &mut [f64],
    ) {
        let (space, mut moments) = (fluxes.space, fluxes.space.pool().zeros());
        space
            .assemble(&mut Defect { residual: self, fluxes, diffusion, rate }, &mut [&mut moments]);
        match self {
            Self::Mean { inverse_supports } => {
                for ((r, sum), inverse) in out.iter_mut().zip(&*moments).zip(inverse_supports) {
                    *r = scale * sum * inverse;
                }
            }
            Self::L2 { .. } => {
                for ((r, moment), m) in out.iter_mut().zip(&mut *moments).zip(&space.graph.m) {
                    *moment *= scale;
                    *r = *moment / m;
                }
                mass.solve(&mut moments, out, mass.iterations_for(PROJECTION_TOLERANCE));
            }
        }
    }
}

/// Adds ∫ |D_τ u_h + div f_h| φ_i to a field, or else |K| times its values at the nodes.
struct Defect<'a> {
    residual: &'a Residual,
    fluxes: &'a Fluxes<'a>,
    diffusion: Option<&'a Diffusion>,
    /// D_τ u
    rate: &'a [f64],
}

impl Kernel for Defect<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (mut defect, mut moments): (_, Nodal<E>) =
            (batch.weighed(batch.gather(self.rate)), batch.zeros());
        let u = batch.gather(self.fluxes.u);
        let mut divergence = self.fluxes.divergence(element, batch, &u);
        if let Some(diffusion) = self.diffusion {
            let spreading = diffusion.divergence(element, batch, &u);
            for (divergence, &spreading) in divergence.iter_mut().zip(spreading.iter()) {
                *divergence -= spreading;
            }
        }
        multiply_add(&element.embed, &divergence, &mut defect);
        let Residual::L2 { weights, phi } = self.residual else {
            for defect in defect.iter_mut() {
                *defect = batch.measure() * defect.abs();
            }
            return batch.scatter(&defect, out[0]);
        };
        for (&weight, phi) in weights.iter().zip(phi.chunks_exact(E::NODES)) {
            // Two sums, so that each product need not wait for the last.
            let mut halves = [batch.splat(0.0); 2];
            for (node, (&phi, &defect)) in phi.iter().zip(defect.iter()).enumerate() {
                halves[node % 2] = halves[node % 2].add_scaled(phi, defect);
            }
            let size = batch.splat(weight) * batch.measure() * (halves[0] + halves[1]).abs();
            add_column(phi, size, &mut moments);
        }
        batch.scatter(&moments, out[0]);
    }
}
