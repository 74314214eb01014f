//! One time step: propose, limit, record.

use std::rc::Rc;

use super::limiting::{Candidates, Effort, NOT_FINITE};
use super::operator::{At, Operator};
use super::parameters::{Limiter, Parameters};
use super::state::{Handover, History, Solves, State};
use super::step_totals::{Observations, Reduced};
use super::stopwatch::{Phase, Stopwatch};
use super::time::explicit::{Explicit, FLOW, Method};
use super::time::{
    Bottleneck, Deadline, Estimate, Finer, Forecast, GoOn, Lattice, Outcome, Proposal, Rejection,
    Stepper, Stepping, Verdict, Work,
};
use crate::error::{Error, Result, brief};
use crate::fem::{Locator, Pooled, Space};
use crate::law::{Equation, Flow, Resolution, StepConstants, Storage, just_after};

pub struct Scheme {
    /// Before and after the stepper has lengthened their cfl numbers.
    settled: Parameters,
    parameters: Parameters,
    operator: Operator,
    stepper: Box<dyn Stepper>,
    limiter: Limiter,
    probes: Option<Rc<Locator>>,
    stopwatch: Stopwatch,
    /// On the way to the last step, whether or not that was taken.
    pub rejections: Vec<Rejection>,
}

/// A step that has been worked out, and has changed nothing yet.
pub struct Step {
    pub u: Pooled,
    pub handover: Handover,
    pub reduced: Reduced,
}

/// All methods that take `&mut self` are collective.
impl Scheme {
    /// For a run from `state`, which settles the kind of step if the parameters leave that open.
    pub fn new(
        space: &Rc<Space>,
        equation: Equation,
        given: Parameters,
        state: &State,
    ) -> Result<Self> {
        Self::around(Operator::new(space, equation, given.preset.first_order), given, state)
    }

    /// The same equation, under other parameters of the same preset. Collective.
    pub fn retuned(self, given: Parameters, state: &State) -> Result<Self> {
        Self::around(self.operator, given, state)
    }

    fn around(mut operator: Operator, given: Parameters, state: &State) -> Result<Self> {
        let settled = given.settled(&mut operator, state, state.trial)?;
        let (stepper, parameters) = settled.stepper(&mut operator)?;
        let limiter = parameters.limiter(&operator)?;
        Ok(Self {
            settled,
            parameters,
            operator,
            stepper,
            limiter,
            probes: None,
            stopwatch: Stopwatch::new(),
            rejections: Vec::with_capacity(16),
        })
    }

    /// Goes on from `state` with other data in the same equation. If that fails, nothing has changed. The stepper and its
    /// solver stay if the equation has the same flow, and `keeps_diffusion`.
    pub fn change_data(
        &mut self,
        equation: Equation,
        keeps_diffusion: bool,
        given: Parameters,
        state: &mut State,
    ) -> Result<()> {
        let mut operator = self.operator.for_equation(equation);
        // The tolerance that the first data have led to stays.
        let given = given.with_tolerance_of(&self.settled);
        let mut settled = given.settled(&mut operator, state, None)?;
        if settled.trial.zip(state.trial).is_some_and(|(new, old)| old.is_like(&new)) {
            settled.choose(state.trial, None);
        }
        let keeps_stepper = keeps_diffusion
            && operator.transport.shares_flow_with(&self.operator.transport)
            && settled.steps_like(&self.settled);
        let stepper = (!keeps_stepper).then(|| settled.stepper(&mut operator)).transpose()?;
        let keeps_kind = settled.stepping == self.settled.stepping;
        let limiter = (!keeps_kind).then(|| settled.limiter(&operator)).transpose()?;
        take_up(&mut operator, state)?;

        match stepper {
            Some(made) => (self.stepper, self.parameters) = made,
            None => self.stepper.renew_data(&operator),
        }
        limiter.into_iter().for_each(|limiter| self.limiter = limiter);
        (self.settled, self.operator) = (settled, operator);
        (state.trial, self.parameters.trial) = (settled.trial, settled.trial);
        self.follow(self.probes.clone());
        // The last step's rates are of the old data, and its length means nothing to another kind of step.
        state.history.take_if(|_| !keeps_kind);
        state.history.iter_mut().for_each(History::forget_rates);
        Ok(())
    }

