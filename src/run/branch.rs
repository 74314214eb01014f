//! How the history that a launch goes on with stands to the one in its folder.

use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::output::names::Kind;
use crate::output::{Folder, Fork, Lineage};
use crate::scheme::State;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Branch {
    /// The folder's results are replaced.
    Fresh,
    /// They end at the checkpoint, but for what a killed job left and this one will write again.
    Onward,
    /// They pass through the checkpoint, and go further.
    Back,
    /// They are of another history.
    Elsewhere,
}

impl Branch {
    /// On rank 0, for a run that goes on from the `state` of a `checkpoint` with so many `frames`. It is a `replay`
    /// if it is the same case, from the newest checkpoint that is sound.
    pub fn of(
        folder: &Folder,
        checkpoint: &Path,
        state: &State,
        frames: u64,
        is_replay: bool,
    ) -> Self {
        let (fork, results) = (Fork { step: state.step, frames }, folder.results());
        let is_later = |(kind, _): &&(Kind, PathBuf)| match kind {
            Kind::Checkpoint(_) => !fork.keeps(*kind),
            Kind::Frame(_) => !fork.keeps(*kind) && !is_replay,
            _ => false,
        };
        let has_later = results.iter().any(|result| is_later(&result));
        if is_replay {
            return if has_later { Self::Back } else { Self::Onward };
        }
        let lineage = Lineage::of(folder, state);
        let is_in_folder = is_same_file(checkpoint, &folder.checkpoint(state.step));
        match is_in_folder || lineage.has_it && !folder.archive.has(checkpoint) {
            false => Self::Elsewhere,
            true if has_later || lineage.has_later => Self::Back,
            true => Self::Onward,
        }
    }

    /// Up to where the folder's results stay.
    pub fn fork(self, step: u64, frames: u64) -> Option<Fork> {
        matches!(self, Self::Onward | Self::Back).then_some(Fork { step, frames })
    }

    /// On rank 0. Leaves the folder with the history that leads to the `checkpoint`.
    pub fn take(self, folder: &Folder, checkpoint: &Path, step: u64, frames: u64) -> Result<()> {
        match self {
            Self::Fresh => folder.clear()?,
            Self::Onward => return Ok(()),
            Self::Back | Self::Elsewhere => folder.set_aside(self.fork(step, frames))?,
        }
        match folder.archive.has(checkpoint) {
            true => folder.take_back(&checkpoint.with_file_name("."), frames),
            false => Ok(()),
        }
    }
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}
