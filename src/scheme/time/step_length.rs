//! The length of a step: within the cfl number (`eq:cfl`) throughout, and short enough for the data.

use crate::error::{Error, Result, brief, place};
use crate::law::{Resolution, Resolved};
use crate::scheme::State;
use crate::scheme::limiting::NOT_FINITE;
use crate::scheme::rates::Rates;

pub struct StepLength<'a> {
    resolution: Resolution<'a>,
    /// Whether the wave speeds change with time, for a state that does not.
    looks_ahead: bool,
    /// The latest time that has been looked at.
    pub looked_at: f64,
}

impl<'a> StepLength<'a> {
    pub fn new(rates: &Rates<'a>) -> Self {
        Self {
            resolution: Resolution::new(rates.space.comm(), rates.signals()),
            looks_ahead: rates.frequency_drifts(),
            looked_at: 0.0,
        }
    }

    /// The time at which the next step ends, given the state's frequency. Collective.
    pub fn choose(
        &mut self,
        rates: &mut Rates,
        state: &mut State,
        frequency: f64,
        until: f64,
    ) -> Result<f64> {
        let (t, reach) = (state.time, state.reach);
        let at_start = allowed(rates, frequency, t).map_err(|error| blame(rates, state, error))?;
        // Rounding must not leave a sliver of a step.
        let after = |tau: f64| if tau >= (until - t) * (1.0 - 1e-9) { until } else { t + tau };
        let mut latest = after(at_start);
        state.allowed_step = at_start;
        loop {
            let Resolved { end, turns } = self.resolution.longest(t, latest, state.last_step());
            if !self.looks_ahead {
                return Ok(end);
            }
            // The frequency is convex in the data, so it peaks where they do.
            let (tau, mut ahead) = (end - t, at_start);
            state.reach = reach;
            for share in if turns { &[0.25, 0.5, 0.75, 1.0][..] } else { &[1.0] } {
                let frequency =
                    self.frequency_at(rates, state, end - (1.0 - share) * tau, share * tau)?;
                ahead = ahead.min(match allowed(rates, frequency, t) {
                    // A forward Euler step of the reaction may go where the solution never will.
                    Err(_) if rates.reacts_to_u() && tau > 1e-12 * end => 1e-4 * tau,
                    outcome => outcome.map_err(|error| blame(rates, state, error))?,
                });
            }
            state.allowed_step = ahead;
            if tau <= 1.25 * ahead {
                return Ok(end.min(after(ahead)));
            }
            // What is far ahead says little of what is near.
            latest = t + (tau * ahead).sqrt();
        }
    }

    /// About how many steps of a mesh `finer` times as fine it takes to reach `end`, if the state
    /// keeps its wave speeds. Collective.
    pub fn foresee(
        &mut self,
        rates: &mut Rates,
        state: &mut State,
        end: f64,
        finer: f64,
    ) -> Result<f64> {
        const LOOKS: usize = 48;
        let steps = self.resolution.steps(end, 512);
        let Some(&[_, covered]) = steps.last() else { return Ok(0.0) };
        let (stride, mut count) = (steps.len().div_ceil(LOOKS), 0.0);
        let parts = if self.looks_ahead { (LOOKS / steps.len()).clamp(1, 8) } else { 1 };
        for group in steps.chunks(stride) {
            let [start, stop] = group[group.len() / 2];
            let mut mean = 0.0;
            for part in 0..parts {
                let t = start + (stop - start) * (part as f64 + 0.5) / parts as f64;
                let frequency = self.frequency_at(rates, state, t, 0.0)?;
                mean += 1.0 / allowed(rates, finer * frequency, 0.0)? / parts as f64;
            }
            count += (mean * (group[group.len() - 1][1] - group[0][0])).max(group.len() as f64);
        }
        // Beyond what the walk has covered, only the warnings gain from a look.
        for share in if self.looks_ahead { &[0.37, 0.59, 0.83, 1.0][..] } else { &[] } {
            self.frequency_at(rates, state, covered + share * (end - covered), 0.0)?;
        }
        Ok((count * end / covered).ceil())
    }

    fn frequency_at(
        &mut self,
        rates: &mut Rates,
        state: &mut State,
        t: f64,
        tau: f64,
    ) -> Result<f64> {
        self.looked_at = t;
        if rates.transport.speeds().on_state {
            state.reach = rates.boundary.patches.reach(state.reach, t);
            rates.cover(state)?;
        }
        Ok(rates.frequency_at(&state.u, t, tau))
    }
}

/// Adds the place to the error of a step that has shrunk away. Collective.
fn blame(rates: &mut Rates, state: &State, error: Error) -> Error {
    match rates.bottleneck(&state.u, state.time).filter(|found| found.median_gain.is_finite()) {
        Some(found) => error.at(format_args!(
            "{} blows up at {}",
            found.term,
            place(&found.x[..rates.space.dimension])
        )),
        None => error,
    }
}

/// The longest step at a frequency. It must be more than the rounding of `t`.
fn allowed(rates: &Rates, frequency: f64, t: f64) -> Result<f64> {
    match (rates.parameters.cfl / frequency).min(rates.parameters.max_dt) {
        _ if !frequency.is_finite() => Err(Error::failure(NOT_FINITE)),
        tau if tau < 1e-13 * t => {
            Err(Error::failure(format!("the time step has shrunk to {}", brief(tau))))
        }
        tau => Ok(tau),
    }
}