    /// Has the steps follow u at these `probes`.
    pub fn follow(&mut self, probes: Option<Rc<Locator>>) {
        probes.iter().for_each(|probes| self.stepper.follow(probes));
        self.probes = probes;
    }

    /// If implicit steps are on trial, enters the `solves` of the one just taken, and turns to explicit ones if they have lost.
    fn review_choice(&mut self, state: &mut State, solves: Solves) -> Result<()> {
        let trial = self.settled.trial.map(|first| state.trial.unwrap_or(first));
        let Some(trial) = trial.filter(|trial| !trial.is_lost()) else {
            state.trial = trial;
            return Ok(());
        };
        let trial = trial.after(Work::of(&self.operator).of_step(solves), state.last_step());
        state.trial = Some(trial);
        if trial.is_lost() {
            self.settled.stepping = Stepping::Explicit;
            (self.stepper, self.parameters) = self.settled.stepper(&mut self.operator)?;
            self.limiter = self.parameters.limiter(&self.operator)?;
        }
        Ok(())
    }

    /// Checks the equation's data at the state's time, and widens its tabulated range to those on the boundary. It
    /// comes before the first step.
    pub fn take_up(&mut self, state: &mut State) -> Result<()> {
        take_up(&mut self.operator, state)
    }

    /// Takes one step, which ends at `until` at the latest, if the data that it has read pass the `check`. If it
    /// fails, the state is as it was. Returns what limiting has done, and what the user should be warned of.
    pub fn advance_if(
        &mut self,
        state: &mut State,
        until: f64,
        go_on: GoOn,
        check: impl FnOnce() -> Result<()>,
    ) -> Result<(Effort, Observations)> {
        let Step { u, handover, reduced } =
            self.work_out(state, until, go_on).map_err(|error| {
                let error = self.explain(state, error).into_failure();
                match self.parameters.end {
                    Some(_) => {
                        error.at(format_args!("step {}, t = {}", state.step + 1, brief(state.time)))
                    }
                    None => error,
                }
            })?;
        check()?;
        state.advance(u, reduced.statistics, handover);
        reduced.add_to(state);
        self.review_choice(state, reduced.totals.solves)?;
        Ok((reduced.totals.effort, reduced.totals.observations))
    }

    pub(super) fn work_out(&mut self, state: &State, until: f64, go_on: GoOn) -> Result<Step> {
        let Self { operator, stepper, limiter, stopwatch, rejections, .. } = self;
        stopwatch.resume();
        rejections.clear();

        // 1. Propose.
        let mut deadline = Deadline { time: until, is_retry: false };
        let Proposal { outcome, handover, mut totals } = loop {
            match stepper.propose(operator, state, deadline, stopwatch, go_on, rejections)? {
                Verdict::Take(proposal) => break proposal,
                Verdict::Shorter(time, reason) => {
                    rejections.push(Rejection { reason, next_length: time - state.time });
                    deadline = Deadline { time, is_retry: true };
                }
            }
        };
        totals.solves.rejected = rejections.len() as u64;

        // 2. Limit.
        let masses = operator.masses(handover.end);
        let u = match (outcome, limiter) {
            (Outcome::Candidates(candidates), Limiter::Step(limiter)) => {
                limiter.limit(masses, &state.u, candidates, &mut totals.effort)?
            }
            (Outcome::Unlimited(unlimited, budget), limiter) => {
                let (u, external) = match limiter {
                    Limiter::LongStep(limiter) => {
                        limiter.limit(masses, &state.u, unlimited, &mut totals.effort)
                    }
                    _ => unlimited.without_limits(&operator.space, masses),
                };
                budget.enter(&operator.space, masses, &external, &mut totals);
                u
            }
            (Outcome::Candidates(Candidates { high: u, .. }) | Outcome::Final(u), _) => u,
        };
        stopwatch.lap(Phase::Limiter);
        stopwatch.transfer(totals.effort.seconds, Phase::Limiter, Phase::Poisson);

        // 3. Sum the totals over the ranks.
        let reduced = totals.reduce(&operator.space, masses, &u);
        stopwatch.lap(Phase::RungeKutta);
        match reduced.statistics.absolute_mass.is_finite() {
            true => Ok(Step { u, handover, reduced }),
            false => Err(Error::failure(NOT_FINITE)),
        }
    }

