//! The length of a step: within the cfl number (`eq:cfl`) throughout, and short enough for the data.

use super::attempt::Attempt;
use super::bottleneck;
use super::frequency::{Frequency, WaveSpeeds};
use super::prediction::{mixture, predict, reach_for};
use crate::error::{Error, Result, brief, place};
use crate::law::{Range, Resolution, Resolved, just_after};
use crate::scheme::limiting::NOT_FINITE;
use crate::scheme::operator::Operator;
use crate::scheme::step_totals::StepTotals;
use crate::scheme::time::finer::Finer;
use crate::scheme::time::span::{Span, shortest};
use crate::scheme::time::stepper::Forecast;

/// A step that misses its target by this share of its length lands on it: rounding must not leave a sliver.
const SLIVER: f64 = 1e-9;
/// A step that is up to this many times too long for what lies ahead is simply cut. A longer one is tried
/// again, since what is far ahead says little of what is near.
const MAX_CUT: f64 = 1.25;

/// Under a reaction that depends on u, a step is at most this many times what the last one was allowed. So it
/// seldom has to be taken again.
const GROWTH: f64 = 1.5;

pub struct StepLength {
    pub frequency: Frequency,
    cfl: f64,
    max_dt: Option<f64>,
    resolution: Resolution,
    /// Whether the frequency may change within a step for another cause than the flow of u.
    looks_ahead: bool,
    /// The time that it looked at last.
    pub looked_at: f64,
}

pub enum Length {
    Found {
        end: f64,
        /// What the cfl number and `max_dt` would allow.
        allowed_step: f64,
        /// The greatest change by the reaction that the wave speeds were looked at for, if they depend on u.
        predicted: Option<f64>,
    },
    /// Look again, no further than this time.
    Shorter(f64),
}

/// All methods are collective.
impl StepLength {
    pub fn new(operator: &Operator, frequency: Frequency, cfl: f64, max_dt: Option<f64>) -> Self {
        let looks_ahead = looks_ahead(operator);
        let resolution = Resolution::new(operator.space.halo.comm.clone(), operator.signals());
        Self { frequency, cfl, max_dt, resolution, looks_ahead, looked_at: 0.0 }
    }

    /// See [`Stepper::renew_data`](crate::scheme::time::Stepper::renew_data).
    pub fn renew_data(&mut self, operator: &Operator) {
        self.resolution = Resolution::new(operator.space.halo.comm.clone(), operator.signals());
        self.looks_ahead = looks_ahead(operator);
    }

    /// Given the old state's wave `speeds`. The attempt's constants then hold for the whole step.
    pub fn choose(
        &mut self,
        attempt: &mut Attempt,
        speeds: WaveSpeeds,
        sensor: Option<&[f64]>,
        until: f64,
        totals: &mut StepTotals,
    ) -> Result<Length> {
        let (state, t) = (attempt.state, attempt.state.time);
        let further = self.frequency.of_further_terms(attempt, &state.u, just_after(t))?;
        let mut allowed_step = self
            .allowed(speeds.frequency + further, t)
            .map_err(|error| self.with_context(attempt, error))?;
        if let Some(last) =
            state.history.as_ref().filter(|_| attempt.operator.dependence().reacts_to_u)
        {
            allowed_step = allowed_step.min((GROWTH * last.allowed_step).max(shortest(t)));
        }
        self.resolution.watch(attempt.range);
        let after = |tau: f64| if tau >= (until - t) * (1.0 - SLIVER) { until } else { t + tau };
        let Resolved { end, turns, .. } =
            self.resolution.longest(t, after(allowed_step), state.last_step());
        if !self.looks_ahead {
            return Ok(Length::Found { end, allowed_step, predicted: None });
        }

        // The frequency is convex in the data, so it peaks where they do.
        let (tau, mut predicted) = (end - t, None);
        for share in if turns { &[0.25, 0.5, 0.75, 1.0][..] } else { &[1.0] } {
            let time = end - (1.0 - share) * tau;
            self.look_at(attempt, time)?;
            let ahead = predict(attempt, time, share * tau)?;
            let u = ahead.as_deref().unwrap_or(&state.u);
            let mut look = || {
                let change =
                    ahead.as_deref().map(|ahead| reach_for(attempt, ahead)).transpose()?.flatten();
                predicted = change
                    .map(|change| predicted.map_or(change.size, |size: f64| size.max(change.size)));
                let mut of_flux =
                    match self.frequency.under_chord(attempt, speeds.frequency, time)? {
                        Some(bound) => bound,
                        None => {
                            let speeds = self.frequency.of_flux(attempt, u, time, sensor)?;
                            speeds.report(totals);
                            speeds.frequency
                        }
                    };
                if change.is_some_and(|change| change.passes_bends) {
                    let mixed = mixture(attempt, u);
                    of_flux =
                        of_flux.max(self.frequency.of_flux(attempt, &mixed, time, None)?.frequency);
                }
                let frequency = of_flux + self.frequency.of_further_terms(attempt, u, time)?;
                Ok(self.allowed(frequency, t))
            };
            let outcome: Result<Result<f64>> = look();
            allowed_step = allowed_step.min(match outcome {
                Ok(Ok(allowed)) => allowed,
                // A forward Euler step of the reaction may go where the solution never will.
                _ if ahead.is_some() && tau > 100.0 * shortest(t) => {
                    return Ok(Length::Shorter(t + 0.01 * tau));
                }
                Ok(Err(error)) => return Err(self.with_context(attempt, error)),
                Err(error) => return Err(error),
            });
        }
        Ok(match tau <= MAX_CUT * allowed_step {
            true => Length::Found { end: end.min(after(allowed_step)), allowed_step, predicted },
            false => Length::Shorter(t + (tau * allowed_step).sqrt()),
        })
    }

