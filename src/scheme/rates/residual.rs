//! The residual R = |M⁻¹ ∫ |D_τ u_h + div f_h| φ|, which sets the high-order viscosity.

use super::diffusion::Diffusion;
use crate::fem::{Batch, Element, Kernel, MassSolver, Nodal, Quadrature, Sizes, Space};
use crate::law::{Fluxes, Waves};
use crate::scheme::time::runge_kutta::{combine, predict};
use crate::scheme::{Parameters, Preset, State};
use crate::simd::{add_column, least, multiply_add};

/// ε in n(u) = ‖u − mean‖∞ + ε ‖u‖∞.
const EPSILON: f64 = 1e-8;

/// Under `default` the paper's C_R of 10 only widens a shock, so C_R counts half, down to this. From
/// degree 4 on it counts in full, or a flux with a kink would take a wrong shock.
const ENOUGH: f64 = 3.0;

/// How |D_τ u_h + div f_h| becomes a nodal field.
enum Projection {
    /// In L2, with these Gauss weights, and φ at the points.
    L2 { weights: Vec<f64>, phi: Vec<f64> },
    /// As the mean of its cells' values at the node, with one over their measure.
    Mean { inverse_patches: Vec<f64> },
}

pub struct Residual<'a> {
    space: &'a Space,
    /// C_R
    coefficient: f64,
    preset: Preset,
    is_nearly_linear: bool,
    projection: Projection,
    /// C_R |R_i| / n(u), which stays frozen over the step. Before `evaluate`, it holds D_τ u less the source.
    pub scaled: Vec<f64>,
    /// d_ij^H for each fine edge of each cell.
    pub d_high: Vec<f64>,
}

impl<'a> Residual<'a> {
    pub fn new(space: &'a Space, parameters: &Parameters) -> Self {
        let rule = Quadrature::gauss(space.dimension, space.degree + 1);
        Self {
            space,
            coefficient: match (parameters.preset, parameters.residual_viscosity) {
                (Preset::Default, c_r) if space.degree <= 3 => (0.5 * c_r).max(c_r.min(ENOUGH)),
                (_, c_r) => c_r,
            },
            preset: parameters.preset,
            is_nearly_linear: parameters.is_nearly_linear,
            projection: match parameters.preset {
                Preset::Paper => Projection::L2 {
                    phi: space.element.basis.tabulate(&rule.points),
                    weights: rule.weights,
                },
                Preset::Default => Projection::Mean {
                    inverse_patches: space.patches().iter().map(|patch| 1.0 / patch).collect(),
                },
            },
            scaled: space.zeros(),
            d_high: vec![0.0; space.cells.table_len(space.element.fine.edges.len())],
        }
    }

    /// Finds D_τ u, unless it is too early in the run.
    pub fn differentiate(&mut self, state: &State) -> bool {
        match (self.preset, state.step) {
            (_, 0) | (Preset::Paper, 1) => return false,
            // The variable-step BDF2: the slope, now, of the parabola through three states.
            (Preset::Paper, _) => {
                let [a, b] = state.earlier_times.map(|then| state.time - then);
                let (last, before) = (b / (a * (a - b)), a / (b * (b - a)));
                let [u_1, u_2] = &state.earlier;
                combine(
                    &[(-last - before, &state.u), (last, u_1), (before, u_2)],
                    &mut self.scaled,
                );
            }
            // Over a long step a backward difference is so far off that it adds viscosity. The
            // last step's stages are closer.
            (Preset::Default, _) => predict(0, 1.0, &state.rates, &mut self.scaled),
        }
        true
    }

    /// Turns D_τ u into the scaled residual, which fades below `faint` and is at most `ceiling`. Collective.
    pub fn evaluate(
        &mut self,
        state: &State,
        waves: &Waves,
        diffusion: Option<&Diffusion>,
        mass: &mut MassSolver,
        [faint, ceiling]: [f64; 2],
        work: &mut [f64],
    ) {
        work.fill(0.0);
        let mut kernel = Moments { residual: self, fluxes: waves, diffusion };
        self.space.assemble(&mut kernel, &mut [work]);

        let (now, mean) = (state.now, state.now.mass / self.space.graph.measure);
        let normalisation = (now.max - mean).max(mean - now.min) + EPSILON * now.max.max(-now.min);
        // A shock between two near inflections is weak, and still needs all its viscosity.
        let normalisation = match self.preset {
            Preset::Default if !self.is_nearly_linear => {
                normalisation.min(3.0 * waves.finest_structure()).max(0.03 * normalisation)
            }
            _ => normalisation,
        };
        let scale = if normalisation > 0.0 { self.coefficient / normalisation } else { 0.0 };
        if let Projection::Mean { inverse_patches } = &self.projection {
            for ((r, sum), inverse) in self.scaled.iter_mut().zip(&*work).zip(inverse_patches) {
                *r = scale * sum * inverse;
            }
        } else {
            for ((r, moment), m) in self.scaled.iter_mut().zip(&mut *work).zip(&self.space.graph.m)
            {
                *moment *= scale;
                *r = *moment / m;
            }
            mass.solve(work, &mut self.scaled, mass.iterations_for(1e-3));
        }
        let fading = 1.0 / (faint + f64::MIN_POSITIVE);
        for r in &mut self.scaled {
            *r = least(ceiling, r.abs() * least(fading * r.abs(), 1.0));
        }
    }
}

/// Adds ∫ |D_τ u_h + div f_h| φ_i to a field, or else |K| times its values at the nodes.
struct Moments<'a> {
    residual: &'a Residual<'a>,
    fluxes: &'a Fluxes<'a>,
    diffusion: Option<&'a Diffusion<'a>>,
}

impl Kernel for Moments<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (mut defect, mut moments): (_, Nodal<E>) =
            (batch.weighed(batch.gather(&self.residual.scaled)), batch.zeros());
        let u = batch.gather(self.fluxes.u);
        let mut divergence = self.fluxes.divergence(element, batch, &u);
        if let Some(diffusion) = self.diffusion {
            let spreading = diffusion.divergence(element, batch, &u);
            for (divergence, &spreading) in divergence.iter_mut().zip(spreading.iter()) {
                *divergence -= spreading;
            }
        }
        multiply_add(&element.embed, &divergence, &mut defect);
        let Projection::L2 { weights, phi } = &self.residual.projection else {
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
