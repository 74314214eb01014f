//! One time step: the parts of the scheme, joined.

use super::limiting::NOT_FINITE;
use super::rates::{Also, Rates};
use super::stagewise::Stagewise;
use super::stepwise::{Stepwise, high_order_step};
use super::stopwatch::Phase;
use super::time::Interval;
use super::time::runge_kutta::{STAGES, stage_time};
use super::time::step_length::StepLength;
use super::{Bottleneck, Entry, Ledger, Parameters, Preset, State};
use crate::error::{Error, Result, brief, place, refuse};
use crate::fem::{Field, Space};
use crate::law::{Equation, just_after, range};

pub struct Scheme<'a> {
    rates: Rates<'a>,
    method: Method,
    step_length: StepLength<'a>,
    /// The step under way.
    times: Interval,
    /// m_i dU_i/dt of the low-order scheme, for the state that the step begins from.
    low_rate: Vec<f64>,
    next: Vec<f64>,
}

enum Method {
    Unlimited,
    Stepwise(Box<Stepwise>),
    Stagewise(Box<Stagewise>),
}

impl<'a> Scheme<'a> {
    /// Collective.
    pub fn new(space: &'a Space, equation: Equation, parameters: Parameters) -> Result<Self> {
        // GAMG's set-up is the peak of memory use, so it comes before the other allocations.
        let method = match parameters.preset {
            _ if !parameters.limiter => Method::Unlimited,
            Preset::Default => Method::Stepwise(Box::new(Stepwise::new(space, &parameters)?)),
            Preset::Paper => Method::Stagewise(Box::new(Stagewise::new(space, &parameters)?)),
        };
        let mut rates = Rates::new(space, equation, parameters)?;
        rates.lengthen_step();
        Ok(Self {
            method,
            step_length: StepLength::new(&rates),
            rates,
            times: [0.0; 2],
            low_rate: space.zeros(),
            next: space.zeros(),
        })
    }

    /// With the cfl numbers of this mesh.
    pub fn parameters(&self) -> Parameters {
        self.rates.parameters
    }

    /// Takes one step, which ends at `until` at the latest. Collective.
    pub fn advance(&mut self, state: &mut State, until: f64) -> Result<Ledger> {
        let (step, t) = (state.step + 1, state.time);
        self.try_advance(state, until).map_err(|error| {
            // All ranks fail a step together; if one has failed alone, `agree` ends the job.
            let error = self.rates.space.comm().agree(Err::<(), _>(error)).unwrap_err();
            let cause = self.check_data(&state.u).err().unwrap_or(error);
            cause.into_failure().at(format_args!("step {step}, t = {}", brief(t)))
        })
    }

    fn try_advance(&mut self, state: &mut State, until: f64) -> Result<Ledger> {
        // 1. The residual, the low-order rate, the viscosities, and the step's length.
        self.times = [just_after(state.time); 2];
        let (rates, start) = (&mut self.rates, just_after(state.time));
        rates.stopwatch.resume();
        rates.cover(state)?;
        let frequency =
            rates.low_order(&state.u, start, &mut self.low_rate, Also::Everything(state));
        let frequency = frequency.expect("it was asked for");
        self.times = [state.time, self.step_length.choose(rates, state, frequency, until)?];
        let times = self.times;

        // 2. Boundary data that enter widen the data's range.
        if !rates.boundary.patches.is_steady()
            || state.reach != state.range
            || rates.reaction.is_some()
        {
            let times = [start.min(times[1]), times[1]];
            times.iter().for_each(|&t| rates.admit(&state.u, t, None));
            if let Some(reaction) = &mut rates.reaction {
                state.entered =
                    rates.boundary.patches.range([f64::INFINITY, f64::NEG_INFINITY], times);
                state.range = range::hull(
                    range::tightened(state.range, [state.now.min, state.now.max]),
                    state.entered,
                );
                reaction.range = state.range;
            } else {
                state.range = rates.boundary.patches.range(state.range, times);
            }
        }

        // 3. The new state.
        let (low_rate, next) = (&mut self.low_rate, &mut self.next);
        match &mut self.method {
            Method::Unlimited => high_order_step(rates, state, times, next, low_rate),
            Method::Stepwise(method) => method.step(rates, state, times, low_rate, next)?,
            Method::Stagewise(method) => method.step(rates, state, times, low_rate, next)?,
        }
        state.advance(next, times[1]);
        state.reach = range::hull(state.reach, state.range);
        state.correction = state.correction.max(rates.transport.correction().unwrap_or(0.0));
        let ledger = state.measure(
            rates.space,
            std::mem::take(&mut rates.ledger),
            &mut rates.boundary.passed,
        );
        rates.book_sides(state);
        rates.stopwatch.lap(Phase::RungeKutta);
        if state.now.absolute_mass.is_finite() {
            Ok(ledger)
        } else {
            Err(Error::failure(NOT_FINITE))
        }
    }

