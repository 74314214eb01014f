//! What keeps a high-order step stable on a mesh of any quality.
//!
//! The cfl number bounds the advective eigenvalues, whatever the cells' shapes. The interior
//! penalty's grow without limit as cells get thin, and the residual viscosity's grow with the
//! degree. So these two share what a Runge-Kutta step can damp, and are cut where they would
//! exceed it. `scripts/stability` checks the result.

/// SSP-RK(5,4) is stable for real τλ from minus this to zero.
const DAMPING: f64 = 5.33;

/// Largest eigenvalues, as the power method has found them on each degree's elements.
struct Spectrum {
    /// That of M⁻¹ s_h, if γ h_F² β_F is one over each facet's stiffness.
    penalty: f64,
    /// That of M⁻¹ b_h^H over the frequency, if d_ij^H is d_ij.
    viscosity: f64,
}

fn spectrum(dimension: usize, degree: usize) -> Spectrum {
    const TRIANGLES: [[f64; 2]; 6] =
        [[36.0, 4.9], [470.0, 5.2], [2400.0, 5.3], [7500.0, 6.2], [21500.0, 8.0], [47000.0, 9.5]];
    const TETRAHEDRA: [[f64; 2]; 4] =
        [[133.0, 7.5], [880.0, 12.3], [3050.0, 11.5], [11000.0, 14.6]];
    let table = if dimension == 2 { &TRIANGLES[..] } else { &TETRAHEDRA };
    let [penalty, viscosity] = table[degree - 1];
    Spectrum { penalty, viscosity }
}

/// How the penalty and the viscosity are held down. A *damping* is the step times an eigenvalue.
#[derive(Clone, Copy)]
pub enum Budget {
    /// Both act in the stages, and share what those can damp.
    Shared,
    /// The viscosity has the same share, and the penalty is a filter with this `damping` in each pass.
    /// Above the cfl number `second_pass`, if there is one, it acts twice.
    Filter { damping: f64, second_pass: Option<f64> },
    /// The viscosity has all that the stages can damp. That caps the sensor and not d_ij^H, so slow
    /// shocks keep all of theirs.
    Shocks {
        /// The filter's.
        damping: f64,
        /// What an edge may have over an even share, since not all of a node's edges cross a shock: up to
        /// degree 2, and from degree 3 on, where a shock is also thinner than a cell's roughest mode.
        crossing: [f64; 2],
        /// See [`Limits::faint`].
        faint: f64,
    },
}

/// Two sizes of the sensor times a step.
#[derive(Clone, Copy)]
pub struct Limits {
    /// Below this the sensor fades with its square. The step is the one that the waves allow.
    pub faint: f64,
    /// Its most. That cuts only the fastest shocks' viscosity.
    pub most: f64,
}

#[derive(Clone, Copy)]
pub struct StabilityLimits {
    /// The most that γ h_F² β_F times a facet's stiffness may be, over the frequency.
    pub penalty: f64,
    /// In how many parts the filter acts.
    pub filter_passes: u32,
    /// The most that d_ij^H may be, over what the low-order scheme allows it.
    pub viscosity: f64,
    pub sensor: Option<Limits>,
}

impl StabilityLimits {
    pub fn new(dimension: usize, degree: usize, cfl: f64, budget: Budget) -> Self {
        let Spectrum { penalty, viscosity } = spectrum(dimension, degree);
        // The shares of the damping for both terms, and for the viscosity. A long step is near the
        // advective limit, where the region of stability is narrower.
        let (both, viscous) = if cfl <= 1.0 { (1.0, 0.62) } else { (0.85, 0.25) };
        let viscous = (viscous * DAMPING).min(cfl * viscosity);
        let sharing = |damping: f64, filter_passes| Self {
            penalty: damping / (cfl * penalty),
            filter_passes,
            viscosity: viscous / (cfl * viscosity),
            sensor: None,
        };
        match budget {
            Budget::Shared => sharing((both * DAMPING - viscous).min(0.7 * DAMPING), 1),
            Budget::Filter { damping, second_pass } => {
                let passes = 1 + u32::from(second_pass.is_some_and(|usual| cfl > usual));
                sharing(damping * f64::from(passes), passes)
            }
            Budget::Shocks { damping, crossing, faint } => {
                let crossing = crossing[usize::from(degree >= 3)];
                let most = crossing * DAMPING / (dimension as f64 * viscosity);
                Self { viscosity: 1.0, sensor: Some(Limits { faint, most }), ..sharing(damping, 1) }
            }
        }
    }
}
