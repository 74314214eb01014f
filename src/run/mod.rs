//! `polder run`: a [`Simulation`] with an output folder, restarts, and observers.

mod branch;
mod checkpoints;
mod console;
mod observer;
mod options;
mod origin;
mod picture;
mod progress;
mod restart;
mod snapshots;
mod statistics;
mod tables;
mod watch;

pub use console::{Console, say};
pub use options::{Options, Restart};
pub use snapshots::cut_slices;
pub use tables::contents as table_contents;

use crate::case::Case;
use crate::error::{Result, refuse};
use crate::fem::Space;
use crate::output::checkpoint::{self, Frames};
use crate::output::{self, Folder, names};
use crate::scheme::{State, Stepping};
use crate::simulation::{Probes, Problem, Simulation, Start};
use crate::summary::Summary;
use crate::world::World;
use branch::Branch;
use checkpoints::Checkpoints;
use observer::{Agenda, Ending, Observer};
use picture::Picture;
use progress::Progress;
use restart::Resumed;
use snapshots::Snapshots;
use statistics::Statistics;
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
    if options.from.is_some() && matches!(options.restart, Restart::From(_)) {
        refuse!(
            "--from and --restart both name a checkpoint; give one, or --from with a bare --restart"
        );
    }
    let mut problem = Problem::new(world, case, &mut |warning| console.warn(warning))?;
    let (is_restart, output) = (options.restart != Restart::No, &case.settings.output);
    let stems = output.slices.iter().map(|slice| slice.name.clone());
    let stems = stems.chain(output.statistics.map(|_| names::STATISTICS.into())).collect();
    let folder = Folder::claim(comm, &options.folder(case), stems, is_restart, options.overwrite)?;
    let (state, resumed) =
        restart::find(&problem.space, &mut problem.case, options, &folder, &console)?.unzip();
    if let Some((state, resumed)) = state.as_ref().zip(resumed.as_ref())
        && let Some(summary) = restart::finished_summary(comm, case, &folder, state, &console)?
        && resumed.branch == Branch::Onward
    {
        return Ok((summary, look(&problem.space, state)));
    }

    let start = match (state, &options.from) {
        (Some(state), _) => Start::Resumed(state),
        (None, Some(path)) => Start::CarriedOver(origin::state(&mut problem, path, &console)?),
        (None, None) => Start::InitialData,
    };
    let fork = resumed.as_ref().zip(start.state());
    let fork = fork.and_then(|(own, state)| own.branch.fork(state.step, own.frames.written));
    comm.on_root(|| folder.check_spares(&problem.files, fork))?;
    let mut simulation = Simulation::start(world, problem, start)?;
    announce(&simulation, &console);
    let summary = drive(&mut simulation, &folder, resumed, options, &console)?;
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
    let (mut observers, mut agenda) = observers(simulation, folder, resumed, options, console)?;
    let mut step_to_the_end = || loop {
        observers.iter_mut().try_for_each(|observer| observer.observe(simulation, &mut agenda))?;
        if let Some(ending) = agenda.ending {
            return Ok(ending);
        }
        let outcome = simulation.step();
        warn(simulation);
        outcome?;
    };
    let ending = step_to_the_end().map_err(|error| {
        let error = simulation.case.explain(simulation.space.comm(), error);
        if simulation.is_sound() {
            // The first error is the one to tell of, and a checkpoint is worth having even without its rows.
            observers.iter_mut().for_each(|observer| _ = observer.rescue(simulation, &mut agenda));
        }
        // The input was good when the run began, so a job script may well try again.
        if simulation.timing.steps > 0 { error.into_failure() } else { error }
    })?;
    observers.iter_mut().try_for_each(|observer| observer.finish(simulation, &agenda))?;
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
) -> Result<(Vec<Box<dyn Observer + 'a>>, Agenda)> {
    let (Simulation { case, space, state, .. }, resumed) = (simulation, resumed.as_ref());
    let (probes, slices) = (Probes::of_case(space, case)?, cut_slices(space, case)?);
    let tally = resumed.map(|own| checkpoint::read_tally(&own.path, space)).transpose()?.flatten();
    let frames = resumed.map_or(Frames { written: 0, is_due: true }, |own| own.frames);
    space.comm().on_root(|| {
        match resumed {
            Some(own) => own.branch.take(folder, &own.path, state.step, frames.written)?,
            None => folder.clear()?,
        }
        if let Some(shelf) = folder.shelf.path() {
            console.note(format_args!(
                "the history that this run leaves is now in {}",
                shelf.display()
            ));
        }
        folder.prepare()
    })?;
    let mut agenda =
        Agenda { ending: None, wants_checkpoint: false, frames, tally, own_outcome: Ok(()) };
    let observers: Vec<Box<dyn Observer>> = vec![
        Box::new(Statistics::new(simulation, folder, &mut agenda.tally, console)?),
        Box::new(Snapshots::new(simulation, folder, slices, frames.written)?),
        Box::new(Watch::new(simulation, options)),
        Box::new(Progress::new(simulation, console, options)),
        Box::new(Tables::new(simulation, folder, probes, resumed, console)?),
        Box::new(Checkpoints::new(
            simulation,
            folder,
            resumed.is_some_and(|own| !own.is_own),
            console,
        )),
        Box::new(Picture { folder }),
    ];
    Ok((observers, agenda))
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
