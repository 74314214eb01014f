//! The scheme's parameters, and what each preset chooses for them.

use serde::{Deserialize, Serialize};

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
    /// `residual_viscosity` is the user's, if given: the stable step depends on it.
    pub fn of_preset(
        preset: Preset,
        dimension: usize,
        degree: usize,
        is_velocity: bool,
        residual_viscosity: Option<f64>,
    ) -> Self {
        let residual_viscosity = residual_viscosity.unwrap_or(if is_velocity { 1.0 } else { 10.0 });
        // Each is safely under the limit that `scripts/stability` measures on distorted meshes.
        let stable_cfl = match (dimension, is_velocity && residual_viscosity <= 1.0) {
            (2, true) => &[1.8, 1.8, 1.8, 1.8, 1.5, 1.2][..],
            (2, false) => &[0.9, 0.9, 0.9, 0.9, 0.9, 0.7],
            (_, true) => &[1.8, 1.8, 1.8, 1.8],
            (_, false) => &[0.9, 0.9, 0.9, 0.9],
        }[degree - 1];
        let (cfl, relaxation, poisson_tolerance, mass_tolerance) = match preset {
            Preset::Default => (stable_cfl, degree as f64, 0.1, 1e-2),
            Preset::Paper => (0.5, 1.0, 1e-5, 1e-4),
        };
        Self {
            preset,
            cfl,
            residual_viscosity,
            relaxation,
            limiter: true,
            poisson_tolerance,
            mass_tolerance,
        }
    }
}
