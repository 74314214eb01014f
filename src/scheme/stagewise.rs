//! The `paper` preset's step, `alg:rv_graph_poisson_limiter`: every stage is limited.

use super::limiting::{Bounds, ConvexLimiter, Sharing, clip_to_bounds, redistribute};
use super::rates::{Also, Rates};
use super::stopwatch::Phase;
use super::time::runge_kutta::{ALPHA, BETA, STAGES, combine, stage_time};
use super::time::{Interval, time_at};
use super::{Parameters, State};
use crate::error::Result;
use crate::fem::Space;

pub struct Stagewise {
    limiter: ConvexLimiter,
    relaxation: Vec<f64>,
    stages: Stages,
    /// U^L and U^H, the two candidates for the next stage, and their bounds.
    low: Vec<f64>,
    high: Vec<f64>,
    bounds: Bounds,
}

/// The limited stages of a step, each with its low-order rate and its local bounds.
struct Stages {
    u: [Vec<f64>; STAGES],
    low_rates: [Vec<f64>; STAGES],
    bounds: [Bounds; STAGES],
}

impl Stagewise {
    /// Collective.
    pub fn new(space: &Space, parameters: &Parameters) -> Result<Self> {
        let vectors = || [(); STAGES].map(|()| space.zeros());
        Ok(Self {
            limiter: ConvexLimiter::new(space.graph.clone(), parameters.poisson_tolerance)?,
            relaxation: Bounds::relaxation(&space.graph, space.dimension, parameters.relaxation),
            stages: Stages {
                u: vectors(),
                low_rates: vectors(),
                bounds: [(); STAGES].map(|()| Bounds::empty(space.len())),
            },
            low: space.zeros(),
            high: space.zeros(),
            bounds: Bounds::empty(space.len()),
        })
    }

    /// Sets `next` to the last stage, given the old state's low-order rate, which it uses up.
    pub fn step(
        &mut self,
        rates: &mut Rates,
        state: &mut State,
        [start, end]: Interval,
        low_rate: &mut Vec<f64>,
        next: &mut Vec<f64>,
    ) -> Result<()> {
        let Self { limiter, relaxation, stages, low, high, bounds } = self;
        let (graph, last_tau, tau) = (&rates.space.graph, state.last_step(), end - start);
        next.copy_from_slice(&state.u);
        limiter.begin_step();
        for (s, alpha) in ALPHA.iter().enumerate() {
            // 1. The rates and the local bounds of the stage just made.
            std::mem::swap(&mut stages.u[s], next);
            let (u, t) = (&stages.u[s], time_at([start, end], stage_time(s)));
            if s == 0 {
                std::mem::swap(&mut stages.low_rates[0], low_rate);
            } else {
                rates.low_order(u, t, &mut stages.low_rates[s], Also::Viscosities);
            }
            stages.low_rates[s].iter_mut().zip(&graph.m).for_each(|(rate, m)| *rate /= m);
            let local = &mut stages.bounds[s];
            local.clear();
            graph.widen_to_neighbours(u, &mut local.lower, &mut local.upper);
            rates.admit(u, t, Some(local));
            rates.stopwatch.lap(Phase::LowOrder);
            rates.high_order(u, t, s, [last_tau, tau], &mut state.rates);

            // 2. The two candidates for the next stage, and their bounds.
            stages.candidate(s, tau, &state.rates, high);
            stages.candidate(s, tau, &stages.low_rates, low);
            bounds.clear();
            (0..=s).filter(|&j| alpha[j] != 0.0).for_each(|j| bounds.include(&stages.bounds[j]));
            rates.admit(u, time_at([start, end], stage_time(s + 1)), Some(bounds));
            graph.halo.hull(&mut bounds.lower, &mut bounds.upper);
            bounds.relax(relaxation, 1.0);
            rates.stopwatch.lap(Phase::RungeKutta);

            // 3. Convex limiting, and the redistribution of the fine mass.
            let effort = limiter.limit(low, high, bounds, next)?;
            rates.count(state, effort);
            let range = [f64::NEG_INFINITY, f64::INFINITY];
            clip_to_bounds(bounds, range, next);
            redistribute(graph, &graph.m, high, bounds, range, Sharing::Proportional, next);
            rates.book_limiting(u, high, next);
            rates.stopwatch.lap(Phase::Limiter);
        }
        Ok(())
    }
}
impl Stages {
    fn candidate(&self, s: usize, tau: f64, rates: &[Vec<f64>; STAGES], out: &mut [f64]) {
        let all = (0..=s)
            .flat_map(|j| [(ALPHA[s][j], &self.u[j][..]), (tau * BETA[s][j], &rates[j][..])]);
        let (mut terms, mut count) = ([(0.0, &[][..]); STAGES], 0);
        for term in all.filter(|term| term.0 != 0.0) {
            terms[count] = term;
            count += 1;
        }
        combine(&terms[..count], out);
    }
}
