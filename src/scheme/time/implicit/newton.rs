//! Solves one stage's equation by Newton's method, and judges the result by that equation's own residual.

use std::rc::Rc;

use super::attempt::Attempt;
use super::jacobian::{Jacobian, Linearisation};
use super::source::{self, Sourced};
use crate::error::Result;
use crate::fem::{Pooled, Space};
use crate::law::Extent;
use crate::parallel::Totals;
use crate::scheme::operator::assembled::{Assembled, Form};
use crate::scheme::operator::{At, Operator, Outflow};
use crate::scheme::stopwatch::Phase;
use crate::scheme::time::rejection::Reason;
use crate::simd::{clip, combine, greatest};

/// Ahead of a front where f' vanishes, an iteration gains only one cell.
const MOST_ITERATIONS: usize = 16;
/// Of the envelope's width: the most that an iteration changes a node under a nonlinear flux. Newton's method
/// cycles if it jumps across an inflection.
const LONGEST_UPDATE: f64 = 0.25;
/// Of the step's tolerance: what a stage's residual may amount to at any node.
const SHARE_OF_TOLERANCE: f64 = 0.3;
/// The tightest tolerance of a linear solve: in a linear problem, and where the flux is not.
const FORCING: [f64; 2] = [1e-9, 0.03];
/// The first residual of a stiff stage is mostly in what decays at once, and says little of the rest. So it counts as no
/// more than this many times the masses that the stage moves.
const MOST_OVER_STORED: f64 = 2.0;
/// The residual falls by this much more if all nodes change alike, as in a good conductor. The step's error is held against the
/// differences of u, which are then small, and what the solves leave would pass for it: with 0.1, such a plate on a graded
/// mesh takes five times the steps, and with 1 over thirty.
const OF_EVEN_CHANGE: f64 = 0.01;

/// M (U − `nodal`) = `known` + `weight` times the right-hand side at U and the time `t`.
pub struct Equation<'a> {
    pub t: f64,
    /// γτ
    pub weight: f64,
    /// This rank's share.
    pub known: &'a [f64],
    pub nodal: &'a [f64],
    /// What the residual is to fall by.
    pub reduction: f64,
    /// Whether it is the first of its step.
    pub is_first: bool,
}

/// The right-hand side at a stage.
pub struct Rates {
    /// This rank's share, but for the source.
    pub transport: Rc<Pooled>,
    pub source: Option<Sourced>,
    /// This rank's share of M (`nodal` + γτ σ − U), once it is known.
    pub lack: Option<Rc<Pooled>>,
}

pub struct Solution {
    pub rates: Rates,
    /// The mass that each node lacks.
    pub residual: Pooled,
}

pub struct Newton {
    pub assembled: Assembled,
    pub jacobian: Jacobian,
    /// What passes each port, at the state that was evaluated last.
    pub passages: Vec<Outflow>,
}

/// All methods are collective.
impl Newton {
    pub fn new(operator: &mut Operator) -> Result<Self> {
        let (space, mut assembled) = (operator.space.clone(), Assembled::new(operator));
        // The order of the rows depends on the case alone. So a flux, whose waves depend on the state, counts as one along x.
        if let Ok(constants) = &operator.transport.step_constants(None, Extent::default(), 0.0) {
            assembled.shape(
                operator,
                Form::Streamline,
                At { constants, u: &space.zeros(), t: 0.0 },
            )?;
        }
        Ok(Self {
            jacobian: Jacobian::new(
                &space,
                &operator.masses(0.0).m,
                &assembled,
                operator.transport.speeds().on_state,
            )?,
            passages: vec![Outflow::default(); operator.ports()],
            assembled,
        })
    }

    /// Begins a step in a form, with the test functions of this state and time.
    pub fn begin(&mut self, attempt: &mut Attempt, form: Form, u: &[f64], t: f64) -> Result<()> {
        self.jacobian.linear.forget_solves();
        let outcome =
            self.assembled.shape(attempt.operator, form, At { constants: attempt.constants, u, t });
        attempt.stopwatch.lap(Phase::Assembly);
        outcome
    }

