//! One launch of a job: from claiming its folder, through the observers of each step, to its summary.

use std::rc::Rc;

use super::branch::Branch;
use super::checkpoints::Checkpoints;
use super::observer::{Decisions, Ending, Observer};
use super::picture::Picture;
use super::progress::Progress;
use super::restart::{self, Resumed};
use super::snapshots::{Snapshots, cut_slices};
use super::statistics::Statistics;
use super::tables::Tables;
use super::watch::Watch;
use super::{Console, Options, Restart, earlier_run};
use crate::error::{Error, Result, brief};
use crate::fem::Space;
use crate::output::checkpoint::{self, Fingerprint, Frames};
use crate::output::{self, Folder, names};
use crate::scheme::{GoOn, Rejection, State, Stepping};
use crate::simulation::{Probes, Problem, Simulation, Start};
use crate::summary::{StopReason, Summary};
use crate::world::World;

/// A problem with its output folder, and any checkpoint to go on from. Nothing of an earlier run has been touched.
pub struct Claim<'a> {
    problem: Problem,
    options: &'a Options,
    folder: Rc<Folder>,
    found: Option<(State, Resumed)>,
    console: Console,
}

/// Writes the results of a simulation that its caller steps. All methods are collective.
pub struct Launch {
    observers: Vec<Box<dyn Observer>>,
    decisions: Decisions,
    folder: Rc<Folder>,
    console: Console,
    is_verbose: bool,
}

impl<'a> Claim<'a> {
    /// Collective.
    pub fn new(world: &World, mut problem: Problem, options: &'a Options) -> Result<Self> {
        let Problem { case, space, .. } = &mut problem;
        let (comm, output) = (space.comm(), &case.settings.output);
        let (console, is_restart) =
            (Console::new(comm, options.quiet), options.restart != Restart::No);
        let stems = output.slices.iter().map(|slice| slice.name.clone());
        let stems = stems.chain(output.statistics.map(|_| names::STATISTICS.into())).collect();
        let folder =
            Folder::claim(comm, &options.folder(case), stems, is_restart, options.overwrite)?;
        let found = restart::find(space, case, options, &folder, &console)?;
        let problem = match &found {
            Some(found) => problem.cut_at(world, found.header.contacts.clone())?,
            None => problem.fitted_to_its_flow(world)?,
        };
        let found = found
            .map(|found| restart::resume(found, &problem, options, &folder, &console))
            .transpose()?;
        Ok(Self { problem, options, folder: Rc::new(folder), found, console })
    }

    /// The run's summary and last state, if there is nothing left to do. Collective.
    pub fn finished(&self) -> Result<Option<(Summary, &Space, &State)>> {
        let (Problem { case, space, .. }, Some((state, resumed))) = (&self.problem, &self.found)
        else {
            return Ok(None);
        };
        let summary =
            restart::finished_summary(space.comm(), case, &self.folder, state, &self.console)?;
        Ok(summary
            .filter(|_| resumed.branch == Branch::Onward)
            .map(|summary| (summary, &**space, state)))
    }

    /// Collective.
    pub fn launch(self, world: &World) -> Result<(Simulation, Launch)> {
        let Self { mut problem, options, folder, found, console } = self;
        let (state, resumed) = found.unzip();
        let start = match (state, &options.from) {
            (Some(state), _) => Start::Resumed(state),
            (None, Some(path)) => {
                Start::CarriedOver(earlier_run::state(&mut problem, path, &console)?)
            }
            (None, None) => Start::InitialData,
        };
        let fork = resumed.as_ref().zip(start.state());
        let fork = fork
            .and_then(|(resumed, state)| resumed.branch.fork(state.step, resumed.frames.written));
        world.comm.on_root(|| folder.check_spares(&problem.files, fork))?;
        let simulation = Simulation::start(world, problem, start)?;
        announce(&simulation, &console);
        let (observers, decisions) =
            observers(&simulation, &folder, resumed.as_ref(), options, &console)?;
        Ok((
            simulation,
            Launch { observers, decisions, folder, console, is_verbose: options.verbose },
        ))
    }
}

impl Launch {
    /// Before the first step, and after each. Gives the ending, if no step is to follow.
    pub fn observe(
        &mut self,
        simulation: &mut Simulation,
        is_interrupted: bool,
    ) -> Result<Option<Ending>> {
        let Self { observers, decisions, .. } = self;
        decisions.is_interrupted = is_interrupted;
        match observers.iter_mut().try_for_each(|observer| observer.observe(simulation, decisions))
        {
            Ok(()) => Ok(decisions.ending),
            Err(error) => Err(self.rescue(simulation, error)),
        }
    }

