//! The scheme's parameters, and what each preset chooses for them.

use serde::{Deserialize, Serialize};

use super::stability::stable_cfl;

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
    /// C_R
    pub residual_viscosity: f64,
    /// C_rel
    pub relaxation: f64,
    pub limiter: bool,
    pub poisson_tolerance: f64,
    pub mass_tolerance: f64,
}

impl Parameters {
    pub fn of_preset(preset: Preset, dimension: usize, degree: usize, is_velocity: bool) -> Self {
        let (cfl, relaxation, poisson_tolerance, mass_tolerance) = match preset {
            Preset::Default => {
                (stable_cfl(dimension, degree, is_velocity), degree as f64, 0.1, 1e-2)
            }
            Preset::Paper => (0.5, 1.0, 1e-5, 1e-4),
        };
        Self {
            preset,
            cfl,
            residual_viscosity: if is_velocity { 1.0 } else { 10.0 },
            relaxation,
            limiter: true,
            poisson_tolerance,
            mass_tolerance,
        }
    }
}
