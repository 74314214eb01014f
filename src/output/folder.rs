//! The output folder: which files in it are polder's, and which job has it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::durable::{self, TEMPORARY_PREFIX};
use super::lock::{LOCK, Lock, unwritable};
use super::shared_file;
use crate::error::{Error, Result, refuse};
use crate::parallel::Comm;

pub struct Folder {
    pub path: PathBuf,
    /// Rank 0 holds it.
    _lock: Option<Lock>,
}

impl Folder {
    pub const HISTORY: &str = "history.csv";
    pub const SIDES: &str = "sides.csv";
    pub const PROBES: &str = "probes.csv";
    pub const CURVES: &str = "curves.png";
    pub const SUMMARY: &str = "summary.json";
    pub const SERIES: &str = "solution.vtkhdf.series";
    pub const PICTURE: &str = "solution.png";

    /// Makes the folder and locks it. Without `overwrite`, it must hold no one else's files under
    /// our names, and no checkpoints unless the run is `restarting`. Collective.
    pub fn claim(comm: &Comm, path: &Path, restarting: bool, overwrite: bool) -> Result<Self> {
        let lock =
            comm.agree(comm.is_root().then(|| lock(path, restarting, overwrite)).transpose())?;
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
        Ok(Self { path: path.into(), _lock: lock })
    }

    pub fn checkpoint(&self, step: u64) -> PathBuf {
        self.path.join(format!("checkpoint_{step}.h5"))
    }

    pub fn snapshot(&self, index: u64) -> PathBuf {
        self.path.join(Self::snapshot_name(index))
    }

    pub fn snapshot_name(index: u64) -> String {
        format!("solution_{index:04}.vtkhdf")
    }

    /// Removes all of polder's results.
    pub fn clear(&self) -> Result<()> {
        self.remove(is_result)
    }

    /// Removes what a killed job left half written, and the summary of an earlier launch.
    pub fn tidy(&self) -> Result<()> {
        self.remove(|name| name.starts_with(TEMPORARY_PREFIX) || name == Self::SUMMARY)
    }

    /// Keeps the newest `keep` checkpoints up to `step`, not counting the `damaged` ones.
    pub fn prune(&self, step: u64, keep: usize, damaged: &[u64]) -> Result<()> {
        let sound = checkpoints_in(&self.path).into_iter().map(|found| found.0);
        let Some(oldest) = sound.filter(|own| *own <= step && !damaged.contains(own)).nth(keep - 1)
        else {
            return Ok(());
        };
        self.remove(|name| checkpoint_step(name).is_some_and(|own| own < oldest))
    }

    fn remove(&self, doomed: impl Fn(&str) -> bool) -> Result<()> {
        names_in(&self.path)
            .iter()
            .filter(|name| doomed(name))
            .map(|name| self.path.join(name))
            .try_for_each(|path| {
                fs::remove_file(&path).map_err(|cause| {
                    Error::failure(format!("cannot remove {}: {cause}", path.display()))
                })
            })
    }
}

/// The steps and paths of a folder's checkpoints, newest first.
pub fn checkpoints_in(folder: &Path) -> Vec<(u64, PathBuf)> {
    let mut found: Vec<_> = names_in(folder)
        .iter()
        .filter_map(|name| Some((checkpoint_step(name)?, folder.join(name))))
        .collect();
    found.sort_by(|a, b| b.cmp(a));
    found
}

fn lock(path: &Path, restarting: bool, overwrite: bool) -> Result<Lock> {
    let (shown, has_checkpoints) = (path.display(), !checkpoints_in(path).is_empty());
    let is_ours = path.join(LOCK).exists() || has_checkpoints;
    if let Some(name) =
        names_in(path).into_iter().find(|name| is_result(name)).filter(|_| !is_ours && !overwrite)
    {
        refuse!(
            "{shown} has a {name} that polder did not write; choose another folder with --out, or replace it with --overwrite"
        );
    }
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

/// The number in a name that is just as polder would write it.
fn numbered(name: &str, prefix: &str, width: usize, suffix: &str) -> Option<u64> {
    let digits = name.strip_prefix(prefix)?.strip_suffix(suffix)?;
    digits.parse().ok().filter(|number| format!("{number:0width$}") == digits)
}

fn checkpoint_step(name: &str) -> Option<u64> {
    numbered(name, "checkpoint_", 1, ".h5")
}

fn is_result(name: &str) -> bool {
    [
        Folder::HISTORY,
        Folder::SUMMARY,
        Folder::PICTURE,
        Folder::SERIES,
        Folder::SIDES,
        Folder::PROBES,
        Folder::CURVES,
    ]
    .contains(&name)
        || checkpoint_step(name).is_some()
        || numbered(name, "solution_", 4, ".vtkhdf").is_some()
}
