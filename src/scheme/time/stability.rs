//! What keeps a high-order step stable on a mesh of any quality.
//!
//! The cfl number bounds the advective eigenvalues, whatever the cells' shapes. The interior
//! penalty's grow without limit as cells get thin, and the residual viscosity's grow with the
//! degree. So these two share what a Runge-Kutta step can damp, and are cut where they would
//! exceed it. The tables are measured; `scripts/stability` checks them.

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
        [2.0, 36.0, 4.9],
        [2.0, 470.0, 5.2],
        [1.9, 2400.0, 5.3],
        [1.8, 7500.0, 6.2],
        [1.7, 21500.0, 8.0],
        [1.5, 47000.0, 9.5],
    ];
    const TETRAHEDRA: [[f64; 3]; 4] =
        [[2.0, 133.0, 7.5], [2.0, 880.0, 12.3], [2.0, 3050.0, 11.5], [1.8, 11000.0, 14.6]];
    let table = if dimension == 2 { &TRIANGLES[..] } else { &TETRAHEDRA };
    let [cfl, penalty, viscosity] = table[degree - 1];
    Spectrum { cfl, penalty, viscosity }
}

/// The largest cfl that is known to be stable. A nearly linear scheme has a velocity, and little
/// residual viscosity.
pub fn stable_cfl(dimension: usize, degree: usize, is_nearly_linear: bool) -> f64 {
    match (is_nearly_linear, dimension, degree) {
        (true, ..) => spectrum(dimension, degree).cfl,
        // Shocks need the viscosity that a longer step would cut.
        (false, 2, ..6) => 0.9,
        (false, ..) => 0.7,
    }
}

#[derive(Clone, Copy)]
pub struct Ceilings {
    /// The most that γ h_F² β_F times a facet's stiffness may be, over the frequency.
    pub penalty: f64,
    /// The most that d_ij^H may be, over d_ij.
    pub viscosity: f64,
}

impl Ceilings {
    pub fn new(dimension: usize, degree: usize, cfl: f64) -> Self {
        let Spectrum { penalty, viscosity, .. } = spectrum(dimension, degree);
        // A long step is near the advective limit, which leaves less room for damping.
        let (both, viscous) = if cfl <= 1.0 { (1.0, 0.62) } else { (0.85, 0.25) };
        let viscous = (viscous * DAMPING).min(cfl * viscosity);
        let penalised = (both * DAMPING - viscous).min(0.7 * DAMPING);
        Self { penalty: penalised / (cfl * penalty), viscosity: viscous / (cfl * viscosity) }
    }
}
