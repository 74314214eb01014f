//! An implicit Runge-Kutta step, whose length follows its error. [`Implicit::attempt`] lists its passes.

pub(super) mod attempt;
mod control;
mod curves;
pub(super) mod envelope;
mod esdirk;
pub(super) mod excursion;
pub(super) mod growth;
mod guess;
mod jacobian;
mod linear;
pub(super) mod newton;
pub(super) mod norm;
mod onset;
mod ordering;
pub(super) mod preconditioner;
mod probes;
pub(super) mod proposal;
pub(super) mod source;
mod stages;
mod subdomain;
pub(super) mod tuning;
mod well_totals;

use std::rc::Rc;

use super::rejection::{Reason, Rejection};
use super::span::{Span, shortest};
use super::stepper::{Deadline, GoOn, Proposal, Stepper, Verdict};
use crate::error::{Error, Result, brief};
use crate::fem::Locator;
use crate::law::{Resolution, Resolved, StepConstants, just_after, range};
use crate::scheme::budget::Unbalanced;
use crate::scheme::operator::Operator;
use crate::scheme::state::State;
use crate::scheme::stopwatch::{Phase, Stopwatch};
use attempt::Attempt;
use control::Measure;
use envelope::{Inlets, StepStart};
use growth::Growth;
use newton::Newton;
use norm::{Norm, Scale};
use proposal::proposal;
use stages::Stages;
use tuning::TUNING;

#[derive(Clone, Copy)]
pub struct Settings {
    pub tolerance: f64,
    pub floor: Option<f64>,
    /// Whether the result is to be limited.
    pub limits: bool,
    pub max_dt: Option<f64>,
    /// The time at which the run ends.
    pub end: f64,
}

pub struct Implicit {
    settings: Settings,
    newton: Newton,
    resolution: Resolution,
    inlets: Inlets,
    probes: Option<Rc<Locator>>,
    /// The last attempt's, whose tables the next may be able to use.
    spare: Option<StepConstants>,
    /// The last attempt's: that of its data, and the time at which it ends. See [`Resolved::end_of_data`].
    span: Span,
    end: f64,
    /// See [`StepStart::least_margin`]. It is zero as each step begins.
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
    AtJump(f64),
}

