//! A run: the case becomes a distributed problem, and the time loop is watched by observers.

mod console;
mod memory;
mod options;
mod output;
mod problem;
mod progress;
mod restart;
mod stop;
mod summarise;
mod vigil;

pub use console::{Console, say};
pub use memory::{Size, bytes_for_humans};
pub use options::{Options, Restart};
pub use problem::{build_space, prepare_mesh, read_mesh};

pub use vigil::Vigil;

use crate::case::Case;
use crate::error::Result;
use crate::fem::Space;
use crate::output::Folder;
use crate::output::summary::{StopReason, Summary};
use crate::scheme::{Scheme, State};
use crate::world::World;
use output::Output;
use progress::Progress;
use stop::{Request, Watch};
use summarise::Timing;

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
    let timing = Timing::start();
    let case = case.opened(&world.comm)?;
    solve(world, &case, options, timing, look)
        .map_err(|error| case.physics.library.explain(&world.comm, error))
}

fn solve<T>(
    world: &World,
    case: &Case,
    options: &Options,
    mut timing: Timing,
    look: impl FnOnce(&Space, &State) -> T,
) -> Result<(Summary, T)> {
    let comm = &*world.comm;
    let console = Console::new(comm, options.quiet);
    let (mesh, _) = prepare_mesh(comm, case, &console)?;
    let space = build_space(world, case, mesh, case.domain.refinements)?;
    let (equation, parameters) = (case.equation(&space.mesh)?, case.parameters(space.dimension)?);

    let folder = Folder::claim(
        comm,
        &options.folder(case),
        options.restart != Restart::No,
        options.overwrite,
    )?;
    let mut resumed = restart::find(&space, case, options, &folder, &console)?;
    if let Some(resumed) = &resumed
        && let Some(summary) =
            restart::finished_summary(comm, case, &folder, &resumed.state, &console)?
    {
        return Ok((summary, look(&space, &resumed.state)));
    }

    let mut scheme = Scheme::new(&space, equation, parameters)?;
    let mut state = match &mut resumed {
        Some(resumed) => std::mem::take(&mut resumed.state),
        None => scheme
            .initial_state(&case.physics.initial(), case.physics.range)
            .map_err(|error| error.at(&case.source.label))?,
    };
    problem::announce(case, &space, &scheme, &console);
    timing.setup = timing.start.elapsed().as_secs_f64();

    let is_first = resumed.is_none();
    let mut output =
        Output::start(case, &space, scheme.parameters(), folder, &state, resumed, &console)?;
    if is_first {
        output.snapshot(&state, &mut scheme)?;
    }
    let observers = Observers {
        watch: Watch::new(world, case, options, &space),
        progress: Progress::new(&console, options, &state, case.settings.end),
        vigil: Vigil::new(&space, scheme.parameters(), case, &console),
    };
    let stop_reason = time_loop(&mut scheme, &mut state, &mut output, observers, &mut timing)?;

    timing.checkpoint(|| output.checkpoint(&state))?;
    output.picture(&state)?;
    case.physics.library.prepare(state.time);
    let summary = summarise::summary(case, &space, &scheme, &state, stop_reason, timing, &console)?;
    output.summary(&summary)?;
    if state.poisson_solves > 0 {
        world
            .petsc
            .unused_options()
            .iter()
            .for_each(|option| console.warn(format_args!("PETSc did not use the option {option}")));
    }
    Ok((summary, look(&space, &state)))
}

struct Observers<'a> {
    watch: Watch<'a>,
    progress: Progress,
    vigil: Vigil<'a>,
}

/// Steps to the end, or returns why it has stopped before. Collective.
fn time_loop(
    scheme: &mut Scheme,
    state: &mut State,
    output: &mut Output,
    Observers { mut watch, mut progress, mut vigil }: Observers,
    timing: &mut Timing,
) -> Result<Option<StopReason>> {
    let (comm, mut recorded) = (output.comm(), Ok(()));
    let stop_reason = loop {
        match timing.stepping(comm, |timing| watch.poll(state, timing, recorded))? {
            Request::Finish => break None,
            Request::Stop(reason) => {
                progress.stopping(reason);
                break Some(reason);
            }
            Request::Checkpoint => timing.checkpoint(|| output.checkpoint(state))?,
            Request::Step => {}
        }
        let until = output.next_time(state.time);
        let ledger = timing.stepping(comm, |_| scheme.advance(state, until))?;
        timing.steps += 1;
        recorded = output.record(state);
        vigil.after_step(scheme, state, ledger)?;
        progress.update(state);
        if state.time == until {
            output.snapshot(state, scheme)?;
        }
    };
    drop(progress);
    vigil.check_open_sides(scheme);
    Ok(stop_reason)
}
