//! The rates of the low- and the high-order scheme, each joined from its terms.

mod boundary;
mod godunov;
mod high_order;
mod low_order;
mod penalty;
mod residual;

use super::limiting::Effort;
use super::stopwatch::{Phase, Stopwatch};
use super::time::runge_kutta::{BUTCHER, STAGES, predict};
use super::time::stability::Ceilings;
use super::{Bounds, Ledger, Parameters, Preset, State};
use crate::error::Result;
use crate::fem::{MassSolver, Space};
use crate::law::{BoundaryData, Law, Speeds, Transport};
use crate::parallel::Totals;
use boundary::Boundary;
pub use boundary::Entry;
use godunov::Godunov;
pub use godunov::LONGEST_CFL;
use high_order::HighOrder;
use low_order::{LowOrder, Viscosity};
use penalty::InteriorPenalty;
use residual::Residual;

pub struct Rates<'a> {
    pub space: &'a Space,
    pub parameters: Parameters,
    pub transport: Transport<'a>,
    pub boundary: Boundary<'a>,
    pub stopwatch: Stopwatch,
    /// This rank's entries for the step under way.
    pub ledger: Ledger,
    /// c_ij, if the first-order scheme is Godunov's.
    edge_vectors: Option<Vec<f64>>,
    ceilings: Ceilings,
    penalty: InteriorPenalty<'a>,
    mass: MassSolver<'a>,
    /// Unless C_R is zero.
    residual: Option<Residual<'a>>,
    /// The size of the data.
    magnitude: f64,
    /// The frequency of the state that the step began from.
    frequency: Option<f64>,

    work: [Vec<f64>; 2],
}

/// What a pass of the low-order scheme finds, besides its rate.
#[derive(Clone, Copy)]
pub enum Also<'a> {
    Nothing,
    Frequency,
    /// The viscosities of the high-order scheme, d_ij^H and β_F.
    Viscosities,
    /// Both, after the residual of this state, which begins a step.
    Everything(&'a State),
}

impl<'a> Rates<'a> {
    /// Collective.
    pub fn new(
        space: &'a Space,
        law: Law,
        boundary: Vec<BoundaryData>,
        parameters: Parameters,
    ) -> Self {
        Self {
            space,
            parameters,
            residual: (parameters.residual_viscosity > 0.0)
                .then(|| Residual::new(space, &parameters)),
            transport: Transport::new(space, law),
            boundary: Boundary::new(space, boundary),
            stopwatch: Stopwatch::new(),
            ledger: Ledger::default(),
            edge_vectors: (parameters.preset == Preset::Default).then(|| space.edge_vectors()),
            ceilings: Ceilings::new(space.dimension, space.degree, &parameters),
            penalty: InteriorPenalty::new(space),
            mass: MassSolver::new(space),
            magnitude: 0.0,
            frequency: None,

            work: [space.zeros(), space.zeros()],
        }
    }

    /// Prepares for the state's range of data.
    pub fn cover(&mut self, state: &State) -> Result<()> {
        self.magnitude = state.reach[1].max(-state.reach[0]);
        self.transport.cover(state.range, state.now.mass / self.space.graph.measure, state.reach)
    }

    /// Sets `rate` to m_i dU_i/dt of the low-order scheme. Returns the *frequency*, the cfl number
    /// of a step of length one (`eq:cfl`), if it is asked for or known. Collective.
    pub fn low_order(&mut self, u: &[f64], t: f64, rate: &mut [f64], also: Also) -> Option<f64> {
        // A steady velocity's frequency and β_F are found once.
        let kept = self.frequency.filter(|_| self.transport.speeds() == Speeds::Fixed);
        let measures = kept.is_none() && matches!(also, Also::Frequency | Also::Everything(_));
        let stabilises = matches!(also, Also::Viscosities | Also::Everything(_));
        if measures {
            self.transport.survey(t, stabilises);
        }
        let (space, waves) = (self.space, self.transport.waves(u, t));
        if measures {
            self.boundary.watch_open_sides(&waves);
        }
        self.stopwatch.lap(Phase::Flux);

        let sums = &mut self.work[0];
        if let (Also::Everything(state), Some(residual)) = (also, &mut self.residual) {
            if !residual.differentiate(state) {
                // Too early in the run: the Galerkin rate stands in for D_τ u.
                sums.fill(0.0);
                self.boundary.add_high_order(&waves, sums);
                let mut galerkin =
                    HighOrder { fluxes: &waves, d_high: None, penalty: None, guess: None };
                space.assemble_partial(&mut galerkin, &mut [sums]);
                let iterations = self.mass.iterations_for(cold(self.parameters.mass_tolerance));
                self.mass.solve_from_zero(sums, &mut residual.d_tau_u, iterations);
            }
            let limits = match state.allowed_step {
                f64::INFINITY => [0.0, f64::INFINITY],
                tau => self.ceilings.residual.map(|limit| limit / tau),
            };
            residual.evaluate(state, &waves, &mut self.mass, limits, sums);
            self.stopwatch.lap(Phase::Residual);
        }

        let out = &mut [rate, sums][..1 + usize::from(measures)];
        out.iter_mut().for_each(|field| field.fill(0.0));
        // Godunov's edges have counted half of what enters already.
        let share = if self.edge_vectors.is_some() { 0.5 * LONGEST_CFL } else { 1.0 };
        self.boundary.add_low_order(&waves, share, out);
        let viscosity = self.residual.as_mut().filter(|_| stabilises).map(|residual| Viscosity {
            residual: &residual.scaled,
            share: self.ceilings.viscosity,
            d_high: &mut residual.d_high,
        });
        let (waves, magnitude) = (&waves, self.magnitude);
        match &self.edge_vectors {
            Some(c) => space.assemble_partial(&mut Godunov { waves, c, magnitude, viscosity }, out),
            None => space.assemble_partial(&mut LowOrder { waves, magnitude, viscosity }, out),
        }
        self.stopwatch.lap(Phase::LowOrder);

        let found = measures.then(|| largest_ratio(space, &self.work[0]));
        if stabilises && kept.is_none() {
            self.frequency = found.or(self.frequency);
            let ceiling = self.ceilings.penalty * self.frequency.unwrap_or(0.0);
            self.penalty.update_weights(waves, self.parameters.preset == Preset::Paper, ceiling);
            self.stopwatch.lap(Phase::HighOrder);
        }
        found.or(kept)
    }

