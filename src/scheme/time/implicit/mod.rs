//! An implicit Runge-Kutta step, whose length follows its error. [`Implicit::attempt`] lists its passes.

mod attempt;
mod control;
mod curves;
mod dirk;
mod dosage;
mod envelope;
mod excursion;
mod growth;
mod guess;
mod jacobian;
mod linear;
mod newton;
mod onset;
mod ordering;
mod preconditioner;
mod proposal;
mod roughness;
mod search;
mod shocks;
mod source;
mod stages;
mod steady;
mod subdomain;

use super::rejection::{Reason, Rejection};
use super::span::{Span, shortest};
use super::stepper::{Deadline, GoOn, Proposal, Stepper, Verdict};
use crate::error::{Error, Result, brief};
use crate::fem::Pool;
use crate::law::{Resolution, Resolved, StepConstants, just_after, range};
use crate::scheme::operator::Operator;
use crate::scheme::state::{Solves, State};
use crate::scheme::step_totals::StepTotals;
use crate::scheme::stopwatch::{Phase, Stopwatch};
use attempt::{Attempt, Scale};
use control::{Judge, Judgement, SAFETY};
use curves::Curves;
use dirk::ESDIRK4;
use envelope::{Inlets, Outset};
use growth::{Growth, MOST_GROWTH};
use newton::Newton;
use proposal::proposal;
use shocks::Shocks;

/// The first step is tried with this share of the run for each unit of the tolerance, but with no less than the second.
const INITIAL_STEP_PER_TOLERANCE: f64 = 3.0;
const MIN_INITIAL_STEP: f64 = 1e-4;
/// The least and the most that a length is multiplied by.
const MIN_STEP_FACTOR: f64 = 0.05;
const MAX_STEP_FACTOR: f64 = 4.0;
/// A step keeps its length unless it may grow by more than this, which spares a new preconditioner: of incomplete
/// factors, and of multigrid.
const MIN_GROWTH_WITH_FACTORS: f64 = 1.15;
const MIN_GROWTH_WITH_MULTIGRID: f64 = 1.7;
/// A step is taken again if its error is above this many times what is aimed at.
const MAX_STEP_EXCESS: f64 = 2.0;
/// So many solves that fail in a row, each with a quarter of the last one's length, end the run.
const MOST_FAILURES: usize = 16;

#[derive(Clone, Copy)]
pub struct Settings {
    pub tolerance: f64,
    /// Whether the result is to be limited.
    pub limits: bool,
    pub max_dt: Option<f64>,
    /// The time at which the run ends, unless it is to find the steady state.
    pub end: Option<f64>,
}

pub struct Implicit {
    settings: Settings,
    newton: Newton,
    /// Under a nonlinear flux.
    shocks: Option<Shocks>,
    resolution: Resolution,
    inlets: Inlets,
    totals_pool: Pool,
    /// The last attempt's regime, whose tables the next may be able to use.
    spare: Option<StepConstants>,
    /// The last attempt's: that of its data, and the time at which it ends. See [`Resolved::end_of_data`].
    span: Span,
    end: f64,
    /// See [`Outset::least_margin`]. It is zero as each step begins.
    least_margin: f64,
}

/// What has come of an attempt.
#[expect(clippy::large_enum_variant, reason = "it is made once an attempt")]
enum Finding {
    /// With the factor on its length for the next.
    Sound(Proposal, f64),
    /// With the factor on its length for the next attempt.
    Rejected(f64, Reason),
    /// It begins on a jump, and has not been tried. This is the length to try.
    Sudden(f64),
}

/// All methods are collective.
impl Implicit {
    pub fn new(operator: &mut Operator, settings: Settings) -> Result<Self> {
        let space = operator.space.clone();
        Ok(Self {
            settings,
            newton: Newton::new(operator)?,
            shocks: operator.transport.speeds().on_state.then(|| Shocks::new(&space)),
            resolution: Resolution::new(space.halo.comm.clone(), operator.signals()),
            inlets: Inlets::default(),
            totals_pool: StepTotals::pool(operator.budget_terms()),
            spare: None,
            span: Span::instant(0.0),
            end: 0.0,
            least_margin: 0.0,
        })
    }

