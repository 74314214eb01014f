//! Chooses the checkpoint that a run goes on from.

use std::path::{Path, PathBuf};

use super::{Console, Options, Restart};
use crate::case::Case;
use crate::error::{Error, Result, brief, refuse};
use crate::fem::Space;
use crate::output::checkpoint::{self, Fingerprint, Header, Unusable};
use crate::output::{Folder, checkpoints_in, summary};
use crate::parallel::Comm;
use crate::scheme::State;
use crate::summary::{Status, Summary};

/// What the output needs to know of the checkpoint that a run goes on from.
pub struct Resumed {
    pub snapshots: u64,
    pub path: PathBuf,
    /// The steps of the newer checkpoints that were passed over.
    pub damaged: Vec<u64>,
    /// Whether the output folder's results are of this run, or there are none.
    pub continues_folder: bool,
}

/// The case takes over what it has left open from the checkpoint. Collective.
pub fn find(
    space: &Space,
    case: &mut Case,
    options: &Options,
    folder: &Folder,
    console: &Console,
) -> Result<Option<(State, Resumed)>> {
    let (comm, mut damaged, mut continues_folder) = (space.comm(), Vec::new(), true);
    let (path, header) = match &options.restart {
        Restart::No => return Ok(None),
        Restart::Newest => match newest_sound(comm, &folder.path, &mut damaged, console)? {
            Some(found) => found,
            None => {
                console.note(format_args!(
                    "no checkpoint in {}; starting from the beginning",
                    folder.path.display()
                ));
                return Ok(None);
            }
        },
        Restart::From(path) => {
            let is_file = || {
                if path.is_file() {
                    Ok(())
                } else {
                    Err(refusal(path, Error::input("there is no such file")))
                }
            };
            comm.on_root(is_file)?;
            let header = checkpoint::open(comm, path)
                .map_err(|(Unusable::Damaged(e) | Unusable::Newer(e))| refusal(path, e))?;
            let beside = path.with_file_name(".").canonicalize().ok();
            if !comm.broadcast(Some(beside == folder.path.canonicalize().ok())) {
                continues_folder = !options.overwrite;
                if continues_folder
                    && let Some((_, other)) =
                        newest_sound(comm, &folder.path, &mut damaged, console)?
                    && check(space, case, &other).is_err()
                {
                    refuse!(
                        "{} has checkpoints of another run; replace them with --overwrite, or choose another folder with --out",
                        folder.path.display()
                    );
                }
            }
            (path.clone(), header)
        }
    };
    *case = check(space, case, &header).map_err(|error| {
        refusal(
            &path,
            Error::input(format!(
                "{error}; undo the change, or start afresh with --overwrite or another --out"
            )),
        )
    })?;
    let state = checkpoint::read(&path, space)?;
    if !case.settings.is_finished(&state) {
        console.say(format_args!(
            "Restarting from {}: step {}, t = {}",
            path.display(),
            state.step,
            brief(state.time)
        ));
    }
    Ok(Some((state, Resumed { snapshots: header.snapshots, path, damaged, continues_folder })))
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
    comm.on_root(|| Ok(summary::read(&folder.path.join(Folder::SUMMARY)).ok().filter(is_final)))
}

fn newest_sound(
    comm: &Comm,
    folder: &Path,
    damaged: &mut Vec<u64>,
    console: &Console,
) -> Result<Option<(PathBuf, Header)>> {
    let mut warnings = Vec::new();
    for (step, path) in comm.on_root(|| Ok(checkpoints_in(folder)))? {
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
        damaged.push(step);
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
    let case = case.continuing(&header.case, &header.law, &space.mesh)?;
    case.check_data_continue(&header.data, header.time).map(|()| case)
}

fn refusal(path: &Path, cause: Error) -> Error {
    Error::input(cause).at(format_args!("cannot restart from {}", path.display()))
}
