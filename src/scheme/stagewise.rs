//! The `paper` preset's step, `alg:rv_graph_poisson_limiter`: every stage is limited.

use super::limiter::Bounds;
use super::operators::{Interval, Operators};
use super::projection::Projection;
use super::runge_kutta::{ALPHA, BETA, STAGES, combine, stage_time};
use super::stepwise::Limiting;
use super::stopwatch::Phase;
use super::{Sharing, State, redistribute};
use crate::error::Result;
use crate::fem::Space;

/// The limited stages of a step, each with its low-order rate and its local bounds.
pub struct Stages {
    u: [Vec<f64>; STAGES],
    low_rates: [Vec<f64>; STAGES],
    bounds: [Bounds; STAGES],
    solves: Projection,
}

impl Stages {
    pub fn new(space: &Space) -> Self {
        let vectors = || [(); STAGES].map(|()| space.zeros());
        Self {
            u: vectors(),
            low_rates: vectors(),
            solves: Projection::new(space.len()),
            bounds: [(); STAGES].map(|()| Bounds::empty(space.len())),
        }
    }

    /// Sets `next` to the last stage. `low` comes in as the low-order rate of the old state.
    pub fn step(
        &mut self,
        operators: &mut Operators,
        limiting: &mut Limiting,
        state: &mut State,
        [start, end]: Interval,
        low: &mut Vec<f64>,
        next: &mut Vec<f64>,
    ) -> Result<()> {
        let Limiting { limiter, relaxation, bounds, high } = limiting;
        let (graph, last_tau, tau) = (&operators.space.graph, state.last_step(), end - start);
        next.copy_from_slice(&state.u);
        self.solves.clear();
        for (s, alpha) in ALPHA.iter().enumerate() {
            // 1. The rates and the local bounds of the stage just made.
            std::mem::swap(&mut self.u[s], next);
            let (u, t) = (&self.u[s], start + stage_time(s) * tau);
            if s == 0 {
                std::mem::swap(&mut self.low_rates[0], low);
            } else {
                operators.load(u, t);
                operators.low_order(u, t, &mut self.low_rates[s], true);
            }
            self.low_rates[s].iter_mut().zip(&graph.m).for_each(|(rate, m)| *rate /= m);
            let local = &mut self.bounds[s];
            local.clear();
            graph.widen_to_neighbours(u, &mut local.lower, &mut local.upper);
            operators.admit(u, t, Some(local));
            operators.stopwatch.lap(Phase::LowOrder);
            operators.high_order(u, t, s, [last_tau, tau], &mut state.rates);

            // 2. The two candidates for the next stage, and their bounds.
            self.candidate(s, tau, &state.rates, high);
            self.candidate(s, tau, &self.low_rates, low);
            bounds.clear();
            (0..=s).filter(|&j| alpha[j] != 0.0).for_each(|j| bounds.include(&self.bounds[j]));
            operators.admit(u, start + stage_time(s + 1) * tau, Some(bounds));
            graph.halo.hull(&mut bounds.lower, &mut bounds.upper);
            bounds.relax(relaxation, 1.0);
            operators.stopwatch.lap(Phase::RungeKutta);

            // 3. Convex limiting, and the redistribution of the fine mass.
            let effort = limiter.convex(low, high, bounds, &mut self.solves, next)?;
            operators.count(state, effort);
            redistribute(
                graph,
                &graph.m,
                high,
                bounds,
                [f64::NEG_INFINITY, f64::INFINITY],
                Sharing::Proportional,
                next,
            );
            operators.stopwatch.lap(Phase::Limiter);
        }
        Ok(())
    }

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
