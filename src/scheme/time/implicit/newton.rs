//! Solves one stage's equation by Newton's method, and judges the result by that equation's own residual.

use compensated_summation::KahanBabuskaNeumaier as CompensatedSum;
use std::rc::Rc;

use super::attempt::Attempt;
use super::jacobian::{Jacobian, Linearisation};
use super::source::{self, Sourced};
use super::tuning::TUNING;
use crate::error::Result;
use crate::fem::{Pooled, Space};
use crate::law::Extent;
use crate::parallel::Totals;
use crate::scheme::operator::assembled::Assembled;
use crate::scheme::operator::{At, Operator, Outflow};
use crate::scheme::stopwatch::Phase;
use crate::scheme::time::rejection::Reason;
use crate::simd::{clip, combine, greatest};

/// Of the envelope's width: the most that an iteration changes a node under a nonlinear flux. Newton's method
/// cycles if it jumps across an inflection.
const LONGEST_UPDATE: f64 = 0.25;
/// No linear solve aims at less of its right-hand side, since rounding may leave that much.
const TIGHTEST_SOLVE: f64 = 1e-9;
/// Of [`Newton::lag`]. It is about 100 in the bend of `scripts/bench`.
const MOST_LAG: f64 = 1e3;

/// M (U − `nodal`) = `known` + `weight` times the right-hand side at U and the time `t`.
pub struct Equation<'a> {
    pub t: f64,
    /// γτ
    pub weight: f64,
    /// This rank's share.
    pub known: &'a [f64],
    pub nodal: &'a [f64],
    pub goal: Goal,
    /// Whether it is the first of its step.
    pub is_first: bool,
}

/// What the norm of the residual is to be under.
#[derive(Clone, Copy)]
pub enum Goal {
    /// This share of that of the mass which the stage adds to each node. The first residual of a stiff stage is mostly in what decays at
    /// once, and says little of the rest.
    OfStoredMass(f64),
    /// This share of that of the first residual, in a step that is too long to store anything.
    OfFirstResidual(f64),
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
    pub outflows: Vec<Outflow>,
    /// By how much more the last stage's first solve has lessened the plain norm than the worst node's error. A weak feature is far
    /// below the plain norm, and a second solve for its sake costs more than further iterations of the first.
    lag: f64,
}

/// All methods are collective.
impl Newton {
    pub fn new(operator: &mut Operator) -> Result<Self> {
        operator.release_low_order();
        let (space, mut assembled) = (operator.space.clone(), Assembled::new(operator));
        // The order of the rows depends on the case alone. So a flux, whose waves depend on the state, counts as one along x.
        if let Ok(constants) = &operator.transport.step_constants(None, Extent::default(), 0.0) {
            assembled.shape(operator, At { constants, u: &space.zeros(), t: 0.0 }, 0.0)?;
        }
        Ok(Self {
            jacobian: Jacobian::new(
                &space,
                &operator.masses(0.0).m,
                &assembled,
                operator.transport.speeds().on_state,
            )?,
            outflows: vec![Outflow::default(); operator.ports()],
            assembled,
            lag: 1.0,
        })
    }

    /// Begins a step, with the test functions of this state.
    pub fn begin(&mut self, attempt: &mut Attempt, u: &[f64]) -> Result<()> {
        self.jacobian.linear.forget_solves();
        self.lag = 1.0;
        let outcome = self.assembled.shape(
            attempt.operator,
            At { constants: attempt.constants, u, t: attempt.span.at(0.0) },
            attempt.span.length(),
        );
        attempt.stopwatch.lap(Phase::Assembly);
        outcome
    }

