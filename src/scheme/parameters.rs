//! A run's parameters: the case's own choices, and the preset's for the rest. The parts of the scheme are
//! made from them.

use super::limiting::{Accuracy, LongStepLimiter, StageLimiter, StepLimiter};
use super::operator::Operator;
use super::state::{State, Trial};
use super::time::explicit::{
    Explicit, Lengthening, Method, Sensing, Settings, Solving, Stabilising,
};
use super::time::implicit::{self, Implicit};
use super::time::steady::Steady;
use super::time::{Cfl, Estimate, Finer, Outlook, Stepper, Stepping, TOLERANCE, Tableau};
use super::tuning::{FAINT_VISCOSITY, Preset, Tuning};
use crate::error::{Result, refuse};

/// What a case may leave to the preset.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Choices {
    pub limiter: Option<bool>,
    /// Unless it is left to `auto`.
    pub stepping: Option<Stepping>,
    pub tolerance: Option<f64>,
    pub floor: Option<f64>,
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
            stepping: self.stepping.or(self.cfl.map(|_| Stepping::Explicit)).or(earlier.stepping),
            tolerance: self.tolerance.or(earlier.tolerance),
            floor: self.floor.or(earlier.floor),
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
pub struct PresetInputs {
    pub dimension: usize,
    pub degree: usize,
    /// Whether the flux is βu.
    pub is_linear: bool,
    pub has_steady_boundary: bool,
    /// The time at which the run ends, unless it is to find the steady state.
    pub end: Option<f64>,
    /// The time between outputs.
    pub every: Option<f64>,
}

/// What is done to the stepper's proposals.
pub(super) enum Limiter {
    None,
    Step(Box<StepLimiter>),
    LongStep(Box<LongStepLimiter>),
}

