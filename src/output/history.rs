//! `history.csv`: a row a step.

use std::fs::{self, File, OpenOptions};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::durable::{self, cannot_write};
use crate::error::Result;
use crate::scheme::State;

const HEADER: &str = "step,time,dt,min,max,mass,drift\n";
/// How stale the file may be for someone who is watching it.
const LAG: Duration = Duration::from_secs(1);

pub struct History {
    path: PathBuf,
    file: BufWriter<File>,
    flushed: Instant,
}

impl History {
    /// Starts the file with the rows up to `step` of an `earlier` one, which may be the same file.
    /// Also returns whether they were all there.
    pub fn start(path: PathBuf, earlier: &Path, step: u64) -> Result<(Self, bool)> {
        let old =
            if step == 0 { String::new() } else { fs::read_to_string(earlier).unwrap_or_default() };
        let step_of = |row: &str| row.split(',').next()?.parse::<u64>().ok();
        // A killed job may have left later rows, the last of them unfinished.
        let kept = old
            .split_inclusive('\n')
            .filter(|row| row.ends_with('\n') && step_of(row).is_some_and(|own| own <= step));
        let is_whole = kept.clone().count() as u64 == step;
        durable::write_bytes(
            &path,
            std::iter::once(HEADER).chain(kept).collect::<String>().as_bytes(),
        )?;
        let file = OpenOptions::new()
            .append(true)
            .open(&path)
            .map_err(|cause| cannot_write(&path, cause))?;
        Ok((Self { path, file: BufWriter::new(file), flushed: Instant::now() }, is_whole))
    }

    pub fn record(&mut self, state: &State) -> Result<()> {
        let (State { step, time, now, .. }, dt, drift) = (state, state.last_step(), state.drift());
        let mut outcome = writeln!(
            self.file,
            "{step},{time:?},{dt:?},{:?},{:?},{:?},{drift:?}",
            now.min, now.max, now.mass
        );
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
