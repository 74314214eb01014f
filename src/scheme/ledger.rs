//! What one step adds up. Nothing of it reaches the state unless the step is taken.

use super::state::{Solves, State, Statistics};
use crate::fem::{Masses, Pool, Pooled, Space};
use crate::mesh::geometry::Point;
use crate::parallel::Totals;
use crate::scheme::limiting::Effort;
use crate::scheme::operator::{Entry, Passage};

/// This rank's entries.
pub struct Ledger {
    /// The mass that the reaction has added.
    pub source: f64,
    /// For each [account](crate::scheme::operator::Port), the time integrals of the flux out, of ∫ β·n, and of its size facet by facet.
    passed: Pooled,
    /// The value that the velocity's flux has left out of what it carries.
    pub origin: f64,
    /// Whether the velocity has a net flow out, which the reaction makes up for.
    pub expands: bool,
    /// The largest relative size of what has been taken off the velocity.
    pub correction: f64,
    pub doubts: Doubts,
    pub effort: Effort,
    pub solves: Solves,
    /// See [`MassBalance::throughput`](super::MassBalance::throughput).
    pub throughput: f64,
}

/// Places on this rank that a user should hear of.
#[derive(Clone, Copy, Default)]
pub struct Doubts {
    /// Waves have entered through a side without data.
    pub entry: Option<Entry>,
    /// A source drives a front that is too thin for the mesh.
    pub front: Option<Point>,
}

/// A step's ledger, summed over the ranks, with the statistics of the state that it has led to.
pub struct Reduced {
    pub statistics: Statistics,
    pub ledger: Ledger,
}

impl Ledger {
    /// What [`Self::new`] draws on.
    pub fn pool(accounts: usize) -> Pool {
        Pool::new(3 * accounts)
    }

    pub fn new(pool: &Pool) -> Self {
        let (passed, effort) = (pool.zeros(), Effort::default());
        Self {
            source: 0.0,
            passed,
            origin: 0.0,
            expands: false,
            correction: 0.0,
            doubts: Doubts::default(),
            effort,
            solves: Solves::default(),
            throughput: 0.0,
        }
    }

    /// Enters what passes one port of an account in a time `tau`.
    pub fn pass(&mut self, account: usize, Passage { flux, flow }: Passage, tau: f64) {
        let sums = &mut self.passed.as_chunks_mut::<3>().0[account];
        sums.iter_mut().zip([flux, flow, flow.abs()]).for_each(|(sum, term)| *sum += tau * term);
    }

    /// One reduction serves both the ledger and the new state `u`. Collective.
    pub fn reduce(mut self, space: &Space, masses: &Masses, u: &[f64]) -> Reduced {
        let Totals { sums: [mass, size], maxima } = Statistics::on_this_rank(space, masses, u);
        let sums = [mass, size, self.source, self.effort.done, self.effort.undone];
        let all = Totals { sums, maxima }.reduce_beside(space.comm(), &mut self.passed);
        let [mass, size, source, done, undone] = all.sums;
        (self.source, self.effort.done, self.effort.undone) = (source, done, undone);
        let statistics = Totals { sums: [mass, size], maxima: all.maxima }.into();
        Reduced { statistics, ledger: self }
    }
}

impl Reduced {
    /// Adds them to those of a `state` that has just taken their step.
    pub fn add_to(&self, state: &mut State) {
        let tau = if state.is_steady() { 1.0 } else { state.last_step() };
        let (State { balance, diagnostics, .. }, Ledger { effort, solves, .. }) =
            (state, &self.ledger);
        balance.source += self.source();
        balance.throughput += self.ledger.throughput;
        let sides = balance.side_totals.iter_mut().zip(&mut balance.side_rates);
        for ((total, rates), [mass, volume]) in sides.zip(self.through_sides()) {
            *total += mass;
            *rates = [volume / tau, mass / tau];
            balance.outflow += mass;
        }
        diagnostics.correction = diagnostics.correction.max(self.ledger.correction);
        diagnostics.short_steps += u64::from(effort.is_short);
        diagnostics.clipped_mass += effort.owed;
        diagnostics.globally_returned_mass += effort.left_over;
        diagnostics.poisson_solves += effort.solves;
        diagnostics.poisson_iterations += effort.iterations;
        diagnostics.solves.rejected += solves.rejected;
        diagnostics.solves.linear += solves.linear;
        diagnostics.solves.iterations += solves.iterations;
    }

    /// The mass that the reaction has added, with the origin's share.
    fn source(&self) -> f64 {
        let Ledger { source, passed, origin, expands, .. } = &self.ledger;
        let flows = passed.as_chunks::<3>().0.iter().map(|set| set[1]);
        if *expands { source + origin * flows.sum::<f64>() } else { *source }
    }

    /// For each account, the mass and the volume that have left. The origin's share is put back here.
    fn through_sides(&self) -> impl Iterator<Item = [f64; 2]> {
        let (passed, origin) = (self.ledger.passed.as_chunks::<3>().0, self.ledger.origin);
        // Otherwise a net flow is the little that an interpolated velocity has, which carries no origin.
        let [net, gross] = [1, 2].map(|index| passed.iter().map(|set| set[index]).sum::<f64>());
        let excess = if gross > 0.0 && !self.ledger.expands { net / gross } else { 0.0 };
        passed.iter().map(move |&[flux, flow, size]| [flux + origin * (flow - excess * size), flow])
    }
}