    /// The right-hand side but for the source.
    pub fn transport(&mut self, attempt: &mut Attempt, u: &[f64], t: f64) -> Result<Rc<Pooled>> {
        let (mut rate, passages) = (attempt.space().pool().take(), &mut self.passages);
        passages.fill(Outflow::default());
        let at = At { constants: attempt.constants, u, t };
        self.assembled.rate(attempt.operator, at, &mut rate, &mut |port, outflow| {
            passages[port.index].flux += outflow.flux;
            passages[port.index].flow += outflow.flow;
        })?;
        attempt.stopwatch.lap(Phase::HighOrder);
        Ok(Rc::new(rate))
    }

    /// Improves `u` until it solves the equation. `before` has the rates of these values at an earlier stage.
    pub fn solve(
        &mut self,
        attempt: &mut Attempt,
        equation: &Equation,
        before: &Rates,
        u: &mut [f64],
    ) -> Result<std::result::Result<Solution, Reason>> {
        let (space, &Equation { t, weight, .. }) = (attempt.operator.space.clone(), equation);
        let is_nonlinear = attempt.constants.table().is_some();
        let mut source = match &before.source {
            Some(Sourced { sigma, slope: Some(_) }) if !equation.is_first => {
                Some(self.project(attempt, equation, sigma, u)?)
            }
            _ => source::evaluate(attempt, u, t)?,
        };
        let mut transport = match attempt.operator.has_steady_transport() {
            true => before.transport.clone(),
            false => self.transport(attempt, u, t)?,
        };
        let (mut first, mut last) = (0.0, f64::INFINITY);
        for iteration in 0..=MOST_ITERATIONS {
            let lack = before.lack.clone().filter(|_| iteration == 0 && source.is_none());
            let mut rates = Rates { transport, source, lack };
            let residual = self.residual(&space, equation, &mut rates, u);
            self.jacobian.learn_from(&space, &residual);
            attempt.stopwatch.lap(Phase::HighOrder);
            let slope = rates.source.as_ref().and_then(|source| source.slope.as_deref());
            let point = Linearisation { u, t, weight, slope };
            if iteration == 0 {
                self.jacobian.move_to(attempt, &mut self.assembled, point, equation.is_first)?;
            }
            let Size { norm, stored, worst, change, evenness } =
                self.size(attempt, point, &residual);
            let scale = attempt.scale.with_change(change);
            let allowed = scale.share(SHARE_OF_TOLERANCE * attempt.tolerance);
            if iteration == 0 {
                first = norm;
            }
            let is_steady = attempt.span.length() == 0.0;
            if iteration > 0 && !is_steady {
                first = first.min(MOST_OVER_STORED * stored);
            }
            // The power leaves fronts and plumes alone.
            let reduction = equation.reduction
                * OF_EVEN_CHANGE.powf(if is_steady { 0.0 } else { evenness.powi(4) });
            // A switch is found only so precisely.
            let noise = if rates.source.is_some() { 0.2 } else { 1e-3 };
            let has_stalled = norm > 0.5 * last
                && worst <= noise * allowed
                && self.jacobian.linear.shortfall.is_none();
            if !norm.is_finite() {
                return Ok(Err(self.failure(Reason::NotFinite)));
            } else if worst <= scale.rounding()
                || worst <= allowed && (norm <= reduction * first || has_stalled)
            {
                return Ok(Ok(Solution { rates, residual }));
            } else if iteration == MOST_ITERATIONS
                || self.jacobian.linear.shortfall.is_some() && iteration > 0 && norm > 0.5 * last
            {
                break;
            }
            if iteration > 0 {
                self.jacobian.move_to(attempt, &mut self.assembled, point, iteration % 4 == 3)?;
            }

            // As far as the norm and the worst node need, but no further than the linearisation is good for.
            let needed = (0.7 * reduction * first / norm).min(0.3 * allowed / worst).min(0.3);
            let tightest = if is_nonlinear { reduction.sqrt().min(FORCING[1]) } else { FORCING[0] };
            let mut update = space.pool().take();
            self.jacobian.learn_by_product(&space, &self.assembled.pattern);
            self.jacobian.linear.solve(&residual, norm, needed.max(tightest), &mut update)?;
            attempt.stopwatch.lap(Phase::Solve);
            if is_nonlinear {
                let most = LONGEST_UPDATE * (attempt.envelope[1] - attempt.envelope[0]);
                update.iter_mut().for_each(|update| *update = clip(*update, -most, most));
            }
            u.iter_mut().zip(&*update).for_each(|(u, update)| *u += update);
            (source, last) = (rates.source, norm);
            if let Some(Sourced { sigma, slope: Some(slope) }) = &mut source {
                for ((sigma, slope), update) in sigma.iter_mut().zip(&**slope).zip(&*update) {
                    *sigma += slope * update;
                }
                source = Some(self.project(attempt, equation, sigma, u)?);
            }
            transport = self.transport(attempt, u, t)?;
        }
        Ok(Err(self.failure(Reason::Newton)))
    }

