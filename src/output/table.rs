//! A CSV file with rows for each step, which carries on across a restart.

use csv::{ReaderBuilder, StringRecord};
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
    path: PathBuf,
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
        let old = crate::text::decode(&old);
        // A killed job may have left later rows, the last of them unfinished.
        let mut old = records(&old[..old.rfind('\n').unwrap_or(0)]);
        let is_same = old.next() == records(header).next();
        let step_of = |row: &StringRecord| row.get(0)?.parse::<u64>().ok();
        let (mut contents, mut kept) = (format!("{header}\n"), 0);
        for row in old.filter(|row| is_same && step_of(row).is_some_and(|own| own <= step)) {
            contents += &(row.iter().map(quoted).collect::<Vec<_>>().join(",") + "\n");
            kept += 1;
        }
        let is_whole = kept == step * rows as u64;
        durable::write_bytes(&path, contents.as_bytes())?;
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

    /// Those that are on disk.
    pub fn rows(&self) -> Vec<StringRecord> {
        records(&fs::read_to_string(&self.path).unwrap_or_default()).skip(1).collect()
    }

    /// Puts the rows on disk, so that no checkpoint is ahead of them.
    pub fn sync(&mut self) -> Result<()> {
        self.file
            .flush()
            .and_then(|()| self.file.get_ref().sync_data())
            .map_err(|cause| cannot_write(&self.path, cause))
    }
}

fn records(text: &str) -> impl Iterator<Item = StringRecord> {
    let reader =
        ReaderBuilder::new().has_headers(false).flexible(true).from_reader(text.as_bytes());
    reader.into_records().map_while(|record| record.ok())
}

/// A user's name, such that a spreadsheet does not take it for a formula.
pub fn text(name: &str) -> String {
    let name: String = name.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    let guard = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("{guard}{name}")
}

/// The same as it is written.
pub fn text_field(name: &str) -> String {
    quoted(&text(name))
}

/// A field that stays one field, even where the separator is taken to be a semicolon.
fn quoted(field: &str) -> String {
    match field.contains([',', '"', ';']) {
        true => format!("\"{}\"", field.replace('"', "\"\"")),
        false => field.into(),
    }
}
