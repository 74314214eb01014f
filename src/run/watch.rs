//! When to checkpoint and when to stop. All ranks decide alike, at the same step.

use libc::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::Options;
use super::observer::{Decisions, Ending, Observer};
use crate::case::{Cadence, Settings};
use crate::error::{Error, Result};
use crate::output::checkpoint;
use crate::scheme::State;
use crate::signals;
use crate::simulation::{Simulation, Timing};
use crate::summary::StopReason;
use crate::world::World;

/// A slow disk, for guessing how early the first checkpoint must be timed.
const BYTES_PER_SECOND: f64 = 2e8;
/// Files in the output folder that ask for a stop and for a checkpoint.
const REQUEST_FILES: [&str; 2] = ["polder.stop", "polder.checkpoint"];
/// The pause between looks for them, to spare a shared file system.
const POLL_INTERVAL: Duration = Duration::from_millis(500);

pub struct Watch {
    world: World,
    wall_time: Option<f64>,
    last_checkpoint: Instant,
    guessed_checkpoint: f64,
    files: [PathBuf; 2],
    next_look: Instant,
    requests: Requests,
}

/// What has been asked of this rank, and not yet done.
#[derive(Default)]
struct Requests {
    stop_by_file: bool,
    stop_by_signal: bool,
    /// To stop once the launch has taken a step.
    usr1: bool,
    checkpoint: bool,
}

impl Observer for Watch {
    fn observe(&mut self, simulation: &mut Simulation, decisions: &mut Decisions) -> Result<()> {
        let Simulation { world, case, state, timing, .. } = simulation;
        timing.stepping(&world.comm, |timing| self.poll(&case.settings, state, timing, decisions))
    }

    fn go_on(&mut self) -> Result<()> {
        self.listen();
        check_signal(self.requests.stop_by_signal)?;
        if self.requests.stop_by_file {
            return Err(Error::failure(format!(
                "the file {} has stopped the run",
                REQUEST_FILES[0]
            )));
        }
        if self.has_less_than(0.0) {
            Err(Error::failure("the wall time has run out"))
        } else {
            Ok(())
        }
    }
}

/// Fails if a signal `has_come` to stop the run.
pub fn check_signal(has_come: bool) -> Result<()> {
    if has_come { Err(Error::failure("a signal has stopped the run")) } else { Ok(()) }
}

impl Watch {
    pub fn new(simulation: &Simulation, options: &Options) -> Self {
        let Simulation { world, case, space, scheme, .. } = simulation;
        let bytes = checkpoint::bytes(space.global_nodes(), scheme.parameters().vectors_in_state());
        Self {
            world: world.share(),
            wall_time: options.wall_time.map(|limit| limit.as_secs_f64()),
            last_checkpoint: Instant::now(),
            guessed_checkpoint: bytes as f64 / BYTES_PER_SECOND,
            files: REQUEST_FILES.map(|name| options.folder(case).join(name)),
            next_look: Instant::now(),
            requests: Requests::default(),
        }
    }

    /// Makes the decisions. The one reduction also shares a failure that one rank has had. Collective.
    fn poll(
        &mut self,
        settings: &Settings,
        state: &State,
        timing: &Timing,
        decisions: &mut Decisions,
    ) -> Result<()> {
        self.listen();
        let (comm, has_stepped) = (&self.world.comm, timing.steps > 0);
        let mut is_due = std::mem::take(&mut self.requests.checkpoint);
        is_due |= has_stepped
            && match settings.output.checkpoint_every {
                Cadence::WallTime(interval) => self.last_checkpoint.elapsed() >= interval,
                Cadence::Steps(steps) => state.step.is_multiple_of(steps),
            };
        // A guess stops no run: a parallel file system may be a hundred times as fast.
        let is_untimed = timing.longest_checkpoint == 0.0 && has_stepped;
        is_due |= is_untimed && self.is_late(timing, 2.0 * self.guessed_checkpoint);
        let is_late = self.is_late(timing, timing.longest_checkpoint);
        // Each launch takes a step at least, or a job that requeues itself could go on for ever.
        let reasons = [
            (StopReason::MaxSteps, settings.max_steps.is_some_and(|most| state.step >= most)),
            (StopReason::File, self.requests.stop_by_file),
            (StopReason::Terminated, self.requests.stop_by_signal || decisions.is_interrupted),
            (StopReason::Usr1, self.requests.usr1 && has_stepped),
            (StopReason::WallTime, is_late && has_stepped),
        ];
        let first = reasons.iter().position(|reason| reason.1).unwrap_or(reasons.len());
        let [failed, due, first] =
            comm.max([decisions.rank_outcome.is_err().into(), is_due.into(), -(first as f64)]);
        if failed > 0.0 {
            comm.agree(decisions.rank_outcome.clone())?;
        }
        decisions.ending = match reasons.get(-first as usize) {
            _ if settings.is_finished(state) => Some(Ending::Finished),
            reason => reason.map(|&(reason, _)| Ending::Stopped(reason)),
        };
        decisions.wants_checkpoint = due > 0.0 || decisions.ending.is_some();
        if decisions.wants_checkpoint {
            self.last_checkpoint = Instant::now();
        }
        Ok(())
    }

    /// Takes in the signals and the files that have come.
    fn listen(&mut self) {
        let requests = &mut self.requests;
        while let Some(signal) = signals::take() {
            requests.stop_by_signal |= signal == SIGTERM || signal == SIGINT;
            requests.usr1 |= signal == SIGUSR1;
            requests.checkpoint |= signal == SIGUSR2;
        }
        if self.world.comm.is_root() && Instant::now() >= self.next_look {
            self.next_look = Instant::now() + POLL_INTERVAL;
            let [stop, checkpoint] = self
                .files
                .each_ref()
                .map(|file| file.exists() && std::fs::remove_file(file).is_ok());
            requests.stop_by_file |= stop;
            requests.checkpoint |= checkpoint;
        }
    }

    /// Whether there is only just time for a step, a snapshot, a checkpoint, the errors and the picture.
    fn is_late(&self, timing: &Timing, checkpoint: f64) -> bool {
        self.has_less_than(10.0 * timing.slow_step + 3.0 * checkpoint)
    }

    /// Whether the wall time leaves less than so many `seconds`, beside those for the exit.
    fn has_less_than(&self, seconds: f64) -> bool {
        self.wall_time.is_some_and(|limit| {
            let for_the_exit = 0.5 + (0.01 * limit).min(30.0);
            self.world.started.elapsed().as_secs_f64() + seconds + for_the_exit >= limit
        })
    }
}
