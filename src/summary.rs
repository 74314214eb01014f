//! The outcome of a run.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The outcome of a run, as `summary.json` holds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Whether the run reached its end.
    pub status: Status,
    /// Why it did not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stop_reason: Option<StopReason>,
    /// polder's version.
    pub version: String,
    /// The number of MPI ranks.
    pub ranks: usize,
    /// The vector instructions in use.
    pub simd: String,
    /// 2 or 3.
    pub dimension: usize,
    /// The polynomial degree.
    pub degree: usize,
    /// `default` or `paper`.
    pub preset: String,
    /// `explicit` or `implicit`.
    #[serde(default = "explicit")]
    pub stepping: String,
    /// The cfl number of explicit steps, or else zero.
    pub cfl: f64,
    /// `time.tolerance`, as the case or `auto` has set it. Only implicit steps use it.
    #[serde(default)]
    pub tolerance: f64,
    /// The number of cells, after refinement.
    pub cells: u64,
    /// The number of Lagrange nodes.
    pub nodes: u64,
    /// The domain's area or volume.
    pub measure: f64,
    /// The steps of all launches.
    pub steps: u64,
    /// The attempts at them that were too long, and were taken again.
    #[serde(default)]
    pub rejected_steps: u64,
    /// The steps of this launch, to which the timings and the traffic refer.
    pub launch_steps: u64,
    /// The simulated time reached.
    pub time: f64,
    /// The least nodal value over all steps.
    pub min: f64,
    /// The greatest nodal value over all steps.
    pub max: f64,
    /// The range of the initial data and of the boundary data that have entered, with all that a
    /// source could have made of them.
    pub range: [f64; 2],
    /// The mass balance.
    pub mass: Mass,
    /// For each named side, the mass that has left through it.
    #[serde(default)]
    pub sides: BTreeMap<String, f64>,
    /// What was done to the velocity, if its divergence was removed or it has walls.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub velocity: Option<Velocity>,
    /// The errors at the time reached, if the case has an exact solution.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<Errors>,
    /// The graph-Poisson solves of all launches.
    pub poisson: Poisson,
    /// The linear solves of all launches' implicit steps.
    #[serde(default)]
    pub linear: Linear,
    /// Wall time.
    pub seconds: Seconds,
    /// The steps that stand for those of a long run.
    #[serde(default)]
    pub timed: Timed,
    /// Their wall time, in nanoseconds a node and a step.
    pub ns_per_node_step: f64,
    /// The sum of the ranks' peak resident sets.
    pub peak_memory_bytes: u64,
    /// The largest rank's peak resident set.
    pub peak_rank_memory_bytes: u64,
    /// The size of the checkpoint that `seconds.checkpoint` is of.
    #[serde(default)]
    pub checkpoint_bytes: u64,
    /// The partition and the traffic between ranks.
    pub parallel: Parallel,
}

fn explicit() -> String {
    "explicit".into()
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It reached `time.end`.
    Finished,
    /// It stopped on request, with a checkpoint.
    Stopped,
}

/// Why a run stopped before its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StopReason {
    /// It reached `time.max_steps`.
    MaxSteps,
    /// The wall time was nearly up.
    WallTime,
    /// The signal USR1, by which a scheduler warns of its time limit.
    Usr1,
    /// The signal TERM or INT.
    Terminated,
    /// A file `polder.stop` in the output folder.
    File,
}

/// What was done to a velocity.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Velocity {
    /// The L2 size of what was taken off it, over its own; the largest, if it depends on time.
    pub correction: f64,
}

/// The balance of ∫ c u.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mass {
    /// At time zero.
    pub initial: f64,
    /// At the time reached.
    pub r#final: f64,
    /// The time integral of the net flux out through the boundary.
    pub outflow: f64,
    /// The time integral of the source, and of what `divergence = "advect"` adds.
    #[serde(default)]
    pub source: f64,
    /// (final + outflow − source − initial) / the largest ∫ c|u| so far.
    pub drift: f64,
    /// The steps in which the local bounds had no headroom for the mass that limiting moved.
    pub short_steps: u64,
    /// Of the mass that clipping has moved, the share that was not given back nearby, but by a global sum.
    #[serde(default)]
    pub global_share: f64,
    /// The mass that implicit steps have moved to or from the sides, the wells and the source, to keep both the range and the mass exact.
    #[serde(default)]
    pub corrected: f64,
    /// The same over all that has passed through, or over the largest ∫ c|u| if that is more.
    #[serde(default)]
    pub corrected_share: f64,
}

/// Errors of the P_k field, each relative to the same norm of the exact solution.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Errors {
    /// In L1.
    pub l1: f64,
    /// In L2.
    pub l2: f64,
    /// In L∞.
    pub linf: f64,
}

/// The work of the graph-Poisson solver.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Poisson {
    /// The number of solves.
    pub solves: u64,
    /// Their iterations, in all.
    pub iterations: u64,
}

/// The work of the implicit steps' solver.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Linear {
    /// The number of solves.
    pub solves: u64,
    /// Their iterations, in all.
    pub iterations: u64,
}

/// A launch's wall time in seconds, on the slowest rank.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Everything.
    pub total: f64,
    /// Before the first step.
    pub setup: f64,
    /// The steps, less output.
    pub stepping: f64,
    /// Snapshots, checkpoints, the picture and the errors.
    pub output: f64,
    /// The longest checkpoint, which `output` includes.
    pub checkpoint: f64,
    /// The parts of `stepping`, as means over the ranks.
    pub phases: BTreeMap<String, f64>,
    /// The parts of `setup`, likewise.
    #[serde(default)]
    pub stages: BTreeMap<String, f64>,
}

/// A launch's steps but the first, which has more to do than any other; or that one, if it was the only one.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timed {
    /// How many they are.
    pub steps: u64,
    /// Their wall time on the slowest rank, less output.
    pub seconds: f64,
    /// The mean over the ranks of what they waited for messages and reductions.
    pub wait_seconds: f64,
    /// The parts of their time, as means over the ranks.
    pub phases: BTreeMap<String, f64>,
}

/// The partition and the traffic. PETSc's own messages are not counted.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parallel {
    /// The most nodes that a rank owns, over the mean.
    pub imbalance: f64,
    /// The same for cells.
    #[serde(default)]
    pub cell_imbalance: f64,
    /// The most nodes that a rank shares with others.
    #[serde(default)]
    pub halo_nodes: u64,
    /// The copies of other ranks' nodes, over all nodes.
    pub ghost_share: f64,
    /// The most neighbours that a rank has.
    pub neighbours: usize,
    /// The mean over the ranks of the time that the steps waited for messages and reductions.
    pub wait_seconds: f64,
    /// The messages that a rank sends in a timed step, on average.
    pub messages_per_step: f64,
    /// Their bytes.
    pub bytes_per_step: f64,
    /// The global reductions in such a step.
    pub reductions_per_step: f64,
}

impl StopReason {
    pub(crate) fn in_words(self) -> &'static str {
        match self {
            Self::MaxSteps => "time.max_steps is reached",
            Self::WallTime => "the wall time is nearly up",
            Self::Usr1 | Self::Terminated => "a signal asks for it",
            Self::File => "the file polder.stop asks for it",
        }
    }
}
