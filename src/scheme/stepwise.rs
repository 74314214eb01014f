//! The `default` preset's step: a whole high-order step, limited once.

use super::limiting::{
    Bounds, GuardedLimiter, Sharing, clip_to_bounds, redistribute, return_locally,
};
use super::rates::{Also, LONGEST_CFL, Rates};
use super::stopwatch::Phase;
use super::time::runge_kutta::{BUTCHER, STAGES, combine, stage_time};
use super::time::{Interval, time_at};
use super::{Parameters, Preset, State};
use crate::error::Result;
use crate::fem::Space;
use crate::law::range;
use crate::simd::vectorised;

/// The bounds have no slack where the scaled residual times the step is above one over this. An
/// overshoot beside a shock would let a non-convex flux take a wrong one.
const ROUGHNESS: f64 = 4.0;
/// A velocity's bounds have this many times their slack where it is smooth, or a narrow peak between
/// two nodes would be cut at every step. That fades by the second number, as above but without C_R.
const SMOOTH_SLACK: f64 = 4.0;
const LINEAR_ROUGHNESS: f64 = 40.0;
/// How far the cfl of U^L's last substep may be above the longest. A wave still crosses only one edge.
const OVERRUN: f64 = 1.0;

pub struct Stepwise {
    limiter: GuardedLimiter,
    relaxation: Vec<f64>,
    bounds: Bounds,
    /// U^L
    low: Vec<f64>,
    /// U^H
    high: Vec<f64>,
}

impl Stepwise {
    /// Collective.
    pub fn new(space: &Space, parameters: &Parameters) -> Result<Self> {
        Ok(Self {
            limiter: GuardedLimiter::new(space.graph.clone(), parameters.poisson_tolerance)?,
            relaxation: Bounds::relaxation(&space.graph, space.dimension, parameters.relaxation),
            bounds: Bounds::empty(space.len()),
            low: space.zeros(),
            high: space.zeros(),
        })
    }

    /// Sets `next` to the limited state, given the old state's low-order rate, which it uses up.
    pub fn step(
        &mut self,
        rates: &mut Rates,
        state: &mut State,
        times: Interval,
        low_rate: &mut [f64],
        next: &mut [f64],
    ) -> Result<()> {
        // 1. U^H; 2. U^L and the bounds.
        high_order_step(rates, state, times, &mut self.high, next);
        self.low_order_step(rates, &state.u, times, low_rate);
        let (Self { limiter, relaxation, bounds, low, high }, work) = (self, low_rate);
        let (width, tau) = (state.range[1] - state.range[0], times[1] - times[0]);
        let (scales, roughness) = match rates.parameters {
            Parameters { is_nearly_linear: true, residual_viscosity, .. } => {
                ([width, SMOOTH_SLACK * width], LINEAR_ROUGHNESS / residual_viscosity)
            }
            _ => ([0.0, width / rates.space.degree as f64], ROUGHNESS),
        };
        match rates.shock_sensor() {
            Some(sensor) => bounds.relax_where_smooth(relaxation, scales, sensor, roughness * tau),
            None => bounds.relax(relaxation, width),
        }
        rates.stopwatch.lap(Phase::LowOrder);

        // 3. The fluxes from U^L to U^H, limited.
        let [a, b] = &mut rates.work;
        if let Some(effort) = limiter.limit(low, high, bounds, [a, b, work], next)? {
            rates.count(state, effort);
        }

        // 4. The data's range, and the mass. Bounds clipped to the range any earlier cost the order.
        clip_to_bounds(bounds, state.range, next);
        rates.book_limiting(&state.u, high, next);
        return_locally(rates.space, high, bounds, work, next);
        let (graph, w, sharing) = (&rates.space.graph, &rates.space.w, Sharing::Local(work));
        let is_short = redistribute(graph, w, high, bounds, state.range, sharing, next);
        state.short_steps += u64::from(is_short);
        rates.stopwatch.lap(Phase::Limiter);
        Ok(())
    }

