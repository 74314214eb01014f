//! The scheme's parameters, and what each preset chooses for them.

use serde::{Deserialize, Serialize};

use super::limiting::ONE_CYCLE;
use super::time::stability::stable_cfl;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Preset {
    /// One limiting a step, within the data's range.
    #[default]
    Default,
    /// The published algorithm: every stage is limited.
    Paper,
}

impl Preset {
    pub fn name(self) -> &'static str {
        if self == Self::Paper { "paper" } else { "default" }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    pub preset: Preset,
    pub cfl: f64,
    /// The longest step.
    pub max_dt: f64,
    /// The largest cfl that is known to be stable.
    pub stable_cfl: f64,
    /// Whether a mesh's own spectrum may raise that, and whether the cfl then follows it.
    pub may_lengthen: bool,
    pub is_cfl_free: bool,
    /// Whether the law is linear, and the residual viscosity faint.
    pub is_nearly_linear: bool,
    /// C_R
    pub residual_viscosity: f64,
    /// C_rel
    pub relaxation: f64,
    pub limiter: bool,
    pub poisson_tolerance: f64,
    pub mass_tolerance: f64,
}

/// A velocity has one weak solution, so it needs no more C_R than keeps the limiter from cutting
/// terraces into a jump. More would add error, and halve the step.
const FAINT_VISCOSITY: f64 = 0.15;

/// For stages whose rates the ones before foretell poorly. It takes a third iteration.
pub const CLOSE_MASS_TOLERANCE: f64 = 0.02;

/// What a preset's choices depend on.
pub struct Circumstances {
    pub dimension: usize,
    pub degree: usize,
    /// Whether the flux is βu.
    pub is_linear: bool,
    pub has_steady_boundary: bool,
    /// C_R, if the user has chosen it.
    pub residual_viscosity: Option<f64>,
}

impl Parameters {
    pub fn of_preset(preset: Preset, given: &Circumstances) -> Self {
        let residual_viscosity = given.residual_viscosity.unwrap_or(match preset {
            _ if !given.is_linear => 10.0,
            Preset::Paper => 1.0,
            Preset::Default => FAINT_VISCOSITY,
        });
        let is_nearly_linear = given.is_linear && residual_viscosity <= FAINT_VISCOSITY;
        let stable_cfl = stable_cfl(preset, given.dimension, given.degree, is_nearly_linear);
        // Runge-Kutta stages lose order where boundary data change, which a long step would show.
        let cfl = if given.has_steady_boundary { stable_cfl } else { stable_cfl.min(1.3) };
        let mass_tolerance = if given.has_steady_boundary { 0.18 } else { CLOSE_MASS_TOLERANCE };
        let (cfl, relaxation, poisson_tolerance, mass_tolerance) = match preset {
            Preset::Default => (cfl, given.degree as f64, ONE_CYCLE, mass_tolerance),
            Preset::Paper => (0.5, 1.0, 1e-5, 1e-4),
        };
        Self {
            preset,
            cfl,
            max_dt: f64::INFINITY,
            stable_cfl,
            // Beyond degree 3, the error in time would outweigh that in space on a fine mesh.
            may_lengthen: preset == Preset::Default && is_nearly_linear && given.degree <= 3,
            is_cfl_free: given.has_steady_boundary,
            is_nearly_linear,
            residual_viscosity,
            relaxation,
            limiter: true,
            poisson_tolerance,
            mass_tolerance,
        }
    }
}