    /// About how many steps it takes to reach `end`, on a mesh `finer` times as fine. Collective.
    pub fn foresee(&mut self, state: &mut State, end: f64, finer: f64) -> Result<f64> {
        let steps = self.step_length.foresee(&mut self.rates, state, end, finer);
        steps.map_err(|error| self.check_data(&state.u).err().unwrap_or(error))
    }

    /// What sets the length of the state's next step. Collective.
    pub fn bottleneck(&mut self, state: &State) -> Option<Bottleneck> {
        self.rates.bottleneck(&state.u, just_after(state.time))
    }

    /// The largest relative L2 size of what has been taken off the velocity, if anything is.
    pub fn correction(&self) -> Option<f64> {
        self.rates.transport.correction()
    }

    /// The velocity at the nodes, if it is not simply the case's formula. Collective.
    pub fn derived_velocity(&mut self, t: f64) -> Option<&[f64]> {
        self.rates.transport.derived_velocity(t)
    }

    /// The first place and time at which this rank saw waves enter through an open side.
    pub fn open_entry(&self) -> Option<Entry> {
        self.rates.boundary.open_entry
    }

    /// The nodal interpolant of the initial data, at time zero. Collective.
    pub fn initial_state(&mut self, initial: &dyn Field, range: Option<[f64; 2]>) -> Result<State> {
        let space = self.rates.space;
        let mut state = State::blank(space);
        initial.evaluate(&space.x, &[0.0], &mut state.u);
        space.comm().agree(fit_into_range(space, &mut state.u, range))?;
        state.extremes = [f64::INFINITY, f64::NEG_INFINITY];
        state.measure(space, Ledger::default(), &mut []);
        state.initial_mass = state.now.mass;
        state.allowed_step = f64::INFINITY;
        state.range = range
            .unwrap_or_else(|| range::of_initial_data(space, initial, &state.u, state.extremes));
        state.widest = state.range;
        state.reach = self.rates.boundary.patches.reach(state.range, 0.0);
        self.rates.cover(&state)?;
        space.comm().agree(self.rates.transport.check_finite(0.0))?;
        self.rates.transport.survey(0.0, true);
        self.check_data(&state.u)?;
        Ok(state)
    }

    /// Fails if the velocity or the boundary data are not finite during the step. Collective.
    fn check_data(&mut self, u: &[f64]) -> Result<()> {
        let ([start, end], rates) = (self.times, &mut self.rates);
        let stages = (0..=STAGES).map(|s| start + stage_time(s) * (end - start));
        let mut times = stages.chain([self.step_length.looked_at.max(start)]);
        times.try_for_each(|t| rates.check_finite(u, t))
    }

    /// Whether a chord stands in for the flux where its slope is infinite.
    pub fn flux_is_regularised(&self) -> bool {
        self.rates.transport.is_regularised()
    }

    /// This rank's seconds in each phase of the steps so far.
    pub fn phases(&self) -> impl Iterator<Item = (&'static str, f64)> {
        self.rates.stopwatch.phases()
    }
}

/// Checks the initial values, and takes back what rounding has put outside a given range.
fn fit_into_range(space: &Space, u: &mut [f64], range: Option<[f64; 2]>) -> Result<()> {
    let [low, high] = range.unwrap_or([f64::MIN, f64::MAX]);
    let rounding = 1e-12 * high.max(-low);
    for (node, u) in u.iter_mut().enumerate() {
        let at = || place(&space.point(node)[..space.dimension]);
        if !u.is_finite() {
            refuse!("equation.initial is not finite at {}; guard the formula with `if`", at());
        }
        if *u < low - rounding || *u > high + rounding {
            refuse!(
                "equation.initial is {u} at {}, outside equation.range; widen the range or leave it out",
                at()
            );
        }
        *u = u.clamp(low, high);
    }
    Ok(())
}
