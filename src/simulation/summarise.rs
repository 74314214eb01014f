//! Gathers a run's figures from all ranks.

use std::time::Instant;

use super::Console;
use super::memory::peak_bytes;
use crate::case::Case;
use crate::error::Result;
use crate::fem::{Space, relative_errors};
use crate::output::summary::{
    Errors, Mass, Parallel, Poisson, Seconds, Status, StopReason, Summary, Velocity,
};
use crate::parallel::{Comm, Totals, Traffic};
use crate::scheme::{Scheme, State};

/// This rank's seconds and traffic in this launch.
pub struct Timing {
    pub start: Instant,
    pub setup: f64,
    pub steps: u64,
    /// The longest of the recent steps.
    pub slow_step: f64,
    pub longest_checkpoint: f64,
    stepping: f64,
    traffic: Traffic,
}

impl Timing {
    pub fn start() -> Self {
        let traffic = Traffic::default();
        Self {
            start: Instant::now(),
            setup: 0.0,
            steps: 0,
            slow_step: 0.0,
            longest_checkpoint: 0.0,
            stepping: 0.0,
            traffic,
        }
    }

    /// Books the time and the traffic of `work` to the steps.
    pub fn stepping<T>(&mut self, comm: &Comm, work: impl FnOnce(&Self) -> T) -> T {
        let start = Instant::now();
        comm.replace_traffic(self.traffic);
        let outcome = work(self);
        self.traffic = comm.replace_traffic(Traffic::default());
        let seconds = start.elapsed().as_secs_f64();
        self.stepping += seconds;
        self.slow_step = seconds.max(0.99 * self.slow_step);
        outcome
    }

    pub fn checkpoint(&mut self, write: impl FnOnce() -> Result<()>) -> Result<()> {
        let start = Instant::now();
        write()?;
        self.longest_checkpoint = self.longest_checkpoint.max(start.elapsed().as_secs_f64());
        Ok(())
    }
}

/// Collective.
pub fn summary(
    case: &Case,
    space: &Space,
    scheme: &Scheme,
    state: &State,
    stop_reason: Option<StopReason>,
    timing: Timing,
    console: &Console,
) -> Result<Summary> {
    let (comm, parameters) = (space.comm(), scheme.parameters());
    let (ranks, nodes, steps) =
        (comm.size() as f64, space.global_nodes(), timing.steps.max(1) as f64);
    let mut error =
        case.physics.exact().map(|exact| relative_errors(space, &state.u, &exact, state.time));
    if error.take_if(|norms| !norms.iter().all(|norm| norm.is_finite())).is_some() {
        console.warn("equation.exact is not finite everywhere at the time reached, so there are no errors to report");
    }

    let phases = scheme
        .phases()
        .map(|(name, seconds)| (name.into(), comm.sum([seconds])[0] / ranks))
        .collect();
    let Timing { setup, stepping, longest_checkpoint, traffic, .. } = timing;
    let (total, memory) = (timing.start.elapsed().as_secs_f64(), peak_bytes());
    let Totals {
        sums: [memory, held, waited, messages, bytes],
        maxima: [rank_memory, cells, neighbours, total, setup, stepping, checkpoint],
    } = Totals {
        sums: [
            memory,
            space.len() as f64,
            traffic.wait_seconds,
            traffic.messages as f64,
            traffic.bytes as f64,
        ],
        maxima: [
            memory,
            space.cells.len() as f64,
            space.halo.neighbour_ranks() as f64,
            total,
            setup,
            stepping,
            longest_checkpoint,
        ],
    }
    .reduce(comm);

    Ok(Summary {
        status: stop_reason.map_or(Status::Finished, |_| Status::Stopped),
        stop_reason,
        version: env!("CARGO_PKG_VERSION").into(),
        ranks: comm.size(),
        simd: crate::simd::name().into(),
        dimension: space.dimension,
        degree: space.degree,
        preset: parameters.preset.name().into(),
        cfl: parameters.cfl,
        cells: space.global_cells(),
        nodes,
        measure: space.measure,
        steps: state.step,
        launch_steps: timing.steps,
        time: state.time,
        min: state.extremes[0],
        max: state.extremes[1],
        range: state.widest,
        sides: case
            .named_sides(&space.mesh)
            .into_iter()
            .map(|(name, sets)| (name, sets.iter().map(|&set| state.side_totals[set]).sum()))
            .collect(),
        velocity: scheme.correction().map(|now| Velocity { correction: now.max(state.correction) }),
        mass: Mass {
            initial: state.initial_mass,
            r#final: state.now.mass,
            outflow: state.outflow,
            source: state.source,
            drift: state.drift(),
            short_steps: state.short_steps,
        },
        error: error.map(|[l1, l2, linf]| Errors { l1, l2, linf }),
        poisson: Poisson { solves: state.poisson_solves, iterations: state.poisson_iterations },
        seconds: Seconds {
            total,
            setup,
            stepping,
            output: (total - setup - stepping).max(0.0),
            checkpoint,
            phases,
        },
        ns_per_node_step: if timing.steps == 0 {
            0.0
        } else {
            1e9 * stepping / (nodes as f64 * steps)
        },
        peak_memory_bytes: memory as u64,
        peak_rank_memory_bytes: rank_memory as u64,
        parallel: Parallel {
            imbalance: cells * ranks / space.global_cells() as f64,
            ghost_share: held / nodes as f64 - 1.0,
            neighbours: neighbours as usize,
            wait_seconds: waited / ranks,
            messages_per_step: messages / (ranks * steps),
            bytes_per_step: bytes / (ranks * steps),
            reductions_per_step: traffic.reductions as f64 / steps,
        },
    })
}