    /// The linear solve's, if that has failed, and else the `other`.
    fn failure(&self, other: Reason) -> Reason {
        self.jacobian.linear.shortfall.clone().map_or(other, Reason::LinearSolve)
    }

    /// Also keeps its part that is a product with M. Without a source, the next stage begins with the same.
    fn residual(&self, space: &Space, equation: &Equation, rates: &mut Rates, u: &[f64]) -> Pooled {
        let Equation { weight, known, nodal, .. } = *equation;
        let Rates { transport, source, lack } = rates;
        let lack = lack.get_or_insert_with(|| {
            let (mut values, mut masses) = (space.pool().take(), space.pool().zeros());
            combine(&[(1.0, nodal), (-1.0, u)], &mut values);
            let sigma = source.iter().flat_map(|source| &*source.sigma);
            values.iter_mut().zip(sigma).for_each(|(value, sigma)| *value += weight * sigma);
            self.assembled.add_mass_times(&values, &mut masses);
            Rc::new(masses)
        });
        let mut residual = space.pool().take();
        combine(&[(1.0, known), (weight, transport), (1.0, lack)], &mut residual);
        space.halo.sum(&mut [&mut residual]);
        residual
    }

    fn size(
        &self,
        attempt: &Attempt,
        Linearisation { u, weight, slope, .. }: Linearisation,
        r: &[f64],
    ) -> Size {
        let (space, least) = (attempt.space(), attempt.tolerance * attempt.scale.width);
        // Without a source that depends on u, any finite vector will do.
        let (weight, slope) = slope.map_or((0.0, &*attempt.masses().m), |slope| (weight, slope));
        let vectors = [r, u, attempt.old, &attempt.masses().m, &self.jacobian.sizes, slope];
        let own = Totals::of(space.halo.owned, vectors, |[r, u, old, m, size, slope]| {
            let (stiffness, change) = (weight * m * slope.abs(), (u - old).abs());
            let stored = (m + stiffness) * greatest(change, least);
            ([r * r, stored * stored, m * change], [r.abs() / (size + stiffness), change])
        });
        let Totals { sums: [squares, stored, changes], maxima: [worst, change] } =
            own.reduce(space.comm());
        let evenness = if change > 0.0 { changes / (attempt.masses().total * change) } else { 0.0 };
        Size { norm: squares.sqrt(), stored: stored.sqrt(), worst, change, evenness }
    }

    fn project(
        &self,
        attempt: &mut Attempt,
        equation: &Equation,
        predicted: &[f64],
        u: &mut [f64],
    ) -> Result<Sourced> {
        let mut alpha = attempt.space().pool().take();
        for ((alpha, m), size) in
            alpha.iter_mut().zip(&attempt.masses().m).zip(&self.jacobian.sizes)
        {
            *alpha = equation.weight * (m / size).min(1.0);
        }
        let scale = attempt.scale.with_change(1e-3 * (attempt.envelope[1] - attempt.envelope[0]));
        let precision = scale.share(1e-2 * attempt.tolerance.min(equation.reduction));
        let outcome = source::project(attempt, u, equation.t, [predicted, &alpha], precision);
        attempt.stopwatch.lap(Phase::Flux);
        outcome
    }
}

struct Size {
    /// The residual's.
    norm: f64,
    /// That of the mass that the stage adds to each node.
    stored: f64,
    /// The most that it would change a node whose neighbours stood still.
    worst: f64,
    /// The most that the stage changes a node.
    change: f64,
    /// The mean change over that.
    evenness: f64,
}
