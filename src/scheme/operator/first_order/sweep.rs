//! What a sweep of either first-order scheme is asked for.

use crate::fem::Pooled;

/// Values closer than this, relative to their size, have a secant that is half rounding.
pub const SECANT_RESOLUTION: f64 = 1e-8;

/// Asks a sweep for d_ij^H (`eq:dij_H`).
pub struct Viscosity<'a> {
    /// C_R |R_i| / n(u)
    pub sensor: &'a [f64],
    /// The most that d_ij^H may be, over what the first-order scheme allows it.
    pub share: f64,
    /// The most that the sensor may be, if there is a limit. Waves that no node sees count as that much at most.
    pub ceiling: Option<f64>,
    /// Receives d_ij^H for each fine edge of each cell.
    pub d_high: &'a mut [f64],
}

/// At each node, the speeds of its waves, summed as in `eq:cfl`.
pub struct WaveSums {
    pub total: Pooled,
    /// Godunov's `total` leaves two things out.
    pub apart: Option<Apart>,
}

pub struct Apart {
    /// The waves that enter through the boundary.
    pub entering: Pooled,
    /// The edges' waves that arrive at the node. Where they meet head on, they are up to twice the `total`.
    pub arriving: Pooled,
}

impl WaveSums {
    /// The sum for which the low-order scheme keeps a node's bounds, up to its own cfl number.
    #[inline]
    pub fn for_bounds(&self, i: usize) -> f64 {
        // Godunov's edges have counted half of what enters in the `total`, but not in what arrives.
        self.apart
            .as_ref()
            .map_or(self.total[i], |apart| apart.arriving[i] + 2.0 * apart.entering[i])
    }
}
