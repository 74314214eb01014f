//! Explicit steps or implicit ones. An estimate from the case alone tells whether implicit ones may be faster. If so they go on
//! [trial](Trial), which bounds what a wrong estimate costs.

use serde::{Deserialize, Serialize};

use super::finer::Finer;
use super::pace::Pace;
use super::work::Work;
use crate::error::Result;
use crate::fem::Space;
use crate::law::{Resolution, StepConstants, just_after, range};
use crate::mesh::geometry::norm;
use crate::parallel::Totals;
use crate::scheme::limiting::Bounds;
use crate::scheme::operator::{At, Operator};
use crate::scheme::state::{State, Trial};

/// As a case file has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Stepping {
    #[default]
    Auto,
    Explicit,
    Implicit,
}

impl Stepping {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Explicit => "explicit",
            Self::Implicit => "implicit",
        }
    }
}

/// The default of `time.tolerance`.
pub const TOLERANCE: f64 = 1e-3;
/// Implicit steps are tried if they are estimated to be this many times faster. The estimate is up to that much too low.
const MARGIN: f64 = 2.0;
/// The smoothest runs of `scripts/soak` take about so many implicit steps at the default tolerance. The estimate's order gives the rest.
const FEWEST_STEPS: f64 = 10.0;
/// A jump takes at least this share of the explicit steps that the mean cell would, as it crosses the domain for the first two times.
const STEPS_OF_A_JUMP: f64 = 0.4;
/// If diffusion's rate in a typical cell times the run's length is this, a front gets five nodes wide, and takes fewer.
const WIDE_SPREADING: f64 = 150.0;
/// A mesh of one size has cells that are up to this many times flatter than the mean, in 2D and in 3D.
const UNIFORM_GRADING: [f64; 2] = [2.0, 3.5];
/// Of the work of an explicit run: what implicit steps may lose against it before they are given up.
const ALLOWANCE: f64 = 0.4;
/// Rounding gets in the way of a tighter tolerance that the mesh might ask for.
const LEAST_TOLERANCE: f64 = 1e-9;
/// More steps than this for the data's sake are extrapolated.
const MOST_EVENTS: usize = 256;

/// What the estimate rests on.
pub struct Outlook {
    pub end: f64,
    /// Of explicit steps.
    pub cfl: f64,
    /// The case's, if it has one.
    pub tolerance: Option<f64>,
    /// The longest step that the case allows.
    pub longest: f64,
    /// How the run's mesh stands to the operator's.
    pub finer: Finer,
}

#[derive(Clone, Copy)]
pub struct Estimate {
    /// The case's, or else that at which implicit steps add no more error than the mesh has.
    pub tolerance: f64,
    pub implicit_steps: f64,
    /// If they may be faster.
    pub trial: Option<Trial>,
}

