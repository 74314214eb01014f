//! Gathers a run's figures from all ranks.

use super::memory::peak_bytes;
use super::{Simulation, Timing};
use crate::fem::relative_errors;
use crate::parallel::Totals;
use crate::scheme::{State, Stepping};
use crate::summary::{
    Errors, Linear, Mass, Parallel, Poisson, Seconds, Status, Summary, Timed, Velocity,
};

impl Simulation {
    /// The run so far, as `summary.json` would have it.
    pub fn summary(&mut self) -> Summary {
        self.monitor.check_observations(&self.space);
        let status = if self.is_finished() { Status::Finished } else { Status::Stopped };
        let Simulation { case, space, scheme, state, timing, monitor, .. } = self;
        let State { balance, diagnostics, .. } = &*state;
        case.physics.library.prepare(state.time);
        let (comm, parameters) = (space.comm(), scheme.parameters());
        let (ranks, nodes) = (comm.size() as f64, space.global_nodes());
        let mut error =
            case.physics.exact().map(|exact| relative_errors(space, &state.u, &exact, state.time));
        if error.take_if(|norms| !norms.iter().all(|norm| norm.is_finite())).is_some() {
            monitor.warnings.push("equation.exact is not finite everywhere at the time reached, so there are no errors to report".into());
        }

        let mean = |seconds: f64| comm.sum([seconds])[0] / ranks;
        let first = timing.first_step.clone().unwrap_or_default();
        let phases = scheme.phases().map(|(name, seconds)| (name.into(), mean(seconds))).collect();
        let later = |(name, seconds): (&str, f64)| {
            (name.into(), mean(seconds - first.phases.get(name).unwrap_or(&0.0)))
        };
        let Timing { setup, stepping, longest_checkpoint, traffic, .. } = *timing;
        let timed = Timed {
            steps: timing.steps - u64::from(timing.first_step.is_some()),
            seconds: comm.max([stepping - first.seconds])[0],
            wait_seconds: mean(traffic.wait_seconds - first.traffic.wait_seconds),
            phases: scheme.phases().map(later).collect(),
        };
        let a_step = |all: u64, first: u64| mean((all - first) as f64) / timed.steps.max(1) as f64;
        let stages =
            timing.stages.iter().map(|(&name, &seconds)| (name.into(), mean(seconds))).collect();
        let (total, memory) = (timing.start.elapsed().as_secs_f64(), peak_bytes());
        let [total, setup, stepping, checkpoint] =
            comm.max([total, setup, stepping, longest_checkpoint]);
        let Totals {
            sums: [memory, held],
            maxima: [rank_memory, cells, owned, shared, neighbours],
        } = Totals {
            sums: [memory, space.len() as f64],
            maxima: [
                memory,
                space.cells.len() as f64,
                space.halo.owned as f64,
                space.halo.shared_nodes() as f64,
                space.halo.neighbour_ranks() as f64,
            ],
        }
        .reduce(comm);

        Summary {
            status,
            stop_reason: None,
            version: env!("CARGO_PKG_VERSION").into(),
            ranks: comm.size(),
            simd: crate::simd::name().into(),
            dimension: space.dimension,
            degree: space.degree,
            preset: parameters.preset.name.into(),
            stepping: parameters.stepping.name().into(),
            cfl: if parameters.stepping == Stepping::Implicit { 0.0 } else { parameters.cfl.used },
            tolerance: parameters.tolerance,
            cells: space.global_cells(),
            nodes,
            measure: space.measure,
            steps: state.step,
            rejected_steps: diagnostics.solves.rejected,
            launch_steps: timing.steps,
            time: state.time,
            min: diagnostics.extremes[0],
            max: diagnostics.extremes[1],
            range: state.widest_range,
            sides: case
                .budget_terms(&space.mesh)
                .into_iter()
                .map(|(name, sets)| (name, sets.iter().map(|&set| balance.side_totals[set]).sum()))
                .collect(),
            velocity: scheme
                .corrects_velocity()
                .then_some(Velocity { correction: diagnostics.correction }),
            mass: Mass {
                initial: balance.initial_mass,
                r#final: state.now.mass,
                outflow: balance.outflow,
                source: balance.source,
                drift: state.drift(),
                corrected: balance.corrected,
                corrected_share: state.corrected_share(),
                short_steps: diagnostics.short_steps,
                global_share: if diagnostics.clipped_mass > 0.0 {
                    diagnostics.globally_returned_mass / diagnostics.clipped_mass
                } else {
                    0.0
                },
            },
            error: error.map(|[l1, l2, linf]| Errors { l1, l2, linf }),
            poisson: Poisson {
                solves: diagnostics.poisson_solves,
                iterations: diagnostics.poisson_iterations,
            },
            linear: Linear {
                solves: diagnostics.solves.linear,
                iterations: diagnostics.solves.iterations,
            },
            seconds: Seconds {
                total,
                setup,
                stepping,
                output: (total - setup - stepping).max(0.0),
                checkpoint,
                phases,
                stages,
            },
            ns_per_node_step: match timed.steps {
                0 => 0.0,
                steps => 1e9 * timed.seconds / (nodes as f64 * steps as f64),
            },
            peak_memory_bytes: memory as u64,
            peak_rank_memory_bytes: rank_memory as u64,
            checkpoint_bytes: timing.checkpoint_bytes,
            parallel: Parallel {
                imbalance: owned * ranks / nodes as f64,
                cell_imbalance: cells * ranks / space.global_cells() as f64,
                halo_nodes: shared as u64,
                ghost_share: held / nodes as f64 - 1.0,
                neighbours: neighbours as usize,
                wait_seconds: mean(traffic.wait_seconds),
                messages_per_step: a_step(traffic.messages, first.traffic.messages),
                bytes_per_step: a_step(traffic.bytes, first.traffic.bytes),
                reductions_per_step: a_step(traffic.reductions, first.traffic.reductions),
            },
            timed,
        }
    }
}
