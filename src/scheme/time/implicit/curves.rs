//! Keeps the steps short enough for a table of the sides to show their breakthrough curves.

use crate::scheme::state::{Leaving, State};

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
    pub rows: Vec<[f64; 2]>,
}

impl Curves {
    /// After a step of length `tau` from `state`.
    pub fn new(state: &State, tau: f64, Leaving { accounts, steepness }: &Leaving) -> Self {
        let before = state.history.as_ref().map_or(&[][..], |last| &last.leaving);
        let most = accounts.iter().map(|[volume, ..]| *volume).fold(0.0, f64::max);
        let (apart, mut bend) = (tau.midpoint(state.last_step()), 0.0f64);
        let row = |(set, &[volume, mean, end]): (usize, &[f64; 3])| {
            let [last_mean, last_slope] = before.get(set).copied().unwrap_or([f64::NAN; 2]);
            let slope = (mean - last_mean) / apart;
            // The end's value shows a foot a step sooner than the rows do.
            let ahead = (2.0 * (end - mean) / tau - slope) / (0.25 * tau + 0.5 * apart);
            let own = ((slope - last_slope) / apart).abs().max(ahead.abs()) * tau * tau / 12.0;
            if own.is_finite() {
                let weight = (volume / (TRICKLE * most)).min(1.0);
                bend = bend.max(weight * own.min(MOST_OF_RISE * tau * slope.abs()));
            }
            [mean, slope]
        };
        let rows = accounts.iter().enumerate().map(row).collect();
        Self { bend: if *steepness > 0.0 { bend / steepness } else { 0.0 }, rows }
    }
}
