//! How a run is launched, as against what it solves.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::case::Case;
use crate::error::{Result, refuse};

/// The options of `polder run`. Start from `Options::default()` and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The output folder; by default `out/<case name>`.
    pub out: Option<PathBuf>,
    /// Where to start from.
    pub restart: Restart,
    /// Start from the state and the time in this checkpoint of another mesh, degree or equation. With
    /// [`Restart::Newest`], only while the output folder has no checkpoint.
    pub from: Option<PathBuf>,
    /// Stop with a checkpoint before the [`World`](crate::World) is this old.
    pub wall_time: Option<Duration>,
    /// Replace an earlier run's results.
    pub overwrite: bool,
    /// Print warnings only.
    pub quiet: bool,
    /// Print why each rejected step was rejected.
    pub verbose: bool,
    /// Redraw the progress bar in place, even if the output does not look like a terminal.
    pub(crate) bar: bool,
}

/// Where a run starts from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Restart {
    /// The initial data.
    #[default]
    No,
    /// The newest sound checkpoint in the output folder, or else the initial data.
    Newest,
    /// This checkpoint.
    From(PathBuf),
}

impl Options {
    pub(crate) fn check(&self) -> Result<()> {
        if self.from.is_some() && matches!(self.restart, Restart::From(_)) {
            refuse!(
                "--from and --restart both name a checkpoint; give one, or --from with a bare --restart"
            );
        }
        Ok(())
    }

    pub(crate) fn folder(&self, case: &Case) -> PathBuf {
        self.out.clone().unwrap_or_else(|| Path::new("out").join(&case.source.name))
    }
}
