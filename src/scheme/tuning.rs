//! The presets. Each is one struct of values, and no other code asks which is in use.
//!
//! The figures say what a value is worth: they are ratios of L1 errors, with that value alone changed.

use serde::{Deserialize, Serialize};

use super::limiting::{Accuracy, Slack};
use super::operator::{FacetSpeed, FirstOrder, Projection};
use super::time::explicit::{Budget, PenaltyForm, TimeDerivative};
use super::time::{SSP_RK54, Tableau};

/// As a case file has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PresetName {
    #[default]
    Default,
    Paper,
}

impl PresetName {
    pub fn values(self) -> &'static Preset {
        match self {
            Self::Default => &DEFAULT,
            Self::Paper => &PAPER,
        }
    }
}

pub struct Preset {
    pub name: &'static str,
    /// What a user should know of its limited solutions.
    pub caveat: Option<&'static str>,
    /// Whether it has walls, and terms besides a flux.
    pub has_further_terms: bool,
    /// Whether it conserves ∫ u, from the initial data on, so that a drift is a fault.
    pub conserves_integral: bool,
    /// The memory that a node needs for limited stages, in 2D and in 3D; fitted to runs of each degree.
    pub stage_bytes: [f64; 2],

    pub(super) tableau: &'static Tableau,
    pub(super) first_order: FirstOrder,
    pub(super) limits_stages: bool,
    pub(super) viscosities_follow_stages: bool,
    pub(super) matches_boundary_data: bool,
    pub(super) penalty_form: PenaltyForm,
    pub(super) facet_speed: FacetSpeed,
    pub(super) time_derivative: TimeDerivative,
    pub(super) projection: Projection,

    /// What a case gets unless it says otherwise: with steady boundary data, and with others.
    pub(super) defaults: [Defaults; 2],
    /// C_R of a linear law, and of any other.
    pub(super) residual_viscosity: [f64; 2],
    /// C_rel, at a degree.
    pub(super) relaxation: fn(usize) -> f64,
    pub(super) poisson_tolerance: f64,
    /// What a case's C_R counts as, at a degree.
    pub(super) effective_viscosity: fn(f64, usize) -> f64,
    /// The highest degree at which a mesh's own spectrum may lengthen the step.
    pub(super) lengthens_up_to: usize,

    /// For a linear law with a C_R of at most [`FAINT_VISCOSITY`].
    pub(super) nearly_linear: Tuning,
    /// For all else.
    pub(super) shocks: Tuning,
}

#[derive(Clone, Copy)]
pub(super) struct Defaults {
    /// Unless it is the longest that is stable.
    pub most_cfl: Option<f64>,
    pub mass_tolerance: f64,
}

pub(super) struct Tuning {
    /// The largest cfl number that `scripts/stability` finds safe, by degree: on triangles, and on
    /// tetrahedra.
    pub stable_cfl: ([f64; 6], [f64; 4]),
    /// Given the dimension and that cfl number.
    pub budget: fn(usize, f64) -> Budget,
    /// See [`Sensing`](super::time::explicit::Sensing).
    pub weak_jump: Option<f64>,
    /// Given the degree and C_R. It counts only where whole steps are limited.
    pub slack: fn(usize, f64) -> Slack,
}

/// A linear law has one weak solution, so it needs no more C_R than keeps the limiter from cutting
/// terraces into a jump. More would add error, and halve the step.
pub(super) const FAINT_VISCOSITY: f64 = 0.15;

