//! The shock sensor C_R |R_i| / n(u), which sets the high-order viscosity (`eq:dij_H`). It is found once
//! a step.

use super::attempt::Attempt;
use super::solving::cold_tolerance;
use super::stability::Limits;
use crate::error::Result;
use crate::fem::{Masses, Pooled, Space};
use crate::scheme::operator::{Projection, Residual, Scale, Stabilisers, WaveTerms};
use crate::scheme::state::{ByStage, History, State};
use crate::scheme::time::tableau::Tableau;
use crate::simd::{combine, least};

/// The paper's ε in n(u) = ‖u − mean‖∞ + ε ‖u‖∞.
const EPSILON: f64 = 1e-8;

#[derive(Clone, Copy)]
pub struct Sensing {
    /// C_R
    pub coefficient: f64,
    pub derivative: TimeDerivative,
    pub projection: Projection,
    /// See [`Scale::weak_jump`]. This is its share of n(u).
    pub weak_jump: Option<f64>,
}

/// How the residual gets its D_τ u.
#[derive(Clone, Copy, PartialEq)]
pub enum TimeDerivative {
    /// BDF2, from two earlier states.
    BackwardDifference,
    /// From the rates of the last step's stages. Over a long step a backward difference is so far off
    /// that it adds viscosity.
    LastRates,
}

impl TimeDerivative {
    pub fn earlier_states(self) -> usize {
        if self == Self::BackwardDifference { 2 } else { 0 }
    }
}

pub struct Sensor {
    sensing: Sensing,
    limits: Option<Limits>,
    tableau: &'static Tableau,
    residual: Residual,
}

impl Sensor {
    /// Collective.
    pub fn new(
        space: &Space,
        masses: &Masses,
        sensing: Sensing,
        limits: Option<Limits>,
        tableau: &'static Tableau,
    ) -> Self {
        Self {
            sensing,
            limits,
            tableau,
            residual: Residual::new(space, masses, sensing.projection),
        }
    }

    pub fn earlier_states(&self) -> usize {
        self.sensing.derivative.earlier_states()
    }

    /// D_τ u, less the reaction, of the state that the step begins from. Collective.
    pub fn time_derivative(&self, attempt: &mut Attempt, t: f64, tolerance: f64) -> Result<Pooled> {
        let (state, mut derivative) = (attempt.state, attempt.space().pool().take());
        match state
            .history_of(self.tableau.stages)
            .and_then(|history| self.difference(state, history))
        {
            Some(terms) => combine(&terms, &mut derivative),
            // Too early in the run: Galerkin's rate stands in.
            None => {
                let (mut rhs, mut terms) =
                    (attempt.space().pool().take(), attempt.fluxes(&state.u, t)?);
                terms.high_order(Stabilisers::default(), None, &mut rhs, &mut |_, _| ());
                let iterations = terms.mass.iterations_for(cold_tolerance(tolerance));
                terms.mass.solve_from_zero(&mut rhs, &mut derivative, iterations);
            }
        }
        Ok(derivative)
    }

    /// D_τ u as a combination of stored vectors, if there are enough.
    fn difference<'a>(
        &self,
        state: &'a State,
        history: &'a History,
    ) -> Option<ByStage<(f64, &'a [f64])>> {
        match (self.sensing.derivative, &history.earlier[..]) {
            // The slope, now, of the parabola through three states.
            (TimeDerivative::BackwardDifference, [(t_1, u_1), (t_2, u_2)]) => {
                let (a, b) = (state.time - t_1, state.time - t_2);
                let (last, before) = (b / (a * (a - b)), a / (b * (b - a)));
                Some(
                    [(-last - before, &*state.u), (last, u_1), (before, u_2)].into_iter().collect(),
                )
            }
            (TimeDerivative::BackwardDifference, _) => None,
            (TimeDerivative::LastRates, _) => {
                let rates = history.rates.iter().map(|rate| &**rate);
                Some(self.tableau.prediction(0, 1.0).into_iter().zip(rates).collect())
            }
        }
    }

    /// Those of the sensor itself. This step's length is not known yet, so the last one's stands in.
    pub fn limits(&self, state: &State) -> Option<Limits> {
        let last = state.history.as_ref()?;
        let tau = last.allowed_step / self.tableau.stride;
        let Limits { faint, most } = self.limits.filter(|_| tau.is_finite())?;
        Some(Limits { faint: faint / last.wave_step, most: most / tau })
    }

    /// The sensor, given the state's waves and its time `derivative`. Collective.
    pub fn read(&self, state: &State, terms: &WaveTerms, derivative: Pooled) -> Pooled {
        let (now, constants) = (state.now, terms.waves.constants);
        let mean = constants.extent().mean;
        let n = (now.max - mean).max(mean - now.min) + EPSILON * now.max.max(-now.min);
        // A state that has decayed into the subnormal numbers has no shock.
        let factor = if n > 1e-280 { self.sensing.coefficient / n } else { 0.0 };
        let scale = Scale {
            factor,
            weak_jump: self.sensing.weak_jump.map(|share| share * n).filter(|_| factor > 0.0),
        };
        let mut sensor = terms.waves.space.pool().take();
        terms.residual(&self.residual, &derivative, scale, &mut sensor);

        match self.limits(state) {
            None => sensor.iter_mut().for_each(|r| *r = r.abs()),
            Some(Limits { faint, most: ceiling }) => {
                let fading = 1.0 / faint;
                for r in &mut *sensor {
                    *r = least(ceiling, r.abs() * least(fading * r.abs(), 1.0));
                }
            }
        }
        sensor
    }
}
