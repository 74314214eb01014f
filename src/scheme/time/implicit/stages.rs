//! The stages of one implicit step, what they book, and the estimate of its error.

use std::rc::Rc;

use super::attempt::Attempt;
use super::dirk::{BACKWARD_EULER, Dirk, ESDIRK4};
use super::newton::{Equation, Newton, Rates, Solution};
use super::shocks::Shocks;
use super::source;
use crate::error::Result;
use crate::fem::Pooled;
use crate::parallel::Totals;
use crate::scheme::bookings::Bookings;
use crate::scheme::operator::At;
use crate::scheme::operator::assembled::Form;
use crate::scheme::state::ByStage;
use crate::scheme::stopwatch::Phase;
use crate::scheme::time::rejection::Reason;
use crate::simd::{combine, greatest};

/// A stage's residual falls by the first times the tolerance, but at least by the second. At three times that, its errors
/// outweigh the step's own in the estimate, and double the steps.
const REDUCTION: [f64; 2] = [3.0, 0.03];
/// The last stage's falls by this much more, since what it leaves is in the result.
const LAST_STAGE: f64 = 0.1;
/// The estimate needs one digit.
const ESTIMATE_TOLERANCE: f64 = 0.1;

pub struct Stages {
    pub method: &'static Dirk,
    pub form: Form,
    /// U^H
    pub high: Pooled,
    /// The mass that the solves have left each node short of. Later stages take up what earlier ones leave, so
    /// this is the last one's residual.
    pub residual: Pooled,
    pub bookings: Bookings,
    /// See [`Dirk::sketch`].
    pub sketch: Option<Pooled>,
    /// The relative size of what has been taken off the velocity.
    pub correction: f64,
    rates: ByStage<Rates>,
}

/// The stages of high order, unless there is a shock before or after them. Collective.
pub fn of_step(
    newton: &mut Newton,
    shocks: Option<&Shocks>,
    attempt: &mut Attempt,
) -> Result<std::result::Result<Stages, Reason>> {
    let (span, old) = (attempt.span, attempt.old);
    let loose = (REDUCTION[0] * attempt.tolerance).min(REDUCTION[1]);
    let has_shock = |attempt: &mut Attempt, u: &[f64], t: f64| {
        let found = shocks.map_or(Ok(false), |shocks| shocks.are_in(attempt, u, t));
        attempt.stopwatch.lap(Phase::Residual);
        found
    };
    if !has_shock(attempt, old, span.at(0.0))? {
        match run(newton, attempt, (&ESDIRK4, Form::Streamline), [loose, LAST_STAGE * loose])? {
            Ok(stages) if has_shock(attempt, &stages.high, span.end)? => {}
            outcome => return Ok(outcome),
        }
    }
    run(newton, attempt, (&BACKWARD_EULER, Form::Monotone), [loose; 2])
}

