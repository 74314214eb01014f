//! `polder run`: a [`Simulation`] with an output folder, restarts, and observers.

mod checkpoints;
mod console;
mod observer;
mod options;
mod picture;
mod progress;
mod restart;
mod snapshots;
mod tables;
mod watch;

pub use console::{Console, say};
pub use options::{Options, Restart};

use crate::case::Case;
use crate::error::Result;
use crate::fem::Space;
use crate::output::{self, Folder};
use crate::scheme::{State, Stepping};
use crate::simulation::{Probes, Problem, Simulation};
use crate::summary::Summary;
use crate::world::World;
use checkpoints::Checkpoints;
use observer::{Agenda, Ending, Observer};
use picture::Picture;
use progress::Progress;
use restart::Resumed;
use snapshots::Snapshots;
use tables::Tables;
use watch::Watch;

/// Solves a case, and writes its results to the output folder. Collective.
///
/// This is `polder run`, except that it leaves signals alone.
pub fn run(world: &World, case: &Case, options: &Options) -> Result<Summary> {
    run_then(world, case, options, |_, _| ()).map(|(summary, ())| summary)
}

/// [`run`], with a look at the last state.
pub fn run_then<T>(
    world: &World,
    case: &Case,
    options: &Options,
    look: impl FnOnce(&Space, &State) -> T,
) -> Result<(Summary, T)> {
    let (comm, console) = (&*world.comm, Console::new(&world.comm, options.quiet));
    let mut problem = Problem::new(world, case, None, &mut |warning| console.warn(warning))?;
    let is_restart = options.restart != Restart::No;
    let folder = Folder::claim(comm, &options.folder(case), is_restart, options.overwrite)?;
    let (state, resumed) =
        restart::find(&problem.space, &mut problem.case, options, &folder, &console)?.unzip();
    if let Some(state) = &state
        && let Some(summary) = restart::finished_summary(comm, case, &folder, state, &console)?
    {
        return Ok((summary, look(&problem.space, state)));
    }

    let mut simulation = Simulation::start(world, problem, state)?;
    announce(&simulation, &console);
    let summary = drive(&mut simulation, &folder, resumed, options, &console)
        .map_err(|error| simulation.case.explain(comm, error))?;
    comm.on_root(|| output::summary::write(&folder.path.join(Folder::SUMMARY), &summary))?;
    if summary.poisson.solves + summary.linear.solves > 0 {
        for option in world.unused_petsc_options() {
            console.warn(format_args!("PETSc did not use the option {option}"));
        }
    }
    Ok((summary, look(&simulation.space, &simulation.state)))
}

/// Steps until an observer ends the launch. Collective.
fn drive(
    simulation: &mut Simulation,
    folder: &Folder,
    resumed: Option<Resumed>,
    options: &Options,
    console: &Console,
) -> Result<Summary> {
    let warn = |simulation: &mut Simulation| {
        simulation.take_warnings().iter().for_each(|warning| console.warn(warning))
    };
    warn(simulation);
    let snapshots = resumed.as_ref().map_or(0, |resumed| resumed.snapshots);
    let mut agenda =
        Agenda { ending: None, wants_checkpoint: false, snapshots, own_outcome: Ok(()) };
    let mut observers = observers(simulation, folder, resumed, options, console)?;
    let ending = loop {
        observers.iter_mut().try_for_each(|observer| observer.observe(simulation, &mut agenda))?;
        if let Some(ending) = agenda.ending {
            break ending;
        }
        let outcome = simulation.step();
        warn(simulation);
        outcome?;
    };
    observers.iter_mut().try_for_each(|observer| observer.finish(simulation))?;
    let mut summary = simulation.summary();
    warn(simulation);
    if let Ending::Stopped(reason) = ending {
        summary.stop_reason = Some(reason);
    }
    Ok(summary)
}

/// Nothing of an earlier run is touched before this. Collective.
fn observers<'a>(
    simulation: &Simulation,
    folder: &'a Folder,
    resumed: Option<Resumed>,
    options: &Options,
    console: &Console,
) -> Result<Vec<Box<dyn Observer + 'a>>> {
    let probes = Probes::of_case(&simulation.space, &simulation.case)?;
    simulation.space.comm().on_root(|| {
        if !resumed.as_ref().is_some_and(|resumed| resumed.continues_folder) {
            folder.clear()?;
        }
        folder.tidy()
    })?;
    let checkpoint = resumed.as_ref().map(|resumed| resumed.path.as_path());
    Ok(vec![
        Box::new(Snapshots::new(
            simulation,
            folder,
            resumed.as_ref().map(|resumed| resumed.snapshots),
        )?),
        Box::new(Watch::new(simulation, options)),
        Box::new(Progress::new(simulation, console, options)),
        Box::new(Tables::new(simulation, folder, probes, checkpoint, console)?),
        Box::new(Checkpoints {
            folder,
            damaged: resumed.map_or_else(Vec::new, |resumed| resumed.damaged),
        }),
        Box::new(Picture { folder }),
    ])
}

/// Says what is about to be solved.
fn announce(Simulation { case, space, scheme, .. }: &Simulation, console: &Console) {
    let (parameters, ranks) = (scheme.parameters(), space.comm().size());
    console.say(format_args!(
        "{}: {}D, P{}, preset {}, {} cells, {} nodes, {ranks} rank{}{}",
        case.source.name,
        space.dimension,
        space.degree,
        parameters.preset.name,
        space.global_cells(),
        space.global_nodes(),
        if ranks == 1 { "" } else { "s" },
        if parameters.stepping == Stepping::Implicit { ", implicit steps" } else { "" }
    ));
    parameters.preset.caveat.filter(|_| parameters.limiter).inspect(|caveat| console.say(caveat));
}
