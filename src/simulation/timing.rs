//! Where a launch's time has gone.

use std::time::Instant;

use crate::error::Result;
use crate::parallel::{Comm, Traffic};

/// This rank's seconds and traffic in this launch.
pub struct Timing {
    pub start: Instant,
    pub setup: f64,
    pub steps: u64,
    /// The longest of the recent steps.
    pub slow_step: f64,
    pub longest_checkpoint: f64,
    pub(super) stepping: f64,
    pub(super) traffic: Traffic,
}

impl Timing {
    pub fn start() -> Self {
        let traffic = Traffic::default();
        Self {
            start: Instant::now(),
            setup: 0.0,
            steps: 0,
            slow_step: 0.0,
            longest_checkpoint: 0.0,
            stepping: 0.0,
            traffic,
        }
    }

    /// Books the time and the traffic of `work` to the steps.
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

    pub fn checkpoint(&mut self, write: impl FnOnce() -> Result<()>) -> Result<()> {
        let start = Instant::now();
        write()?;
        self.longest_checkpoint = self.longest_checkpoint.max(start.elapsed().as_secs_f64());
        Ok(())
    }
}