    /// C_R |R_i| / n(u) of the state that the step began from, if the law can have shocks.
    pub fn shock_sensor(&self) -> Option<&[f64]> {
        let residual = self.residual.as_ref().filter(|_| !self.parameters.is_nearly_linear);
        residual.map(|residual| &residual.scaled[..])
    }

    /// The frequency that the state would have at another time.
    pub fn frequency_at(&mut self, u: &[f64], t: f64) -> f64 {
        let mut rate = std::mem::take(&mut self.work[1]);
        let frequency = self.low_order(u, t, &mut rate, Also::Frequency);
        self.work[1] = rate;
        frequency.expect("it was asked for")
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
        let fluxes = &self.transport.fluxes(u, t);
        self.stopwatch.lap(Phase::Flux);
        let [rhs, guess] = &mut self.work;
        let mut tolerance = self.parameters.mass_tolerance;
        if (0.5..=2.0).contains(&(last_tau / tau)) {
            predict(s, last_tau / tau, rates, guess);
        } else {
            // The last step's rate is no guess: over a long calm, a trace of it would add up.
            match s {
                0 => guess.fill(0.0),
                _ => guess.copy_from_slice(&rates[s - 1]),
            }
            tolerance = cold(tolerance);
        }
        self.stopwatch.lap(Phase::Mass);

        let penalty = (self.parameters.preset == Preset::Paper).then(|| {
            self.penalty.update_traces(u);
            &self.penalty
        });
        rhs.fill(0.0);
        self.ledger.outflow += tau * BUTCHER[STAGES][s] * self.boundary.add_high_order(fluxes, rhs);
        let d_high = self.residual.as_ref().map(|residual| &residual.d_high[..]);
        let mut kernel = HighOrder { fluxes, d_high, penalty, guess: Some(guess) };
        self.space.assemble_partial(&mut kernel, &mut [rhs]);
        self.stopwatch.lap(Phase::HighOrder);

        self.mass.solve_from_zero(rhs, &mut rates[s], self.mass.iterations_for(tolerance));
        rates[s].iter_mut().zip(guess).for_each(|(rate, guess)| *rate += *guess);
        self.stopwatch.lap(Phase::Mass);
    }

    /// Under `default` the stages leave the penalty out, and it acts here, once a step. Collective.
    pub fn filter(&mut self, tau: f64, u: &mut [f64]) {
        if self.parameters.preset == Preset::Default {
            let rhs = &mut self.work[0];
            rhs.fill(0.0);
            self.penalty.update_traces(u);
            self.space.assemble_partial(&mut &self.penalty, &mut [rhs]);
            self.mass.precondition(rhs, tau, u);
            self.stopwatch.lap(Phase::HighOrder);
        }
    }

    /// Notes where boundary data enter at time `t`, and widens this rank's bounds to them.
    pub fn admit(&mut self, u: &[f64], t: f64, bounds: Option<&mut Bounds>) {
        self.boundary.admit(&self.transport.sides(u, t), bounds);
    }

    /// Fails if the velocity or the boundary data are not finite on this rank.
    pub fn check_finite(&mut self, u: &[f64], t: f64) -> Result<()> {
        self.transport.check_finite(t)?;
        self.boundary.check_finite(&self.transport.sides(u, t))
    }

    /// Books what limiting has made of the step from `u` to `high`.
    pub fn book_limiting(&mut self, u: &[f64], high: &[f64], limited: &[f64]) {
        let owned = self.space.halo.owned;
        let [m, u, high, v] = [&self.space.graph.m, u, high, limited].map(|x| &x[..owned]);
        let terms = |i: usize| ([m[i] * (v[i] - high[i]).abs(), m[i] * (high[i] - u[i]).abs()], []);
        let [undone, done] = Totals::over(owned, terms).sums;
        self.ledger.undone += undone;
        self.ledger.done += done;
    }

    /// Books a graph-Poisson solve.
    pub fn count(&mut self, state: &mut State, Effort { iterations, seconds }: Effort) {
        state.poisson_solves += 1;
        state.poisson_iterations += iterations;
        self.stopwatch.transfer(seconds, Phase::Limiter, Phase::Poisson);
    }
}

/// The tolerance of a mass solve without a good guess.
fn cold(tolerance: f64) -> f64 {
    (1e-4 * tolerance).min(1e-6)
}

/// The largest `sums[i] / m_i`, or NaN if one is not finite. Collective.
fn largest_ratio(space: &Space, sums: &[f64]) -> f64 {
    // The sum is there to catch a NaN, which a maximum may drop.
    let terms = |i: usize| ([sums[i]], [sums[i] / space.graph.m[i]]);
    let totals = Totals::over(space.halo.owned, terms).reduce(space.comm());
    if totals.sums[0].is_finite() { totals.maxima[0].max(0.0) } else { f64::NAN }
}
