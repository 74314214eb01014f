//! The `default` preset's step: a whole high-order step, limited once.

use super::limiter::{Bounds, FluxLimiter};
use super::operators::{Interval, Operators};
use super::runge_kutta::{BUTCHER, STAGES, combine, stage_time};
use super::stopwatch::Phase;
use super::{Preset, Sharing, State, redistribute};
use crate::error::Result;
use crate::simd::vectorised;

/// What a limited step works with.
pub struct Limiting {
    pub limiter: FluxLimiter,
    /// C_rel r_i (`eq:ri`)
    pub relaxation: Vec<f64>,
    pub bounds: Bounds,
    /// U^H
    pub high: Vec<f64>,
}

/// Sets `next` to the limited state. `low` comes in as the low-order rate of the old state.
pub fn step(
    operators: &mut Operators,
    limiting: &mut Limiting,
    state: &mut State,
    times: Interval,
    low: &mut Vec<f64>,
    next: &mut Vec<f64>,
) -> Result<()> {
    let Limiting { limiter, relaxation, bounds, high } = limiting;
    let space = operators.space;

    // 1. U^L and the bounds; 2. U^H.
    low_order_step(operators, &state.u, times, bounds, low, next);
    bounds.relax(relaxation, state.range[1] - state.range[0]);
    operators.stopwatch.lap(Phase::LowOrder);
    high_order_step(operators, state, times, high, next);

    // 3. The fluxes from U^L to U^H, limited.
    if let Some(effort) = limiter.guarded(low, high, bounds, next)? {
        operators.count(state, effort);
    }

    // 4. The data's range, and the mass. Bounds clipped to the range any earlier cost the order.
    state.short_steps += u64::from(redistribute(
        &space.graph,
        &space.w,
        high,
        bounds,
        state.range,
        Sharing::Local(low),
        next,
    ));
    operators.stopwatch.lap(Phase::Limiter);
    Ok(())
}

/// Sets `high` to the state after an unlimited Runge-Kutta step.
pub fn high_order_step(
    operators: &mut Operators,
    state: &mut State,
    [t, end]: Interval,
    high: &mut [f64],
    work: &mut [f64],
) {
    let (last_tau, tau) = (state.last_step(), end - t);
    for s in 0..STAGES {
        let (u, t) = (if s == 0 { &state.u[..] } else { &*high }, t + stage_time(s) * tau);
        // The paper takes the viscosities from each stage. Freezing them is as accurate.
        if s > 0
            && operators.parameters.preset == Preset::Paper
            && !operators.transport.has_fixed_speed()
        {
            operators.load(u, t);
            operators.low_order(u, t, work, true);
        }
        operators.high_order(u, t, s, [last_tau, tau], &mut state.rates);

        let mut terms = [(1.0, &state.u[..]); STAGES + 1];
        (0..=s).for_each(|j| terms[j] = (tau * BUTCHER[s + 1][j], &state.rates[j]));
        combine(&terms[..s + 2], high);
        operators.stopwatch.lap(Phase::RungeKutta);
    }
}

/// Turns `low` from the rate of `u` into U^L, by forward Euler steps of cfl at most one. The bounds
/// are the local bounds of the states on the way.
fn low_order_step(
    operators: &mut Operators,
    u: &[f64],
    [start, end]: Interval,
    bounds: &mut Bounds,
    low: &mut Vec<f64>,
    previous: &mut Vec<f64>,
) {
    let (graph, substeps) = (&operators.space.graph, operators.parameters.cfl.ceil());
    let tau = (end - start) / substeps;
    bounds.clear();
    operators.admit(u, end, Some(bounds));
    for substep in 0..substeps as usize {
        let t = start + substep as f64 * tau;
        if substep > 0 {
            std::mem::swap(low, previous);
            operators.load(previous, t);
            operators.low_order(previous, t, low, false);
        }
        let u = if substep == 0 { u } else { &previous[..] };
        operators.admit(u, t, Some(bounds));
        graph.widen_to_neighbours(u, &mut bounds.lower, &mut bounds.upper);
        vectorised(
            #[inline(always)]
            || {
                low.iter_mut()
                    .zip(u)
                    .zip(&graph.m)
                    .for_each(|((low, u), m)| *low = u + tau * *low / m)
            },
        );
    }
    graph.halo.hull(&mut bounds.lower, &mut bounds.upper);
}
