//! The paper's step (`alg:rv_graph_poisson_limiter`): every stage is limited.

use arrayvec::ArrayVec;

use super::attempt::Attempt;
use super::stabilisation::Viscosities;
use super::stage_rates::StageRates;
use crate::error::Result;
use crate::fem::{Pool, Pooled};
use crate::scheme::limiting::{Bounds, EarlierSolves, StageLimiter};
use crate::scheme::state::{ByStage, MOST_STAGES};
use crate::scheme::stopwatch::Phase;
use crate::simd::combine;

/// A limited stage.
struct Stage {
    u: Pooled,
    /// dU/dt of the low-order scheme.
    low_rate: Pooled,
    bounds: Bounds,
}

/// The last stage, given m_i dU_i/dt of the low-order scheme for the old state. Collective.
pub fn step(
    attempt: &mut Attempt,
    viscosities: &mut Viscosities,
    rates: &mut StageRates,
    limiter: &mut StageLimiter,
    low_rate: Pooled,
) -> Result<Pooled> {
    let (graph, stopwatch) = (attempt.space().graph.clone(), attempt.stopwatch);
    let (mut stages, mut solves) = (ByStage::<Stage>::new(), EarlierSolves::default());
    let (mut u, mut first_rate) = (graph.pool.copy_of(&attempt.state.u), Some(low_rate));
    for (s, alpha) in rates.tableau.alpha.iter().enumerate() {
        // 1. The rates and the local bounds of the stage just made.
        let t = rates.time(s);
        let mut low_rate =
            first_rate.take().map_or_else(|| viscosities.renew(attempt, &u, t), Ok)?;
        low_rate.iter_mut().zip(&attempt.operator.masses(t).m).for_each(|(rate, m)| *rate /= m);
        let mut bounds = Bounds::around(&graph, &u);
        attempt.bound_by_sides(&u, t, &mut bounds)?;
        stopwatch.lap(Phase::LowOrder);
        rates.push(attempt, viscosities, &u)?;
        stages.push(Stage { u, low_rate, bounds });

        // 2. The two candidates for the next stage, and the hull of the bounds of those that they draw on.
        let high = candidate(&graph.pool, rates, &stages, |j| &rates.rates[j]);
        let low = candidate(&graph.pool, rates, &stages, |j| &stages[j].low_rate);
        let mut bounds = stages[s].bounds.copy(&graph);
        (0..s).filter(|&j| alpha[j] != 0.0).for_each(|j| bounds.include(&stages[j].bounds));
        attempt.bound_by_sides(&stages[s].u, rates.time(s + 1), &mut bounds)?;
        bounds.agree(&graph);
        stopwatch.lap(Phase::RungeKutta);

        // 3. Convex limiting, and the redistribution of the fine mass.
        u = limiter.limit(
            attempt.operator.masses(rates.time(s + 1)),
            &stages[s].u,
            [&low, &high],
            bounds,
            &mut solves,
            &mut rates.totals.effort,
        )?;
        stopwatch.lap(Phase::Limiter);
    }
    Ok(u)
}

/// The stage after `stages`, in Shu and Osher's form, given each one's `rate`.
fn candidate<'a>(
    pool: &Pool,
    step: &StageRates,
    stages: &'a [Stage],
    rate: impl Fn(usize) -> &'a [f64],
) -> Pooled {
    let (s, tau) = (stages.len() - 1, step.span.length());
    let (alpha, beta) = (step.tableau.alpha[s], step.tableau.beta[s]);
    let all = (0..=s).flat_map(|j| [(alpha[j], &*stages[j].u), (tau * beta[j], rate(j))]);
    let terms: ArrayVec<_, { 2 * MOST_STAGES }> = all.filter(|term| term.0 != 0.0).collect();
    let mut next = pool.take();
    combine(&terms, &mut next);
    next
}
