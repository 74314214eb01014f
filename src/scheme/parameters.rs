//! A run's parameters: the case's own choices, and the preset's for the rest. The parts of the scheme are
//! made from them.

use std::rc::Rc;

use super::limiting::{Accuracy, StageLimiter, StepLimiter};
use super::time::explicit::{Lengthening, Method, Sensing, Settings, Solving, Stabilising};
use super::time::{Cfl, Tableau};
use super::tuning::{FAINT_VISCOSITY, Preset, Tuning};
use crate::error::Result;
use crate::fem::Space;

/// What a case may leave to the preset.
#[derive(Clone, Copy, Default)]
pub struct Choices {
    pub limiter: Option<bool>,
    pub cfl: Option<f64>,
    pub max_dt: Option<f64>,
    pub residual_viscosity: Option<f64>,
    pub relaxation: Option<f64>,
    pub poisson_tolerance: Option<f64>,
    pub mass_tolerance: Option<f64>,
}

impl Choices {
    /// These, with the `earlier` ones for what has a default and is left open.
    pub fn or(self, earlier: Self) -> Self {
        Self {
            limiter: self.limiter.or(earlier.limiter),
            cfl: self.cfl.or(earlier.cfl),
            max_dt: self.max_dt,
            residual_viscosity: self.residual_viscosity.or(earlier.residual_viscosity),
            relaxation: self.relaxation.or(earlier.relaxation),
            poisson_tolerance: self.poisson_tolerance.or(earlier.poisson_tolerance),
            mass_tolerance: self.mass_tolerance.or(earlier.mass_tolerance),
        }
    }
}

/// What a preset's choices depend on.
pub struct Circumstances {
    pub dimension: usize,
    pub degree: usize,
    /// Whether the flux is βu.
    pub is_linear: bool,
    pub has_steady_boundary: bool,
}

#[derive(Clone, Copy)]
pub struct Parameters {
    pub preset: &'static Preset,
    pub limiter: bool,
    pub cfl: Cfl,
    /// C_R
    pub residual_viscosity: f64,
    /// C_rel
    pub relaxation: f64,
    pub poisson_tolerance: f64,
    pub mass_tolerance: f64,
    /// Whether the law is linear, and the residual viscosity faint.
    pub is_nearly_linear: bool,
    pub(super) tableau: &'static Tableau,
    pub(super) max_dt: Option<f64>,
    pub(super) lengthening: Option<Lengthening>,
    pub(super) stabilising: Stabilising,
}

impl Parameters {
    pub fn new(preset: &'static Preset, chosen: Choices, given: &Circumstances) -> Self {
        let &Circumstances { dimension, degree, is_linear, has_steady_boundary } = given;
        let c_r =
            chosen.residual_viscosity.unwrap_or(preset.residual_viscosity[usize::from(!is_linear)]);
        let is_nearly_linear = is_linear && c_r <= FAINT_VISCOSITY;
        let tuning = tuning(preset, is_nearly_linear);
        let defaults = preset.defaults[usize::from(!has_steady_boundary)];

        let (triangles, tetrahedra) = &tuning.stable_cfl;
        let stable = if dimension == 2 { triangles[degree - 1] } else { tetrahedra[degree - 1] };
        let used = chosen.cfl.unwrap_or(defaults.most_cfl.into_iter().fold(stable, f64::min));
        let lengthening = match chosen.cfl.or(defaults.most_cfl) {
            _ if !is_nearly_linear || degree > preset.lengthens_up_to => None,
            None => Some(Lengthening::BothCfls),
            // So that a user's cfl number is warned of only if this mesh does not bear it.
            Some(_) => (used > stable).then_some(Lengthening::StableCfl),
        };
        let sensing = Sensing {
            coefficient: (preset.effective_viscosity)(c_r, degree),
            derivative: preset.time_derivative,
            projection: preset.projection,
            weak_jump: tuning.weak_jump,
        };
        Self {
            preset,
            limiter: chosen.limiter.unwrap_or(true),
            cfl: Cfl { used, stable },
            residual_viscosity: c_r,
            relaxation: chosen.relaxation.unwrap_or((preset.relaxation)(degree)),
            poisson_tolerance: chosen.poisson_tolerance.unwrap_or(preset.poisson_tolerance),
            mass_tolerance: chosen.mass_tolerance.unwrap_or(defaults.mass_tolerance),
            is_nearly_linear,
            tableau: preset.tableau,
            max_dt: chosen.max_dt,
            lengthening,
            stabilising: Stabilising {
                sensing: (c_r > 0.0).then_some(sensing),
                facet_speed: preset.facet_speed,
                penalty_form: preset.penalty_form,
                follows_stages: preset.viscosities_follow_stages,
                budget: (tuning.budget)(dimension, stable),
            },
        }
    }

    /// The same steps, without the parts that take long to set up.
    pub fn for_a_forecast(self) -> Self {
        Self {
            limiter: false,
            stabilising: Stabilising { sensing: None, ..self.stabilising },
            ..self
        }
    }

    /// How many nodal vectors a state of the run has.
    pub fn vectors_in_state(&self) -> usize {
        let earlier =
            self.stabilising.sensing.map_or(0, |sensing| sensing.derivative.earlier_states());
        1 + earlier + self.tableau.stages
    }

    pub(super) fn explicit(&self) -> Settings {
        let Self { tableau, cfl, lengthening, max_dt, mass_tolerance, stabilising, .. } = *self;
        let solving =
            Solving { mass_tolerance, matches_boundary_data: self.preset.matches_boundary_data };
        Settings { tableau, cfl, lengthening, max_dt, solving, stabilising }
    }

    /// Collective.
    pub(super) fn method(&self, space: &Space) -> Result<Method> {
        Ok(match (self.limiter, self.preset.limits_stages) {
            (false, _) => Method::Unlimited,
            (true, false) => Method::Candidates,
            (true, true) => {
                let limiter = StageLimiter::new(space, self.accuracy(), self.relaxation)?;
                Method::LimitedStages(Box::new(limiter))
            }
        })
    }

    /// If whole steps are limited. Collective.
    pub(super) fn step_limiter(&self, space: &Rc<Space>) -> Result<Option<StepLimiter>> {
        let slack = tuning(self.preset, self.is_nearly_linear).slack;
        let slack = slack(space.degree, self.residual_viscosity);
        (self.limiter && !self.preset.limits_stages)
            .then(|| StepLimiter::new(space, self.accuracy(), self.relaxation, slack))
            .transpose()
    }

    fn accuracy(&self) -> Accuracy {
        Accuracy::meeting(self.poisson_tolerance)
    }
}

fn tuning(preset: &Preset, is_nearly_linear: bool) -> &Tuning {
    if is_nearly_linear { &preset.nearly_linear } else { &preset.shocks }
}