#[derive(Clone, Copy)]
pub struct Parameters {
    pub preset: &'static Preset,
    pub limiter: bool,
    /// A scheme's own is never `Auto`.
    pub stepping: Stepping,
    /// Why it is not, unless it was.
    pub reason: Option<&'static str>,
    /// If `auto` has chosen implicit steps: their trial, as it stood then.
    pub trial: Option<Trial>,
    /// Of an implicit step's error.
    pub tolerance: f64,
    has_given_tolerance: bool,
    /// The case's, if it has one.
    pub floor: Option<f64>,
    pub(super) end: Option<f64>,
    every: Option<f64>,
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
    pub fn new(preset: &'static Preset, chosen: Choices, given: &PresetInputs) -> Self {
        let &PresetInputs { dimension, degree, is_linear, has_steady_boundary, end, every } = given;
        let (stepping, reason) = match chosen.stepping {
            _ if end.is_none() => (Stepping::Implicit, Some("time.end is \"steady\"")),
            Some(stepping) => (stepping, Some("time.stepping says so")),
            None if !preset.has_further_terms => {
                (Stepping::Explicit, Some("the preset has no other"))
            }
            None if chosen.cfl.is_some() => (Stepping::Explicit, Some("the case sets time.cfl")),
            None => (Stepping::Auto, None),
        };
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
            stepping,
            reason,
            trial: None,
            tolerance: chosen.tolerance.unwrap_or(TOLERANCE),
            has_given_tolerance: chosen.tolerance.is_some(),
            floor: chosen.floor,
            end,
            every,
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

    /// Explicit steps, without the parts that take long to set up. Only a space `of_their_degree` has a spectrum
    /// that tells of the run's.
    pub fn for_a_forecast(self, of_their_degree: bool) -> Self {
        let is_moot = !of_their_degree && self.lengthening == Some(Lengthening::BothCfls);
        Self {
            lengthening: if is_moot { Some(Lengthening::Utmost) } else { self.lengthening },
            limiter: false,
            stepping: Stepping::Explicit,
            stabilising: Stabilising { sensing: None, ..self.stabilising },
            ..self
        }
    }

    /// Whether explicit steps are longer than is known to be stable.
    pub fn is_beyond_stable(&self) -> bool {
        self.stepping == Stepping::Explicit && self.cfl.used > self.cfl.stable
    }

    /// How many nodal vectors a state of the run has.
    pub fn vectors_in_state(&self) -> usize {
        let earlier =
            self.stabilising.sensing.map_or(0, |sensing| sensing.derivative.earlier_states());
        if self.stepping == Stepping::Implicit { 1 } else { 1 + earlier + self.tableau.stages }
    }

    /// For a mesh that is `finer` than the space's.
    pub(super) fn outlook(&self, finer: Finer) -> Outlook {
        let longest = self.max_dt.into_iter().chain(self.every).fold(f64::INFINITY, f64::min);
        let end = self.end.unwrap_or(0.0);
        Outlook {
            end,
            cfl: self.cfl.used,
            tolerance: self.has_given_tolerance.then_some(self.tolerance),
            longest,
            finer,
        }
    }

    /// With the kind of step, which depends on the equation and on the `state` that it starts from. `auto` goes on with a
    /// `trial`, if there is one. Collective.
    pub(super) fn settled(
        mut self,
        operator: &mut Operator,
        state: &State,
        trial: Option<Trial>,
    ) -> Result<Self> {
        if self.end.is_none() && operator.signals().next().is_some() {
            refuse!(
                "time.end is \"steady\", but the velocity, the boundary data, the diffusivity or the source depend on t"
            );
        }
        if self.stepping == Stepping::Auto {
            // Data that are not finite are named when they are taken up.
            let estimate = Estimate::new(operator, state, &self.outlook(Finer::SAME)).ok();
            self.choose(
                trial.or(estimate.and_then(|estimate| estimate.trial)),
                estimate.map(|estimate| estimate.tolerance),
            );
        }
        Ok(self)
    }

    pub(super) fn with_tolerance_of(self, other: &Self) -> Self {
        Self { tolerance: other.tolerance, has_given_tolerance: true, ..self }
    }

    /// Settles `auto`, by its `trial` and with the `tolerance` that it has found.
    pub fn choose(&mut self, trial: Option<Trial>, tolerance: Option<f64>) {
        (self.trial, self.tolerance) = (trial, tolerance.unwrap_or(self.tolerance));
        self.stepping = if trial.is_some_and(|trial| !trial.is_lost()) {
            Stepping::Implicit
        } else {
            Stepping::Explicit
        };
    }

    /// Whether two that are settled for one case, with different data, make the same stepper.
    pub(super) fn steps_like(&self, other: &Self) -> bool {
        let varying = |all: &Self| (all.stepping, all.cfl.used, all.mass_tolerance);
        varying(self) == varying(other)
    }

    /// That of settled parameters; and those, with the cfl numbers that it has found for this mesh. Collective.
    pub(super) fn stepper(self, operator: &mut Operator) -> Result<(Box<dyn Stepper>, Self)> {
        if self.stepping == Stepping::Implicit {
            let Self { tolerance, floor, max_dt, limiter: limits, .. } = self;
            let stepper: Box<dyn Stepper> = match self.end {
                Some(end) => Box::new(Implicit::new(
                    operator,
                    implicit::Settings { tolerance, floor, limits, max_dt, end },
                )?),
                None => Box::new(Steady::new(operator, tolerance, floor)?),
            };
            return Ok((stepper, self));
        }
        let stepper = Explicit::new(operator, self.explicit(), self.method(operator)?)?;
        let cfl = stepper.cfl();
        Ok((Box::new(stepper), Self { cfl, lengthening: None, ..self }))
    }

    pub(super) fn explicit(&self) -> Settings {
        let Self { tableau, cfl, lengthening, max_dt, mass_tolerance, stabilising, .. } = *self;
        let solving =
            Solving { mass_tolerance, matches_boundary_data: self.preset.matches_boundary_data };
        Settings { tableau, cfl, lengthening, max_dt, solving, stabilising }
    }

    /// Collective.
    fn method(&self, operator: &Operator) -> Result<Method> {
        Ok(match (self.limiter, self.preset.limits_stages) {
            (false, _) => Method::Unlimited,
            (true, false) => Method::Candidates,
            (true, true) => {
                let limiter = StageLimiter::new(
                    &operator.space,
                    operator.masses(0.0),
                    self.accuracy(),
                    self.relaxation,
                )?;
                Method::LimitedStages(Box::new(limiter))
            }
        })
    }

    /// For whole steps. Collective.
    pub(super) fn limiter(&self, operator: &Operator) -> Result<Limiter> {
        let space = &operator.space;
        let slack = tuning(self.preset, self.is_nearly_linear).slack;
        let slack = slack(space.degree, self.residual_viscosity);
        Ok(match self.stepping {
            _ if !self.limiter || self.preset.limits_stages => Limiter::None,
            Stepping::Implicit => Limiter::LongStep(Box::new(LongStepLimiter::new(space))),
            _ => Limiter::Step(Box::new(StepLimiter::new(
                space,
                operator.masses(0.0),
                self.accuracy(),
                self.relaxation,
                slack,
            )?)),
        })
    }

    fn accuracy(&self) -> Accuracy {
        Accuracy::meeting(self.poisson_tolerance)
    }
}

fn tuning(preset: &Preset, is_nearly_linear: bool) -> &Tuning {
    if is_nearly_linear { &preset.nearly_linear } else { &preset.shocks }
}