/// All methods are collective.
impl Implicit {
    pub fn new(operator: &mut Operator, settings: Settings) -> Result<Self> {
        let space = operator.space.clone();
        Ok(Self {
            settings,
            newton: Newton::new(operator)?,
            resolution: Resolution::new(space.halo.comm.clone(), operator.signals()),
            inlets: Inlets::default(),
            probes: None,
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
        until: f64,
        stopwatch: &Stopwatch,
        rejections: &mut Vec<Rejection>,
    ) -> Result<Proposal> {
        let (t, Settings { tolerance, max_dt, end, .. }) = (state.time, self.settings);
        let first = TUNING.initial_step * tolerance * (end - t);
        let wanted = state.history.as_ref().map_or(first, |last| last.allowed_step);
        let mut allowed = max_dt.into_iter().fold(wanted.min(f64::MAX), f64::min);
        let mut looks_for_a_jump = state.history.is_none();
        self.least_margin = 0.0;
        loop {
            let mut tau = self.length(state, allowed, until);
            let water = operator.transport.flow().and_then(|flow| flow.water());
            let share = water.filter(|_| !operator.has_steady_transport()).map_or(1.0, |water| {
                well_totals::allowed_share(water, operator.injected_values(), self.span, end)
            });
            if share < 1.0 {
                tau = self.length(state, share * tau, until);
            }
            match self.attempt(
                operator,
                state,
                tau,
                [rejections.is_empty(), std::mem::take(&mut looks_for_a_jump)],
                stopwatch,
            )? {
                Finding::Sound(mut proposal, factor) => {
                    let has_multigrid = self.newton.jacobian.linear.has_multigrid();
                    proposal.handover.allowed_step = control::next_allowed(
                        [tau, allowed],
                        factor,
                        !rejections.is_empty(),
                        has_multigrid,
                    );
                    return Ok(proposal);
                }
                Finding::AtJump(longest) => allowed = longest.max(shortest(t)),
                Finding::Rejected(factor, reason) => {
                    looks_for_a_jump = rejections.len() == 1;
                    allowed = control::shortened(tau, factor);
                    let reasons = rejections.iter().map(|earlier| &earlier.reason).chain([&reason]);
                    let failures = reasons.filter(|reason| reason.is_failure()).count();
                    if allowed < shortest(t).max(1e-30 * end) || failures == TUNING.max_failures {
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

    /// It may be the step's first. If it `looks_for_a_jump`, it first estimates the length that one would need.
    fn attempt(
        &mut self,
        operator: &mut Operator,
        state: &State,
        tau: f64,
        [is_first, looks_for_a_jump]: [bool; 2],
        stopwatch: &Stopwatch,
    ) -> Result<Finding> {
        // 1. What holds for the whole step.
        let (span, tolerance) = (self.span, self.settings.tolerance);
        let (start, mut extent) =
            (just_after(span.start), state.extent(operator.masses(state.time)));
        let is_steady = operator.has_steady_transport();
        let times =
            (0..if is_steady { 0 } else { esdirk::STAGES }).map(|s| span.at(esdirk::time(s)));
        if operator.transport.speeds().on_state {
            extent.tabulated_range = times
                .clone()
                .fold(extent.tabulated_range, |range, t| operator.tabulated_range(range, t));
        }
        let mut constants = operator.transport.step_constants(self.spare.take(), extent, start)?;
        times.clone().try_for_each(|t| operator.transport.extend_to_time(&mut constants, t))?;
        let mut ranges =
            StepStart { least_margin: self.least_margin, ..StepStart::of(state, &constants) }
                .ranges(operator, &mut self.inlets, span, tau)?;
        let has_fluxes = operator.dependence().has_sides_with_a_flux;
        let tabulated_range = range::hull(
            extent.tabulated_range,
            if has_fluxes { ranges.envelope } else { ranges.last },
        );
        if tabulated_range != extent.tabulated_range {
            // The reaction may never take u as far as the range goes.
            if let Err(error) = operator.transport.extend_to_values(&mut constants, tabulated_range)
            {
                return Ok(Finding::Rejected(
                    TUNING.factor_after_failure,
                    Reason::Flux(error.to_string()),
                ));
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
                    [is_first, looks_for_a_jump],
                    stopwatch,
                );
            }
        }
        let values = ranges.entered.into_iter().fold([state.now.min, state.now.max], range::hull);
        let scale = Scale::new(values, state.widest_range);
        let (old, envelope, constants) =
            (&*state.u, ranges.envelope, &*self.spare.insert(constants));
        let norm = Norm::new(&operator.space, old, tolerance, self.settings.floor);
        let mut attempt = Attempt {
            operator,
            constants,
            old,
            span,
            tau,
            envelope,
            scale,
            norm,
            growth: 0.0,
            source_offset: 0.0,
            stopwatch,
        };
        attempt.growth = Growth::of(&mut attempt, old, start)?.rate;
        stopwatch.lap(Phase::Flux);
        if let (factor, Some(reason)) = control::judge([Measure::of_growth(tau * attempt.growth)]) {
            return Ok(Finding::Rejected(factor, reason));
        }
        if looks_for_a_jump {
            let longest = onset::longest(&mut self.newton, &mut attempt)?;
            if longest < tau {
                return Ok(Finding::AtJump(longest));
            }
        }

        // 2. The stages, and their error.
        let stages = match Stages::solve(&mut self.newton, &mut attempt)? {
            Ok(solved) => solved,
            Err(reason) => return Ok(Finding::Rejected(TUNING.factor_after_failure, reason)),
        };
        if !ranges.admit_fluxes(attempt.operator, span, &stages.high) {
            // From a state without a width, a shorter step would go beyond what is foreseen by as much.
            self.least_margin = ranges.envelope[1] - ranges.envelope[0];
            return Ok(Finding::Rejected(0.5, Reason::SideFlux));
        }
        attempt.envelope = ranges.envelope;
        let space = attempt.operator.space.clone();
        let has_excursion = excursion::find(&attempt, &stages.high, state.widest_range).is_some();
        // Without the limiter, the step may have begun out there.
        if self.settings.limits && space.comm().max([f64::from(has_excursion)]) != [0.0] {
            return Ok(Finding::Rejected(TUNING.factor_after_failure, Reason::Excursion));
        }
        let Some(error) = stages.error(&mut self.newton, &attempt)? else {
            return Ok(Finding::Rejected(TUNING.factor_after_failure, Reason::NotFinite));
        };
        let scale = scale.with_change(norm::greatest_of(&space, &stages.changes));
        let mut allowed =
            attempt.norm.allowed(&space, scale, [&stages.high, &stages.changes], attempt.envelope);
        let (of_probes, probe_ranges) =
            probes::measure(self.probes.as_deref(), state, &attempt, &stages, &allowed);
        for (allowed, strength) in allowed.iter_mut().zip(self.newton.assembled.shock_strengths()) {
            *allowed *= 1.0 + (TUNING.shock_allowance - 1.0) * strength;
        }
        let (of_sides, rows) = curves::measure(state, &attempt, &stages, values);
        let (excess, growth) = (
            norm::excess(&space, &error, &allowed),
            Growth::of(&mut attempt, &stages.high, span.end)?,
        );
        let (factor, reason) = control::judge([
            Measure::of_error(excess, esdirk::ERROR_ORDER, Reason::Error),
            of_sides,
            // A curve that starts as a power of t bends alike at any length.
            Measure { rejects: of_probes.rejects.filter(|_| is_first), ..of_probes },
            Measure::of_growth(tau * growth.rate),
        ]);
        stopwatch.lap(Phase::RungeKutta);
        if let Some(reason) = reason {
            return Ok(Finding::Rejected(factor, reason));
        }

        // 3. Its budget, within the range.
        let step = Unbalanced {
            old: Some(old),
            range: ranges.last,
            residual: stages.residual,
            sizes: &self.newton.jacobian.sizes,
            allowed: &allowed,
            source_weight: stages
                .source()
                .map_or(0.0, |source| esdirk::DIAGONAL * tau * source.response(&attempt, &allowed)),
            width: attempt.envelope[1] - attempt.envelope[0],
            high: stages.high,
        };
        let bends = stages.budget.bends(&space, constants, step.range, stages.bends);
        let mut proposal = proposal(&mut attempt, step, stages.budget, self.settings.limits)?;
        (proposal.handover.end, proposal.handover.leaving) = (self.end, rows);
        proposal.handover.bends = Some(bends);
        proposal.handover.probe_ranges = probe_ranges;
        proposal.totals.observations.front =
            growth.unresolved_front(&attempt, &self.newton.assembled.exchange.rates);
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
        _: GoOn,
        rejections: &mut Vec<Rejection>,
    ) -> Result<Verdict> {
        self.newton.jacobian.linear.cost = Default::default();
        let mut proposal = self.step(operator, state, deadline.time, stopwatch, rejections)?;
        proposal.totals.solves = self.newton.jacobian.linear.cost;
        Ok(Verdict::Take(proposal))
    }

    fn renew_data(&mut self, operator: &Operator) {
        self.resolution = Resolution::new(operator.space.halo.comm.clone(), operator.signals());
        self.inlets = Inlets::default();
        self.newton.jacobian.forget_matrix();
    }

    fn follow(&mut self, probes: &Rc<Locator>) {
        self.probes = Some(probes.clone());
    }

    fn times_used(&self) -> Vec<f64> {
        (0..esdirk::STAGES).map(|s| self.span.at(esdirk::time(s))).collect()
    }
}
