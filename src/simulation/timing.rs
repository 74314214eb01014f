//! Where a launch's time has gone.

use std::collections::BTreeMap;
use std::time::Instant;

use crate::error::Result;
use crate::parallel::{Comm, Traffic};

/// This rank's seconds and traffic in this launch.
pub struct Timing {
    pub start: Instant,
    /// The sum of the stages.
    pub setup: f64,
    pub(super) stages: BTreeMap<&'static str, f64>,
    pub steps: u64,
    /// The longest of the recent steps.
    pub slow_step: f64,
    pub longest_checkpoint: f64,
    pub(super) checkpoint_bytes: u64,
    pub(super) stepping: f64,
    pub(super) traffic: Traffic,
    /// Once a second step has begun.
    pub(super) first_step: Option<FirstStep>,
}

/// It touches memory for the first time and has no guesses, so it is no measure of the others.
#[derive(Clone, Default)]
pub(super) struct FirstStep {
    pub seconds: f64,
    pub traffic: Traffic,
    pub phases: BTreeMap<&'static str, f64>,
}

impl Timing {
    pub fn start() -> Self {
        Self {
            start: Instant::now(),
            setup: 0.0,
            stages: BTreeMap::new(),
            steps: 0,
            slow_step: 0.0,
            longest_checkpoint: 0.0,
            checkpoint_bytes: 0,
            stepping: 0.0,
            traffic: Traffic::default(),
            first_step: None,
        }
    }

    /// Adds the time since the last stage of the set-up to this one.
    pub fn end_stage(&mut self, stage: &'static str) {
        let before = std::mem::replace(&mut self.setup, self.start.elapsed().as_secs_f64());
        *self.stages.entry(stage).or_default() += self.setup - before;
    }

    /// Notes the first step's figures, if this is the second.
    pub(super) fn begin_step(&mut self, phases: impl Iterator<Item = (&'static str, f64)>) {
        if self.steps == 1 {
            let (seconds, traffic) = (self.stepping, self.traffic);
            self.first_step = Some(FirstStep { seconds, traffic, phases: phases.collect() });
        }
    }

    /// Adds the time and the traffic of `work` to the steps.
    pub fn stepping<T>(&mut self, comm: &Comm, work: impl FnOnce(&Self) -> T) -> T {
        let start = Instant::now();
        comm.replace_traffic(self.traffic);
        let outcome = work(self);
        self.traffic = comm.replace_traffic(Traffic::default());
        let seconds = start.elapsed().as_secs_f64();
        self.stepping += seconds;
        self.slow_step = seconds.max(0.99 * self.slow_step);
        outcome
    }

    /// `write` returns the checkpoint's bytes.
    pub fn checkpoint(&mut self, write: impl FnOnce() -> Result<u64>) -> Result<()> {
        let start = Instant::now();
        let (bytes, seconds) = (write()?, start.elapsed().as_secs_f64());
        if seconds > self.longest_checkpoint {
            (self.longest_checkpoint, self.checkpoint_bytes) = (seconds, bytes);
        }
        Ok(())
    }
}
