//! The rates of the low- and the high-order scheme, each joined with its boundary term.

use super::boundary::{Boundary, BoundaryData};
use super::graph_poisson::Effort;
use super::high_order::HighOrder;
use super::interior_penalty::InteriorPenalty;
use super::low_order::{LowOrder, Viscosity};
use super::residual::Residual;
use super::runge_kutta::{BUTCHER, STAGES, predict};
use super::stability::Ceilings;
use super::stopwatch::{Phase, Stopwatch};
use super::transport::{Law, Transport};
use super::{Bounds, Parameters, State};
use crate::error::Result;
use crate::fem::{MassSolver, Space};
use crate::parallel::Totals;

/// A mass solve without a good guess must gain this much more.
const COLD_START: f64 = 1e-4;

pub struct Equation {
    pub law: Law,
    pub boundary: Vec<BoundaryData>,
    /// The time at which the run ends.
    pub end: f64,
}

/// The times at which a step begins and ends.
pub type Interval = [f64; 2];

pub struct Operators<'a> {
    pub space: &'a Space,
    pub parameters: Parameters,
    pub transport: Transport<'a>,
    pub boundary: Boundary<'a>,
    pub stopwatch: Stopwatch,
    /// This rank's share of the step's net flux out of the domain.
    pub outflow: f64,
    ceilings: Ceilings,
    penalty: InteriorPenalty<'a>,
    mass: MassSolver<'a>,
    residual: Residual<'a>,
    /// d_ij^H for each fine edge of each cell; empty if C_R is zero.
    d_high: Vec<f64>,
    /// The size of the data.
    magnitude: f64,
    /// The frequency of the state that the step began from; NaN before the first.
    frequency: f64,
    /// The latest time that the choice of a step has looked ahead to.
    pub looked_at: f64,
    work: [Vec<f64>; 2],
}

impl<'a> Operators<'a> {
    /// Collective.
    pub fn new(
        space: &'a Space,
        law: Law,
        boundary: Vec<BoundaryData>,
        parameters: Parameters,
    ) -> Self {
        let edges =
            if parameters.residual_viscosity > 0.0 { space.element.fine.edges.len() } else { 0 };
        Self {
            space,
            parameters,
            residual: Residual::new(space, &parameters),
            transport: Transport::new(space, law),
            boundary: Boundary::new(space, boundary),
            stopwatch: Stopwatch::new(),
            outflow: 0.0,
            ceilings: Ceilings::new(space.dimension, space.degree, parameters.cfl),
            penalty: InteriorPenalty::new(space),
            mass: MassSolver::new(space),
            d_high: vec![0.0; space.cells.table_len(edges)],
            magnitude: 0.0,
            frequency: f64::NAN,
            looked_at: 0.0,
            work: [space.zeros(), space.zeros()],
        }
    }

    /// Prepares for the state's range of data.
    pub fn cover(&mut self, state: &State) -> Result<()> {
        self.magnitude = state.reach[1].max(-state.reach[0]);
        self.transport.cover(state.range, state.reach)
    }

    /// Brings the nodal flux and wave speeds up to date; the methods below rely on it.
    pub fn load(&mut self, u: &[f64], t: f64) {
        self.transport.update(u, t);
        self.stopwatch.lap(Phase::Flux);
    }

    /// The residual of the loaded state, which stays frozen over the step.
    pub fn update_residual(&mut self, state: &State) {
        if self.parameters.residual_viscosity == 0.0 {
            return;
        }
        let [rhs, _] = &mut self.work;
        if !self.residual.differentiate(state) {
            // Too early in the run: the Galerkin rate stands in for D_τ u.
            rhs.fill(0.0);
            self.boundary.add_high_order(&self.transport, &state.u, state.time, rhs);
            let mut galerkin =
                HighOrder { transport: &self.transport, u: &state.u, d_high: &[], penalty: None };
            self.space.assemble_partial(&mut galerkin, &mut [rhs]);
            self.residual.values.fill(0.0);
            let iterations = self.mass.iterations_for(COLD_START * self.parameters.mass_tolerance);
            self.mass.solve(rhs, &mut self.residual.values, iterations);
        }
        self.residual.evaluate(state, &self.transport, &mut self.mass, rhs);
        self.stopwatch.lap(Phase::Residual);
    }

    /// m_i dU_i/dt of the low-order scheme. With `stabilise`, the high-order scheme also takes
    /// d_ij^H and β_F from this state.
    pub fn low_order(&mut self, u: &[f64], t: f64, rate: &mut [f64], stabilise: bool) {
        self.assemble_low_order(u, t, &mut [rate], stabilise);
        if stabilise && !self.keeps_frequency() {
            self.update_penalty(u);
        }
    }