impl Estimate {
    /// For a run from `state`. Collective.
    pub fn new(operator: &mut Operator, state: &State, outlook: &Outlook) -> Result<Self> {
        let &Outlook { end, cfl, tolerance, longest, finer } = outlook;
        let (space, dependence, speeds) =
            (operator.space.clone(), operator.dependence(), operator.transport.speeds());
        let (duration, mut extent) = (end - state.time, state.extent(operator.masses(state.time)));
        // Data may start from rest.
        let times = [0.0, 0.37, 0.83].map(|share| state.time + share * duration);
        if speeds.on_state || dependence.reacts_to_u {
            extent.tabulated_range = times
                .into_iter()
                .fold(extent.tabulated_range, |range, t| operator.tabulated_range(range, t));
        }
        let changes =
            speeds.on_time || !dependence.has_steady_diffusion || dependence.has_events_of_u;
        let times = &times[..if changes { 3 } else { 1 }];
        let (mut explicit, mut of_flow, mut of_mean_flow, mut spreading, mut growth) =
            (0.0, 0.0, 0.0, 0.0, 0.0);
        let mut difference = None;
        for &t in times {
            let constants = operator.transport.step_constants(None, extent, t)?;
            let pace = Pace::new(operator, &constants, &state.u, t)?.on_a_finer_mesh(finer);
            let part = duration / times.len() as f64;
            explicit += part * pace.explicit_steps(cfl);
            of_flow += part * pace.flow / cfl;
            of_mean_flow += part * pace.mean_flow / cfl;
            spreading += part * pace.mean_diffusion;
            growth += part * pace.growth;
            if t == state.time {
                difference = steepest_difference(operator, &constants, state)?
                    .map(|difference| difference / finer.spacing);
            }
        }
        let difference = difference.unwrap_or(1.0);
        // To one digit, so that the ranks' rounding does not show.
        let of_mesh = format!(
            "{:.0e}",
            difference.powi(space.degree as i32 + 1).clamp(LEAST_TOLERANCE, TOLERANCE)
        );
        let tolerance = tolerance.or(of_mesh.parse().ok()).unwrap_or(TOLERANCE);

        // The estimate of the implicit steps errs on the low side, since their trial will tell.
        let across =
            finer.spacing * (space.global_nodes() as f64).powf(1.0 / space.dimension as f64);
        let of_front = STEPS_OF_A_JUMP * f64::min(of_mean_flow, 2.0 * across) * difference
            / (1.0 + spreading / WIDE_SPREADING).sqrt();
        let implicit = (FEWEST_STEPS + of_front) * (TOLERANCE / tolerance).powf(0.25) + growth;
        let has_wells = operator.transport.flow().is_some_and(|flow| !flow.footprints().is_empty());
        // Where each cell is about as fast as any other, an explicit step is as long as a front allows, and far more accurate at one.
        let is_stiff = spreading > 0.0
            || has_wells
            || explicit > 1.5 * of_flow
            || grading(&space) > UNIFORM_GRADING[space.dimension - 2];
        let (work, mut fewest) = (Work::of(operator), duration / longest);
        let may_be_faster = |fewest: f64| {
            is_stiff
                && explicit.max(fewest)
                    > MARGIN * (work.setup + work.of_typical_step() * implicit.max(fewest))
        };
        if may_be_faster(fewest) {
            let mut resolution = Resolution::new(space.halo.comm.clone(), operator.signals());
            resolution.watch(extent.tabulated_range);
            let steps = resolution.steps(end, MOST_EVENTS);
            fewest =
                steps.last().map_or(fewest, |last| fewest.max(steps.len() as f64 * end / last[1]));
        }
        let trial = Trial {
            explicit_rate: explicit.max(fewest) / duration,
            allowance: ALLOWANCE * explicit.max(fewest),
            loss: work.setup,
        };
        Ok(Self {
            tolerance,
            implicit_steps: implicit.max(fewest).ceil(),
            trial: may_be_faster(fewest).then_some(trial),
        })
    }
}

/// The most that u differs from node to node, or from the boundary data that act, over its width; if it has one. The mesh's relative error is
/// about a quarter of this to the power k + 1. Collective.
fn steepest_difference(
    operator: &mut Operator,
    constants: &StepConstants,
    state: &State,
) -> Result<Option<f64>> {
    let (space, u) = (operator.space.clone(), &*state.u);
    let around = Bounds::agreed_around(&space.graph, u);
    let [mut steepest] = Totals::over(u.len(), |i| ([], [0.5 * around.width(i)])).maxima;
    let mut values = [state.now.min, state.now.max];
    operator.boundary_values(At { constants, u, t: just_after(state.time) }, |i, g| {
        (steepest, values) = (steepest.max((g - u[i]).abs()), range::hull(values, [g; 2]));
    })?;
    let [steepest, low, high] = space.comm().max([steepest, -values[0], values[1]]);
    Ok((high + low > 0.0).then(|| steepest / (high + low)))
}

/// The mean height of a cell, by volume, over the least. Collective.
fn grading(space: &Space) -> f64 {
    let terms = |cell: usize| {
        let (volume, steepness) = (
            space.cells.volume(cell),
            space.cells.simplices[cell]
                .barycentric_gradients()
                .map(norm)
                .into_iter()
                .fold(0.0, f64::max),
        );
        ([volume / steepness], [steepness])
    };
    let Totals { sums: [heights], maxima: [steepest] } =
        Totals::over(space.cells.len(), terms).reduce(space.comm());
    heights / space.measure * steepest
}