    /// How a `run` from `state` to `end` on a finer lattice stands to one on this space.
    pub fn finer(&mut self, state: &State, end: f64, run: Lattice) -> Result<Finer> {
        // Data may start from rest.
        let times =
            [0.0, 0.37, 0.83].map(|share| just_after(state.time + share * (end - state.time)));
        let changes = self.operator.transport.speeds().on_time
            || !self.operator.dependence().has_steady_diffusion;
        let finer =
            Finer::new(&mut self.operator, state, &times[..if changes { 3 } else { 1 }], run);
        finer.map_err(|error| self.explain(state, error))
    }

    /// Looks over such a run of explicit steps, under the parameters that were `given`.
    pub fn predict(&mut self, state: &State, given: Parameters, finer: Finer) -> Result<Forecast> {
        let (cfl, end) = (&mut self.parameters.cfl, given.end.unwrap_or(0.0));
        let most = ((10.0 * finer.most_cfl).round() / 10.0).max(given.cfl.stable);
        (cfl.used, cfl.stable) = (cfl.used.min(most).max(given.cfl.used), cfl.stable.min(most));
        let settings = self.parameters.explicit();
        let mut stepper = Explicit::new(&mut self.operator, settings, Method::Unlimited)?;
        let forecast = stepper.predict(&mut self.operator, state, end, finer);
        self.stepper = Box::new(stepper);
        forecast.map_err(|error| self.explain(state, error))
    }

    /// Which kind of step would be faster for such a run, under these parameters.
    pub fn estimate(&mut self, state: &State, given: Parameters, finer: Finer) -> Result<Estimate> {
        Estimate::new(&mut self.operator, state, &given.outlook(finer))
    }

    /// The cause of the stepper's `error`, if that lies in data that are not finite.
    fn explain(&mut self, state: &State, error: Error) -> Error {
        // All ranks fail a step together; if one has failed alone, `agree` ends the job.
        let error = self.operator.space.comm().agree(Err::<(), _>(error)).unwrap_err();
        let Ok(mut constants) = self.constants(state) else { return error };
        let check = |t| {
            self.operator.space.comm().agree(self.operator.transport.check_finite(t))?;
            self.operator.transport.extend_to_time(&mut constants, t)?;
            self.operator.check_finite(At { constants: &constants, u: &state.u, t })
        };
        self.stepper.times_used().into_iter().try_for_each(check).err().unwrap_or(error)
    }

    fn constants(&mut self, state: &State) -> Result<StepConstants> {
        let extent = state.extent(self.operator.masses(state.time));
        self.operator.transport.step_constants(None, extent, state.time)
    }

    /// Whether a chord stands in for the flux at an end of the state's range, where its slope is infinite.
    pub fn regularises_flux(&mut self, state: &State) -> Result<bool> {
        Ok(self.constants(state)?.table().is_some_and(|table| table.is_regularised()))
    }

    /// The term whose changes alone would take the most steps from a `state` to the `end`, with that number, if it is `many` more than
    /// the waves take.
    pub fn restless_data(
        &mut self,
        state: &State,
        end: f64,
        many: f64,
    ) -> Option<(&'static str, f64)> {
        let (comm, times) = (&self.operator.space.halo.comm, [state.time, end]);
        let steps = |(term, signals): (_, Vec<_>)| {
            (term, Resolution::new(comm.clone(), signals.into_iter()).steps_over(times, many))
        };
        let terms = self.operator.signals_by_term().into_iter().map(steps);
        let most = terms
            .filter_map(|(term, steps)| Some((term, steps?)))
            .max_by(|a, b| a.1.total_cmp(&b.1))?;
        let frequency = self.bottleneck(state).map_or(0.0, |found| found.flow_frequency);
        (most.1 > many + frequency * (end - state.time)).then_some(most)
    }

