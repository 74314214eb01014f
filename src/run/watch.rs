//! When to checkpoint and when to stop. All ranks decide alike, at the same step.

use libc::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::Options;
use super::observer::{Agenda, Ending, Observer};
use crate::case::{Cadence, Settings};
use crate::error::Result;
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
const LOOK_EVERY: Duration = Duration::from_millis(500);

pub struct Watch {
    wall_time: Option<f64>,
    last_checkpoint: Instant,
    guessed_checkpoint: f64,
    files: [PathBuf; 2],
    next_look: Instant,
    has_had_usr1: bool,
}

impl Observer for Watch {
    fn observe(&mut self, simulation: &mut Simulation, agenda: &mut Agenda) -> Result<()> {
        let Simulation { world, case, scheme, state, timing, .. } = simulation;
        scheme.set_alarm(self.wall_time.and_then(|limit| {
            let seconds = Duration::try_from_secs_f64((limit - for_the_exit(limit)).max(0.0));
            world.started.checked_add(seconds.ok()?)
        }));
        timing
            .stepping(&world.comm, |timing| self.poll(world, &case.settings, state, timing, agenda))
    }
}

impl Watch {
    pub fn new(simulation: &Simulation, options: &Options) -> Self {
        let Simulation { case, space, scheme, .. } = simulation;
        let bytes = checkpoint::bytes(space.global_nodes(), scheme.parameters().vectors_in_state());
        Self {
            wall_time: options.wall_time.map(|limit| limit.as_secs_f64()),
            last_checkpoint: Instant::now(),
            guessed_checkpoint: bytes as f64 / BYTES_PER_SECOND,
            files: REQUEST_FILES.map(|name| options.folder(case).join(name)),
            next_look: Instant::now(),
            has_had_usr1: false,
        }
    }

    /// Sets the agenda. The one reduction also shares a failure that one rank has had. Collective.
    fn poll(
        &mut self,
        world: &World,
        settings: &Settings,
        state: &State,
        timing: &Timing,
        agenda: &mut Agenda,
    ) -> Result<()> {
        let (comm, has_stepped) = (&world.comm, timing.steps > 0);
        let [is_asked_to_stop, mut is_due] = self.take_files(world);
        let mut is_terminated = agenda.is_interrupted;
        while let Some(signal) = signals::take() {
            is_terminated |= signal == SIGTERM || signal == SIGINT;
            self.has_had_usr1 |= signal == SIGUSR1;
            is_due |= signal == SIGUSR2;
        }
        is_due |= has_stepped
            && match settings.output.checkpoint_every {
                Cadence::WallTime(interval) => self.last_checkpoint.elapsed() >= interval,
                Cadence::Steps(steps) => state.step.is_multiple_of(steps),
            };
        // A guess stops no run: a parallel file system may be a hundred times as fast.
        let is_untimed = timing.longest_checkpoint == 0.0 && has_stepped;
        is_due |= is_untimed && self.is_late(world, timing, 2.0 * self.guessed_checkpoint);
        let is_late = self.is_late(world, timing, timing.longest_checkpoint);
        // Each launch takes a step at least, or a job that requeues itself could go on for ever.
        let reasons = [
            (StopReason::MaxSteps, settings.max_steps.is_some_and(|most| state.step >= most)),
            (StopReason::File, is_asked_to_stop),
            (StopReason::Terminated, is_terminated),
            (StopReason::Usr1, self.has_had_usr1 && has_stepped),
            (StopReason::WallTime, is_late && has_stepped),
        ];
        let first = reasons.iter().position(|reason| reason.1).unwrap_or(reasons.len());
        let [failed, due, first] =
            comm.max([agenda.own_outcome.is_err().into(), is_due.into(), -(first as f64)]);
        if failed > 0.0 {
            comm.agree(agenda.own_outcome.clone())?;
        }
        agenda.ending = match reasons.get(-first as usize) {
            _ if settings.is_finished(state) => Some(Ending::Finished),
            reason => reason.map(|&(reason, _)| Ending::Stopped(reason)),
        };
        agenda.wants_checkpoint = due > 0.0 || agenda.ending.is_some();
        if agenda.wants_checkpoint {
            self.last_checkpoint = Instant::now();
        }
        Ok(())
    }

    fn take_files(&mut self, world: &World) -> [bool; 2] {
        if !world.comm.is_root() || Instant::now() < self.next_look {
            return [false; 2];
        }
        self.next_look = Instant::now() + LOOK_EVERY;
        self.files.each_ref().map(|file| file.exists() && std::fs::remove_file(file).is_ok())
    }

    /// Whether there is only just time for a step, a snapshot, a checkpoint, the errors and the
    /// picture, and the exit.
    fn is_late(&self, world: &World, timing: &Timing, checkpoint: f64) -> bool {
        self.wall_time.is_some_and(|limit| {
            let reserve = 10.0 * timing.slow_step + 3.0 * checkpoint + for_the_exit(limit);
            world.started.elapsed().as_secs_f64() + reserve >= limit
        })
    }
}

/// The seconds of a wall time's `limit` that are left for the end of a run.
fn for_the_exit(limit: f64) -> f64 {
    0.5 + (0.01 * limit).min(30.0)
}
