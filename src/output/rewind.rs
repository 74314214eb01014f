//! A folder holds one history. When a run goes back, the history that it leaves is set aside whole.

use std::cmp::Reverse;
use std::fs;
use std::path::Path;

use super::durable::cannot_write;
use super::names::Kind;
use super::{Folder, Fork};
use crate::error::Result;

impl Folder {
    /// Makes the archive an output folder of the history so far, and leaves here what is up to the `fork`.
    /// The tables and the lists are cut when they are opened.
    pub fn set_aside(&self, fork: Option<Fork>) -> Result<()> {
        // Killed at any point, it leaves the newest checkpoint with all that goes with it.
        let mut results = self.results();
        results.sort_by_key(|result| match result.0 {
            Kind::Outcome => (0, Reverse(0)),
            Kind::Checkpoint(step) => (1, Reverse(step)),
            _ => (2, Reverse(0)),
        });
        for (kind, path) in results {
            match kind {
                _ if !fork.is_some_and(|fork| fork.keeps(kind)) => _ = self.archive.take(&path)?,
                Kind::Table | Kind::Listing => _ = self.archive.copy(&path)?,
                Kind::Mesh => _ = self.archive.link(&path).or_else(|_| self.archive.copy(&path))?,
                // Without hard links, the frames that both histories have are here alone.
                Kind::Frame(_) => _ = self.archive.link(&path),
                _ => {}
            }
        }
        Ok(())
    }

    /// Brings the first `frames` of a history back from its `archive`.
    pub fn take_back(&self, archive: &Path, frames: u64) -> Result<()> {
        for (kind, path) in self.results_in(archive) {
            if kind == Kind::Mesh || matches!(kind, Kind::Frame(index) if index < frames) {
                let to = self.path.join(path.file_name().unwrap_or_default());
                (fs::hard_link(&path, &to).or_else(|_| fs::copy(&path, &to).map(drop)))
                    .map_err(|cause| cannot_write(&to, cause))?;
            }
        }
        Ok(())
    }
}