    /// What sets the length of an explicit step from `state`, unless that is the flow.
    pub fn bottleneck_beside_waves(&mut self, state: &State) -> Option<Bottleneck> {
        self.bottleneck(state).filter(|found| found.term != FLOW)
    }

    fn bottleneck(&mut self, state: &State) -> Option<Bottleneck> {
        let settings = self.parameters.for_a_forecast(true).explicit();
        let mut stepper = Explicit::new(&mut self.operator, settings, Method::Unlimited).ok()?;
        stepper.predict(&mut self.operator, state, state.time, Finer::SAME).ok()?.bottleneck
    }

    /// What limiting would do to a step that ends at `until`, which is not taken.
    pub fn try_out(&mut self, state: &State, until: f64) -> Result<Effort> {
        let of_last_step = std::mem::take(&mut self.rejections);
        let outcome = self.work_out(state, until, &mut || Ok(()));
        self.rejections = of_last_step;
        Ok(outcome?.reduced.totals.effort)
    }

    /// Whether something is taken off the velocity: its divergence, or what would cross a wall.
    pub fn corrects_velocity(&self) -> bool {
        self.operator.transport.corrects_velocity()
    }

    /// The most real water that has been taken out of the velocity so far, over all that passes through.
    pub fn removed_water(&self) -> f64 {
        self.flow().map_or(0.0, |flow| flow.removed_water())
    }

    /// For each side set, whether anything enters it as the state stands; unless that may change. Collective.
    pub fn entered_sides(&mut self, state: &State) -> Result<Option<Vec<bool>>> {
        let (space, speeds) = (self.operator.space.clone(), self.operator.transport.speeds());
        if speeds.on_time {
            return Ok(None);
        }
        let (constants, mut counts) =
            (self.constants(state)?, vec![0.0; space.mesh.side_sets.len()]);
        let mut count = |facet: usize| counts[space.facets.boundary[facet].side_set] += 1.0;
        self.operator
            .kinds(At { constants: &constants, u: &state.u, t: state.time }, &mut |facet, _| {
                count(facet)
            })?;
        let crossed =
            space.facets.boundary.iter().filter(|facet| constants.crossings().crosses(facet));
        crossed.filter(|_| speeds.on_state).for_each(|facet| count(facet.index));
        space.comm().sum_each(&mut counts);
        Ok(Some(counts.into_iter().map(|count| count > 0.0).collect()))
    }

    /// The velocity at the nodes, if it is not simply the case's formula.
    pub fn derived_velocity(&mut self, t: f64) -> Result<Option<&[f64]>> {
        self.operator.transport.derived_velocity(t)
    }

    /// Unless the law is a flux f(u).
    pub fn flow(&self) -> Option<&Rc<Flow>> {
        self.operator.transport.flow()
    }

    pub fn storage(&self) -> &Storage {
        self.operator.transport.storage()
    }

    /// With the cfl numbers of this mesh.
    pub fn parameters(&self) -> Parameters {
        self.parameters
    }

    /// This rank's seconds in each phase of the steps so far.
    pub fn phases(&self) -> impl Iterator<Item = (&'static str, f64)> {
        self.stopwatch.phases(
            self.parameters.stepping == Stepping::Implicit || self.parameters.trial.is_some(),
        )
    }
}

/// See [`Scheme::take_up`]. Collective.
fn take_up(operator: &mut Operator, state: &mut State) -> Result<()> {
    let (t, mut extent) = (state.time, state.extent(operator.masses(state.time)));
    operator.space.comm().agree(operator.transport.check_finite(t))?;
    extent.tabulated_range = operator.tabulated_range(extent.tabulated_range, t);
    let constants = operator.transport.step_constants(None, extent, t)?;
    operator.check_finite(At { constants: &constants, u: &state.u, t })?;
    let correction = operator.transport.moment(&constants, &state.u, t)?.correction();
    state.diagnostics.correction =
        correction.into_iter().fold(state.diagnostics.correction, f64::max);
    state.tabulated_range = extent.tabulated_range;
    state.balance.extend_to(operator.budget_terms());
    Ok(())
}
