//! A few real steps of the proxy, which measure what no formula knows: this case's memory, and this machine's speed.

use std::time::Instant;

use super::proxy::{Peaks, Proxy};
use crate::error::Result;
use crate::output::{Piece, vtkhdf};
use crate::scheme::{Parameters, Scheme, State, Stepping};
use crate::simulation::{MemoryMeter, RANK_BYTES, Simulation, Size};
use crate::world::World;

/// The steps that are timed take this many seconds, if one does not take more.
const SECONDS: f64 = 0.25;

/// What the run will take.
pub struct Cost {
    /// The peak memory of the busiest rank besides rank 0, and of that.
    pub rank_bytes: f64,
    pub root_bytes: f64,
    /// On all ranks together, if they wait only for the busiest.
    pub core_seconds_a_step: f64,
}

/// Of a run on so many `ranks`, from the proxy's forecast. The `meter` is from before the case was opened. Collective.
pub fn cost(
    world: &World,
    proxy: Proxy,
    (scheme, state): (Scheme, State),
    parameters: &Parameters,
    meter: &MemoryMeter,
    ranks: usize,
) -> Result<Cost> {
    let (
        Proxy { mut problem, size, run, peaks: Peaks { of_data, of_mesh, space_bytes }, .. },
        comm,
    ) = (proxy, &world.comm);
    problem.case.settings.insist_on(parameters.stepping, parameters.cfl.used);
    let scheme = scheme.retuned(problem.case.parameters(size.dimension)?, &state)?;
    let mut simulation = Simulation::assemble(world, problem, scheme, state)?;
    let step = |simulation: &mut Simulation| {
        let start = Instant::now();
        simulation.step().map(|()| comm.max([start.elapsed().as_secs_f64()])[0])
    };
    let first = if simulation.is_finished() { 0.0 } else { step(&mut simulation)? };
    let (mut seconds, mut steps) = (0.0, 0.0);
    while seconds < SECONDS && !simulation.is_finished() {
        (seconds, steps) = (seconds + step(&mut simulation)?, steps + 1.0);
    }
    let step_seconds = if steps > 0.0 { seconds / steps } else { first };

    let Simulation { case, space, .. } = &simulation;
    let (output, entries) = (&case.settings.output, &case.physics.library.entries);
    let (stepping_bytes, held) = (meter.peak(), meter.settle());
    let snapshot = match output.snapshots || output.statistics.is_some() {
        true => vtkhdf::memory(&Piece::whole(space, output.format.is_linear)),
        false => 0.0,
    };
    let statistics = output.statistics.map_or(0.0, |_| 3.0 * 8.0 * space.len() as f64);
    let [working, of_space] =
        comm.sum([stepping_bytes.max(held + snapshot) + statistics, space_bytes]);

    let is_implicit = parameters.stepping == Stepping::Implicit;
    let growth =
        Size { is_implicit, ..run }.working_bytes() / Size { is_implicit, ..size }.working_bytes();
    // Ranks get whole cells of the mesh as given.
    let share = (run.cells_as_given / ranks as f64).ceil() / run.cells_as_given;
    let [working, of_space] = [working, of_space]
        .map(|bytes| share * (growth * (bytes - run.data_bytes).max(0.0) + run.data_bytes));
    // A series is read while the scheme is there, and other data before it is.
    let has_series = entries
        .iter()
        .flat_map(|entry| &entry.catalogue)
        .any(|catalogue| !catalogue.timeline.is_steady());
    let distributing = of_data + if has_series { working } else { of_space };
    // METIS needs less than the reading and the checks do.
    let [for_root] =
        comm.max([distributing.max(of_mesh * run.cells_as_given / size.cells_as_given)]);
    Ok(Cost {
        rank_bytes: RANK_BYTES + working,
        root_bytes: RANK_BYTES + working.max(for_root),
        core_seconds_a_step: step_seconds * comm.size() as f64 * growth * share * ranks as f64,
    })
}
