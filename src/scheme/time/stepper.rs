//! What every method of stepping in time offers.

use std::rc::Rc;

use super::rejection::{Reason, Rejection};
use crate::error::Result;
use crate::fem::{Locator, Pooled};
use crate::mesh::geometry::Point;
use crate::scheme::budget::Balanced;
use crate::scheme::limiting::{Candidates, UnlimitedState};
use crate::scheme::operator::{Entry, Operator};
use crate::scheme::state::{Handover, State};
use crate::scheme::step_totals::StepTotals;
use crate::scheme::stopwatch::Stopwatch;

/// Fails if this rank has been asked to stop. A step that has no bound on its work calls it now and then.
pub type GoOn<'a> = &'a mut dyn FnMut() -> Result<()>;

/// The methods that take the operator are collective.
pub trait Stepper {
    /// A step from `state` that ends by a `deadline`. It depends on the arguments alone, and on no earlier
    /// call, so the caller is free to throw it away. It lists the attempts that it has rejected by itself.
    fn propose(
        &mut self,
        operator: &mut Operator,
        state: &State,
        deadline: Deadline,
        stopwatch: &Stopwatch,
        go_on: GoOn,
        rejections: &mut Vec<Rejection>,
    ) -> Result<Verdict>;

    /// Goes on with an operator that differs from the last only in its source and the data on its sides.
    fn renew_data(&mut self, operator: &Operator);

    /// From now on, keeps its steps short enough for straight lines to follow u at these `probes`, if they are not anyway.
    fn follow(&mut self, _probes: &Rc<Locator>) {}

    /// The times at which the last call took the equation's data. After a failure they are searched for
    /// its cause.
    fn times_used(&self) -> Vec<f64>;
}

#[derive(Clone, Copy)]
pub struct Deadline {
    pub time: f64,
    /// Whether the stepper itself has asked for it. The next step then starts from a length like this one's.
    pub is_retry: bool,
}

#[expect(clippy::large_enum_variant, reason = "a step must not allocate")]
pub enum Verdict {
    Take(Proposal),
    /// The step was too long; ask again, for one that ends by this time.
    Shorter(f64, Reason),
}

pub struct Proposal {
    pub outcome: Outcome,
    pub handover: Handover,
    pub totals: StepTotals,
}

#[expect(clippy::large_enum_variant, reason = "a step must not allocate")]
pub enum Outcome {
    /// The new values are to be chosen from these.
    Candidates(Candidates),
    /// They are to be clipped, and the outflow and the source may have to be corrected.
    Unlimited(UnlimitedState, Balanced),
    /// They need no limiting, or have had it.
    Final(Pooled),
}

#[derive(Clone, Copy, Debug)]
pub struct Cfl {
    pub used: f64,
    /// The largest that is known to be stable.
    pub stable: f64,
}

pub struct Forecast {
    /// About how many steps the run takes, if the state keeps its wave speeds.
    pub steps: f64,
    /// Unless nothing limits the first step.
    pub bottleneck: Option<Bottleneck>,
    /// A place on this rank where waves will enter through an open side.
    pub entry: Option<Entry>,
}

/// What sets the length of a step.
pub struct Bottleneck {
    pub term: &'static str,
    pub x: Point,
    /// How many times longer a step the median cell would allow.
    pub median_gain: f64,
    /// The steps in unit time that the flow alone needs there, at a cfl number of one.
    pub flow_frequency: f64,
}
