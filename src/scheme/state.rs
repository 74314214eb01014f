//! All that the next step reads. A checkpoint is this struct.

use super::time::runge_kutta::STAGES;
use crate::fem::Space;
use crate::parallel::Totals;

/// How many earlier states the residual's time derivative uses under `paper`.
const HISTORY: usize = 2;

#[derive(Clone, Default)]
pub struct State {
    pub step: u64,
    pub time: f64,
    pub u: Vec<f64>,
    /// The states before `u` and their times, latest first. Only the first `step` are real.
    pub earlier: [Vec<f64>; HISTORY],
    pub earlier_times: [f64; HISTORY],
    /// The last step's high-order rates, from which the mass solves start, and which give
    /// the residual its time derivative under `default`.
    pub rates: [Vec<f64>; STAGES],
    /// What the cfl number and `max_dt` allowed the last step.
    pub allowed_step: f64,
    /// The data's range: that of the initial state and the boundary data that have entered.
    pub range: [f64; 2],
    /// The same, with boundary data that have not entered. The flux is tabulated over it.
    pub reach: [f64; 2],
    /// All that the range has been. Only a reaction makes that more.
    pub widest: [f64; 2],
    /// The boundary data that enter in the step under way, if there is a reaction.
    pub entered: [f64; 2],
    /// The least and greatest nodal value over all steps.
    pub extremes: [f64; 2],
    pub initial_mass: f64,
    /// The largest Σ m_i |U_i| so far.
    pub greatest_mass: f64,
    /// The time integral of the net flux through the boundary.
    pub outflow: f64,
    /// The same for each side set.
    pub side_totals: Vec<f64>,
    /// For each side set, the means over the last step of ∫ β·n and of the flux.
    pub side_rates: Vec<[f64; 2]>,
    /// The time integral of the source.
    pub source: f64,
    /// The largest relative size of what has been taken off the velocity.
    pub correction: f64,
    pub short_steps: u64,
    pub poisson_solves: u64,
    pub poisson_iterations: u64,
    /// Follows from `u`.
    pub now: Statistics,
}

#[derive(Clone, Copy, Default)]
pub struct Statistics {
    pub min: f64,
    pub max: f64,
    /// Σ w_i U_i
    pub mass: f64,
    /// Σ m_i |U_i|
    pub absolute_mass: f64,
}

/// What a step adds up.
#[derive(Clone, Copy, Default)]
pub struct Ledger {
    /// The mass that the source has added.
    pub source: f64,
    /// Σ m_i |U_i^H − U_i|
    pub done: f64,
    /// Σ m_i |V_i − U_i^H|, for the limited state V.
    pub undone: f64,
}

impl State {
    /// A state with room for every nodal vector.
    pub fn blank(space: &Space) -> Self {
        let sets = space.mesh.side_sets.len();
        let mut state = Self {
            side_totals: vec![0.0; sets],
            side_rates: vec![[0.0; 2]; sets],
            ..Self::default()
        };
        state.vectors_mut().for_each(|vector| *vector = space.zeros());
        state
    }

    /// A copy of the numbers alone.
    pub fn without_vectors(&self) -> Self {
        Self {
            u: Vec::new(),
            earlier: Default::default(),
            rates: Default::default(),
            side_totals: self.side_totals.clone(),
            side_rates: Vec::new(),
            ..*self
        }
    }

    /// `u`, the earlier states, then the rates.
    pub fn vectors(&self) -> impl Iterator<Item = &Vec<f64>> {
        std::iter::once(&self.u).chain(&self.earlier).chain(&self.rates)
    }

    pub fn vectors_mut(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        std::iter::once(&mut self.u).chain(&mut self.earlier).chain(&mut self.rates)
    }

    /// Brings `now` and `extremes` up to date with `u`, and books this rank's `ledger`. Returns that of
    /// all ranks, and sums what has `passed` the sides over them too. Collective.
    pub fn measure(&mut self, space: &Space, ledger: Ledger, passed: &mut [f64]) -> Ledger {
        let owned = space.halo.owned;
        let (u, w, m) = (&self.u[..owned], &space.w[..owned], &space.graph.m[..owned]);
        let Totals { sums, maxima } =
            Totals::over(owned, |i| ([w[i] * u[i], m[i] * u[i].abs()], [-u[i], u[i]]));
        let Ledger { source, done, undone } = ledger;
        let totals = Totals { sums: [sums[0], sums[1], source, done, undone], maxima };
        let Totals { sums: [mass, absolute_mass, source, done, undone], maxima: [min, max] } =
            totals.reduce_beside(space.comm(), passed);
        self.source += source;
        self.widest = crate::law::range::hull(self.widest, self.range);
        self.now = Statistics { min: 0.0 - min, max, mass, absolute_mass };
        self.extremes = [self.extremes[0].min(self.now.min), self.extremes[1].max(max)];
        self.greatest_mass = self.greatest_mass.max(absolute_mass);
        Ledger { source, done, undone }
    }

    /// The mass that the boundary and the source do not account for, relative to the solution's size.
    pub fn drift(&self) -> f64 {
        let size = self.greatest_mass;
        if size == 0.0 {
            0.0
        } else {
            (self.now.mass + self.outflow - self.source - self.initial_mass) / size
        }
    }

    /// The length of the last step.
    pub fn last_step(&self) -> f64 {
        self.time - self.earlier_times[0]
    }

    /// Makes `next` the state at `time`. It gets the oldest state's storage in return.
    pub(super) fn advance(&mut self, next: &mut Vec<f64>, time: f64) {
        std::mem::swap(&mut self.u, next);
        self.earlier.rotate_right(1);
        std::mem::swap(&mut self.earlier[0], next);
        self.earlier_times.rotate_right(1);
        self.earlier_times[0] = std::mem::replace(&mut self.time, time);
        self.step += 1;
    }
}
