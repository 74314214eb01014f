//! An explicit Runge-Kutta step. [`Explicit::attempt`] lists its passes.

mod attempt;
mod bottleneck;
mod chord;
mod free_stages;
mod frequency;
mod limited_stages;
mod low_order_step;
mod prediction;
mod review;
mod sensor;
mod solving;
mod spectrum;
mod stabilisation;
mod stability;
mod stage_rates;
mod step_length;

pub use bottleneck::FLOW;
pub use sensor::{Sensing, TimeDerivative};
pub use solving::Solving;
pub use stabilisation::{PenaltyForm, Stabilising};
pub use stability::Budget;

use super::finer::Finer;
use super::rejection::{Reason, Rejection};
use super::span::Span;
use super::stepper::{Cfl, Deadline, Forecast, GoOn, Outcome, Proposal, Stepper, Verdict};
use super::tableau::Tableau;
use crate::error::Result;
use crate::fem::Pool;
use crate::law::{StepConstants, just_after, range};
use crate::scheme::limiting::{Candidates, Roughness, StageLimiter};
use crate::scheme::operator::Operator;
use crate::scheme::state::{Handover, State};
use crate::scheme::step_totals::StepTotals;
use crate::scheme::stopwatch::{Phase, Stopwatch};
use attempt::Attempt;
use chord::Chords;
use frequency::Frequency;
use review::{Finding, review};
use stabilisation::Stabilisation;
use stage_rates::StageRates;
use step_length::{Length, StepLength};

pub struct Settings {
    pub tableau: &'static Tableau,
    pub cfl: Cfl,
    /// Unless the cfl numbers are to stay as they are on any mesh.
    pub lengthening: Option<Lengthening>,
    pub max_dt: Option<f64>,
    pub solving: Solving,
    pub stabilising: Stabilising,
}

/// What is raised where the mesh's own spectrum allows a longer step.
#[derive(Clone, Copy, PartialEq)]
pub enum Lengthening {
    StableCfl,
    BothCfls,
    /// Both, as far as any mesh allows, and without a look at this one. That is for a forecast.
    Utmost,
}

/// What is done about the bounds.
pub enum Method {
    Unlimited,
    /// The stages are free. U^L and the bounds go with their result, to be limited once.
    Candidates,
    /// Every stage is limited.
    LimitedStages(Box<StageLimiter>),
}

pub struct Explicit {
    tableau: &'static Tableau,
    cfl: Cfl,
    solving: Solving,
    method: Method,
    stabilisation: Stabilisation,
    step_length: StepLength,
    totals_pool: Pool,
    chords: Chords,
    /// The last attempt's constants, whose tables the next may be able to use.
    spare: Option<StepConstants>,
    /// The last attempt's.
    span: Span,
}

impl Explicit {
    /// Collective.
    pub fn new(operator: &mut Operator, settings: Settings, method: Method) -> Result<Self> {
        let Settings { tableau, mut cfl, lengthening, max_dt, solving, stabilising } = settings;
        let fixed = frequency::of_fixed_speeds(operator)?;
        if let Some((fixed, lengthening)) = fixed.zip(lengthening) {
            cfl.stable = cfl.stable.max(match lengthening {
                Lengthening::Utmost => spectrum::UTMOST_CFL,
                _ => spectrum::longest_cfl(operator, fixed.frequency)?,
            });
            if lengthening != Lengthening::StableCfl {
                cfl.used = cfl.stable;
            }
        }
        let stabilisation = Stabilisation::new(operator, stabilising, cfl.used, tableau);
        let frequency = Frequency::new(operator, fixed, cfl.stable, stabilisation.sensor_weight())?;
        Ok(Self {
            tableau,
            cfl,
            solving,
            method,
            stabilisation,
            step_length: StepLength::new(operator, frequency, cfl.used * tableau.stride, max_dt),
            totals_pool: StepTotals::pool(operator.budget_terms()),
            chords: Chords::new(&operator.space),
            spare: None,
            span: Span::instant(0.0),
        })
    }

    /// With those of this mesh.
    pub fn cfl(&self) -> Cfl {
        self.cfl
    }

    /// Looks over a run from `state` to `end`, on a mesh that is `finer`. Collective.
    pub fn predict(
        &mut self,
        operator: &mut Operator,
        state: &State,
        end: f64,
        finer: Finer,
    ) -> Result<Forecast> {
        self.with_attempt(operator, state, &Stopwatch::new(), |stepper, attempt, _| {
            stepper.step_length.predict(attempt, end, finer)
        })
    }

    /// Lends `work` an attempt at a step from `state`. Collective.
    fn with_attempt<T>(
        &mut self,
        operator: &mut Operator,
        state: &State,
        stopwatch: &Stopwatch,
        work: impl FnOnce(&mut Self, &mut Attempt, StepTotals) -> Result<T>,
    ) -> Result<T> {
        let (start, extent) = (just_after(state.time), state.extent(operator.masses(state.time)));
        self.span = Span::instant(start);
        let constants = operator.transport.step_constants(self.spare.take(), extent, start)?;
        let mut attempt =
            Attempt { operator, state, constants, range: state.range, entering: None, stopwatch };
        let outcome = work(self, &mut attempt, StepTotals::new(&self.totals_pool))?;
        self.spare = Some(attempt.constants);
        Ok(outcome)
    }