    /// [`Self::low_order`], which also returns the *frequency*: the cfl number of a step of length
    /// one (`eq:cfl`).
    pub fn low_order_and_frequency(
        &mut self,
        u: &[f64],
        t: f64,
        rate: &mut [f64],
        stabilise: bool,
    ) -> f64 {
        if self.keeps_frequency() {
            self.low_order(u, t, rate, stabilise);
            return self.frequency;
        }
        let mut sums = std::mem::take(&mut self.work[0]);
        self.assemble_low_order(u, t, &mut [rate, &mut sums], stabilise);
        let (owned, m) = (self.space.halo.owned, &self.space.graph.m);
        // The sum is there to catch a NaN, which a maximum may drop.
        let totals =
            Totals::over(owned, |i| ([sums[i]], [sums[i] / m[i]])).reduce(self.space.comm());
        let frequency =
            if totals.sums[0].is_finite() { totals.maxima[0].max(0.0) } else { f64::NAN };
        self.work[0] = sums;
        if stabilise {
            self.frequency = frequency;
            self.update_penalty(u);
        }
        frequency
    }

    /// A steady velocity's frequency and β_F are found once.
    fn keeps_frequency(&self) -> bool {
        self.transport.has_fixed_speed() && !self.frequency.is_nan()
    }

    fn update_penalty(&mut self, u: &[f64]) {
        self.penalty.update_weights(&self.transport, u, self.ceilings.penalty * self.frequency);
        self.stopwatch.lap(Phase::HighOrder);
    }

    /// The frequency that the state would have at another time.
    pub fn frequency_at(&mut self, u: &[f64], t: f64) -> f64 {
        self.looked_at = t;
        self.load(u, t);
        let mut rate = std::mem::take(&mut self.work[1]);
        let frequency = self.low_order_and_frequency(u, t, &mut rate, false);
        self.work[1] = rate;
        frequency
    }

    fn assemble_low_order(&mut self, u: &[f64], t: f64, out: &mut [&mut [f64]], stabilise: bool) {
        out.iter_mut().for_each(|field| field.fill(0.0));
        self.boundary.add_low_order(&self.transport, u, t, out);
        let viscosity = (stabilise && !self.d_high.is_empty()).then(|| Viscosity {
            residual: &self.residual.values,
            share: self.ceilings.viscosity,
            d_high: &mut self.d_high,
        });
        let mut kernel =
            LowOrder { transport: &self.transport, u, magnitude: self.magnitude, viscosity };
        self.space.assemble_partial(&mut kernel, out);
        self.stopwatch.lap(Phase::LowOrder);
    }

    /// Sets `rates[s]` to dU/dt of the high-order scheme at stage `s` of a step of length `tau`,
    /// after one of length `last_tau`. The other rates are this step's or the last one's.
    pub fn high_order(
        &mut self,
        u: &[f64],
        t: f64,
        s: usize,
        [last_tau, tau]: [f64; 2],
        rates: &mut [Vec<f64>; STAGES],
    ) {
        self.transport.update_flux(u, t);
        self.stopwatch.lap(Phase::Flux);
        let [rhs, rate] = &mut self.work;
        self.penalty.update_traces(u);
        rhs.fill(0.0);
        self.outflow +=
            tau * BUTCHER[STAGES][s] * self.boundary.add_high_order(&self.transport, u, t, rhs);
        let mut kernel = HighOrder {
            transport: &self.transport,
            u,
            d_high: &self.d_high,
            penalty: Some(&self.penalty),
        };
        self.space.assemble_partial(&mut kernel, &mut [rhs]);
        self.stopwatch.lap(Phase::HighOrder);

        let mut tolerance = self.parameters.mass_tolerance;
        if (0.5..=2.0).contains(&(last_tau / tau)) {
            predict(s, last_tau / tau, rates, rate);
        } else {
            rate.copy_from_slice(&rates[(s + STAGES - 1) % STAGES]);
            tolerance *= COLD_START;
        }
        self.mass.solve(rhs, rate, self.mass.iterations_for(tolerance));
        std::mem::swap(rate, &mut rates[s]);
        self.stopwatch.lap(Phase::Mass);
    }

    /// Notes where boundary data enter at time `t`, and widens this rank's bounds to them.
    pub fn admit(&mut self, u: &[f64], t: f64, bounds: Option<&mut Bounds>) {
        if self.transport.flux().is_none() {
            self.transport.update_flux(u, t);
        }
        self.boundary.admit(&self.transport, u, t, bounds);
    }

    /// Books a graph-Poisson solve.
    pub fn count(&mut self, state: &mut State, Effort { iterations, seconds }: Effort) {
        state.poisson_solves += 1;
        state.poisson_iterations += iterations;
        self.stopwatch.transfer(seconds, Phase::Limiter, Phase::Poisson);
    }
}
