//! `polder run`: a [`Simulation`] with an output folder, restarts, and observers.

mod branch;
mod checkpoints;
mod console;
mod earlier_run;
mod even_rows;
mod launch;
mod observer;
mod options;
mod picture;
mod progress;
mod restart;
mod snapshots;
mod statistics;
mod tables;
mod watch;

pub use console::{Console, say};
pub use launch::{Claim, Launch};
pub use observer::Ending;
pub use options::{Options, Restart};
pub use snapshots::cut_slices;
pub use tables::contents as table_contents;
pub use watch::check_signal;

use crate::case::Case;
use crate::error::Result;
use crate::fem::Space;
use crate::scheme::State;
use crate::simulation::Problem;
use crate::summary::Summary;
use crate::world::World;

/// Solves a case, and writes its results to the output folder. Collective.
///
/// This is `polder run`, except that it leaves signals alone.
pub fn run(world: &World, case: &Case, options: &Options) -> Result<Summary> {
    run_then(world, case, options, &mut || false, |_, _| ()).map(|(summary, ())| summary)
}

/// [`run`], with a look at the last state. It stops with a checkpoint once any rank `is_interrupted`.
pub fn run_then<T>(
    world: &World,
    case: &Case,
    options: &Options,
    is_interrupted: &mut dyn FnMut() -> bool,
    look: impl FnOnce(&Space, &State) -> T,
) -> Result<(Summary, T)> {
    options.check()?;
    let console = Console::new(&world.comm, options.quiet);
    let problem = Problem::new(world, case, &mut |warning| console.warn(warning))?;
    let claim = Claim::new(world, problem, options)?;
    if let Some((summary, space, state)) = claim.finished()? {
        return Ok((summary, look(space, state)));
    }
    let warn = |warnings: Vec<String>| warnings.iter().for_each(|warning| console.warn(warning));
    let (mut simulation, mut launch) = claim.launch(world)?;
    let ending = loop {
        warn(simulation.take_warnings());
        if let Some(ending) = launch.observe(&mut simulation, is_interrupted())? {
            break ending;
        }
        let end = simulation.case.settings.end;
        launch
            .step(&mut simulation, end, &mut || check_signal(is_interrupted()))
            .inspect_err(|_| warn(simulation.take_warnings()))?;
    };
    let summary = launch.finish(&mut simulation, ending);
    warn(simulation.take_warnings());
    Ok((summary?, look(&simulation.space, &simulation.state)))
}
