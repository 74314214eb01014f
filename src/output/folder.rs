//! The output folder: which job has it, and which files in it that job may remove.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::durable::{self, TEMPORARY_PREFIX};
use super::lock::{LOCK, Lock, unwritable};
use super::names::{self, Kind};
use super::{Archive, Fork, shared_file};
use crate::error::{Error, Result, refuse};
use crate::parallel::Comm;

/// Lists, a line each, the stems of the slices and statistics that polder has written in the folder.
const STEMS: &str = ".polder-stems";

pub struct Folder {
    pub path: PathBuf,
    pub archive: Archive,
    /// Those of this run's slices and statistics, and of earlier ones'.
    stems: Vec<String>,
    /// Rank 0 holds it.
    _lock: Option<Lock>,
}

impl Folder {
    /// Makes the folder and locks it, for a run with these `stems`. Without `overwrite`, it must hold no one else's
    /// files under our names, and no checkpoints unless the run is `restarting`. Collective.
    pub fn claim(
        comm: &Comm,
        path: &Path,
        mut stems: Vec<String>,
        restarting: bool,
        overwrite: bool,
    ) -> Result<Self> {
        let take = || {
            let earlier = fs::read_to_string(path.join(STEMS)).unwrap_or_default();
            let earlier: Vec<_> = earlier.lines().map(String::from).collect();
            if !overwrite {
                check_strangers(path, &stems, &earlier)?;
            }
            stems.retain(|stem| !earlier.contains(stem));
            stems.extend(earlier);
            lock(path, restarting, overwrite)
        };
        let lock = comm.agree(comm.is_root().then(take).transpose())?;
        // Every rank writes here, so a folder on one node's own disk will not do.
        let unseen = |cause| {
            Error::input(format!(
                "rank {} cannot see {}: {cause}; all ranks must share the output folder",
                comm.rank(),
                path.display()
            ))
        };
        comm.agree(File::open(path.join(LOCK)).map_err(unseen))?;
        let probe = path.join(format!("{TEMPORARY_PREFIX}probe"));
        let written = shared_file::write(comm, &probe, 0, false, |file| {
            file.dataset("rank", 1, &[comm.rank() as u64])
        });
        comm.on_root(|| {
            let _ = fs::remove_file(&probe);
            written.map_err(|cause| {
                unwritable(path, format_args!("it fails through MPI-IO ({cause})"))
            })
        })?;
        Ok(Self { path: path.into(), archive: Archive::new(path), stems, _lock: lock })
    }

    pub fn checkpoint(&self, step: u64) -> PathBuf {
        self.path.join(names::checkpoint(step))
    }

    /// The stems of the series that it may have.
    pub fn series(&self) -> impl Iterator<Item = &str> {
        let slices =
            self.stems.iter().map(String::as_str).filter(|&stem| stem != names::STATISTICS);
        slices.chain([names::SOLUTION])
    }

    /// polder's files in it. Only rank 0 knows them all.
    pub fn results(&self) -> Vec<(Kind, PathBuf)> {
        self.results_in(&self.path)
    }

    pub(super) fn results_in(&self, folder: &Path) -> Vec<(Kind, PathBuf)> {
        let result = |name: String| Some((names::kind(&name, &self.stems)?, folder.join(name)));
        names_in(folder).into_iter().filter_map(result).collect()
    }

    /// Fails if a run that goes on from the `fork` would remove or replace one of the `files` that it reads.
    pub fn check_spares(&self, files: &[PathBuf], fork: Option<Fork>) -> Result<()> {
        let here = self.path.canonicalize().ok();
        let is_doomed = |file: &Path| {
            let kind = file.file_name().and_then(|name| names::kind(name.to_str()?, &self.stems));
            let stays = |kind| {
                matches!(kind, Kind::Frame(_) | Kind::Mesh)
                    && fork.is_some_and(|fork| fork.keeps(kind))
            };
            kind.is_some_and(|kind| !stays(kind))
                && file.with_file_name(".").canonicalize().ok() == here
        };
        // Either a link or what it leads to may be here.
        let either = |file: &&PathBuf| {
            is_doomed(file) || file.canonicalize().is_ok_and(|real| is_doomed(&real))
        };
        match files.iter().find(either) {
            None => Ok(()),
            Some(file) => refuse!(
                "the run reads {}, which it would remove or replace as one of its own results; choose another folder with --out, or copy the file elsewhere",
                file.display()
            ),
        }
    }

    /// Removes all of polder's results.
    pub fn clear(&self) -> Result<()> {
        self.results().iter().try_for_each(|(_, path)| remove(path))
    }

    /// Removes what a killed job left half written and the summary of an earlier launch, and notes the stems.
    pub fn prepare(&self) -> Result<()> {
        let is_stale = |name: &String| name.starts_with(TEMPORARY_PREFIX) || name == names::SUMMARY;
        let stale = names_in(&self.path).into_iter().filter(is_stale);
        stale.into_iter().try_for_each(|name| remove(&self.path.join(name)))?;
        if self.stems.is_empty() {
            return Ok(());
        }
        durable::write_bytes(&self.path.join(STEMS), (self.stems.join("\n") + "\n").as_bytes())
    }

    /// Keeps the newest `keep` checkpoints.
    pub fn prune(&self, keep: usize) -> Result<()> {
        checkpoints_in(&self.path).iter().skip(keep).try_for_each(|(_, path)| remove(path))
    }
}

fn remove(path: &Path) -> Result<()> {
    fs::remove_file(path)
        .map_err(|cause| Error::failure(format!("cannot remove {}: {cause}", path.display())))
}

/// The steps and paths of a folder's checkpoints, newest first.
pub fn checkpoints_in(folder: &Path) -> Vec<(u64, PathBuf)> {
    let checkpoint = |name: String| match names::kind(&name, &[])? {
        Kind::Checkpoint(step) => Some((step, folder.join(name))),
        _ => None,
    };
    let mut found: Vec<_> = names_in(folder).into_iter().filter_map(checkpoint).collect();
    found.sort_by(|a, b| b.cmp(a));
    found
}

/// Fails if someone else's file has a name that a run with these `stems` would use, after runs with `earlier` ones.
fn check_strangers(path: &Path, stems: &[String], earlier: &[String]) -> Result<()> {
    let is_ours = path.join(LOCK).exists() || !checkpoints_in(path).is_empty();
    let is_strange = |name: &String| {
        names::kind(name, stems).is_some() && !(is_ours && names::kind(name, earlier).is_some())
    };
    match names_in(path).into_iter().find(is_strange) {
        None => Ok(()),
        Some(name) => refuse!(
            "{} has a {name} that polder did not write; choose another folder with --out, or replace it with --overwrite",
            path.display()
        ),
    }
}

fn lock(path: &Path, restarting: bool, overwrite: bool) -> Result<Lock> {
    let shown = path.display();
    if path.to_str().is_none() {
        return Err(unwritable(path, "HDF5 needs a path in UTF-8"));
    }
    fs::create_dir_all(path).map_err(|cause| unwritable(path, cause))?;
    let lock = Lock::take(path)?;
    if !checkpoints_in(path).is_empty() && !restarting && !overwrite {
        refuse!(
            "{shown} has checkpoints of an earlier run; go on from them with --restart, replace them with --overwrite, or choose another folder with --out"
        );
    }
    let probe = durable::temporary(&path.join("probe"), std::process::id());
    fs::write(&probe, "probe")
        .and(fs::remove_file(&probe))
        .map_err(|cause| unwritable(path, cause))?;
    Ok(lock)
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries
        .filter(|entry| !entry.path().is_dir())
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect()
}
