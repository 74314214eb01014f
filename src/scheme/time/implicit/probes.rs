//! Keeps the steps short enough for a table of the probes to show their curves.

use super::attempt::Attempt;
use super::control::Measure;
use super::stages::Stages;
use super::tuning::TUNING;
use crate::fem::Locator;
use crate::law::{Range, range};
use crate::scheme::state::State;
use crate::scheme::time::rejection::Reason;

/// The greatest [bend](super::curves) of a probe's curve in a step, against that curve's height. That is the width of its range so far, which
/// this also gives. Collective.
pub fn measure(
    probes: Option<&Locator>,
    state: &State,
    attempt: &Attempt,
    stages: &Stages,
    allowed: &[f64],
) -> (Measure, Vec<Range>) {
    let [old, new, a, b, allowed] =
        [attempt.old, &stages.high, &stages.bends[0], &stages.bends[1], allowed].map(|field| {
            let mut values = vec![0.0; probes.map_or(0, Locator::len)];
            probes.inspect(|probes| probes.evaluate(attempt.space(), field, &mut values));
            values
        });
    let mut ranges =
        state.history.as_ref().map(|last| last.probe_ranges.clone()).unwrap_or_default();
    if ranges.len() != old.len() {
        ranges = old.iter().map(|&value| [value; 2]).collect();
    }
    let of_probe = |(i, so_far): (usize, &mut Range)| {
        *so_far = range::hull(*so_far, [new[i]; 2]);
        let height = (so_far[1] - so_far[0])
            .max(TUNING.least_probe_height * allowed[i].abs() / attempt.norm.tolerance);
        // The second derivative of θ (1 − θ) (a + θ b) is linear in θ. These are its values at a third of the way and at two thirds.
        (2.0 * a[i]).abs().max((2.0 * (a[i] + b[i])).abs()) / 12.0 / height
    };
    let excess = ranges.iter_mut().enumerate().map(of_probe).fold(0.0, f64::max)
        / attempt.norm.allowed_bend();
    // A smooth curve's bend is known well, and so needs less of a margin than an error does.
    (Measure { excess, order: 2.0, rejects: Some((2.0, Reason::Curve(excess))) }, ranges)
}
