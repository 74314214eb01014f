//! One time step: the parts of the scheme, joined.

use super::limiter::{Bounds, FluxLimiter, NOT_FINITE};
use super::operators::{Equation, Interval, Operators};
use super::runge_kutta::{STAGES, stage_time};
use super::stagewise::Stages;
use super::stepwise::{self, Limiting};
use super::stopwatch::Phase;
use super::{Parameters, Preset, State, data_range, time_step};
use crate::error::{Error, Result, brief, place, refuse};
use crate::fem::{Field, Space};

pub struct Scheme<'a> {
    operators: Operators<'a>,
    limiting: Option<Limiting>,
    /// Only the `paper` preset's limiter keeps its stages.
    stages: Option<Stages>,
    end: f64,
    /// The step under way.
    times: Interval,
    low: Vec<f64>,
    next: Vec<f64>,
}

impl<'a> Scheme<'a> {
    /// Collective.
    pub fn new(space: &'a Space, equation: Equation, parameters: Parameters) -> Result<Self> {
        let limiting = || -> Result<_> {
            // GAMG's set-up is the peak of memory use, so it comes before the other allocations.
            let limiter = FluxLimiter::new(space.graph.clone(), parameters.poisson_tolerance)?;
            let r_i = |m: &f64| (m / space.graph.measure).powf(1.5 / space.dimension as f64);
            let relaxation = space.graph.m.iter().map(|m| parameters.relaxation * r_i(m)).collect();
            Ok(Limiting {
                limiter,
                relaxation,
                bounds: Bounds::empty(space.len()),
                high: space.zeros(),
            })
        };
        Ok(Self {
            limiting: parameters.limiter.then(limiting).transpose()?,
            stages: (parameters.limiter && parameters.preset == Preset::Paper)
                .then(|| Stages::new(space)),
            operators: Operators::new(space, equation.law, equation.boundary, parameters),
            end: equation.end,
            times: [0.0; 2],
            low: space.zeros(),
            next: space.zeros(),
        })
    }

    /// Takes one step, which ends at `until` at the latest. Collective.
    pub fn advance(&mut self, state: &mut State, until: f64) -> Result<()> {
        let (step, t) = (state.step + 1, state.time);
        self.try_advance(state, until).map_err(|error| {
            // All ranks fail a step together; if one has failed alone, `agree` ends the job.
            let error = self.operators.space.comm().agree(Err::<(), _>(error)).unwrap_err();
            let cause = self.check_data(&state.u).err().unwrap_or(error);
            cause.into_failure().at(format_args!("step {step}, t = {}", brief(t)))
        })
    }

    fn try_advance(&mut self, state: &mut State, until: f64) -> Result<()> {
        // 1. The residual, the low-order rate, the viscosities, and the step's length.
        self.times = [state.time; 2];
        self.times[1] = self.begin(state, until)?;
        let (operators, times) = (&mut self.operators, self.times);

        // 2. Boundary data that enter widen the data's range.
        if !operators.boundary.is_steady() || state.reach != state.range {
            times.iter().for_each(|&t| operators.admit(&state.u, t, None));
            state.range = operators.boundary.extremes(state.range, times, true);
            state.reach = data_range::hull(state.reach, state.range);
        }

        // 3. The new state.
        let (low, next) = (&mut self.low, &mut self.next);
        match (&mut self.limiting, &mut self.stages) {
            (Some(limiting), Some(stages)) => {
                stages.step(operators, limiting, state, times, low, next)?
            }
            (Some(limiting), None) => stepwise::step(operators, limiting, state, times, low, next)?,
            (None, _) => stepwise::high_order_step(operators, state, times, next, low),
        }
        state.advance(next, times[1]);
        state.measure(operators.space, std::mem::take(&mut operators.outflow));
        operators.stopwatch.lap(Phase::RungeKutta);
        if state.now.absolute_mass.is_finite() { Ok(()) } else { Err(Error::failure(NOT_FINITE)) }
    }

    /// What a step takes from the old state alone. Returns the time at which it will end. Collective.
    pub fn begin(&mut self, state: &mut State, until: f64) -> Result<f64> {
        let operators = &mut self.operators;
        operators.stopwatch.resume();
        operators.cover(state)?;
        operators.load(&state.u, state.time);
        operators.update_residual(state);
        let frequency =
            operators.low_order_and_frequency(&state.u, state.time, &mut self.low, true);
        time_step::choose(operators, state, frequency, until, self.end)
    }

    /// The nodal interpolant of the initial data, at time zero. Collective.
    pub fn initial_state(&mut self, initial: &dyn Field, range: Option<[f64; 2]>) -> Result<State> {
        let space = self.operators.space;
        let mut state = State::blank(space);
        initial.evaluate(&space.x, &[0.0], &mut state.u);
        space.comm().agree(fit_into_range(space, &mut state.u, range))?;
        state.extremes = [f64::INFINITY, f64::NEG_INFINITY];
        state.measure(space, 0.0);
        (state.initial_mass, state.initial_absolute_mass) =
            (state.now.mass, state.now.absolute_mass);
        state.allowed_step = f64::INFINITY;
        state.range = range.unwrap_or_else(|| {
            data_range::of_initial_data(space, initial, &state.u, state.extremes)
        });
        state.reach = self.operators.boundary.extremes(state.range, [0.0; 2], false);
        self.operators.cover(&state)?;
        self.check_data(&state.u)?;
        Ok(state)
    }

    /// Fails if the velocity or the boundary data are not finite during the step. Collective.
    fn check_data(&mut self, u: &[f64]) -> Result<()> {
        let Operators { space, transport, boundary, looked_at, .. } = &mut self.operators;
        let [start, end] = self.times;
        let stages = (0..=STAGES).map(|s| start + stage_time(s) * (end - start));
        space.comm().agree(stages.chain([looked_at.max(start)]).try_for_each(|t| {
            transport.check_velocity(t)?;
            boundary.check_finite(transport, u, t)
        }))
    }

    /// Whether a chord stands in for the flux where its slope is infinite.
    pub fn flux_is_regularised(&self) -> bool {
        self.operators.transport.flux().is_some_and(|flux| flux.is_regularised())
    }

    /// This rank's seconds in each phase of the steps so far.
    pub fn phases(&self) -> impl Iterator<Item = (&'static str, f64)> {
        self.operators.stopwatch.phases()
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