    /// The right-hand side but for the source.
    pub fn transport(&mut self, attempt: &mut Attempt, u: &[f64], t: f64) -> Result<Rc<Pooled>> {
        let (mut rate, outflows) = (attempt.space().pool().take(), &mut self.outflows);
        outflows.fill(Outflow::default());
        let at = At { constants: attempt.constants, u, t };
        // A port of the recharge has a term for each cell.
        let mut fluxes = vec![CompensatedSum::new(); outflows.len()];
        self.assembled.rate(attempt.operator, at, &mut rate, &mut |port, outflow| {
            fluxes[port.index] += outflow.flux;
            outflows[port.index].flow += outflow.flow;
        })?;
        outflows.iter_mut().zip(fluxes).for_each(|(outflow, flux)| outflow.flux = flux.total());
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
            _ => {
                let mut source = source::evaluate(attempt, u, t)?;
                source
                    .iter_mut()
                    .try_for_each(|source| source::hold_at_switches(attempt, u, t, source))?;
                source
            }
        };
        let mut transport = match attempt.operator.has_steady_transport() {
            true => before.transport.clone(),
            false => self.transport(attempt, u, t)?,
        };
        let (mut first, mut last, mut worst_per_plain) = (0.0, f64::INFINITY, 0.0);
        for iteration in 0..=TUNING.max_iterations {
            let lack = before.lack.clone().filter(|_| iteration == 0 && source.is_none());
            let mut rates = Rates { transport, source, lack };
            let residual = self.residual(&space, equation, &mut rates, u);
            self.jacobian.learn_from(&space, &residual);
            attempt.stopwatch.lap(Phase::HighOrder);
            let slope = rates.source.as_ref().and_then(|source| source.slope.as_deref());
            let point = Linearisation { u, t, weight, slope };
            if iteration == 0 && (equation.is_first || slope.is_some()) {
                self.jacobian.move_to(attempt, &mut self.assembled, point, equation.is_first)?;
            }
            let Size { plain, norm, stored, worst, is_rounding } =
                self.size(attempt, point, &residual);
            if iteration == 0 {
                (first, worst_per_plain) = (norm, worst / plain);
            } else if iteration == 1 && !is_nonlinear && slope.is_none() {
                self.lag = clip(worst / plain / worst_per_plain, 1.0, MOST_LAG);
            }
            let goal = match equation.goal {
                // Before its first solve, a step has stored nothing yet.
                Goal::OfStoredMass(share) if iteration > 0 || !equation.is_first => {
                    (share * stored).min(0.5 * first)
                }
                Goal::OfStoredMass(share) | Goal::OfFirstResidual(share) => share * first,
            };
            // Only rounding, or the precision of a switch, can be the cause.
            let (has_stalled, noise) =
                (plain > 0.5 * last, if slope.is_some() { TUNING.switch_noise } else { 1e-3 });
            let has_failed = self.jacobian.linear.shortfall.is_some();
            if !plain.is_finite() {
                return Ok(Err(self.failure(Reason::NotFinite)));
            } else if is_rounding
                || worst <= 1.0 && norm <= goal
                || has_stalled && worst <= noise && !has_failed
            {
                return Ok(Ok(Solution { rates, residual }));
            } else if iteration == TUNING.max_iterations || has_failed && has_stalled {
                break;
            }
            if iteration > 0 && (slope.is_some() || plain > TUNING.slow_contraction * last) {
                self.jacobian.move_to(attempt, &mut self.assembled, point, iteration % 4 == 3)?;
            }

            // As far as the norm and the worst node need, but no further than the linearisation is good for.
            let needed = (0.5 * goal / norm).min(0.3 / worst).min(0.3)
                / if iteration == 0 { self.lag } else { 1.0 };

            let tightest =
                if is_nonlinear { TUNING.slow_contraction.powi(2) } else { TIGHTEST_SOLVE };
            let mut update = space.pool().take();
            self.jacobian.learn_by_product(&space, &self.assembled.pattern);
            self.jacobian.linear.solve(&residual, plain, needed.max(tightest), &mut update)?;
            attempt.stopwatch.lap(Phase::Solve);
            if is_nonlinear {
                let most = LONGEST_UPDATE * (attempt.envelope[1] - attempt.envelope[0]);
                update.iter_mut().for_each(|update| *update = clip(*update, -most, most));
            }
            u.iter_mut().zip(&*update).for_each(|(u, update)| *u += update);
            (source, last) = (rates.source, plain);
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
        let (space, m) = (attempt.space(), &*attempt.masses().m);
        let scale = attempt.scale_at(u);
        let allowance = attempt.norm.allowance(scale);
        // Without a source that depends on u, any finite vector will do.
        let (weight, slope) = slope.map_or((0.0, m), |slope| (weight, slope));

        let vectors = [r, u, attempt.old, m, &self.jacobian.sizes, slope, &attempt.norm.in_space];
        let on_rank = Totals::of(
            space.halo.owned,
            vectors,
            #[inline(always)]
            |[r, u, old, m, size, slope, in_space]| {
                let stiffness = weight * m * slope.abs();
                let (update, change) = (r.abs() / (size + stiffness), (u - old).abs());
                // An error has a residual from `m` times its size, if it is smooth, to `size` times.
                let error = r.abs()
                    / (greatest((m * size).sqrt(), size / TUNING.coherent_nodes) + stiffness);
                let allowed = allowance.at(in_space, greatest(change, update));
                // At most one, so that no square overflows.
                let weight = allowance.least / allowed;
                let [norm, stored] =
                    [weight * r, weight * (m + stiffness) * greatest(change, allowed)];
                ([r * r, norm * norm, stored * stored], [weight * error, update])
            },
        );
        let Totals { sums, maxima: [worst, update] } = on_rank.reduce(space.comm());
        let [plain, norm, stored] = sums.map(f64::sqrt);
        let worst = worst / allowance.least;
        Size { plain, norm, stored, worst, is_rounding: update <= scale.rounding() }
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
        let precision =
            TUNING.switch_precision * attempt.norm.allowance(scale).least + scale.share(0.0);
        let outcome = source::project(attempt, u, equation.t, [predicted, &alpha], precision);
        attempt.stopwatch.lap(Phase::Flux);
        outcome
    }
}

/// A residual's.
struct Size {
    /// Its Euclidean norm, which the linear solver sees.
    plain: f64,
    /// The same with each node's over its allowed error, up to a factor; and that of the mass that the stage adds to each node.
    norm: f64,
    stored: f64,
    /// The greatest error that it stands for at a node, over the allowed error.
    worst: f64,
    is_rounding: bool,
}
