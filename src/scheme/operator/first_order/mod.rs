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
    /// Receives d_ij^H for each fine edge of each cell.
    pub d_high: &'a mut [f64],
}

/// At each node, the speeds of its waves, summed as in `eq:cfl`.
pub struct WaveSums {
    pub total: Pooled,
    /// Those that enter through the boundary, if `total` leaves them out.
    pub entering: Option<Pooled>,
}

pub enum LowOrder {
    GraphViscosity,
    Godunov { edges: Edges, counts_inflow_apart: bool },
}

impl LowOrder {
    /// Collective.
    pub fn new(space: &Space, choice: FirstOrder, transport: &mut Transport) -> Result<Self> {
        Ok(match choice {
            FirstOrder::GraphViscosity => Self::GraphViscosity,
            FirstOrder::Godunov => Self::Godunov {
                counts_inflow_apart: transport.speeds().on_state,
                edges: Edges::new(space, transport.fixed_speed()?),
            },
        })
    }

    pub fn counts_inflow_apart(&self) -> bool {
        matches!(self, Self::Godunov { counts_inflow_apart: true, .. })
    }

    pub fn wave_sums(&self, space: &Space) -> WaveSums {
        let pool = space.pool();
        WaveSums { total: pool.take(), entering: self.counts_inflow_apart().then(|| pool.take()) }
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
        let mut fields = arrayvec::ArrayVec::<_, 3>::from_iter([rate]);
        if let Some(WaveSums { total, entering }) = sums {
            fields.extend(
                [Some(total), entering.as_mut()].into_iter().flatten().map(|sum| &mut **sum),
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
            Self::Godunov { edges, .. } => space.assemble_shares(
                &mut Godunov { waves, edges, sums_speeds, viscosity },
                &mut fields,
            ),
        }
    }
}
