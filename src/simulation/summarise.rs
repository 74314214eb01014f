//! Gathers a run's figures from all ranks.

use super::memory::peak_bytes;
use super::{Simulation, Timing};
use crate::fem::relative_errors;
use crate::parallel::Totals;
use crate::scheme::Stepping;
use crate::summary::{Errors, Linear, Mass, Parallel, Poisson, Seconds, Status, Summary, Velocity};

/// Collective.
pub fn summary(simulation: &mut Simulation) -> Summary {
    let status = if simulation.is_finished() { Status::Finished } else { Status::Stopped };
    let Simulation { case, space, scheme, state, timing, vigil, .. } = simulation;
    let books = &state.books;
    case.physics.library.prepare(state.time);
    let (comm, parameters) = (space.comm(), scheme.parameters());
    let (ranks, nodes, steps) =
        (comm.size() as f64, space.global_nodes(), timing.steps.max(1) as f64);
    let mut error =
        case.physics.exact().map(|exact| relative_errors(space, &state.u, &exact, state.time));
    if error.take_if(|norms| !norms.iter().all(|norm| norm.is_finite())).is_some() {
        vigil.warnings.push("equation.exact is not finite everywhere at the time reached, so there are no errors to report".into());
    }

    let phases = scheme
        .phases()
        .map(|(name, seconds)| (name.into(), comm.sum([seconds])[0] / ranks))
        .collect();
    let Timing { setup, stepping, longest_checkpoint, traffic, .. } = *timing;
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
        cells: space.global_cells(),
        nodes,
        measure: space.measure,
        steps: state.step,
        rejected_steps: books.solves.rejected,
        launch_steps: timing.steps,
        time: state.time,
        min: books.extremes[0],
        max: books.extremes[1],
        range: state.widest_range,
        sides: case
            .named_sides(&space.mesh)
            .into_iter()
            .map(|(name, sets)| (name, sets.iter().map(|&set| books.side_totals[set]).sum()))
            .collect(),
        velocity: scheme.corrects_velocity().then_some(Velocity { correction: books.correction }),
        mass: Mass {
            initial: books.initial_mass,
            r#final: state.now.mass,
            outflow: books.outflow,
            source: books.source,
            drift: state.drift(),
            short_steps: books.short_steps,
            global_share: if books.owed > 0.0 { books.left_over / books.owed } else { 0.0 },
        },
        error: error.map(|[l1, l2, linf]| Errors { l1, l2, linf }),
        poisson: Poisson { solves: books.poisson_solves, iterations: books.poisson_iterations },
        linear: Linear { solves: books.solves.linear, iterations: books.solves.iterations },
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
    }
}
