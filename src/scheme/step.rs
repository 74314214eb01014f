//! One time step: propose, limit, book.

use std::rc::Rc;

use super::limiting::{Effort, NOT_FINITE, StepLimiter};
use super::operator::{At, Entry, Operator};
use super::parameters::Parameters;
use super::state::{Balance, Handover, State};
use super::stopwatch::{Phase, Stopwatch};
use super::time::explicit::Explicit;
use super::time::{Deadline, Forecast, Outcome, Proposal, Stepper, Verdict};
use crate::error::{Error, Result, brief};
use crate::fem::{Pooled, Space};
use crate::law::{Equation, Regime};
use crate::mesh::geometry::Point;

pub struct Scheme {
    parameters: Parameters,
    operator: Operator,
    stepper: Box<dyn Stepper>,
    /// If the stepper's proposals are to be limited.
    limiter: Option<StepLimiter>,
    stopwatch: Stopwatch,
}

/// A step that has been worked out, and has changed nothing yet.
pub struct Step {
    pub u: Pooled,
    pub handover: Handover,
    pub balance: Balance,
}

/// All methods that take `&mut self` are collective.
impl Scheme {
    /// Collective.
    pub fn new(space: &Rc<Space>, equation: Equation, parameters: Parameters) -> Result<Self> {
        // GAMG's set-up is the peak of memory use, so the limiter comes before the other allocations.
        let limiter = parameters.step_limiter(space)?;
        Ok(Self { limiter, ..Self::without_limiter(space, equation, parameters)? })
    }

    fn without_limiter(space: &Rc<Space>, equation: Equation, given: Parameters) -> Result<Self> {
        let method = given.method(space)?;
        let mut operator = Operator::new(space, equation, given.preset.first_order)?;
        let stepper = Box::new(Explicit::new(&mut operator, given.explicit(), method)?);
        let parameters = Parameters { cfl: stepper.cfl(), ..given };
        Ok(Self { parameters, operator, stepper, limiter: None, stopwatch: Stopwatch::new() })
    }

    /// Goes on from `state` with other data in the same equation. If that fails, nothing has changed.
    pub fn change_data(
        &mut self,
        equation: Equation,
        parameters: Parameters,
        state: &mut State,
    ) -> Result<()> {
        let mut next = Self::without_limiter(&self.operator.space, equation, parameters)?;
        next.take_up(state)?;
        // The last step's rates are of the old data.
        state.history = None;
        (self.parameters, self.operator, self.stepper) =
            (next.parameters, next.operator, next.stepper);
        Ok(())
    }

    /// Checks the equation's data at the state's time, and widens its reach to those on the boundary. It
    /// comes before the first step.
    pub fn take_up(&mut self, state: &mut State) -> Result<()> {
        let Self { operator, .. } = self;
        let (t, mut extent) = (state.time, state.extent(&operator.space));
        operator.space.comm().agree(operator.transport.check_finite(t))?;
        extent.reach = operator.reach(extent.reach, t);
        let regime = operator.transport.regime(None, extent, t)?;
        operator.check_finite(At { regime: &regime, u: &state.u, t })?;
        let correction = operator.transport.moment(&regime, &state.u, t)?.correction();
        state.books.correction = correction.into_iter().fold(state.books.correction, f64::max);
        state.reach = extent.reach;
        Ok(())
    }

    /// Takes one step, which ends at `until` at the latest. If it fails, the state is as it was. Returns
    /// what limiting has done, and a place on this rank where waves have entered through an open side.
    pub fn advance(&mut self, state: &mut State, until: f64) -> Result<(Effort, Option<Entry>)> {
        let Step { u, handover, balance } = self.work_out(state, until).map_err(|error| {
            let place = format_args!("step {}, t = {}", state.step + 1, brief(state.time));
            self.explain(state, error).into_failure().at(place)
        })?;
        state.advance(u, handover, &balance);
        Ok((balance.ledger.effort, balance.ledger.entry))
    }

