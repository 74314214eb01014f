//! A CSV file with rows for each step, which carries on across a restart.

mod earlier;
mod excerpt;
mod resume;
mod row;

pub use earlier::Earlier;
pub use resume::{Findings, Form};
pub use row::{Row, text};

use csv::StringRecord;
use std::fs::{File, OpenOptions};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::Archive;
use super::durable::cannot_write;
use crate::error::Result;

/// How stale the file may be for someone who is watching it.
const LAG: Duration = Duration::from_secs(1);

pub struct Table {
    path: PathBuf,
    file: BufWriter<File>,
    flushed: Instant,
    /// For each of the file's columns, the run's own, unless it has none such.
    columns: Vec<Option<usize>>,
    rows_a_step: usize,
}

impl Table {
    /// Starts the file with the rows up to `step` of an `earlier` one, which may be the same file.
    pub fn start(
        path: PathBuf,
        form: &Form,
        earlier: &Path,
        step: u64,
        archive: &Archive,
    ) -> Result<(Self, Findings)> {
        let (columns, findings) = resume::resume(&path, form, earlier, step, archive)?;
        let file = OpenOptions::new().append(true).open(&path);
        let file = BufWriter::new(file.map_err(|cause| cannot_write(&path, cause))?);
        let (flushed, rows_a_step) = (Instant::now(), form.rows_a_step);
        Ok((Self { path, file, flushed, columns, rows_a_step }, findings))
    }

    /// The row has the run's own columns.
    pub fn write(&mut self, row: &Row) -> Result<()> {
        let mut outcome = row.write(&self.columns, &mut self.file);
        if self.flushed.elapsed() > LAG {
            (outcome, self.flushed) = (outcome.and_then(|()| self.file.flush()), Instant::now());
        }
        outcome.map_err(|cause| cannot_write(&self.path, cause))
    }

    /// Where one of the run's columns is in the file.
    pub fn place_of(&self, column: usize) -> usize {
        self.columns
            .iter()
            .position(|&written| written == Some(column))
            .expect("the file has them all")
    }

    /// Visits the rows that are on disk; of a long table, enough of them to draw.
    pub fn excerpt(&self, visit: impl FnMut(&StringRecord)) -> Result<()> {
        excerpt::read(&self.path, self.rows_a_step, visit).map_err(|cause| {
            crate::error::Error::failure(format!("cannot read {}: {cause}", self.path.display()))
        })
    }

    /// Puts the rows on disk, so that no checkpoint is ahead of them.
    pub fn sync(&mut self) -> Result<()> {
        self.file
            .flush()
            .and_then(|()| self.file.get_ref().sync_data())
            .map_err(|cause| cannot_write(&self.path, cause))
    }
}

#[cfg(test)]
mod tests;
