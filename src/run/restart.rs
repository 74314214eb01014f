//! Chooses the checkpoint that a run goes on from.

use std::path::{Path, PathBuf};

use super::branch::{Branch, is_same_file};
use super::{Console, Options, Restart};
use crate::case::Case;
use crate::error::{Error, Result, brief, refuse};
use crate::fem::Space;
use crate::output::checkpoint::{self, Fingerprint, Frames, Header, Unusable};
use crate::output::{Folder, checkpoints_in, names, summary};
use crate::parallel::Comm;
use crate::scheme::State;
use crate::simulation::Problem;
use crate::summary::{Status, Summary};

/// What the output needs to know of the checkpoint that a run goes on from.
pub struct Resumed {
    pub path: PathBuf,
    /// Whether it is among the folder's checkpoints.
    pub is_in_folder: bool,
    pub branch: Branch,
    pub frames: Frames,
    /// The folder that has its tables.
    pub tables: PathBuf,
    /// Its case's.
    pub probes: Vec<(String, Vec<f64>)>,
}

/// The checkpoint to go on from.
pub struct Found {
    path: PathBuf,
    pub header: Header,
    is_here: bool,
}

/// The case takes over what it has left open from the checkpoint. Collective.
pub fn find(
    space: &Space,
    case: &mut Case,
    options: &Options,
    folder: &Folder,
    console: &Console,
) -> Result<Option<Found>> {
    let comm = space.comm();
    let (path, header) = match &options.restart {
        Restart::No => return Ok(None),
        Restart::From(path) => {
            (path.clone(), open(comm, path).map_err(|error| refusal(path, error))?)
        }
        Restart::Newest => match newest_sound(comm, &folder.path, console)? {
            Some(found) => found,
            None if options.from.is_some() => return Ok(None),
            None => {
                console.note(format_args!(
                    "no checkpoint in {}; starting from the beginning",
                    folder.path.display()
                ));
                return Ok(None);
            }
        },
    };
    let is_here = comm.on_root(|| Ok(is_same_file(&path.with_file_name("."), &folder.path)))?;
    if !is_here
        && !options.overwrite
        && let Some((_, other)) = newest_sound(comm, &folder.path, console)?
        && check(space, case, &other).is_err()
    {
        refuse!(
            "{} has checkpoints of another run; replace them with --overwrite, or choose another folder with --out",
            folder.path.display()
        );
    }
    *case = check(space, case, &header).map_err(|error| {
        let remedy = "undo the change, or go on as a new run with --from and another --out";
        refusal(&path, Error::input(format!("{error}; {remedy}")))
    })?;
    Ok(Some(Found { path, header, is_here }))
}

/// For a problem that has been cut as the checkpoint's was. Collective.
pub fn resume(
    Found { path, header, is_here }: Found,
    problem: &Problem,
    options: &Options,
    folder: &Folder,
    console: &Console,
) -> Result<(State, Resumed)> {
    let (Problem { case, space, storage, .. }, comm) = (problem, problem.space.comm());
    let state = checkpoint::read(&path, space, storage)?;
    if !case.settings.is_finished(&state) {
        console.say(format_args!(
            "Restarting from {}: step {}, t = {}",
            path.display(),
            state.step,
            brief(state.time)
        ));
    }

    let (earlier, frames) = (case.earlier(&header.past.case)?, header.frames);
    let is_replay = options.restart == Restart::Newest && case.replays(&earlier);
    let (branch, is_in_folder) = comm.on_root(|| {
        let branch = match options.overwrite && !is_here {
            true => Branch::Fresh,
            false => Branch::of(folder, &path, &state, frames.written, is_replay),
        };
        Ok((branch, is_same_file(&path, &folder.checkpoint(state.step))))
    })?;
    let tables = match branch {
        Branch::Onward | Branch::Back => folder.path.clone(),
        Branch::Fresh | Branch::Elsewhere => path.with_file_name("."),
    };
    let probes = earlier.settings.output.probes;
    Ok((state, Resumed { path, is_in_folder, branch, frames, tables, probes }))
}

/// The header of a checkpoint that the user has named. Collective.
pub fn open(comm: &Comm, path: &Path) -> Result<Header> {
    comm.on_root(|| match path {
        _ if path.is_file() => Ok(()),
        _ if path.is_dir() => refuse!("it is a folder; name a checkpoint_<step>.h5 in it"),
        _ => refuse!("there is no such file"),
    })?;
    checkpoint::open(comm, path)
        .map_err(|(Unusable::Damaged(error) | Unusable::Newer(error))| error)
}

/// The folder's summary, if it is that of this state and the run is over. Collective.
pub fn finished_summary(
    comm: &Comm,
    case: &Case,
    folder: &Folder,
    state: &State,
    console: &Console,
) -> Result<Option<Summary>> {
    if !case.settings.is_finished(state) {
        return Ok(None);
    }
    console.say(match state.is_steady() {
        true => "The run has already found its steady state.".into(),
        false => format!(
            "The run has already finished, at t = {}; raise time.end to go on.",
            brief(state.time)
        ),
    });
    let is_final =
        |summary: &Summary| summary.status == Status::Finished && summary.steps == state.step;
    comm.on_root(|| Ok(summary::read(&folder.path.join(names::SUMMARY)).ok().filter(is_final)))
}

fn newest_sound(
    comm: &Comm,
    folder: &Path,
    console: &Console,
) -> Result<Option<(PathBuf, Header)>> {
    let mut warnings = Vec::new();
    for (_, path) in comm.on_root(|| Ok(checkpoints_in(folder)))? {
        match checkpoint::open(comm, &path) {
            Ok(header) => {
                warnings.iter().for_each(|warning| {
                    console.warn(format_args!("{warning}; taking the one before"))
                });
                return Ok(Some((path, header)));
            }
            Err(Unusable::Newer(error)) => return Err(refusal(&path, error)),
            Err(Unusable::Damaged(error)) => warnings.push(refusal(&path, error)),
        }
    }
    match warnings.first() {
        None => Ok(None),
        Some(newest) => refuse!(
            "all checkpoints in {} are damaged ({newest}); restore one, or start afresh with --overwrite in place of --restart",
            folder.display()
        ),
    }
}

fn check(space: &Space, case: &Case, header: &Header) -> Result<Case> {
    let (there, here) = (header.mesh, Fingerprint::of(space));
    if there.cells != here.cells {
        refuse!("it is of another mesh ({} cells there, {} here)", there.cells, here.cells);
    } else if there != here {
        refuse!(
            "it is of another mesh, with as many cells but other points, sides, periodicity or refinement"
        );
    }
    case.continuing(&header.past, &space.mesh)
}

fn refusal(path: &Path, cause: Error) -> Error {
    Error::input(cause).at(format_args!("cannot restart from {}", path.display()))
}
