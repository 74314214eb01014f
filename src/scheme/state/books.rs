//! What all steps so far add up to. No step reads it.

use super::{Balance, Solves, Statistics};
use crate::law::{Range, range::hull};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Books {
    /// The least and greatest nodal value.
    pub extremes: Range,
    pub initial_mass: f64,
    /// The largest Σ m_i |U_i|.
    pub greatest_mass: f64,
    /// The time integral of the net flux through the boundary and the wells.
    pub outflow: f64,
    /// The same for each account: a side set, a well, or the recharge.
    pub side_totals: Vec<f64>,
    /// For each of those, the means over the last step of ∫ β·n and of the flux.
    pub side_rates: Vec<[f64; 2]>,
    /// The time integral of the source.
    pub source: f64,
    /// The largest relative size of what has been taken off the velocity.
    pub correction: f64,
    /// The steps in which the bounds had no room for the mass.
    pub short_steps: u64,
    /// The mass that clipping has moved, and how much of it was left to a global sum.
    pub owed: f64,
    pub left_over: f64,
    pub poisson_solves: u64,
    pub poisson_iterations: u64,
    pub solves: Solves,
    /// Half of all that has left, entered and been made in implicit steps, without regard to its sign. A steady state's is
    /// that of unit time.
    pub throughput: f64,
}

impl Books {
    /// For a run that starts from a state with these statistics.
    pub(super) fn open(side_sets: usize, initial: Statistics) -> Self {
        Self {
            extremes: [initial.min, initial.max],
            initial_mass: initial.mass,
            greatest_mass: initial.absolute_mass,
            ..Self::blank(side_sets)
        }
    }

    pub fn blank(side_sets: usize) -> Self {
        let (side_totals, side_rates) = (vec![0.0; side_sets], vec![[0.0; 2]; side_sets]);
        Self { side_totals, side_rates, ..Self::default() }
    }

    /// Adds those of wells and recharge, up to so many.
    pub fn open_accounts(&mut self, accounts: usize) {
        self.side_totals.resize(accounts, 0.0);
        self.side_rates.resize(accounts, [0.0; 2]);
    }

    /// Enters a step of length `tau`.
    pub(super) fn enter(&mut self, balance: &Balance, tau: f64) {
        let Balance { statistics: now, ledger } = balance;
        self.extremes = hull(self.extremes, [now.min, now.max]);
        self.greatest_mass = self.greatest_mass.max(now.absolute_mass);
        self.source += balance.source();
        self.correction = self.correction.max(ledger.correction);
        self.short_steps += u64::from(ledger.effort.is_short);
        self.owed += ledger.effort.owed;
        self.left_over += ledger.effort.left_over;
        self.poisson_solves += ledger.effort.solves;
        self.poisson_iterations += ledger.effort.iterations;
        self.solves.rejected += ledger.solves.rejected;
        self.solves.linear += ledger.solves.linear;
        self.solves.iterations += ledger.solves.iterations;
        self.throughput += ledger.throughput;
        let sides = self.side_totals.iter_mut().zip(&mut self.side_rates);
        for ((total, rates), [mass, volume]) in sides.zip(balance.through_sides()) {
            *total += mass;
            *rates = [volume / tau, mass / tau];
            self.outflow += mass;
        }
    }
}