    pub(super) fn work_out(&mut self, state: &State, until: f64) -> Result<Step> {
        let Self { operator, stepper, limiter, stopwatch, .. } = self;
        stopwatch.resume();

        // 1. Propose.
        let mut deadline = Deadline { time: until, is_retry: false };
        let Proposal { outcome, handover, mut ledger } = loop {
            match stepper.propose(operator, state, deadline, stopwatch)? {
                Verdict::Take(proposal) => break proposal,
                Verdict::Shorter(time) => deadline = Deadline { time, is_retry: true },
            }
        };

        // 2. Limit.
        let u = match (outcome, limiter) {
            (Outcome::Candidates(candidates), Some(limiter)) => {
                limiter.limit(&state.u, candidates, &mut ledger.effort)?
            }
            (Outcome::Candidates(candidates), None) => candidates.high,
            (Outcome::Final(u), _) => u,
        };
        stopwatch.lap(Phase::Limiter);
        stopwatch.transfer(ledger.effort.seconds, Phase::Limiter, Phase::Poisson);

        // 3. Balance the ledger.
        let balance = ledger.balance(&operator.space, &u);
        stopwatch.lap(Phase::RungeKutta);
        match balance.statistics.absolute_mass.is_finite() {
            true => Ok(Step { u, handover, balance }),
            false => Err(Error::failure(NOT_FINITE)),
        }
    }

    /// See [`Stepper::foresee`].
    pub fn foresee(&mut self, state: &State, end: f64, finer: f64) -> Result<Forecast> {
        let forecast = self.stepper.foresee(&mut self.operator, state, end, finer);
        forecast.map_err(|error| self.explain(state, error))
    }

    /// The cause of the stepper's `error`, if that lies in data that are not finite.
    fn explain(&mut self, state: &State, error: Error) -> Error {
        // All ranks fail a step together; if one has failed alone, `agree` ends the job.
        let error = self.operator.space.comm().agree(Err::<(), _>(error)).unwrap_err();
        let Ok(mut regime) = self.regime(state) else { return error };
        let check = |t| {
            self.operator.space.comm().agree(self.operator.transport.check_finite(t))?;
            self.operator.transport.extend_to_time(&mut regime, t)?;
            self.operator.check_finite(At { regime: &regime, u: &state.u, t })
        };
        self.stepper.times_used().into_iter().try_for_each(check).err().unwrap_or(error)
    }

    fn regime(&mut self, state: &State) -> Result<Regime> {
        self.operator.transport.regime(None, state.extent(&self.operator.space), state.time)
    }

    /// Whether a chord stands in for the flux at an end of the state's range, where its slope is infinite.
    pub fn regularises_flux(&mut self, state: &State) -> Result<bool> {
        Ok(self.regime(state)?.table().is_some_and(|table| table.is_regularised()))
    }

    /// A place on this rank where a conductor is too thin for the mesh.
    pub fn lost_conductor(&mut self, t: f64) -> Result<Option<Point>> {
        Ok(self.operator.diffusion(t)?.and_then(|diffusion| diffusion.kappa.lost_conductor()))
    }

    /// What limiting would do to a step that ends at `until`, which is not taken.
    pub fn try_out(&mut self, state: &State, until: f64) -> Result<Effort> {
        Ok(self.work_out(state, until)?.balance.ledger.effort)
    }

    /// Whether something is taken off the velocity: its divergence, or what would cross a wall.
    pub fn corrects_velocity(&self) -> bool {
        self.operator.transport.corrects_velocity()
    }

    /// The velocity at the nodes, if it is not simply the case's formula.
    pub fn derived_velocity(&mut self, t: f64) -> Result<Option<&[f64]>> {
        self.operator.transport.derived_velocity(t)
    }

    /// With the cfl numbers of this mesh.
    pub fn parameters(&self) -> Parameters {
        self.parameters
    }

    /// This rank's seconds in each phase of the steps so far.
    pub fn phases(&self) -> impl Iterator<Item = (&'static str, f64)> {
        self.stopwatch.phases()
    }
}
