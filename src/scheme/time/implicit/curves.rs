//! Keeps the steps short enough for a table of the sides to show their breakthrough curves.

use super::attempt::Attempt;
use super::control::Measure;
use super::norm;
use super::stages::Stages;
use super::tuning::TUNING;
use crate::law::Range;
use crate::scheme::budget::Leaving;
use crate::scheme::state::{CurvePoint, State};
use crate::scheme::time::rejection::Reason;

/// Limiting makes a curve a little noisy however short the steps. So a bend counts for no more than this share of the
/// step's rise, which bounds the steps that a curve can ask for by its variation.
const MOST_OF_RISE: f64 = 0.3;
/// A side that passes less than this share of the largest flow counts for less in proportion.
const TRICKLE: f64 = 0.01;

/// How the sides' curves bend in a step that begins with these extreme `values`; and their [last points](crate::scheme::History::leaving). A
/// *bend* is τ²/12 times a curve's second derivative. Straight lines between its rows are off by up to twice that. Collective.
pub fn measure(
    state: &State,
    attempt: &Attempt,
    stages: &Stages,
    values: Range,
) -> (Measure, Vec<Option<CurvePoint>>) {
    let (Leaving { terms, steepness }, tau) =
        (stages.budget.leaving(attempt.space(), attempt.constants, values), attempt.tau);
    let before = state.history.as_ref().map_or(&[][..], |last| &last.leaving);
    let most = terms.iter().map(|(volume, _)| *volume).fold(0.0, f64::max);
    let (apart, mut greatest) = (tau.midpoint(state.last_step()), 0.0f64);
    let row = |(term, &(volume, means)): (usize, &(f64, Option<[f64; 2]>))| {
        let [mean, end] = means?;
        let Some(last) = before.get(term).copied().flatten() else {
            return Some(CurvePoint { mean, slope: None });
        };
        let slope = (mean - last.mean) / apart;
        // The end's value shows a foot a step sooner than the rows do.
        let ahead = (2.0 * (end - mean) / tau - slope) / (0.25 * tau + 0.5 * apart);
        let behind = last.slope.map_or(0.0, |last| (slope - last) / apart);
        let bend = behind.abs().max(ahead.abs()) * tau * tau / 12.0;
        if bend.is_finite() && steepness > 0.0 {
            let weight = (volume / (TRICKLE * most)).min(1.0) / steepness;
            greatest = greatest.max(weight * bend.min(MOST_OF_RISE * tau * slope.abs()));
        }
        Some(CurvePoint { mean, slope: Some(slope) })
    };
    let rows = terms.iter().enumerate().map(row).collect();
    // A jump in a curve that is not one of u would shorten the steps without end.
    let change = norm::greatest_of(attempt.space(), &stages.changes);
    let least_height = TUNING.least_curve_height * (state.widest_range[1] - state.widest_range[0]);
    let allowed =
        attempt.scale.with_change(change.max(least_height)).share(attempt.norm.allowed_bend());
    (Measure::of_error(greatest.min(change) / allowed, 2.0, Reason::Curve), rows)
}