/// `reductions` are what the residual is to fall by in the earlier stages, and in the last. Collective.
pub fn run(
    newton: &mut Newton,
    attempt: &mut Attempt,
    (method, form): (&'static Dirk, Form),
    reductions: [f64; 2],
) -> Result<std::result::Result<Stages, Reason>> {
    let (space, old, span, tau) =
        (attempt.operator.space.clone(), attempt.old, attempt.span, attempt.tau);
    newton.begin(attempt, form, old, span.at(0.5))?;
    let transport = newton.transport(attempt, old, span.at(0.0))?;
    let source = source::evaluate(attempt, old, span.at(0.0))?;
    let mut stages = Stages {
        method,
        form,
        high: space.pool().copy_of(old),
        residual: space.pool().take(),
        bookings: Bookings::new(attempt.operator, attempt.constants),
        correction: 0.0,
        rates: ByStage::new(),
        sketch: method.sketch.map(|_| space.pool().zeros()),
    };
    let lack = source.is_none().then(|| Rc::new(space.pool().zeros()));
    stages.push(newton, attempt, Rates { transport, source, lack })?;
    for (s, row) in (1..).zip(method.rows) {
        let (known, mut nodal) = stages.sums(attempt, |j| row[j]);
        nodal.iter_mut().flat_map(|own| &mut **own).zip(old).for_each(|(own, old)| *own += old);
        let equation = Equation {
            t: span.at(method.time(s)),
            weight: method.diagonal * tau,
            known: &known,
            nodal: nodal.as_deref().unwrap_or(old),
            reduction: reductions[usize::from(s == method.rows.len())],
            is_first: s == 1,
        };
        attempt.stopwatch.lap(Phase::RungeKutta);
        match newton.solve(attempt, &equation, &stages.rates[s - 1], &mut stages.high)? {
            Ok(Solution { rates, residual }) => {
                stages.residual = residual;
                if let Some((sketch, weights)) = stages.sketch.as_mut().zip(method.sketch) {
                    let (nodes, weight) = (sketch.iter_mut().zip(&*stages.high), weights[s - 1]);
                    nodes.zip(old).for_each(|((sum, u), old)| *sum += weight * (u - old));
                }
                stages.push(newton, attempt, rates)?;
            }
            Err(failure) => return Ok(Err(failure)),
        }
    }
    Ok(Ok(stages))
}

/// All methods are collective.
impl Stages {
    /// Takes in the stage that was evaluated last.
    fn push(&mut self, newton: &Newton, attempt: &mut Attempt, rates: Rates) -> Result<()> {
        let (s, method) = (self.rates.len(), self.method);
        let (weight, t) = (attempt.tau * method.weight(s), attempt.span.at(method.time(s)));
        let at = At { constants: attempt.constants, u: &self.high, t };
        let moment = attempt.operator.transport.moment(at.constants, at.u, t)?;
        self.correction = moment.correction().into_iter().fold(self.correction, f64::max);
        self.bookings.pass(&moment, &newton.passages, weight);
        if attempt.operator.transport.advects() {
            self.bookings.gain(&attempt.operator.fluxes(at)?, weight);
        }
        rates
            .source
            .iter()
            .for_each(|source| self.bookings.make(source.sigma.iter().copied(), weight));
        self.rates.iter_mut().for_each(|earlier| earlier.lack = None);
        self.rates.push(rates);
        Ok(())
    }

    /// τ Σ_j `weight(j)` times the stages' rates: of transport, and of the source if there is one.
    fn sums(&self, attempt: &Attempt, weight: impl Fn(usize) -> f64) -> (Pooled, Option<Pooled>) {
        let sum = |part: fn(&Rates) -> Option<&[f64]>| {
            let term = |(j, rates)| Some((attempt.tau * weight(j), part(rates)?));
            let terms: ByStage<_> = self.rates.iter().enumerate().filter_map(term).collect();
            let mut sum = attempt.space().pool().take();
            combine(&terms, &mut sum);
            sum
        };
        let source = self.rates[0].source.as_ref();
        let of_source = source.map(|_| sum(|rates| Some(&rates.source.as_ref()?.sigma)));
        (sum(|rates| Some(&rates.transport)), of_source)
    }

    /// See [`Residual::stiffness`](crate::scheme::bookings::Residual::stiffness). It takes no message.
    pub fn stiffness(&self, attempt: &Attempt) -> f64 {
        let slope = self.rates.last().and_then(|rates| rates.source.as_ref()?.slope.as_deref());
        let (space, weight) = (attempt.space(), self.method.diagonal * attempt.tau);
        slope.map_or(0.0, |slope| {
            let term = |[m, slope]: [f64; 2]| ([m * greatest(-slope, 0.0)], []);
            weight * Totals::of(space.halo.owned, [&attempt.masses().m, slope], term).sums[0]
        })
    }

    /// The step's error at each node, unless a rate is not finite.
    pub fn error(&self, newton: &mut Newton, attempt: &Attempt) -> Result<Option<Pooled>> {
        let (method, space) = (self.method, attempt.space());
        let weight = |j| method.calibration * (method.weight(j) - method.embedded[j]);
        let (mut masses, mut error) = self.sums(attempt, weight);
        for _ in 0..method.filters {
            error.iter().for_each(|nodal| newton.assembled.add_mass_times(nodal, &mut masses));
            space.halo.sum(&mut [&mut masses]);
            let squares = Totals::of(space.halo.owned, [&masses], |[own]| ([own * own], []));
            let size = squares.reduce(space.comm()).sums[0].sqrt();
            if !size.is_finite() || size < 1e-140 {
                return Ok(size.is_finite().then(|| space.pool().zeros()));
            }
            newton.jacobian.linear.forget_solves();
            let filtered = error.get_or_insert_with(|| space.pool().take());
            newton.jacobian.linear.solve(&masses, size, ESTIMATE_TOLERANCE, filtered)?;
            masses.fill(0.0);
        }
        attempt.stopwatch.lap(Phase::Solve);
        Ok(error)
    }
}
