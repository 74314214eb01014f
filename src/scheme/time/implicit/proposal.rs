//! Hands a step over to be limited and recorded.

use super::attempt::Attempt;
use crate::error::Result;
use crate::law::range;
use crate::scheme::budget::{Budget, Unbalanced};
use crate::scheme::operator::At;
use crate::scheme::state::{ByStage, Handover};
use crate::scheme::step_totals::StepTotals;
use crate::scheme::stopwatch::Phase;
use crate::scheme::time::stepper::{Outcome, Proposal};

/// For a `step` with its `budget`, which is held to the envelope if it `limits`. Collective.
pub fn proposal(
    attempt: &mut Attempt,
    step: Unbalanced,
    mut budget: Budget,
    limits: bool,
) -> Result<Proposal> {
    let (range, mut totals) =
        (step.range, StepTotals::new(&StepTotals::pool(attempt.operator.budget_terms())));
    let mut clipped = attempt.space().pool().copy_of(&step.high);
    clipped.iter_mut().for_each(|u| *u = u.clamp(range[0], range[1]));
    let at = At { constants: attempt.constants, u: &clipped, t: attempt.span.end };
    if limits {
        budget.bound(attempt.operator, at, attempt.envelope, attempt.tau)?;
    }
    totals.observations.entry = attempt.operator.open_entry(at)?;
    (totals.carried_offset, totals.advects) =
        (at.constants.carried_offset(), attempt.operator.transport.advects());
    let (unlimited, budget) = budget.balance(attempt.space(), attempt.masses(), step);
    let handover = Handover {
        end: attempt.span.end,
        range,
        tabulated_range: range::hull(attempt.constants.extent().tabulated_range, range),
        allowed_step: attempt.tau,
        wave_step: attempt.tau,
        rates: ByStage::new(),
        earlier_states: 0,
        leaving: Vec::new(),
        probe_ranges: Vec::new(),
        bends: None,
    };
    attempt.stopwatch.lap(Phase::Limiter);
    Ok(Proposal { outcome: Outcome::Unlimited(unlimited, budget), handover, totals })
}