    fn attempt(
        &mut self,
        attempt: &mut Attempt,
        mut totals: StepTotals,
        deadline: Deadline,
    ) -> Result<Verdict> {
        // 1. One sweep over the old state gives its low-order rate, its wave speeds and the viscosities.
        let (mut viscosities, low_rate) = self.stabilisation.begin(
            attempt,
            &self.step_length.frequency,
            self.solving.mass_tolerance,
        )?;
        viscosities.speeds.report(&mut totals);

        // 2. The length of the step.
        let (sensor, speeds) = (viscosities.sensor(), viscosities.speeds);
        let (end, mut allowed_step, predicted) =
            match self.step_length.choose(attempt, speeds, sensor, deadline.time, &mut totals)? {
                Length::Found { end, allowed_step, predicted } => (end, allowed_step, predicted),
                Length::Shorter(until) => return Ok(Verdict::Shorter(until, Reason::WaveSpeeds)),
            };
        let span = Span { start: attempt.state.time, end };
        self.span = span;

        // However short something else has made the step, this is the time in which a shock crosses a few nodes.
        let wave_step = Some(self.cfl.stable / speeds.frequency)
            .filter(|tau| tau.is_finite())
            .unwrap_or(span.length());

        // 3. Boundary data that enter widen the data's range.
        let mut entered = attempt.admit_boundary_data(span)?;

        // 4. The stages, and what is done about the bounds.
        let mut stages = StageRates::new(attempt, self.tableau, span, self.solving, totals);
        let outcome = match &mut self.method {
            Method::Unlimited => {
                let high = free_stages::step(attempt, &mut viscosities, &mut stages)?;
                attempt.admit_late_data(span, &mut entered);
                attempt.admit_fluxes(span, &high, None, &mut entered);
                Outcome::Final(high)
            }
            Method::LimitedStages(limiter) => Outcome::Final(limited_stages::step(
                attempt,
                &mut viscosities,
                &mut stages,
                limiter,
                low_rate,
            )?),
            Method::Candidates => {
                let high = free_stages::step(attempt, &mut viscosities, &mut stages)?;
                let cfl = self.cfl.used * self.tableau.stride;
                let reacted = stages.comparison.as_ref().map(|comparison| &*comparison.increment);
                let (low, mut bounds) =
                    low_order_step::step(attempt, span, cfl, speeds, low_rate, reacted)?;
                let exchange = viscosities
                    .wave_sums
                    .take()
                    .and_then(|sums| self.chords.exchange(attempt, &bounds, &sums, span.length()));
                attempt.admit_late_data(span, &mut entered);
                attempt.admit_fluxes(span, &high, Some(&mut bounds), &mut entered);
                let (range, tau) = (stages.final_range(attempt.range, entered), wave_step);
                let roughness = viscosities.into_sensor().map(|sensor| Roughness { sensor, tau });
                attempt.stopwatch.lap(Phase::LowOrder);
                Outcome::Candidates(Candidates { high, low, bounds, range, roughness, exchange })
            }
        };

        // 5. A reaction may have made the step too long.
        if let Some(reacted) = &stages.comparison {
            match review(attempt, &mut self.step_length, span, reacted, predicted)? {
                Finding::Sound(longest) => allowed_step = allowed_step.min(longest),
                Finding::Shorter(until, reason) => return Ok(Verdict::Shorter(until, reason)),
            }
            if deadline.is_retry {
                allowed_step = allowed_step.min(deadline.time - span.start);
            }
        }

        let range = stages.final_range(attempt.range, entered);
        let StageRates { rates, totals, .. } = stages;
        let tabulated_range = range::hull(attempt.constants.extent().tabulated_range, range);
        let earlier_states = self.stabilisation.earlier_states();
        let handover = Handover {
            end,
            range,
            tabulated_range,
            allowed_step,
            wave_step,
            rates,
            earlier_states,
            leaving: Vec::new(),
            probe_ranges: Vec::new(),
            bends: None,
        };
        Ok(Verdict::Take(Proposal { outcome, handover, totals }))
    }
}

impl Stepper for Explicit {
    fn propose(
        &mut self,
        operator: &mut Operator,
        state: &State,
        deadline: Deadline,
        stopwatch: &Stopwatch,
        _: GoOn,
        _: &mut Vec<Rejection>,
    ) -> Result<Verdict> {
        self.with_attempt(operator, state, stopwatch, |stepper, attempt, totals| {
            stepper.attempt(attempt, totals, deadline)
        })
    }

    fn renew_data(&mut self, operator: &Operator) {
        self.step_length.renew_data(operator);
    }

    fn times_used(&self) -> Vec<f64> {
        let stages = (0..=self.tableau.stages).map(|s| self.span.at(self.tableau.time(s)));
        stages.chain([self.step_length.looked_at.max(self.span.start)]).collect()
    }
}
