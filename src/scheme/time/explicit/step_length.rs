//! The length of a step: within the cfl number (`eq:cfl`) throughout, and short enough for the data.

use super::attempt::Attempt;
use super::bottleneck;
use super::frequency::{Frequency, WaveSpeeds};
use crate::error::{Error, Result, brief, place};
use crate::fem::Pooled;
use crate::law::{Resolution, Resolved, just_after};
use crate::scheme::limiting::NOT_FINITE;
use crate::scheme::operator::Operator;
use crate::scheme::state::Ledger;
use crate::scheme::time::stepper::Forecast;

/// A step that misses its target by this share of its length lands on it: rounding must not leave a sliver.
const SLIVER: f64 = 1e-9;
/// The shortest step, relative to the time. That leaves three digits for the stages' times.
const SHORTEST: f64 = 1e-13;
/// A step that is up to this many times too long for what lies ahead is simply cut. A longer one is tried
/// again, since what is far ahead says little of what is near.
const NEAR_MISS: f64 = 1.25;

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
    },
    /// Look again, no further than this time.
    Shorter(f64),
}

/// All methods are collective.
impl StepLength {
    pub fn new(operator: &Operator, frequency: Frequency, cfl: f64, max_dt: Option<f64>) -> Self {
        let (speeds, terms) = (operator.transport.speeds(), operator.dependence());
        let looks_ahead = speeds.on_time
            || speeds.on_state && (!terms.has_steady_sides || terms.has_reaction)
            || terms.reacts_to_u
            || !terms.has_steady_diffusion;
        let resolution = Resolution::new(operator.space.halo.comm.clone(), operator.signals());
        Self { frequency, cfl, max_dt, resolution, looks_ahead, looked_at: 0.0 }
    }

    /// Given the old state's wave `speeds`. The attempt's regime then holds for the whole step.
    pub fn choose(
        &mut self,
        attempt: &mut Attempt,
        speeds: WaveSpeeds,
        sensor: Option<&[f64]>,
        until: f64,
        ledger: &mut Ledger,
    ) -> Result<Length> {
        let (state, t) = (attempt.state, attempt.state.time);
        let further = self.frequency.of_further_terms(attempt, &state.u, just_after(t))?;
        let mut allowed_step = self
            .allowed(speeds.frequency + further, t)
            .map_err(|error| self.blame(attempt, error))?;
        let after = |tau: f64| if tau >= (until - t) * (1.0 - SLIVER) { until } else { t + tau };
        let Resolved { end, turns } =
            self.resolution.longest(t, after(allowed_step), state.last_step());
        if !self.looks_ahead {
            return Ok(Length::Found { end, allowed_step });
        }

        // The frequency is convex in the data, so it peaks where they do.
        let tau = end - t;
        for share in if turns { &[0.25, 0.5, 0.75, 1.0][..] } else { &[1.0] } {
            let time = end - (1.0 - share) * tau;
            let ahead = self.look_at(attempt, time, share * tau)?;
            let u = ahead.as_deref().unwrap_or(&state.u);
            let of_flux = match self.frequency.under_chord(attempt, speeds.frequency, time)? {
                Some(bound) => bound,
                None => {
                    let speeds = self.frequency.of_flux(attempt, u, time, sensor)?;
                    speeds.report(ledger);
                    speeds.frequency
                }
            };
            let frequency = of_flux + self.frequency.of_further_terms(attempt, u, time)?;
            allowed_step = allowed_step.min(match self.allowed(frequency, t) {
                // A forward Euler step of the reaction may go where the solution never will. The next try
                // is then a hundredth as long.
                Err(_)
                    if attempt.operator.dependence().reacts_to_u && tau > 10.0 * SHORTEST * end =>
                {
                    1e-4 * tau
                }
                outcome => outcome.map_err(|error| self.blame(attempt, error))?,
            });
        }
        Ok(match tau <= NEAR_MISS * allowed_step {
            true => Length::Found { end: end.min(after(allowed_step)), allowed_step },
            false => Length::Shorter(t + (tau * allowed_step).sqrt()),
        })
    }

