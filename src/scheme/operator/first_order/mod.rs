//! The first-order invariant-domain scheme on the fine mesh, and the residual viscosity that it caps.

mod godunov;
mod graph_viscosity;
mod sweep;

pub use godunov::GODUNOV_CFL;
pub use sweep::{Viscosity, WaveSums};

use crate::error::Result;
use crate::fem::Space;
use crate::law::{Transport, Waves};
use godunov::{Edges, Godunov};
use graph_viscosity::GraphViscosity;
use sweep::Apart;

/// The choice of scheme.
#[derive(Clone, Copy)]
pub enum FirstOrder {
    /// The paper's (`eq:dij`), cell by cell.
    GraphViscosity,
    /// Along the assembled edges, with the least viscosity that satisfies every entropy inequality.
    Godunov,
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
