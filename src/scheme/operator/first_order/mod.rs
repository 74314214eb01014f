//! The first-order invariant-domain scheme on the fine mesh, and the residual viscosity that it caps.

mod godunov;
mod graph_viscosity;

pub use godunov::GODUNOV_CFL;

use crate::error::Result;
use crate::fem::{Pooled, Space};
use crate::law::{Transport, Waves};
use godunov::{Edges, Godunov};
use graph_viscosity::GraphViscosity;

/// Values closer than this, relative to their size, have a secant that is half rounding.
const SECANT_RESOLUTION: f64 = 1e-8;

/// The choice of scheme.
#[derive(Clone, Copy)]
pub enum FirstOrder {
    /// The paper's (`eq:dij`), cell by cell.
    GraphViscosity,
    /// Along the assembled edges, with the least viscosity that satisfies every entropy inequality.
    Godunov,
}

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

pub enum LowOrder {
    GraphViscosity,
    Godunov { edges: Edges },
}

impl LowOrder {
    /// Collective.
    pub fn new(space: &Space, choice: FirstOrder, transport: &mut Transport) -> Result<Self> {
        Ok(match choice {
            FirstOrder::GraphViscosity => Self::GraphViscosity,
            FirstOrder::Godunov => {
                Self::Godunov { edges: Edges::new(space, transport.fixed_speed()?) }
            }
        })
    }

    pub fn wave_sums(&self, space: &Space) -> WaveSums {
        let (pool, is_godunov) = (space.pool(), matches!(self, Self::Godunov { .. }));
        let apart = is_godunov.then(|| Apart { entering: pool.take(), arriving: pool.take() });
        WaveSums { total: pool.take(), apart }
    }

    /// `inflow` lists this rank's boundary terms: a node, what it gains, and the speed of that. Collective.
    pub fn assemble(
        &self,
        waves: &Waves,
        inflow: impl FnOnce(&mut dyn FnMut(usize, f64, f64)),
        rate: &mut [f64],
        sums: Option<&mut WaveSums>,
        viscosity: Option<Viscosity>,
    ) {
        let (space, sums_speeds) = (waves.space, sums.is_some());
        let mut fields = arrayvec::ArrayVec::<_, 4>::from_iter([rate]);
        if let Some(WaveSums { total, apart }) = sums {
            fields.push(total);
            fields.extend(
                apart.iter_mut().flat_map(|apart| [&mut *apart.arriving, &mut *apart.entering]),
            );
        }
        fields.iter_mut().for_each(|field| field.fill(0.0));

        // Godunov's edges have counted half of what enters already.
        let share = if let Self::Godunov { .. } = self { 0.5 * GODUNOV_CFL } else { 1.0 };
        let last = fields.len() - 1;
        inflow(&mut |node, gain, speed| {
            fields[0][node] += gain;
            if sums_speeds {
                fields[last][node] += share * speed;
            }
        });
        match self {
            Self::GraphViscosity => space.assemble_shares(
                &mut GraphViscosity { waves, sums_speeds, viscosity },
                &mut fields,
            ),
            Self::Godunov { edges } => space.assemble_shares(
                &mut Godunov { waves, edges, sums_speeds, viscosity },
                &mut fields,
            ),
        }
    }
}
