//! Hands a step's stages over to be limited and booked.

use super::attempt::Attempt;
use super::newton::Newton;
use super::stages::Stages;
use crate::error::Result;
use crate::law::{Range, range};
use crate::scheme::bookings::Residual;
use crate::scheme::operator::At;
use crate::scheme::state::{ByStage, Handover};
use crate::scheme::step_totals::StepTotals;
use crate::scheme::stopwatch::Phase;
use crate::scheme::time::stepper::{Outcome, Proposal};

/// Of the tolerance: the most that a node's value changes for the mass that the solves have left it short of.
const RESIDUAL_SHARE: f64 = 0.1;

/// For a step that ends within a `range`. What it books is held to the envelope if it `limits`. Collective.
pub fn proposal(
    attempt: &mut Attempt,
    newton: &Newton,
    stages: Stages,
    range: Range,
    mut totals: StepTotals,
    limits: bool,
) -> Result<Proposal> {
    let (stiffness, width) = (stages.stiffness(attempt), attempt.envelope[1] - attempt.envelope[0]);
    let Stages { high, residual, mut bookings, correction, .. } = stages;
    let mut clipped = attempt.space().pool().copy_of(&high);
    clipped.iter_mut().for_each(|u| *u = u.clamp(range[0], range[1]));
    let at = At { constants: attempt.constants, u: &clipped, t: attempt.span.end };
    if limits {
        bookings.bound(attempt.operator, at, attempt.envelope, attempt.tau)?;
    }
    totals.observations.entry = attempt.operator.open_entry(at)?;
    (totals.carried_offset, totals.advects) =
        (at.constants.carried_offset(), attempt.operator.transport.advects());
    totals.correction = correction;
    let most = if attempt.span.length() > 0.0 {
        attempt.scale.share(RESIDUAL_SHARE * attempt.tolerance)
    } else {
        0.0
    };
    let residual =
        Residual { masses: residual, most, sizes: &newton.jacobian.sizes, stiffness, width };
    let overdraft =
        bookings.overdraft(attempt.space(), attempt.masses(), attempt.old, high, residual, range);
    let handover = Handover {
        end: attempt.span.end,
        range,
        tabulated_range: range::hull(attempt.constants.extent().tabulated_range, range),
        allowed_step: attempt.tau,
        wave_step: attempt.tau,
        rates: ByStage::new(),
        earlier_states: 0,
        leaving: Vec::new(),
    };
    attempt.stopwatch.lap(Phase::Limiter);
    Ok(Proposal { outcome: Outcome::Unlimited(overdraft, bookings), handover, totals })
}