    /// Takes a step that ends by the `latest` time, unless an observer or the caller stops it.
    pub fn step(&mut self, simulation: &mut Simulation, latest: f64, go_on: GoOn) -> Result<()> {
        let mut all = || {
            go_on()
                .and_then(|()| self.observers.iter_mut().try_for_each(|observer| observer.go_on()))
        };
        let (step, t) = (simulation.state.step + 1, simulation.state.time);
        let kind = simulation.scheme.parameters().stepping;
        let outcome = simulation.step_until(latest, &mut all);
        for Rejection { reason, next_length } in
            simulation.scheme.rejections.iter().filter(|_| self.is_verbose)
        {
            self.console.say(format_args!(
                "step {step}, t = {}: rejected, since {reason}; trying a length of {}",
                brief(t),
                brief(*next_length)
            ));
        }
        if simulation.scheme.parameters().stepping != kind {
            self.console.say(format_args!("step {step}, t = {}: explicit steps take over, since implicit ones are slower here", brief(t)));
        }
        outcome.map_err(|error| self.rescue(simulation, error))
    }

    /// Saves what is sound after an error, and gives the error to tell of.
    fn rescue(&mut self, simulation: &mut Simulation, error: Error) -> Error {
        let error = simulation.case.explain(simulation.space.comm(), error);
        if simulation.is_sound() {
            // The first error is the one to tell of, and a checkpoint is worth having even without its rows.
            self.observers
                .iter_mut()
                .for_each(|observer| _ = observer.rescue(simulation, &mut self.decisions));
        }
        simulation.charge(error)
    }

    /// Ends it where it is, with a checkpoint, though no observer has asked for that.
    pub fn leave_off(mut self, simulation: &mut Simulation) -> Result<Summary> {
        simulation.space.comm().agree(self.decisions.rank_outcome.clone())?;
        self.observers
            .iter_mut()
            .try_for_each(|observer| observer.rescue(simulation, &mut self.decisions))?;
        self.finish(simulation, Ending::Stopped(StopReason::Terminated))
    }

    pub fn finish(mut self, simulation: &mut Simulation, ending: Ending) -> Result<Summary> {
        self.observers
            .iter_mut()
            .try_for_each(|observer| observer.finish(simulation, &self.decisions))?;
        let (mut summary, path) = (simulation.summary(), self.folder.path.join(names::SUMMARY));
        if let Ending::Stopped(reason) = ending {
            summary.stop_reason = Some(reason);
        }
        simulation.space.comm().on_root(|| output::summary::write(&path, &summary))?;
        if summary.poisson.solves + summary.linear.solves > 0 {
            for option in simulation.world.unused_petsc_options() {
                self.console.warn(format_args!("PETSc did not use the option {option}"));
            }
        }
        Ok(summary)
    }
}

/// Nothing of an earlier run is touched before this. Collective.
fn observers(
    simulation: &Simulation,
    folder: &Rc<Folder>,
    resumed: Option<&Resumed>,
    options: &Options,
    console: &Console,
) -> Result<(Vec<Box<dyn Observer>>, Decisions)> {
    let Simulation { case, space, state, .. } = simulation;
    let (probes, slices) = (Probes::of_case(space, case)?, cut_slices(space, case)?);
    let statistics = resumed
        .map(|resumed| checkpoint::read_statistics(&resumed.path, space))
        .transpose()?
        .flatten();
    let frames = resumed.map_or(Frames { written: 0, is_due: true }, |resumed| resumed.frames);
    space.comm().on_root(|| {
        match resumed {
            Some(resumed) => {
                resumed.branch.take(folder, &resumed.path, state.step, frames.written)?
            }
            None => folder.clear()?,
        }
        if let Some(archive) = folder.archive.path() {
            console.note(format_args!(
                "the history that this run leaves is now in {}",
                archive.display()
            ));
        }
        folder.prepare()
    })?;
    let mut decisions = Decisions {
        ending: None,
        wants_checkpoint: false,
        frames,
        statistics,
        rank_outcome: Ok(()),
        is_interrupted: false,
    };
    let observers: Vec<Box<dyn Observer>> = vec![
        Box::new(Statistics::new(simulation, folder, &mut decisions.statistics, console)?),
        Box::new(Snapshots::new(simulation, folder, slices, frames.written)?),
        Box::new(Watch::new(simulation, options)),
        Box::new(Progress::new(simulation, console, options)),
        Box::new(Tables::new(simulation, folder, probes, resumed, console)?),
        Box::new(Checkpoints::new(
            simulation,
            folder,
            resumed.is_some_and(|resumed| !resumed.is_in_folder),
            console,
        )),
        Box::new(Picture { folder: folder.clone() }),
    ];
    Ok((observers, decisions))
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
    if !space.mesh.contacts.is_empty() {
        let added = space.global_cells() - Fingerprint::of(space).cells;
        console.say(format_args!(
            "{added} of the cells come from cutting still ones, where they touch the flow"
        ));
    }
    parameters.preset.caveat.filter(|_| parameters.limiter).inspect(|caveat| console.say(caveat));
}
