//! A further viscosity at a few nodes. It acts by fluxes along the edges, as the limiter does, and so asks for no shorter step.

use crate::fem::{Pooled, Space};

pub struct Exchange {
    /// The share of its mass that each node exchanges with its neighbours in one pass. It is at most one.
    pub shares: Pooled,
    pub passes: usize,
}

impl Exchange {
    /// To the values `z`, which have the lumped masses `m`. Collective.
    pub fn apply(&self, space: &Space, m: &[f64], z: &mut [f64]) {
        // The neighbours of a node in a regular mesh.
        let (edges, shares) = (f64::from((2 << space.dimension) - 2), &*self.shares);
        for _ in 0..self.passes {
            let mut gains = space.pool().zeros();
            for i in (0..z.len()).filter(|&i| shares[i] > 0.0) {
                for j in space.graph.neighbours(i).iter().map(|&j| j as usize) {
                    let flux = shares[i].max(shares[j]) / edges * m[i].min(m[j]) * (z[j] - z[i]);
                    gains[i] += flux;
                    // A neighbour with a share takes its end of the edge in its own turn.
                    gains[j] -= if shares[j] > 0.0 { 0.0 } else { flux };
                }
            }
            space.halo.sum(&mut [&mut gains]);
            z.iter_mut().zip(&*gains).zip(m).for_each(|((z, gain), m)| *z += gain / m);
        }
    }
}