    /// See [`Stepper::foresee`](crate::scheme::time::Stepper::foresee).
    pub fn foresee(&mut self, attempt: &mut Attempt, end: f64, finer: f64) -> Result<Forecast> {
        // An estimate of two digits needs no more, and each look is a sweep.
        const MOST_STEPS: usize = 512;
        const MOST_LOOKS: usize = 48;
        let (u, start) = (&*attempt.state.u, just_after(attempt.state.time));
        let bottleneck = bottleneck::find(attempt, &self.frequency, start)?;
        let mut entry = attempt.waves(u, start)?.open_entry();
        let steps = self.resolution.steps(end, MOST_STEPS);
        let Some(&[_, covered]) = steps.last() else {
            return Ok(Forecast { steps: 0.0, bottleneck, entry });
        };
        let parts = if self.looks_ahead { (MOST_LOOKS / steps.len()).clamp(1, 8) } else { 1 };
        // Beyond what those steps have covered, only the warnings gain from a look.
        let beyond = if self.looks_ahead { &[0.37, 0.59, 0.83, 1.0][..] } else { &[] };
        let mut frequency_at = |own: &mut Self, t: f64| -> Result<f64> {
            own.look_at(attempt, t, 0.0)?;
            let speeds = own.frequency.of_flux(attempt, u, t, None)?;
            entry = entry.or(speeds.entry);
            Ok(speeds.frequency + own.frequency.of_further_terms(attempt, u, t)?)
        };

        let mut count = 0.0;
        for group in steps.chunks(steps.len().div_ceil(MOST_LOOKS)) {
            let ([start, stop], mut mean) = (group[group.len() / 2], 0.0);
            for part in 0..parts {
                let t = start + (stop - start) * (part as f64 + 0.5) / parts as f64;
                let frequency = finer * frequency_at(self, t)?;
                mean += 1.0 / self.allowed(frequency, 0.0)? / parts as f64;
            }
            count += (mean * (group[group.len() - 1][1] - group[0][0])).max(group.len() as f64);
        }
        for share in beyond {
            frequency_at(self, covered + share * (end - covered))?;
        }
        Ok(Forecast { steps: (count * end / covered).ceil(), bottleneck, entry })
    }

    /// Makes the regime hold for the boundary data at the time `t`. If there is a reaction, returns the old
    /// state after a forward Euler step of that alone, of length `tau`.
    fn look_at(&mut self, attempt: &mut Attempt, t: f64, tau: f64) -> Result<Option<Pooled>> {
        self.looked_at = t;
        if attempt.operator.transport.speeds().on_state {
            let reach = attempt.operator.reach(attempt.regime.extent().reach, t);
            attempt.operator.transport.extend_to_values(&mut attempt.regime, reach)?;
        }
        let (u, range) = (&*attempt.state.u, attempt.range);
        Ok(attempt.reaction(u, t)?.map(|(reaction, moment)| {
            let mut ahead = moment.space.pool().take();
            reaction.along_the_flow(&moment, u, range, &mut ahead);
            ahead.iter_mut().zip(u).for_each(|(ahead, u)| *ahead = u + tau * *ahead);
            ahead
        }))
    }

    /// The longest step from the time `t` at a frequency.
    fn allowed(&self, frequency: f64, t: f64) -> Result<f64> {
        match self.max_dt.into_iter().fold(self.cfl / frequency, f64::min) {
            _ if !frequency.is_finite() => Err(Error::failure(NOT_FINITE)),
            tau if tau < SHORTEST * t => {
                Err(Error::failure(format!("the time step has shrunk to {}", brief(tau))))
            }
            tau => Ok(tau),
        }
    }

    /// Adds the place to the error of a step that has shrunk away.
    fn blame(&self, attempt: &mut Attempt, error: Error) -> Error {
        match bottleneck::find(attempt, &self.frequency, attempt.state.time) {
            Ok(Some(found)) if found.median_gain.is_finite() => {
                let x = place(&found.x[..attempt.space().dimension]);
                error.at(format_args!("{} blows up at {x}", found.term))
            }
            _ => error,
        }
    }
}
