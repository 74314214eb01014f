//! Files appear whole or not at all: written under a temporary name, flushed, then renamed.

use std::fmt::Display;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

pub const TEMPORARY_PREFIX: &str = ".polder-unfinished-";

/// A name beside `path`. It differs from job to job, because Open MPI names a semaphore after the
/// file, and a killed job may leave that locked.
pub fn temporary(path: &Path, job: u32) -> PathBuf {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    path.with_file_name(format!("{TEMPORARY_PREFIX}{job}-{name}"))
}

/// Flushes the temporary file and gives it its name.
pub fn publish(temporary: &Path, path: &Path) -> std::io::Result<()> {
    File::open(temporary)?.sync_all()?;
    fs::rename(temporary, path)?;
    // Some network file systems cannot flush a folder; they have made the rename durable already.
    let _ = File::open(path.with_file_name(".")).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Has `fill` write a file, from one rank.
pub fn write(
    path: &Path,
    fill: impl FnOnce(&Path) -> std::result::Result<(), Box<dyn std::error::Error>>,
) -> Result<()> {
    let temporary = temporary(path, std::process::id());
    fill(&temporary).and_then(|()| Ok(publish(&temporary, path)?)).map_err(|cause| {
        let _ = fs::remove_file(&temporary);
        cannot_write(path, cause)
    })
}

pub fn write_bytes(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, |temporary| Ok(fs::write(temporary, bytes)?))
}

pub fn cannot_write(path: &Path, cause: impl Display) -> Error {
    Error::failure(format!("cannot write {}: {cause}", path.display()))
}