/// One limiting a step, within the data's range.
const DEFAULT: Preset = Preset {
    name: "default",
    caveat: None,
    has_further_terms: true,
    conserves_integral: true,
    stage_bytes: [0.0; 2],

    tableau: &SSP_RK54,
    first_order: FirstOrder::Godunov,
    limits_stages: false,
    // Those of the first stage are as accurate, and save four sweeps.
    viscosities_follow_stages: false,
    // Without that, a wave that enters has order 3.6 at degree 4.
    matches_boundary_data: true,
    penalty_form: PenaltyForm::Filter,
    facet_speed: FacetSpeed::Interpolated,
    time_derivative: TimeDerivative::LastRates,
    projection: Projection::Mean,

    defaults: [
        // Two iterations of the mass solve. A third changes errors by under 1%.
        Defaults { most_cfl: None, mass_tolerance: 0.18 },
        // At a cfl number of 1.8, a wave that enters has twice the error at degree 5, on a fine mesh. Without the
        // third iteration it has 1.03 times.
        Defaults { most_cfl: Some(1.3), mass_tolerance: 0.02 },
    ],
    residual_viscosity: [FAINT_VISCOSITY, PAPER.residual_viscosity[1]],
    // r_i shrinks with the distance between nodes, and a smooth peak's excess with that of the cells.
    relaxation: |degree| degree as f64,
    poisson_tolerance: Accuracy::OF_ONE_CYCLE,
    // In full, the paper's 10 only widens a shock: `waterflood` has 1.2 times the error. A user's small C_R
    // is left alone. From degree 4 on it must count in full, or a flux with a kink takes a wrong shock.
    effective_viscosity: |c_r, degree| {
        if degree <= 3 { (0.5 * c_r).max(c_r.min(3.0)) } else { c_r }
    },
    // Beyond that, the error in time would outweigh that in space on a fine mesh.
    lengthens_up_to: 3,

    nearly_linear: Tuning {
        // Under the advective limit on a grid that is aligned with the flow.
        stable_cfl: ([2.4, 2.1, 1.9, 1.8, 1.6, 1.5], [2.0, 2.0, 2.0, 1.8]),
        // With half this damping, `smooth` has 1.2 times the error and `swirl` 1.4 times. On tetrahedra,
        // spurious waves would outrun a filter that a longer step had made weaker.
        budget: |dimension, stable_cfl| Budget::Filter {
            damping: 1.4,
            second_pass: (dimension == 3).then_some(stable_cfl),
        },
        weak_jump: None,
        // With no more slack where it is smooth, a narrow peak between two nodes is cut at every step, and
        // `swirl` has 1.55 times the error. The slack fades at a jump, which would otherwise grow wiggles.
        slack: |_, c_r| Slack { smooth: 4.0, rough: 1.0, sensitivity: 40.0 / c_r },
    },
    shocks: Tuning {
        // Shocks need the viscosity that a longer step would cut.
        stable_cfl: ([2.0, 2.0, 2.0, 1.5, 1.2, 1.0], [2.0, 1.6, 1.4, 1.0]),
        budget: |_, _| Budget::Shocks {
            // At 3, the flux sin u starts to take wrong shocks: a Riemann problem has 1.5 times the error.
            damping: 1.0,
            // At 1, the same problem has 1.2 times the error at degree 4.
            crossing: [1.15, 1.6],
            // A shock that is a thousandth of the range has a larger residual, so a smaller one is smooth
            // flow's. Without fading, Burgers' equation has 1.9 times the error before it breaks.
            faint: 0.003,
        },
        // At 0.25, a weak shock of u³ beside a strong one converges at a rate under 0.5 at degree 1. Without it,
        // `kpp` would have 0.86 times the error there, and 0.97 times at degree 3.
        weak_jump: Some(0.4),
        // No slack at a shock: an overshoot there lets a non-convex flux take a wrong one. With a tenth of
        // this sensitivity, a slow shock of a sum of sines stays wrong at degree 3.
        slack: |degree, _| Slack { smooth: 1.0 / degree as f64, rough: 0.0, sensitivity: 40.0 },
    },
};

/// The published algorithm, with the values of the paper's experiments.
const PAPER: Preset = Preset {
    name: "paper",
    caveat: Some(
        "The paper preset lets u leave the data's range a little, and from degree 2 on it conserves the lumped mass, not the integral.",
    ),
    has_further_terms: false,
    conserves_integral: false,
    stage_bytes: [450.0, 230.0],

    tableau: &SSP_RK54,
    first_order: FirstOrder::GraphViscosity,
    limits_stages: true,
    viscosities_follow_stages: true,
    matches_boundary_data: false,
    penalty_form: PenaltyForm::Term,
    facet_speed: FacetSpeed::Exact,
    time_derivative: TimeDerivative::BackwardDifference,
    projection: Projection::L2,

    defaults: [Defaults { most_cfl: Some(0.5), mass_tolerance: 1e-4 }; 2],
    residual_viscosity: [1.0, 10.0],
    relaxation: |_| 1.0,
    poisson_tolerance: 1e-5,
    effective_viscosity: |c_r, _| c_r,
    lengthens_up_to: 0,

    nearly_linear: as_published(([2.0, 2.0, 1.9, 1.8, 1.6, 1.5], [2.0, 2.0, 2.0, 1.8])),
    shocks: as_published(([0.9, 0.9, 0.9, 0.9, 0.9, 0.7], [0.7; 4])),
};

const fn as_published(stable_cfl: ([f64; 6], [f64; 4])) -> Tuning {
    Tuning {
        stable_cfl,
        budget: |_, _| Budget::Shared,
        weak_jump: None,
        slack: |_, _| Slack { smooth: 1.0, rough: 1.0, sensitivity: 0.0 },
    }
}
