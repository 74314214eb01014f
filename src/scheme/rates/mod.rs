//! The rates of the low- and the high-order scheme, each joined from its terms.

mod boundary;
mod diffusion;
mod frequency;
mod godunov;
mod high_order;
mod low_order;
mod penalty;
mod reaction;
mod residual;
mod spectrum;

use super::limiting::Effort;
use super::parameters::CLOSE_MASS_TOLERANCE;
use super::stopwatch::{Phase, Stopwatch};
use super::time::runge_kutta::{BUTCHER, STAGES, predict};
use super::time::stability::Ceilings;
use super::{Bounds, Ledger, Parameters, Preset, State};
use crate::error::Result;
use crate::fem::{MassSolver, Space};
use crate::law::{Diffusivity, Equation, Signal, Source, Transport};
use crate::parallel::Totals;
use boundary::Boundary;
pub use boundary::Entry;
use diffusion::Diffusion;
pub use frequency::Bottleneck;
pub use godunov::LONGEST_CFL;
use godunov::{Edges, Godunov};
use high_order::HighOrder;
use low_order::{LowOrder, Viscosity};
use penalty::InteriorPenalty;
use reaction::Reaction;
use residual::Residual;

pub struct Rates<'a> {
    pub space: &'a Space,
    pub parameters: Parameters,
    pub transport: Transport<'a>,
    pub boundary: Boundary<'a>,
    pub reaction: Option<Reaction<'a>>,
    diffusion: Option<Diffusion<'a>>,
    /// Diffusion's largest eigenvalue, as last found.
    decay: Option<f64>,
    pub stopwatch: Stopwatch,
    /// This rank's entries for the step under way.
    pub ledger: Ledger,
    /// If the first-order scheme is Godunov's.
    edges: Option<Edges>,
    ceilings: Ceilings,
    penalty: InteriorPenalty<'a>,
    mass: MassSolver<'a>,
    /// Unless C_R is zero.
    residual: Option<Residual<'a>>,
    /// The size of the data.
    magnitude: f64,
    /// What the step's velocity has left out of what it carries.
    origin: f64,
    /// The flux's frequency, for the state that the step began from.
    frequency: Option<f64>,
    /// The time just before a series' next frame, and the flux's frequency there.
    at_next_frame: [f64; 2],
    /// The waves that enter at each node, if they count apart from those of its edges.
    entering: Option<Vec<f64>>,
    /// Holds nothing from one call to the next, so the limiter may use it too.
    pub work: [Vec<f64>; 2],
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
    pub fn new(space: &'a Space, equation: Equation, parameters: Parameters) -> Result<Self> {
        let Equation { law, boundary, walls, diffusivity, source, end } = equation;
        let mut transport = Transport::new(space, law, walls, end)?;
        // This needs much memory for a moment, so it comes before the rest.
        let edges = (parameters.preset == Preset::Default)
            .then(|| Edges::new(space, transport.fixed_speed()));
        let boundary = Boundary::new(space, boundary);
        let diffusion =
            |kappa| Diffusion::new(space, Diffusivity::new(space, kappa), &boundary.patches.all);
        let source = source.map(|source| Source::new(space, source, end));
        let entering = (edges.is_some() && transport.speeds().on_state).then(|| space.zeros());
        Ok(Self {
            space,
            parameters,
            reaction: (source.is_some() || transport.expands())
                .then(|| Reaction::new(space, source)),
            diffusion: diffusivity.map(diffusion),
            decay: None,
            residual: (parameters.residual_viscosity > 0.0)
                .then(|| Residual::new(space, &parameters)),
            transport,
            boundary,
            stopwatch: Stopwatch::new(),
            ledger: Ledger::default(),
            edges,
            ceilings: Ceilings::new(space.dimension, space.degree, &parameters),
            penalty: InteriorPenalty::new(space),
            mass: MassSolver::new(space),
            magnitude: 0.0,
            origin: 0.0,
            frequency: None,
            at_next_frame: [f64::NAN; 2],
            entering,
            work: [space.zeros(), space.zeros()],
        })
    }

    /// All that depends on time.
    pub fn signals(&self) -> impl Iterator<Item = Signal<'a>> {
        let sources =
            self.reaction.iter().flat_map(|reaction| &reaction.source).flat_map(Source::signals);
        let kappa = self.diffusion.as_ref().and_then(|diffusion| diffusion.kappa.signal());
        self.transport
            .signal()
            .into_iter()
            .chain(self.boundary.patches.signals())
            .chain(sources)
            .chain(kappa)
    }

    /// Whether the frequency may change within a step for another cause than the flow of u.
    pub fn frequency_drifts(&self) -> bool {
        let speeds = self.transport.speeds();
        speeds.on_time
            || speeds.on_state && (!self.boundary.patches.is_steady() || self.reaction.is_some())
            || self.reacts_to_u()
            || self.diffusion.as_ref().is_some_and(|diffusion| !diffusion.kappa.is_steady())
    }

    /// Prepares for the state's range of data.
    pub fn cover(&mut self, state: &State) -> Result<()> {
        self.reaction.iter_mut().for_each(|reaction| reaction.range = state.range);
        self.magnitude = state.reach[1].max(-state.reach[0]);
        self.transport.cover(state.range, state.now.mass / self.space.graph.measure, state.reach)
    }

    /// Sets `rate` to m_i dU_i/dt of the low-order scheme. Returns the *frequency*, the cfl number
    /// of a step of length one (`eq:cfl`), if it is asked for. Collective.
    pub fn low_order(&mut self, u: &[f64], t: f64, rate: &mut [f64], also: Also) -> Option<f64> {
        self.advect_low(u, t, rate, also).map(|frequency| frequency + self.frequency_of_terms(u, t))
    }

    /// The same, with the frequency of the flux alone.
    fn advect_low(&mut self, u: &[f64], t: f64, rate: &mut [f64], also: Also) -> Option<f64> {
        // A steady velocity's frequency and β_F are found once.
        let kept = self.frequency.filter(|_| self.transport.speeds().are_fixed());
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
            self.diffusion.iter_mut().for_each(|diffusion| diffusion.kappa.update(t));
            if !residual.differentiate(state) {
                // Too early in the run: the Galerkin rate stands in for D_τ u.
                sums.fill(0.0);
                let galerkin =
                    HighOrder { diffusion: self.diffusion.as_ref(), ..HighOrder::galerkin(&waves) };
                galerkin.assemble(&mut self.boundary, 0.0, sums);
                let iterations = self.mass.iterations_for(cold(self.parameters.mass_tolerance));
                self.mass.solve_from_zero(sums, &mut residual.scaled, iterations);
            }
            let limits = match state.allowed_step {
                f64::INFINITY => [0.0, f64::INFINITY],
                tau => self.ceilings.residual.map(|limit| limit / tau),
            };
            residual.evaluate(state, &waves, self.diffusion.as_ref(), &mut self.mass, limits, sums);
            self.stopwatch.lap(Phase::Residual);
        }

        let count = if measures { 2 + usize::from(self.entering.is_some()) } else { 1 };
        let out = &mut [rate, sums, self.entering.as_deref_mut().unwrap_or_default()][..count];
        out.iter_mut().for_each(|field| field.fill(0.0));
        // Godunov's edges have counted half of what enters already.
        let share = if self.edges.is_some() { 0.5 * LONGEST_CFL } else { 1.0 };
        self.boundary.add_low_order(&waves, share, out);
        let viscosity = self.residual.as_mut().filter(|_| stabilises).map(|residual| Viscosity {
            residual: &residual.scaled,
            share: self.ceilings.viscosity,
            d_high: &mut residual.d_high,
        });
        let (waves, magnitude) = (&waves, self.magnitude);
        match &self.edges {
            Some(edges) => {
                space.assemble_partial(&mut Godunov { waves, edges, magnitude, viscosity }, out)
            }
            None => space.assemble_partial(&mut LowOrder { waves, magnitude, viscosity }, out),
        }
        self.stopwatch.lap(Phase::LowOrder);

        if let Some(entering) = self.entering.as_ref().filter(|_| measures) {
            let sensor = self.residual.as_ref().map(|residual| &residual.scaled[..]);
            let weight = self.parameters.cfl / self.ceilings.residual[1];
            frequency::add_inflow(space, entering, sensor, weight, sums);
        }
        let found = measures
            .then(|| frequency::largest(space, space.halo.owned, |i| sums[i] / space.graph.m[i]));
        if stabilises && kept.is_none() {
            self.frequency = found.or(self.frequency);
            let ceiling = self.ceilings.penalty * self.frequency.unwrap_or(0.0);
            self.penalty.update_weights(waves, self.parameters.preset == Preset::Paper, ceiling);
            if self.transport.speeds().are_fixed() {
                self.penalty.freeze_weights();
            }
            self.stopwatch.lap(Phase::HighOrder);
        }
        let is_asked = matches!(also, Also::Frequency | Also::Everything(_));
        found.or(kept).filter(|_| is_asked)
    }

    /// Whether the frequency may leave out some of what enters, which a low-order step must then mind.
    pub fn counts_inflow_apart(&self) -> bool {
        self.entering.is_some()
    }

    /// C_R |R_i| / n(u) of the state that the step began from.
    pub fn shock_sensor(&self) -> Option<&[f64]> {
        self.residual.as_ref().map(|residual| &residual.scaled[..])
    }

    /// Sets `rates[s]` to dU/dt of the high-order scheme, but for the reaction's `added`, at stage `s`
    /// of a step of length `tau`, after one of length `last_tau`. The other rates are this step's or the
    /// last one's.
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
        // A mode that decays within a step leaves the guess far off.
        if self.decay.is_some_and(|decay| tau * decay > 1.0) {
            tolerance = tolerance.min(CLOSE_MASS_TOLERANCE);
        }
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
        let weight = tau * BUTCHER[STAGES][s];
        self.diffusion.iter_mut().for_each(|diffusion| diffusion.kappa.update(t));
        rhs.fill(0.0);
        let d_high = self.residual.as_ref().map(|residual| &residual.d_high[..]);
        let diffusion = self.diffusion.as_ref();
        let kernel = HighOrder { fluxes, diffusion, d_high, penalty, guess: Some(guess) };
        kernel.assemble(&mut self.boundary, weight, rhs);
        self.stopwatch.lap(Phase::HighOrder);

        self.mass.improve(rhs, guess, self.mass.iterations_for(tolerance));
        std::mem::swap(&mut rates[s], guess);
        self.stopwatch.lap(Phase::Mass);

        if let Some(reaction) = &mut self.reaction {
            self.ledger.source += weight * reaction.load(fluxes);
            reaction.follow(fluxes, s, tau);
            self.stopwatch.lap(Phase::Flux);
        }
        self.origin = fluxes.origin().unwrap_or(0.0);
    }

    /// Under `default` the stages leave the penalty out, and it acts here, after them. Collective.
    pub fn filter(&mut self, tau: f64, u: &mut [f64]) {
        if self.parameters.preset == Preset::Default {
            let (rhs, passes) = (&mut self.work[0], self.ceilings.filter_passes);
            for _ in 0..passes {
                rhs.fill(0.0);
                self.penalty.update_traces(u);
                self.space.assemble_partial(&mut &self.penalty, &mut [rhs]);
                rhs.iter_mut().for_each(|rhs| *rhs *= tau / f64::from(passes));
                // One iteration would overstate M⁻¹ on the rough modes, and add a fifth to a smooth error.
                self.mass.improve(rhs, u, 2);
            }
            self.stopwatch.lap(Phase::HighOrder);
        }
    }

    /// Notes where boundary data enter at time `t`, and widens this rank's bounds to them.
    pub fn admit(&mut self, u: &[f64], t: f64, bounds: Option<&mut Bounds>) {
        self.boundary.admit(&self.transport.sides(u, t), bounds);
    }

    /// Fails if a term's data are not finite. Collective.
    pub fn check_finite(&mut self, u: &[f64], t: f64) -> Result<()> {
        let comm = self.space.comm();
        let source = self.reaction.as_mut().and_then(|reaction| reaction.source.as_mut());
        comm.agree(
            (self.transport.check_finite(t))
                .and(self.diffusion.as_ref().map_or(Ok(()), |diffusion| diffusion.kappa.check(t)))
                .and(source.map_or(Ok(()), |source| source.check(u, t))),
        )?;
        comm.agree(self.boundary.check_finite(&self.transport.sides(u, t)))
    }

    /// Books what has crossed the boundary in a step. Collective.
    pub fn book_sides(&mut self, state: &mut State) {
        let (sides, tau) = (self.boundary.settle(self.origin), state.last_step());
        for ((total, passing), [mass, volume]) in
            state.side_totals.iter_mut().zip(&mut state.side_rates).zip(sides)
        {
            *total += mass;
            state.outflow += mass;
            *passing = [volume / tau, mass / tau];
        }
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
