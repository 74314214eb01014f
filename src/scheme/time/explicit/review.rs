//! Judges a step by what its reaction has turned out to do. What a step looks at beforehand is only samples.

use super::attempt::Attempt;
use super::step_length::StepLength;
use crate::error::Result;
use crate::law::range::hull;
use crate::parallel::Totals;
use crate::scheme::time::comparison::Comparison;
use crate::scheme::time::pace::REACTION_LIMIT;
use crate::scheme::time::rejection::Reason;
use crate::scheme::time::span::Span;

/// A step is taken again if it is more than this many times too long for the source. The source's own error is
/// then at most 32 times what is aimed at, and a step that has only grown by the usual factor passes.
const MAX_STEP_EXCESS: f64 = 2.0;
/// The wave speeds were predicted for a change of u. A step may exceed that by this factor, and by this share of
/// the data's width; it is the margin between the cfl numbers in use and the stable ones.
const MAX_CHANGE_EXCESS: [f64; 2] = [1.25, 0.02];

pub enum Finding {
    /// With the longest step that the source would have allowed.
    Sound(f64),
    /// It is to end by this time.
    Shorter(f64, Reason),
}

/// `predicted` is the greatest change of u that the wave speeds were looked at for, if they depend on it.
/// Collective.
pub fn review(
    attempt: &mut Attempt,
    step_length: &mut StepLength,
    span: Span,
    reacted: &Comparison,
    predicted: Option<f64>,
) -> Result<Finding> {
    let (space, tau) = (attempt.space(), span.length());
    let changes = &reacted.increment[..space.halo.owned];
    let [moved] = Totals::over(changes.len(), |i| ([], [changes[i].abs()])).maxima;
    let [moved, secant] = space.comm().max([moved, reacted.secant]);

    // 1. The error of a step is about its change times the fourth power of τ times the secant.
    let allowed = step_length.share_of_stable() * REACTION_LIMIT / secant;
    if tau > MAX_STEP_EXCESS * allowed {
        // What is far ahead says little of what is near.
        return step_length
            .shorter(attempt, allowed.max(0.01 * tau))
            .map(|end| Finding::Shorter(end, Reason::StiffSource));
    }

    // 2. The speeds that the reaction has made.
    let [low, high] = attempt.constants.extent().tabulated_range;
    if predicted.is_some_and(|predicted| {
        moved > MAX_CHANGE_EXCESS[0] * predicted + MAX_CHANGE_EXCESS[1] * (high - low)
    }) {
        return step_length
            .shorter(attempt, 0.5 * tau)
            .map(|end| Finding::Shorter(end, Reason::WaveSpeeds));
    }

    // 3. Events that only the new values of u have.
    let values = hull(attempt.range, reacted.final_range());
    if attempt.operator.dependence().has_events_of_u && values != attempt.state.range {
        let end = step_length.first_event(attempt, span, values);
        if end < span.end {
            return Ok(Finding::Shorter(end, Reason::Event));
        }
    }
    Ok(Finding::Sound(allowed))
}
