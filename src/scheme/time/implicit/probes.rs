//! Keeps the steps short enough for a table of the probes to show their curves.

use super::attempt::Attempt;
use super::stages::Stages;
use super::tuning::TUNING;
use crate::fem::Locator;
use crate::law::{Range, range};

/// The greatest [bend](super::curves) of a probe's curve in a step, over that curve's height. That is the width of its `ranges` so far, which
/// this widens. Collective.
pub fn relative_bend(
    probes: &Locator,
    attempt: &Attempt,
    stages: &Stages,
    allowed: &[f64],
    ranges: &mut Vec<Range>,
) -> f64 {
    let [old, new, a, b, allowed] =
        [attempt.old, &stages.high, &stages.bends[0], &stages.bends[1], allowed].map(|field| {
            let mut values = vec![0.0; probes.len()];
            probes.evaluate(attempt.space(), field, &mut values);
            values
        });
    if ranges.len() != probes.len() {
        *ranges = old.iter().map(|&value| [value; 2]).collect();
    }
    let of_probe = |(i, so_far): (usize, &mut Range)| {
        *so_far = range::hull(*so_far, [new[i]; 2]);
        let height = (so_far[1] - so_far[0])
            .max(TUNING.least_probe_height * allowed[i].abs() / attempt.norm.tolerance);
        // The second derivative of θ (1 − θ) (a + θ b) is linear in θ. These are its values at a third of the way and at two thirds.
        (2.0 * a[i]).abs().max((2.0 * (a[i] + b[i])).abs()) / 12.0 / height
    };
    ranges.iter_mut().enumerate().map(of_probe).fold(0.0, f64::max)
}
