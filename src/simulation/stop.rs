//! When to checkpoint and when to stop. All ranks decide alike, at the same step.

use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXFSZ};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use super::Options;
use super::summarise::Timing;
use crate::case::{Cadence, Case, Settings};
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::output::checkpoint;
use crate::scheme::State;
use crate::world::World;

static STOP: AtomicBool = AtomicBool::new(false);
static CHECKPOINT: AtomicBool = AtomicBool::new(false);
static IGNORED: AtomicBool = AtomicBool::new(false);

/// A slow disk, for guessing the time of the first checkpoint.
const BYTES_PER_SECOND: f64 = 2e8;

/// Turns signals into requests. A file size limit then gives an error, not a dead process.
pub fn catch_signals() -> Result<()> {
    for (signal, flag) in [
        (SIGUSR1, &STOP),
        (SIGTERM, &STOP),
        (SIGINT, &STOP),
        (SIGUSR2, &CHECKPOINT),
        (SIGXFSZ, &IGNORED),
    ] {
        // SAFETY: the handler only stores to an atomic.
        unsafe { signal_hook::low_level::register(signal, || flag.store(true, Relaxed)) }
            .map_err(Error::failure)?;
    }
    Ok(())
}

pub enum Request {
    Step,
    /// Then step.
    Checkpoint,
    Stop(&'static str),
    Finish,
}

pub struct Watch<'a> {
    world: &'a World,
    settings: &'a Settings,
    wall_time: Option<f64>,
    last_checkpoint: Instant,
    guessed_checkpoint: f64,
}

impl<'a> Watch<'a> {
    pub fn new(world: &'a World, case: &'a Case, options: &Options, space: &Space) -> Self {
        Self {
            world,
            settings: &case.settings,
            wall_time: options.wall_time.map(|limit| limit.as_secs_f64()),
            last_checkpoint: Instant::now(),
            guessed_checkpoint: checkpoint::bytes(space.global_nodes()) as f64 / BYTES_PER_SECOND,
        }
    }

    /// What to do next. The one reduction also carries whether this rank's `output` went wrong. Collective.
    pub fn poll(&mut self, state: &State, timing: &Timing, output: Result<()>) -> Result<Request> {
        let (comm, has_stepped) = (&self.world.comm, timing.steps > 0);
        let is_due = match self.settings.checkpoint_every {
            Cadence::WallTime(interval) => self.last_checkpoint.elapsed() >= interval,
            Cadence::Steps(steps) => state.step.is_multiple_of(steps),
        };
        // Leave time for a step, a snapshot, a checkpoint, the errors and the picture, and the exit.
        let checkpoint = if timing.longest_checkpoint > 0.0 {
            timing.longest_checkpoint
        } else {
            self.guessed_checkpoint
        };
        let reserve = |limit: f64| {
            10.0 * timing.slow_step + 3.0 * checkpoint + 0.5 + (0.01 * limit).min(30.0)
        };
        let is_late = self.wall_time.is_some_and(|limit| {
            self.world.started.elapsed().as_secs_f64() + reserve(limit) >= limit
        });
        // Each launch takes a step at least, or a job that requeues itself could go on for ever.
        let votes = [
            output.is_err(),
            STOP.load(Relaxed),
            is_late && has_stepped,
            is_due && has_stepped || CHECKPOINT.swap(false, Relaxed),
        ];
        let [failed, signalled, late, due] = comm.max(votes.map(f64::from)).map(|vote| vote > 0.0);
        if failed {
            comm.agree(output)?;
        }
        Ok(match () {
            () if state.time >= self.settings.end => Request::Finish,
            () if self.settings.max_steps.is_some_and(|most| state.step >= most) => {
                Request::Stop("time.max_steps is reached")
            }
            () if signalled => Request::Stop("a signal asks for it"),
            () if late => Request::Stop("the wall time is nearly up"),
            () if due => {
                self.last_checkpoint = Instant::now();
                Request::Checkpoint
            }
            () => Request::Step,
        })
    }
}
