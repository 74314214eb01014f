//! A CSV file with rows for each step, which carries on across a restart.

use std::fmt::Arguments;
use std::fs::{self, File, OpenOptions};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::durable::{self, cannot_write};
use crate::error::Result;

/// How stale the file may be for someone who is watching it.
const LAG: Duration = Duration::from_secs(1);

pub struct Table {
    pub path: PathBuf,
    file: BufWriter<File>,
    flushed: Instant,
}

impl Table {
    /// Starts the file with the rows up to `step` of an `earlier` one, which may be the same file.
    /// Also returns whether there were `rows` for each step. Rows under another header are dropped.
    pub fn start(
        path: PathBuf,
        header: &str,
        earlier: &Path,
        step: u64,
        rows: usize,
    ) -> Result<(Self, bool)> {
        let old = if step == 0 { Vec::new() } else { fs::read(earlier).unwrap_or_default() };
        let (old, header) = (crate::text::decode(&old), format!("{header}\n"));
        let step_of = |row: &str| row.split(',').next()?.parse::<u64>().ok();
        // A killed job may have left later rows, the last of them unfinished.
        let kept = (old.strip_prefix(&header).unwrap_or_default().split_inclusive('\n'))
            .filter(|row| row.ends_with('\n') && step_of(row).is_some_and(|own| own <= step));
        let is_whole = kept.clone().count() as u64 == step * rows as u64;
        durable::write_bytes(
            &path,
            std::iter::once(&header[..]).chain(kept).collect::<String>().as_bytes(),
        )?;
        let file = OpenOptions::new()
            .append(true)
            .open(&path)
            .map_err(|cause| cannot_write(&path, cause))?;
        Ok((Self { path, file: BufWriter::new(file), flushed: Instant::now() }, is_whole))
    }

    pub fn write(&mut self, text: Arguments) -> Result<()> {
        let mut outcome = self.file.write_fmt(text);
        if self.flushed.elapsed() > LAG {
            (outcome, self.flushed) = (outcome.and_then(|()| self.file.flush()), Instant::now());
        }
        outcome.map_err(|cause| cannot_write(&self.path, cause))
    }

    /// Puts the rows on disk, so that no checkpoint is ahead of them.
    pub fn sync(&mut self) -> Result<()> {
        self.file
            .flush()
            .and_then(|()| self.file.get_ref().sync_data())
            .map_err(|cause| cannot_write(&self.path, cause))
    }
}

/// A user's name as a field that stays one field, and that a spreadsheet does not take for a formula.
pub fn text_field(name: &str) -> String {
    let name: String = name.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    let guard = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    match name.contains([',', '"', ';']) {
        true => format!("\"{guard}{}\"", name.replace('"', "\"\"")),
        false => format!("{guard}{name}"),
    }
}
