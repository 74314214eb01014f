//! Explicit steps or implicit ones: an estimate of which is faster, from the case alone.

use serde::{Deserialize, Serialize};

use super::finer::Finer;
use super::pace::Pace;
use crate::error::Result;
use crate::law::Resolution;
use crate::scheme::operator::Operator;
use crate::scheme::state::State;

/// As a case file has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stepping {
    #[default]
    Auto,
    Explicit,
    Implicit,
}

impl Stepping {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Explicit => "explicit",
            Self::Implicit => "implicit",
        }
    }
}

/// Explicit steps are the more accurate, so implicit ones must be this many times faster.
pub const MARGIN: f64 = 10.0;
/// What an implicit step counts as, in explicit ones. It takes as long as 3 to 8, and at the default tolerance is the
/// less accurate.
const COST: f64 = 20.0;
/// A smooth run takes about so many implicit steps at a tolerance of 1e-3. The estimate's order gives the rest.
const FEWEST: f64 = 40.0;
/// They take a shock to first order only, which counts as this factor on their cost, for each degree.
const SHOCK_COST_FACTOR: f64 = 2.0;
/// More steps than this for the data's sake are extrapolated.
const MOST_EVENTS: usize = 256;

/// What the estimate rests on.
pub struct Outlook {
    pub end: f64,
    /// Of explicit steps.
    pub cfl: f64,
    pub tolerance: f64,
    /// The longest step that the case allows.
    pub longest: f64,
    /// How the run's mesh stands to the operator's.
    pub finer: Finer,
}

#[derive(Clone, Copy)]
pub struct Estimate {
    pub implicit_steps: f64,
    /// How many times faster the implicit ones are.
    pub gain: f64,
}

impl Estimate {
    /// For a run from `state`. Collective.
    pub fn new(operator: &mut Operator, state: &State, outlook: &Outlook) -> Result<Self> {
        let &Outlook { end, cfl, tolerance, longest, finer } = outlook;
        let (space, dependence) = (operator.space.clone(), operator.dependence());
        let speeds = operator.transport.speeds();
        // Data may start from rest.
        let changes =
            speeds.on_time || !dependence.has_steady_diffusion || dependence.has_events_of_u;
        let shares = if changes { &[0.0, 0.37, 0.83][..] } else { &[0.0] };
        let (duration, mut extent) = (end - state.time, state.extent(operator.masses(state.time)));
        let strictness = (1e-3 / tolerance).powf(0.25);
        let (mut explicit, mut implicit) = (0.0, FEWEST * strictness);
        if speeds.on_state || dependence.reacts_to_u {
            let times = [0.0, 0.37, 0.83].map(|share| state.time + share * duration);
            extent.tabulated_range =
                times.into_iter().fold(extent.tabulated_range, |tabulated_range, t| {
                    operator.tabulated_range(tabulated_range, t)
                });
        }
        for share in shares {
            let t = state.time + share * duration;
            let constants = operator.transport.step_constants(None, extent, t)?;
            let pace = Pace::new(operator, &constants, &state.u, t)?.on_a_finer_mesh(finer);
            let part = duration / shares.len() as f64;
            explicit += part * pace.explicit_steps(cfl);
            // A front crosses about as many cells in an implicit step as the cfl number says, but where the
            // volume is, and not in the smallest cell.
            implicit += part * (strictness * pace.mean_flow / cfl + pace.growth);
        }
        let cost =
            COST * if speeds.on_state { SHOCK_COST_FACTOR * space.degree as f64 } else { 1.0 };
        let mut fewest = duration / longest;
        if explicit > MARGIN * cost * implicit {
            let mut resolution = Resolution::new(space.halo.comm.clone(), operator.signals());
            resolution.watch(extent.tabulated_range);
            let steps = resolution.steps(end, MOST_EVENTS);
            fewest =
                steps.last().map_or(fewest, |last| fewest.max(steps.len() as f64 * end / last[1]));
        }
        let [explicit_steps, implicit_steps] =
            [explicit, implicit].map(|steps| steps.max(fewest).ceil());
        Ok(Self { implicit_steps, gain: explicit_steps / (cost * implicit_steps) })
    }

    pub fn stepping(&self) -> Stepping {
        if self.gain >= MARGIN { Stepping::Implicit } else { Stepping::Explicit }
    }
}
