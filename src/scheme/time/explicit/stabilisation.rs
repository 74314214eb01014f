//! What a step adds to Galerkin's scheme: the residual viscosity and the interior penalty.

use super::attempt::Attempt;
use super::frequency::{Frequency, WaveSpeeds};
use super::sensor::{Sensing, Sensor};
use super::stability::{Budget, StabilityLimits};
use crate::error::Result;
use crate::fem::Pooled;
use crate::law::just_after;
use crate::scheme::operator::{FacetSpeed, InteriorPenalty, Operator, Stabilisers, Viscosity};
use crate::scheme::state::State;
use crate::scheme::stopwatch::Phase;
use crate::scheme::time::tableau::Tableau;

/// One iteration would overstate M⁻¹ on the rough modes, and add a fifth to a smooth error.
const FILTER_ITERATIONS: usize = 2;

#[derive(Clone, Copy)]
pub struct Stabilising {
    /// Unless C_R is zero.
    pub sensing: Option<Sensing>,
    pub facet_speed: FacetSpeed,
    pub penalty_form: PenaltyForm,
    /// Whether the viscosities are taken from each stage, and not from the first alone.
    pub follows_stages: bool,
    pub budget: Budget,
}

#[derive(Clone, Copy, PartialEq)]
pub enum PenaltyForm {
    /// A term of each stage's rate.
    Term,
    /// A filter after the last stage.
    Filter,
}

pub struct Stabilisation {
    /// With storage for d_ij^H on each fine edge of each cell.
    residual: Option<(Sensor, Vec<f64>)>,
    penalty: InteriorPenalty,
    penalty_form: PenaltyForm,
    follows_stages: bool,
    ceilings: StabilityLimits,
    cfl: f64,
}

/// The stabilisation, with d_ij^H and β_F made for one step.
pub struct Viscosities<'a> {
    made: &'a mut Stabilisation,
    sensor: Option<Pooled>,
    /// Of the state that the step begins from.
    pub speeds: WaveSpeeds,
    /// Their sum at each node, if they depend on u and shocks are to have a viscosity.
    pub wave_sums: Option<Pooled>,
}

impl Stabilisation {
    /// Collective.
    pub fn new(
        operator: &Operator,
        given: Stabilising,
        cfl: f64,
        tableau: &'static Tableau,
    ) -> Self {
        let (space, speeds) = (&operator.space, operator.transport.speeds());
        let masses = operator.masses(0.0);
        let ceilings = StabilityLimits::new(space.dimension, space.degree, cfl, given.budget);
        let residual = |sensing| {
            let d_high = vec![0.0; space.cells.table_len(space.element.fine.edges.len())];
            (Sensor::new(space, masses, sensing, ceilings.sensor, tableau), d_high)
        };
        Self {
            residual: given.sensing.map(residual),
            penalty: InteriorPenalty::new(space, masses, speeds, given.facet_speed),
            penalty_form: given.penalty_form,
            follows_stages: given.follows_stages && !speeds.are_fixed(),
            ceilings,
            cfl,
        }
    }

    /// The frequency over the sensor, where that is at its most.
    pub fn sensor_weight(&self) -> f64 {
        self.ceilings.sensor.map_or(0.0, |limits| self.cfl / limits.most)
    }

    pub fn earlier_states(&self) -> usize {
        self.residual.as_ref().map_or(0, |(sensor, _)| sensor.earlier_states())
    }

    /// The viscosities of the state that a step begins from, and its low-order rate m_i dU_i/dt, which the
    /// same sweep finds. Collective.
    pub fn begin(
        &mut self,
        attempt: &mut Attempt,
        frequency: &Frequency,
        mass_tolerance: f64,
    ) -> Result<(Viscosities<'_>, Pooled)> {
        let (state, stopwatch, t) =
            (attempt.state, attempt.stopwatch, just_after(attempt.state.time));
        let sensor = self.residual.as_ref().map(|(sensor, _)| sensor);
        let derivative = sensor.map(|sensor| sensor.time_derivative(attempt, t, mass_tolerance));
        let derivative = derivative.transpose()?;
        stopwatch.lap(Phase::Residual);

        let mut terms = attempt.waves(&state.u, t)?;
        let sensor =
            sensor.zip(derivative).map(|(sensor, slope)| sensor.read(state, &terms, slope));
        stopwatch.lap(Phase::Residual);

        let mut rate = terms.waves.space.pool().take();
        let viscosity = self.viscosity(state, sensor.as_deref());
        let (speeds, wave_sums) =
            frequency.sweep(&mut terms, &mut rate, sensor.as_deref(), viscosity);
        let wave_sums = wave_sums.filter(|_| sensor.is_some() && terms.waves.nonlinear().is_some());
        stopwatch.lap(Phase::LowOrder);

        self.penalty.weigh(&terms.waves, self.ceilings.penalty * speeds.frequency);
        stopwatch.lap(Phase::HighOrder);
        Ok((Viscosities { made: self, sensor, speeds, wave_sums }, rate))
    }

    fn viscosity<'a>(
        &'a mut self,
        state: &State,
        sensor: Option<&'a [f64]>,
    ) -> Option<Viscosity<'a>> {
        let ((reader, d_high), share) = (self.residual.as_mut()?, self.ceilings.viscosity);
        let ceiling = reader.limits(state).map(|limits| limits.most);
        Some(Viscosity { sensor: sensor?, share, ceiling, d_high })
    }
}

impl Viscosities<'_> {
    pub fn sensor(&self) -> Option<&[f64]> {
        self.sensor.as_deref()
    }

    pub fn into_sensor(self) -> Option<Pooled> {
        self.sensor
    }

    /// Whether each stage is to [`Self::renew`] them.
    pub fn follow_stages(&self) -> bool {
        self.made.follows_stages
    }

    /// Takes them from a later stage, with the same sensor. Returns its low-order rate. Collective.
    pub fn renew(&mut self, attempt: &mut Attempt, u: &[f64], t: f64) -> Result<Pooled> {
        let (state, stopwatch, mut rate) =
            (attempt.state, attempt.stopwatch, attempt.space().pool().take());
        let mut terms = attempt.waves(u, t)?;
        terms.low_order(&mut rate, None, self.made.viscosity(state, self.sensor.as_deref()));
        stopwatch.lap(Phase::LowOrder);
        self.made.penalty.weigh(&terms.waves, self.made.ceilings.penalty * self.speeds.frequency);
        stopwatch.lap(Phase::HighOrder);
        Ok(rate)
    }

    /// What they add to the rate of the stage `u`. Collective.
    pub fn in_stage(&mut self, u: &[f64]) -> Stabilisers<'_> {
        let Stabilisation { residual, penalty, penalty_form, .. } = &mut *self.made;
        Stabilisers {
            d_high: residual.as_ref().map(|(_, d_high)| &d_high[..]),
            penalty: (*penalty_form == PenaltyForm::Term).then(|| penalty.jumps(u)),
        }
    }

    /// What they do to `u` after the stages of a step of length `tau`. Collective.
    pub fn after_stages(&mut self, operator: &Operator, tau: f64, u: &mut [f64]) {
        if self.made.penalty_form == PenaltyForm::Filter {
            let (mut rhs, passes) =
                (operator.space.pool().take(), self.made.ceilings.filter_passes);
            for _ in 0..passes {
                self.made.penalty.jumps(u).assemble(&mut rhs);
                rhs.iter_mut().for_each(|rhs| *rhs *= tau / f64::from(passes));
                operator.mass.improve(&mut rhs, u, FILTER_ITERATIONS);
            }
        }
    }
}