    /// Shortens a step until it is sound.
    fn step(
        &mut self,
        operator: &mut Operator,
        state: &State,
        [until, end]: [f64; 2],
        stopwatch: &Stopwatch,
        rejections: &mut Vec<Rejection>,
    ) -> Result<Proposal> {
        let (t, Settings { tolerance, max_dt, .. }) = (state.time, self.settings);
        let first = (INITIAL_STEP_PER_TOLERANCE * tolerance).max(MIN_INITIAL_STEP) * (end - t);
        let wanted = state.history.as_ref().map_or(first, |last| last.allowed_step);
        let mut allowed = max_dt.into_iter().fold(wanted.min(f64::MAX), f64::min);
        let mut looks_for_a_jump = state.history.is_none();
        self.least_margin = 0.0;
        loop {
            let mut tau = self.length(state, allowed, until);
            let water = operator.transport.flow().and_then(|flow| flow.water());
            let share = water.filter(|_| !operator.has_steady_transport()).map_or(1.0, |water| {
                dosage::allowed_share(water, operator.injected_values(), self.span, end)
            });
            if share < 1.0 {
                tau = self.length(state, share * tau, until);
            }
            match self.attempt(
                operator,
                state,
                tau,
                std::mem::take(&mut looks_for_a_jump),
                stopwatch,
            )? {
                Finding::Sound(mut proposal, factor) => {
                    let most = if rejections.is_empty() { MAX_STEP_FACTOR } else { 1.0 };
                    let next = tau * factor.clamp(MIN_STEP_FACTOR, most);
                    let min_growth = match self.newton.jacobian.linear.has_multigrid() {
                        true => MIN_GROWTH_WITH_MULTIGRID,
                        false => MIN_GROWTH_WITH_FACTORS,
                    };
                    // A step that an output or the data have cut says little of a longer one.
                    let keeps = factor >= SAFETY
                        && next < min_growth * allowed
                        && (tau == allowed || factor >= 1.0);
                    proposal.handover.allowed_step = if keeps { allowed } else { next };
                    return Ok(proposal);
                }
                Finding::Sudden(longest) => allowed = longest.max(shortest(t)),
                Finding::Rejected(factor, reason) => {
                    looks_for_a_jump = rejections.len() == 1;
                    allowed = tau * factor.clamp(MIN_STEP_FACTOR, 0.9);
                    let reasons = rejections.iter().map(|earlier| &earlier.reason).chain([&reason]);
                    let failures = reasons.filter(|reason| reason.is_failure()).count();
                    if allowed < shortest(t).max(1e-30 * end) || failures == MOST_FAILURES {
                        return Err(given_up(tau, &reason));
                    }
                    rejections.push(Rejection { reason, next_length: allowed });
                }
            }
        }
    }

    /// The length of the next attempt, whose span this sets.
    fn length(&mut self, state: &State, allowed: f64, until: f64) -> f64 {
        let (t, left) = (state.time, until - state.time);
        let (tau, latest) = match left / allowed {
            ..1.000001 => (left, until),
            // Two halves, and no sliver.
            ..2.0 => (0.5 * left, t + 0.5 * left),
            _ => (allowed, t + allowed),
        };
        self.resolution.watch(state.range);
        let Resolved { end, end_of_data, .. } =
            self.resolution.longest(t, latest, state.last_step());
        (self.span, self.end) = (Span { start: t, end: end_of_data }, end);
        if end == latest { tau } else { end - t }
    }

