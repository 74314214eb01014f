//! How fast each term acts, over the whole domain.

use super::finer::Finer;
use crate::error::Result;
use crate::law::StepConstants;
use crate::parallel::Totals;
use crate::scheme::operator::{At, Operator};

/// The step times diffusion's largest eigenvalue, at the stable cfl number: nine tenths of the 5.33 up to
/// which SSP-RK(5,4) is stable.
pub const DIFFUSION_LIMIT: f64 = 4.8;
/// The step times |∂s/∂u|, at the stable cfl number. Growth toward a tanh then has an error of 1e-6; at 1
/// it has 120 times that.
pub const REACTION_LIMIT: f64 = 0.25;

/// Each is one over a time.
pub struct Pace {
    /// The cfl number of a step of length one: the greatest, and its mean over the volume.
    pub flow: f64,
    pub mean_flow: f64,
    /// Diffusion's largest eigenvalue in a cell: the greatest, and its mean over the cells.
    diffusion: f64,
    pub mean_diffusion: f64,
    /// The greatest −∂σ/∂u and ∂σ/∂u, for the source σ over the capacity.
    decay: f64,
    pub growth: f64,
}

impl Pace {
    /// For any values in the tabulated range, or else for the values `u` that it starts from. Collective.
    pub fn new(
        operator: &mut Operator,
        constants: &StepConstants,
        u: &[f64],
        t: f64,
    ) -> Result<Self> {
        let masses = operator.masses(t).clone();
        let (space, tabulated_range @ [low, high]) =
            (operator.space.clone(), constants.extent().tabulated_range);
        let (mut values, mut rate) = (space.pool().copy_of(u), space.pool().take());
        if constants.table().is_some() {
            // A shock may pass any edge.
            let ends = space.noise().into_iter().map(|noise| if noise < 0.0 { low } else { high });
            values.iter_mut().zip(ends).for_each(|(value, end)| *value = end);
        }
        let mut terms = operator.waves(At { constants, u: &values, t })?;
        let mut sums = terms.wave_sums();
        terms.low_order(&mut rate, Some(&mut sums), None);
        let (total, m, owned) = (&sums.total, &masses.m, space.halo.owned);
        let Totals { sums: [flows], maxima: [flow] } =
            Totals::over(owned, |i| ([total[i]], [total[i] / m[i]]));
        let diffusion = operator.diffusion(t)?;
        let of_cell = |cell| diffusion.map_or(0.0, |diffusion| diffusion.decay_in(cell));
        let Totals { sums: [decays], maxima: [diffusion] } =
            Totals::over(space.cells.len(), |cell| ([of_cell(cell)], [of_cell(cell)]));

        let mut slopes = [0.0f64; 2];
        let reaction = operator.reaction(At { constants, u, t })?.map(|(reaction, _)| reaction);
        if let Some(reaction) = reaction.filter(|reaction| reaction.source_reads_u()) {
            let window = 1e-3
                * Some((high - low).max(1e-3 * constants.magnitude()))
                    .filter(|&width| width > 0.0)
                    .unwrap_or(1.0);
            for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
                values.fill(low + share * (high - low));
                let found = reaction.source_slopes(&space, &values, t, tabulated_range, window);
                slopes = found.iter().fold(slopes, |[a, b], &slope| [a.max(-slope), b.max(slope)]);
            }
        }
        let on_rank =
            Totals { sums: [flows, decays], maxima: [flow, diffusion, slopes[0], slopes[1]] };
        let Totals { sums: [flows, decays], maxima: [flow, diffusion, decay, growth] } =
            on_rank.reduce(space.comm());
        let (mean_flow, mean_diffusion) =
            (flows / masses.total, decays / space.global_cells() as f64);
        let diffusion = diffusion + operator.fastest_at_sides(At { constants, u, t }, true);
        Ok(Self { flow, mean_flow, diffusion, mean_diffusion, decay, growth })
    }

    pub fn on_a_finer_mesh(self, finer: Finer) -> Self {
        Self {
            flow: finer.flow * self.flow,
            mean_flow: finer.spacing * self.mean_flow,
            diffusion: finer.diffusion * self.diffusion,
            mean_diffusion: finer.diffusion * self.mean_diffusion,
            ..self
        }
    }

    /// In unit time.
    pub fn explicit_steps(&self, cfl: f64) -> f64 {
        self.flow / cfl
            + self.diffusion / DIFFUSION_LIMIT
            + self.decay.max(self.growth) / REACTION_LIMIT
    }

    /// In which a typical node follows its neighbours, or else the source acts. Without either it is one.
    pub fn typical_time(&self) -> f64 {
        let rates = [self.mean_flow + self.mean_diffusion, self.decay.max(self.growth), 1.0];
        rates.into_iter().find(|&rate| rate > 0.0).unwrap_or(1.0).recip()
    }
}
