//! Chooses what makes a stage's solves soonest, and tells PETSc of it.

use std::ffi::CStr;

use crate::fem::Space;
use crate::petsc::{Options, is_report};
use crate::scheme::operator::assembled::Exchange;

/// A stage that is more than this many times what diffusion takes from node to node gets multigrid. Up to 100, the
/// factors alone were the sooner over a backward-facing step.
const MOST_SPREADING: f64 = 200.0;
/// Elements with at most this many nodes get one level of fill in their factors. That saves a quarter of the time, and
/// longer rows would fill too much memory.
const SHORT_ROWS: usize = 6;
/// On several ranks in 2D they get a second, if a stage is this many times what diffusion takes. That saves a seventh of the
/// iterations, in each of which the ranks wait for each other; on one rank it costs as much as it saves.
const FAR_SPREADING: f64 = 10.0;
/// In 2D, the iterations grow with the root of the nodes that the flow passes in a stage, and fall with the fill. So the levels
/// are the root of that number over this, which was about the soonest for steady states of 10,000 to a million nodes.
const PASSED_PER_LEVEL: f64 = 30.0;
/// With the last, a run at degree 2 takes 2.6 kB a node.
const LEVELS: [&CStr; 7] = [c"0", c"1", c"2", c"3", c"4", c"5", c"6"];
/// The nodes of a rank whose exact factors take about a gigabyte, in 2D and in 3D.
const MOST_FACTORED: [u64; 2] = [600_000, 50_000];

/// What the choice knows of a stage.
#[derive(Clone, Copy, Default)]
pub struct Stage {
    /// γτ
    pub weight: f64,
    /// The steepest that a source makes u grow.
    pub growth: f64,
    /// Whether its transport is linear. If not, each matrix has few iterations to repay its factors in.
    pub is_linear: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Preconditioner {
    /// Incomplete factors on each rank, with a little overlap, in the order of the flow. They have so many levels of fill.
    Downstream(usize),
    /// The same in Cuthill and McKee's order, where diffusion rules within a cell.
    Banded(usize),
    /// Smoothed aggregation, with such factors as its smoother. Plain aggregates take up to five times the iterations, also
    /// where the flow rules on the coarse levels.
    Multigrid,
    /// For when another has failed: each rank's exact factors, or nearly so if those would be too large.
    Thorough,
}

impl Preconditioner {
    /// For a stage in which the nodes `exchange` so.
    pub fn suited(space: &Space, exchange: &Exchange, stage: Stage) -> Self {
        let (Stage { weight, growth, is_linear }, width) = (stage, space.element.basis.len());
        let (fill, is_flat) = (usize::from(width <= SHORT_ROWS), space.dimension == 2);
        // Multigrid sows its errors where u is zero, so it is the last resort where a source would make them grow.
        let most = MOST_SPREADING * if growth * weight > 0.003 { 100.0 } else { 1.0 };
        // Those rates count what enters a node and what leaves it.
        let passed = 0.5 * weight * exchange.typical;
        match exchange.diffusion.filter(|_| exchange.is_diffusive()) {
            None if is_flat && is_linear => {
                let across = (space.global_nodes() as f64).sqrt();
                let thinning = (SHORT_ROWS as f64 / width as f64).min(1.0);
                let levels = thinning * (passed.min(across) / PASSED_PER_LEVEL).sqrt();
                Self::Downstream((levels as usize).clamp(fill, LEVELS.len() - 1))
            }
            // In 3D, fill doubles the factors, and only a long stage repays that.
            None if is_linear && passed < PASSED_PER_LEVEL => Self::Downstream(0),
            None => Self::Downstream(fill),
            Some([rate, _]) if weight * rate < most => {
                let is_spread = weight * rate > FAR_SPREADING && space.comm().size() > 1;
                Self::Banded(if is_flat && is_spread { 2 * fill } else { fill })
            }
            Some(_) => Self::Multigrid,
        }
    }

    /// For rows that are `banded` already, or else in the order of the flow.
    pub fn options(self, space: &Space, are_banded: bool) -> Options {
        // Names for one rank, and for more.
        let named = |names: [&'static str; 2]| names[usize::from(space.comm().size() > 1)];
        let factors = if space.comm().size() > 1 { c"bjacobi" } else { c"ilu" };
        let mut defaults: Vec<(_, &CStr)> = vec![("ksp_type", c"fgmres"), ("ksp_max_it", c"200")];
        match self {
            Self::Downstream(fill) | Self::Banded(fill) => {
                let levels = named(["pc_factor_levels", "sub_pc_factor_levels"]);
                defaults.extend([("pc_type", factors), (levels, LEVELS[fill])]);
                let order =
                    named(["pc_factor_mat_ordering_type", "sub_pc_factor_mat_ordering_type"]);
                defaults
                    .extend((self == Self::Banded(fill) && !are_banded).then_some((order, c"rcm")));
            }
            Self::Multigrid => {
                defaults.extend([
                    ("pc_type", c"gamg"),
                    ("pc_gamg_reuse_interpolation", c"true"),
                    ("mg_levels_ksp_type", c"richardson"),
                    ("mg_levels_ksp_max_it", c"1"),
                    ("mg_levels_pc_type", factors),
                ]);
                defaults.extend((space.comm().size() > 1).then_some(("matptap_via", c"allatonce")));
            }
            Self::Thorough => {
                let nodes = space.global_nodes() / space.comm().size() as u64;
                let is_small = nodes <= MOST_FACTORED[space.dimension - 2];
                defaults.extend([
                    ("pc_type", c"bjacobi"),
                    ("sub_pc_type", if is_small { c"lu" } else { c"ilu" }),
                    ("sub_pc_factor_levels", c"2"),
                    ("sub_pc_factor_shift_type", c"nonzero"),
                    ("ksp_gmres_restart", c"100"),
                ]);
            }
        }
        // An option without the prefix is meant for the limiter's symmetric problem.
        Options { prefix: "implicit_", defaults, inherits: is_report }
    }
}