    /// If it `looks_for_a_jump`, it first estimates the length that one would need.
    fn attempt(
        &mut self,
        operator: &mut Operator,
        state: &State,
        tau: f64,
        looks_for_a_jump: bool,
        stopwatch: &Stopwatch,
    ) -> Result<Finding> {
        // 1. What holds for the whole step.
        let (span, tolerance) = (self.span, self.settings.tolerance);
        let (start, mut extent) =
            (just_after(span.start), state.extent(operator.masses(state.time)));
        let is_steady = operator.has_steady_transport();
        let times =
            (0..if is_steady { 0 } else { ESDIRK4.stages() }).map(|s| span.at(ESDIRK4.time(s)));
        extent.tabulated_range =
            times.clone().fold(extent.tabulated_range, |tabulated_range, t| {
                operator.tabulated_range(tabulated_range, t)
            });
        let mut constants = operator.transport.step_constants(self.spare.take(), extent, start)?;
        times.clone().try_for_each(|t| operator.transport.extend_to_time(&mut constants, t))?;
        let mut ranges =
            Outset { least_margin: self.least_margin, ..Outset::of(state, &constants) }.ranges(
                operator,
                &mut self.inlets,
                span,
                tau,
            )?;
        let has_fluxes = operator.dependence().has_sides_with_a_flux;
        let tabulated_range = range::hull(
            extent.tabulated_range,
            if has_fluxes { ranges.envelope } else { ranges.last },
        );
        if tabulated_range != extent.tabulated_range {
            // The reaction may never take u as far as the range goes.
            if let Err(error) = operator.transport.extend_to_values(&mut constants, tabulated_range)
            {
                return Ok(Finding::Rejected(0.25, Reason::Flux(error.to_string())));
            }
        }
        if operator.dependence().has_events_of_u {
            self.resolution.watch(ranges.envelope);
            let Resolved { end, end_of_data, .. } =
                self.resolution.longest(span.start, self.end, state.last_step());
            if end_of_data < span.end {
                (self.span.end, self.end) = (end_of_data, end);
                return self.attempt(
                    operator,
                    state,
                    end - span.start,
                    looks_for_a_jump,
                    stopwatch,
                );
            }
        }
        let values = ranges.entered.into_iter().fold([state.now.min, state.now.max], range::hull);
        let scale = Scale::new(values, state.widest_range);
        let (old, envelope, constants) =
            (&*state.u, ranges.envelope, &*self.spare.insert(constants));
        let mut attempt = Attempt {
            operator,
            constants,
            old,
            span,
            tau,
            envelope,
            scale,
            tolerance,
            growth: 0.0,
            source_offset: 0.0,
            stopwatch,
        };
        attempt.growth = Growth::of(&mut attempt, old, start)?.rate;
        stopwatch.lap(Phase::Flux);
        if tau * attempt.growth > 1.5 * MOST_GROWTH {
            return Ok(Finding::Rejected(MOST_GROWTH / (tau * attempt.growth), Reason::Growth));
        }
        if looks_for_a_jump {
            let longest = onset::longest(&mut self.newton, &mut attempt)?;
            if longest < tau {
                return Ok(Finding::Sudden(longest));
            }
        }

        // 2. The stages, and their error.
        let stages = match stages::of_step(&mut self.newton, self.shocks.as_ref(), &mut attempt)? {
            Ok(solved) => solved,
            Err(reason) => return Ok(Finding::Rejected(0.25, reason)),
        };
        if !ranges.admit_fluxes(attempt.operator, span, &stages.high) {
            // From a state without a width, a shorter step would go beyond what is foreseen by as much.
            self.least_margin = ranges.envelope[1] - ranges.envelope[0];
            return Ok(Finding::Rejected(0.5, Reason::SideFlux));
        }
        attempt.envelope = ranges.envelope;
        let space = attempt.operator.space.clone();
        let strays = excursion::find(&attempt, &stages.high, state.widest_range).is_some();
        // Without the limiter, the step may have begun out there.
        if self.settings.limits && space.comm().max([f64::from(strays)]) != [0.0] {
            return Ok(Finding::Rejected(0.25, Reason::Excursion));
        }
        let Curves { bend, rows } =
            Curves::new(state, tau, &stages.bookings.leaving(&space, constants, values));
        let judge = Judge::new(&attempt, &stages, bend, &self.newton.assembled.exchange.rates);
        let Judgement { excess, factor } =
            match stages.sketch.as_ref().and_then(|sketch| judge.by_sketch(&space, sketch)) {
                Some(judgement) => judgement,
                None => match stages.error(&mut self.newton, &attempt)? {
                    Some(error) => judge.by(&space, &error),
                    None => return Ok(Finding::Rejected(0.25, Reason::Error(f64::INFINITY))),
                },
            };
        let exchange = &self.newton.assembled.exchange.rates;
        let growth = Growth::of(&mut attempt, &stages.high, span.end)?;
        let (front, growth) = (growth.unresolved_front(&attempt, exchange), tau * growth.rate);
        let factor = factor.min(MOST_GROWTH / growth);
        stopwatch.lap(Phase::RungeKutta);
        if excess > MAX_STEP_EXCESS {
            return Ok(Finding::Rejected(factor, Reason::Error(excess)));
        } else if growth > 1.5 * MOST_GROWTH {
            return Ok(Finding::Rejected(factor, Reason::Growth));
        }

        // 3. What it books, within the range.
        let mut proposal = proposal(
            &mut attempt,
            &self.newton,
            stages,
            ranges.last,
            StepTotals::new(&self.totals_pool),
            self.settings.limits,
        )?;
        (proposal.handover.end, proposal.handover.leaving) = (self.end, rows);
        proposal.totals.observations.front = front;
        Ok(Finding::Sound(proposal, factor))
    }
}

fn given_up(tau: f64, reason: &Reason) -> Error {
    let tau = brief(tau);
    Error::failure(match reason.is_failure() {
        false => format!("the time step has shrunk to {tau}; the solution may blow up"),
        true => format!(
            "an implicit step fails even at a length of {tau}: {reason}; review the PETSc options, or set \
             time.stepping = \"explicit\""
        ),
    })
}

impl Stepper for Implicit {
    fn propose(
        &mut self,
        operator: &mut Operator,
        state: &State,
        deadline: Deadline,
        stopwatch: &Stopwatch,
        go_on: GoOn,
        rejections: &mut Vec<Rejection>,
    ) -> Result<Verdict> {
        self.newton.jacobian.linear.cost = Default::default();
        let mut proposal = match self.settings.end {
            Some(end) => self.step(operator, state, [deadline.time, end], stopwatch, rejections)?,
            None => self.settle(operator, state, stopwatch, go_on, rejections)?,
        };
        let cost = self.newton.jacobian.linear.cost;
        proposal.totals.solves =
            Solves { linear: cost.solves, iterations: cost.iterations, ..proposal.totals.solves };
        Ok(Verdict::Take(proposal))
    }

    fn renew_data(&mut self, operator: &Operator) {
        self.resolution = Resolution::new(operator.space.halo.comm.clone(), operator.signals());
        self.inlets = Inlets::default();
        self.newton.jacobian.forget_matrix();
    }

    fn times_used(&self) -> Vec<f64> {
        (0..ESDIRK4.stages()).map(|s| self.span.at(ESDIRK4.time(s))).collect()
    }
}
