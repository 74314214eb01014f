//! What keeps a high-order step stable on a mesh of any quality.
//!
//! The cfl number bounds the advective eigenvalues, whatever the cells' shapes. The interior
//! penalty's grow without limit as cells get thin, and the residual viscosity's grow with the
//! degree. So these two share what a Runge-Kutta step can damp, and are cut where they would
//! exceed it. The tables are measured; `scripts/stability` checks them.

use crate::scheme::{Parameters, Preset};

/// SSP-RK(5,4) is stable for real τλ from minus this to zero.
const DAMPING: f64 = 5.33;

struct Spectrum {
    /// A cfl that is under the advective limit on a grid that is aligned with the flow.
    cfl: f64,
    /// The largest eigenvalue of M⁻¹ s_h, if γ h_F² β_F is one over each facet's stiffness.
    penalty: f64,
    /// The largest eigenvalue of M⁻¹ b_h^H over the frequency, if d_ij^H is d_ij.
    viscosity: f64,
}

fn spectrum(dimension: usize, degree: usize) -> Spectrum {
    const TRIANGLES: [[f64; 3]; 6] = [
        [2.4, 36.0, 4.9],
        [2.1, 470.0, 5.2],
        [1.9, 2400.0, 5.3],
        [1.8, 7500.0, 6.2],
        [1.6, 21500.0, 8.0],
        [1.5, 47000.0, 9.5],
    ];
    const TETRAHEDRA: [[f64; 3]; 4] =
        [[2.0, 133.0, 7.5], [2.0, 880.0, 12.3], [2.0, 3050.0, 11.5], [1.8, 11000.0, 14.6]];
    let table = if dimension == 2 { &TRIANGLES[..] } else { &TETRAHEDRA };
    let [cfl, penalty, viscosity] = table[degree - 1];
    Spectrum { cfl, penalty, viscosity }
}

/// What the penalty may damp as a filter, under `default`.
const FILTER: f64 = 1.4;
/// The same beside a shock. With more, a non-convex flux takes wrong shocks.
const SHOCK_PENALTY: f64 = 1.0;
/// Not all of a node's edges cross a shock, so each may have this many times an even share. From
/// degree 3 on, a shock is also thinner than the cell's roughest mode.
const CROSSING: [f64; 2] = [1.15, 1.6];

/// A shock that is a thousandth of the range has a larger residual, so a smaller one is smooth flow's.
const FAINT_RESIDUAL: f64 = 0.003;

/// The largest cfl that is known to be stable. A nearly linear scheme has a velocity, and little
/// residual viscosity.
pub fn stable_cfl(preset: Preset, dimension: usize, degree: usize, is_nearly_linear: bool) -> f64 {
    let cfl = spectrum(dimension, degree).cfl;
    // Shocks need the viscosity that a longer step would cut.
    match (preset, dimension, degree) {
        (Preset::Default, ..) if is_nearly_linear => cfl,
        (Preset::Paper, ..) if is_nearly_linear => cfl.min(2.0),
        (Preset::Default, 2, _) => [2.0, 2.0, 2.0, 1.5, 1.2, 1.0][degree - 1],
        (Preset::Default, ..) => [2.0, 1.6, 1.4, 1.0][degree - 1],
        (Preset::Paper, 2, ..6) => 0.9,
        (Preset::Paper, ..) => 0.7,
    }
}

#[derive(Clone, Copy)]
pub struct Ceilings {
    /// The most that γ h_F² β_F times a facet's stiffness may be, over the frequency.
    pub penalty: f64,
    /// In how many parts the filter acts.
    pub filter_passes: u32,
    /// The most that d_ij^H may be, over what the low-order scheme allows it.
    pub viscosity: f64,
    /// Two sizes of C_R |R_i| / n(u) times the step. Below the first it fades with its square. The
    /// second is its most, which cuts only the fastest shocks' viscosity.
    pub residual: [f64; 2],
}

impl Ceilings {
    pub fn new(dimension: usize, degree: usize, parameters: &Parameters) -> Self {
        let (Spectrum { cfl: usual_cfl, penalty, viscosity }, cfl) =
            (spectrum(dimension, degree), parameters.cfl);
        if parameters.preset == Preset::Default && !parameters.is_nearly_linear {
            let most =
                CROSSING[usize::from(degree >= 3)] * DAMPING / (dimension as f64 * viscosity);
            return Self {
                penalty: SHOCK_PENALTY / (cfl * penalty),
                filter_passes: 1,
                viscosity: 1.0,
                residual: [FAINT_RESIDUAL, most],
            };
        }
        // A long step is near the advective limit, which leaves less room for damping.
        let (both, viscous) = if cfl <= 1.0 { (1.0, 0.62) } else { (0.85, 0.25) };
        let viscous = (viscous * DAMPING).min(cfl * viscosity);
        // On tetrahedra, spurious waves would outrun a filter that a longer step had made weaker.
        let filter_passes = if dimension == 3 && cfl > usual_cfl { 2 } else { 1 };
        let penalised = match parameters.preset {
            Preset::Default => FILTER * f64::from(filter_passes),
            Preset::Paper => (both * DAMPING - viscous).min(0.7 * DAMPING),
        };
        Self {
            penalty: penalised / (cfl * penalty),
            filter_passes,
            viscosity: viscous / (cfl * viscosity),
            residual: [0.0, f64::INFINITY],
        }
    }
}
