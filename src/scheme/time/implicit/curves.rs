//! Keeps the steps short enough for a table of the sides to show their breakthrough curves.

use crate::scheme::budget::Leaving;
use crate::scheme::state::{CurvePoint, State};

/// Limiting makes a curve a little noisy however short the steps. So a bend counts for no more than this share of the
/// step's rise, which bounds the steps that a curve can ask for by its variation.
const MOST_OF_RISE: f64 = 0.3;
/// A side that passes less than this share of the largest flow counts for less in proportion.
const TRICKLE: f64 = 0.01;

pub struct Curves {
    /// The greatest τ²/12 times a curve's second derivative, in the units of u. Straight lines between its rows are off by
    /// up to twice that.
    pub bend: f64,
    /// See [`History::leaving`](crate::scheme::History::leaving).
    pub rows: Vec<Option<CurvePoint>>,
}

impl Curves {
    /// After a step of length `tau` from `state`.
    pub fn new(state: &State, tau: f64, Leaving { terms, steepness }: &Leaving) -> Self {
        let before = state.history.as_ref().map_or(&[][..], |last| &last.leaving);
        let most = terms.iter().map(|(volume, _)| *volume).fold(0.0, f64::max);
        let (apart, mut bend) = (tau.midpoint(state.last_step()), 0.0f64);
        let row = |(set, &(volume, means)): (usize, &(f64, Option<[f64; 2]>))| {
            let [mean, end] = means?;
            let Some(last) = before.get(set).copied().flatten() else {
                return Some(CurvePoint { mean, slope: None });
            };
            let slope = (mean - last.mean) / apart;
            // The end's value shows a foot a step sooner than the rows do.
            let ahead = (2.0 * (end - mean) / tau - slope) / (0.25 * tau + 0.5 * apart);
            let behind = last.slope.map_or(0.0, |last| (slope - last) / apart);
            let own = behind.abs().max(ahead.abs()) * tau * tau / 12.0;
            if own.is_finite() {
                let weight = (volume / (TRICKLE * most)).min(1.0);
                bend = bend.max(weight * own.min(MOST_OF_RISE * tau * slope.abs()));
            }
            Some(CurvePoint { mean, slope: Some(slope) })
        };
        let rows = terms.iter().enumerate().map(row).collect();
        Self { bend: if *steepness > 0.0 { bend / steepness } else { 0.0 }, rows }
    }
}