    /// U^L, by forward Euler steps that keep the bounds. The bounds are the local bounds of the
    /// states on the way.
    fn low_order_step(
        &mut self,
        rates: &mut Rates,
        u: &[f64],
        [start, end]: Interval,
        rate: &mut [f64],
    ) {
        let (Self { bounds, low, .. }, graph) = (self, &rates.space.graph);
        // Diffusion has no part in U^L, which only has to be within the bounds.
        let least = if rates.reaction.is_some() { 2.0 } else { 1.0 };
        let cfl = rates.parameters.cfl;
        let at_inflow = if rates.counts_inflow_apart() { 2.0 * cfl } else { cfl };
        let substeps = (cfl.max(at_inflow - OVERRUN) / LONGEST_CFL).ceil().max(least);
        let share = substeps.recip().min(LONGEST_CFL / at_inflow);
        bounds.clear();
        rates.admit(u, end, Some(bounds));
        low.copy_from_slice(u);
        for substep in 0..substeps as usize {
            let (done, is_last) = (substep as f64 * share, substep + 1 == substeps as usize);
            let t = time_at([start, end], done);
            // No bounds are taken from the last substep, so it may be longer, and can do with the rate
            // before it.
            let tau = (end - start) * if is_last { 1.0 - done } else { share };
            if substep > 0 && !is_last {
                rates.low_order(low, t, rate, Also::Nothing);
            }
            rates.admit(low, t, Some(bounds));
            if let Some(reaction) = rates.reaction.as_ref().filter(|_| substep == 1) {
                low.iter_mut()
                    .zip(&reaction.increment)
                    .for_each(|(low, increment)| *low += increment);
            }
            graph.widen_to_neighbours(low, &mut bounds.lower, &mut bounds.upper);
            vectorised(
                #[inline(always)]
                || {
                    for ((low, rate), m) in low.iter_mut().zip(&*rate).zip(&graph.m) {
                        *low += tau * rate / m;
                    }
                },
            );
        }
        graph.halo.hull(&mut bounds.lower, &mut bounds.upper);

        clip_to_bounds(bounds, [f64::NEG_INFINITY, f64::INFINITY], low);
    }
}

/// Sets `high` to the state after an unlimited Runge-Kutta step.
pub fn high_order_step(
    rates: &mut Rates,
    state: &mut State,
    [t, end]: Interval,
    high: &mut [f64],
    work: &mut [f64],
) {
    let (last_tau, tau) = (state.last_step(), end - t);
    // The paper takes the viscosities from each stage. Freezing them is as accurate.
    let is_frozen =
        rates.parameters.preset != Preset::Paper || rates.transport.speeds().are_fixed();
    for s in 0..STAGES {
        let (u, t) = (if s == 0 { &state.u[..] } else { &*high }, time_at([t, end], stage_time(s)));
        if s > 0 && !is_frozen {
            rates.low_order(u, t, work, Also::Viscosities);
        }
        rates.high_order(u, t, s, [last_tau, tau], &mut state.rates);

        let (mut terms, mut count) = ([(1.0, &state.u[..]); 2 * STAGES + 1], 1);
        for stages in std::iter::once(&state.rates)
            .chain(rates.reaction.iter().map(|reaction| &reaction.stages))
        {
            (0..=s).for_each(|j| terms[count + j] = (tau * BUTCHER[s + 1][j], &stages[j]));
            count += s + 1;
        }
        combine(&terms[..count], high);
        rates.stopwatch.lap(Phase::RungeKutta);
    }
    rates.filter(tau, high);

    if let Some(reaction) = &rates.reaction {
        // Data that have entered during the step have not had all of its reaction.
        let [low, high] = reaction.ends_at(STAGES, tau);
        state.range = range::hull([low.min(high), high.max(low)], state.entered);
    }
}