    /// See [`Explicit::predict`](super::Explicit::predict).
    pub fn predict(&mut self, attempt: &mut Attempt, end: f64, finer: Finer) -> Result<Forecast> {
        // An estimate of two digits needs no more, and each look is a sweep.
        const MOST_STEPS: usize = 512;
        const MOST_LOOKS: usize = 48;
        let (u, start) = (&*attempt.state.u, just_after(attempt.state.time));
        let bottleneck = bottleneck::find(attempt, &self.frequency, start)?;
        let mut entry = attempt.waves(u, start)?.open_entry();
        self.resolution.watch(attempt.range);
        let steps = self.resolution.steps(end, MOST_STEPS);
        let Some(&[_, covered]) = steps.last() else {
            return Ok(Forecast { steps: 0.0, bottleneck, entry });
        };
        let parts = if self.looks_ahead { (MOST_LOOKS / steps.len()).clamp(1, 8) } else { 1 };
        // Beyond what those steps have covered, only the warnings gain from a look.
        let beyond = if self.looks_ahead { &[0.37, 0.59, 0.83, 1.0][..] } else { &[] };
        let mut frequency_at = |length: &mut Self, t: f64| -> Result<f64> {
            length.look_at(attempt, t)?;
            let speeds = length.frequency.of_flux(attempt, u, t, None)?;
            entry = entry.or(speeds.entry);
            let [of_diffusion, of_reaction] = length.frequency.by_further_term(attempt, u, t)?;
            Ok(finer.flow * speeds.frequency + finer.diffusion * of_diffusion + of_reaction)
        };

        let mut count = 0.0;
        for group in steps.chunks(steps.len().div_ceil(MOST_LOOKS)) {
            let ([start, stop], mut mean) = (group[group.len() / 2], 0.0);
            for part in 0..parts {
                let t = start + (stop - start) * (part as f64 + 0.5) / parts as f64;
                let frequency = frequency_at(self, t)?;
                mean += 1.0 / self.allowed(frequency, 0.0)? / parts as f64;
            }
            count += (mean * (group[group.len() - 1][1] - group[0][0])).max(group.len() as f64);
        }
        for share in beyond {
            frequency_at(self, covered + share * (end - covered))?;
        }
        Ok(Forecast { steps: (count * end / covered).ceil(), bottleneck, entry })
    }

    /// Makes the constants hold for the boundary data at the time `t`.
    fn look_at(&mut self, attempt: &mut Attempt, t: f64) -> Result<()> {
        self.looked_at = t;
        if attempt.operator.transport.speeds().on_state {
            let tabulated_range =
                attempt.operator.tabulated_range(attempt.constants.extent().tabulated_range, t);
            attempt.operator.transport.extend_to_values(&mut attempt.constants, tabulated_range)?;
        }
        Ok(())
    }

    /// The time at which a step is to end that is taken again with the length `tau`.
    pub fn shorter(&self, attempt: &mut Attempt, tau: f64) -> Result<f64> {
        let t = attempt.state.time;
        if tau < shortest(t) { Err(self.with_context(attempt, shrunk(tau))) } else { Ok(t + tau) }
    }

    /// The time at which a step would have ended, had its data been watched for these `values` of u.
    pub fn first_event(&mut self, attempt: &Attempt, span: Span, values: Range) -> f64 {
        self.resolution.watch(values);
        self.resolution.longest(span.start, span.end, attempt.state.last_step()).end
    }

    /// The step over the longest stable one.
    pub fn share_of_stable(&self) -> f64 {
        self.cfl / self.frequency.stable_cfl
    }

    /// The longest step from the time `t` at a frequency.
    fn allowed(&self, frequency: f64, t: f64) -> Result<f64> {
        match self.max_dt.into_iter().fold(self.cfl / frequency, f64::min) {
            _ if !frequency.is_finite() => Err(Error::failure(NOT_FINITE)),
            tau if tau < shortest(t) => Err(shrunk(tau)),
            tau => Ok(tau),
        }
    }

    /// Adds the place to the error of a step that has shrunk away.
    fn with_context(&self, attempt: &mut Attempt, error: Error) -> Error {
        match bottleneck::find(attempt, &self.frequency, attempt.state.time) {
            Ok(Some(found)) if found.median_gain.is_finite() => {
                let x = place(&found.x[..attempt.space().dimension]);
                error.at(format_args!("{} blows up at {x}", found.term))
            }
            _ => error,
        }
    }
}

fn shrunk(tau: f64) -> Error {
    Error::failure(format!("the time step has shrunk to {}", brief(tau)))
}

/// See [`StepLength::looks_ahead`].
fn looks_ahead(operator: &Operator) -> bool {
    let (speeds, terms) = (operator.transport.speeds(), operator.dependence());
    speeds.on_time
        || speeds.on_state && (!terms.has_steady_sides || terms.has_reaction)
        || terms.reacts_to_u
        || !terms.has_fixed_slopes_at_sides
        || !terms.has_steady_diffusion
}
