//! What one step adds up. Nothing of it reaches the state unless the step is taken.

use super::state::{Solves, State, Statistics};
use crate::fem::{Masses, Pool, Pooled, Space};
use crate::mesh::geometry::Point;
use crate::parallel::Totals;
use crate::scheme::limiting::Effort;
use crate::scheme::operator::{Entry, Outflow};

/// This rank's entries.
pub struct StepTotals {
    /// The mass that the reaction has added, and the divergence of a velocity that advects.
    pub source: f64,
    /// For each [budget term](crate::scheme::operator::Port), the time integrals of the flux out, of ∫ β·n, and of its size facet by facet.
    passed: Pooled,
    /// The value that the velocity's flux has left out of what it carries.
    pub carried_offset: f64,
    /// Whether the velocity may have a net flow out, which the source makes up for.
    pub advects: bool,
    /// The largest relative size of what has been taken off the velocity.
    pub correction: f64,
    pub observations: Observations,
    pub effort: Effort,
    pub solves: Solves,
    /// See [`MassBalance::throughput`](super::MassBalance::throughput).
    pub throughput: f64,
    /// If the stepper has them, for all ranks: its part of [`MassBalance::gain`](super::MassBalance::gain), and of what is corrected.
    pub gain: Option<f64>,
    pub corrected: f64,
}

/// Places on this rank that a user should hear of.
#[derive(Clone, Copy, Default)]
pub struct Observations {
    /// Waves have entered through a side without data.
    pub entry: Option<Entry>,
    /// A source drives a front that is too thin for the mesh.
    pub front: Option<Point>,
}

/// A step's totals, summed over the ranks, with the statistics of the state that it has led to.
pub struct Reduced {
    pub statistics: Statistics,
    pub totals: StepTotals,
}

impl StepTotals {
    /// The storage for [`Self::new`].
    pub fn pool(budget_terms: usize) -> Pool {
        Pool::new(3 * budget_terms)
    }

    pub fn new(pool: &Pool) -> Self {
        let (passed, effort) = (pool.zeros(), Effort::default());
        Self {
            source: 0.0,
            passed,
            carried_offset: 0.0,
            advects: false,
            correction: 0.0,
            observations: Observations::default(),
            effort,
            solves: Solves::default(),
            throughput: 0.0,
            gain: None,
            corrected: 0.0,
        }
    }

    /// Adds what passes one port of a budget term in a time `tau`.
    pub fn pass(&mut self, budget_term: usize, Outflow { flux, flow }: Outflow, tau: f64) {
        let sums = &mut self.passed.as_chunks_mut::<3>().0[budget_term];
        sums.iter_mut().zip([flux, flow, flow.abs()]).for_each(|(sum, term)| *sum += tau * term);
    }

    /// One reduction serves both the totals and the new state `u`. Collective.
    pub fn reduce(mut self, space: &Space, masses: &Masses, u: &[f64]) -> Reduced {
        let Totals { sums: [mass, size], maxima } = Statistics::on_this_rank(space, masses, u);
        let sums = [mass, size, self.source, self.effort.done, self.effort.undone];
        let all = Totals { sums, maxima }.reduce_beside(space.comm(), &mut self.passed);
        let [mass, size, source, done, undone] = all.sums;
        (self.source, self.effort.done, self.effort.undone) = (source, done, undone);
        let statistics = Totals { sums: [mass, size], maxima: all.maxima }.into();
        Reduced { statistics, totals: self }
    }
}

impl Reduced {
    /// Adds them to those of a `state` that has just taken their step.
    pub fn add_to(&self, state: &mut State) {
        let tau = if state.is_steady() { 1.0 } else { state.last_step() };
        let (State { balance, diagnostics, .. }, StepTotals { effort, solves, .. }) =
            (state, &self.totals);
        let mut gain = self.source();
        balance.source += gain;
        balance.corrected += self.totals.corrected;
        balance.throughput += self.totals.throughput;
        let sides = balance.side_totals.iter_mut().zip(&mut balance.side_rates);
        for ((total, rates), [mass, volume]) in sides.zip(self.through_sides()) {
            *total += mass;
            *rates = [volume / tau, mass / tau];
            balance.outflow += mass;
            gain -= mass;
        }
        balance.gain += self.totals.gain.unwrap_or(gain);
        diagnostics.correction = diagnostics.correction.max(self.totals.correction);
        diagnostics.short_steps += u64::from(effort.is_short);
        diagnostics.clipped_mass += effort.clipped;
        diagnostics.globally_returned_mass += effort.left_over;
        diagnostics.poisson_solves += effort.solves;
        diagnostics.poisson_iterations += effort.iterations;
        diagnostics.solves.rejected += solves.rejected;
        diagnostics.solves.linear += solves.linear;
        diagnostics.solves.iterations += solves.iterations;
    }

    /// The mass that the reaction has added, with the carried offset's share.
    fn source(&self) -> f64 {
        let StepTotals { source, passed, carried_offset, advects, .. } = &self.totals;
        let flows = passed.as_chunks::<3>().0.iter().map(|set| set[1]);
        if *advects { source + carried_offset * flows.sum::<f64>() } else { *source }
    }

    /// For each budget term, the mass and the volume that have left. The carried offset's share is put back here.
    fn through_sides(&self) -> impl Iterator<Item = [f64; 2]> {
        let (passed, carried_offset) =
            (self.totals.passed.as_chunks::<3>().0, self.totals.carried_offset);
        // Otherwise a net flow is the little that an interpolated velocity has, which carries no carried offset.
        let [net, gross] = [1, 2].map(|index| passed.iter().map(|set| set[index]).sum::<f64>());
        let excess = if gross > 0.0 && !self.totals.advects { net / gross } else { 0.0 };
        passed
            .iter()
            .map(move |&[flux, flow, size]| [flux + carried_offset * (flow - excess * size), flow])
    }
}
