//! Keeps the steps short enough for their stages to add up what the wells are scheduled to bring.

use super::esdirk;
use crate::fem::{Field, Quadrature};
use crate::law::Water;
use crate::scheme::time::span::Span;

/// The relative error in a well's water and in its load.
const TOLERANCE: f64 = 3e-7;
/// An error is held against their size in the step, but at least against this share of that at a few times of the run.
const FLOOR: f64 = 0.05;
/// Of the step, however rough the schedule.
const SHORTEST: f64 = 0.05;

/// The share of a step that is short enough, in a run that goes to the time `end`.
pub fn allowed_share<'a>(
    water: &Water,
    values: impl Iterator<Item = Option<&'a dyn Field>> + Clone,
    span: Span,
    end: f64,
) -> f64 {
    let Some(rates) = &water.rates else { return 1.0 };
    let integrands = |t: f64| {
        let mut all = vec![0.0; water.wells.len()];
        rates.evaluate(&[0.0; 3], &[t], &mut all);
        let load = |(value, &rate): (Option<&dyn Field>, &f64)| match value {
            Some(value) if rate > 0.0 => rate * value.sample(&[[0.0; 3]], t)[0],
            _ => 0.0,
        };
        [values.clone().zip(&all).map(load).collect(), all].concat()
    };
    let gauss = Quadrature::gauss(1, 5);
    let stages = (0..esdirk::STAGES).map(|s| (span.at(esdirk::time(s)), esdirk::weight(s)));
    let exact =
        gauss.points.iter().zip(&gauss.weights).map(|(at, weight)| (span.at(at[1]), -weight));
    let (mut errors, mut sizes) =
        (vec![0.0; 2 * water.wells.len()], vec![f64::MIN_POSITIVE; 2 * water.wells.len()]);
    for (t, weight) in stages.chain(exact) {
        for ((error, size), value) in errors.iter_mut().zip(&mut sizes).zip(integrands(t)) {
            (*error, *size) = (*error + weight * value, size.max(value.abs()));
        }
    }
    for share in [0.13, 0.37, 0.59, 0.83] {
        sizes
            .iter_mut()
            .zip(integrands(share * end))
            .for_each(|(size, value)| *size = size.max(FLOOR * value.abs()));
    }
    let excess = errors
        .iter()
        .zip(sizes)
        .map(|(error, size)| error.abs() / (TOLERANCE * size))
        .fold(0.0, f64::max);
    if excess > 1.0 { (0.9 * excess.powf(-0.25)).max(SHORTEST) } else { 1.0 }
}
