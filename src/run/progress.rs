//! The progress bar: redrawn in place on a terminal, and a line now and then in a log.

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::IsTerminal;
use std::time::{Duration, Instant};

use super::observer::{Decisions, Ending, Observer};
use super::{Console, Options};
use crate::error::Result;
use crate::scheme::State;
use crate::simulation::Simulation;
use crate::summary::StopReason;

const WIDTH: usize = 24;

pub struct Progress {
    console: Console,
    bar: Option<ProgressBar>,
    /// The simulated times at which this launch began and the run ends.
    span: [f64; 2],
    started: Instant,
    next_report: Duration,
}

impl Progress {
    pub fn new(simulation: &Simulation, console: &Console, options: &Options) -> Self {
        // Open MPI gives a rank a terminal for its output even when that ends in a file, and
        // never for its errors; so only the latter can be believed.
        let redraws = console.is_heard()
            && (options.bar || std::io::stderr().is_terminal() && std::io::stdout().is_terminal());
        let bar = redraws.then(|| {
            let target = ProgressDrawTarget::term_like(Box::new(console::Term::stdout()));
            ProgressBar::with_draw_target(None, target)
                .with_style(ProgressStyle::with_template("{msg}").expect("a valid template"))
        });
        let next_report = Duration::from_millis(if redraws { 100 } else { 1000 });
        Self {
            console: *console,
            bar,
            span: [simulation.time(), simulation.case.settings.end],
            started: Instant::now(),
            next_report,
        }
    }

    fn update(&mut self, state: &State) {
        let (elapsed, [start, end]) = (self.started.elapsed(), self.span);
        if !self.console.is_heard() || elapsed < self.next_report && state.time < end {
            return;
        }
        let left = (elapsed.as_secs_f64() * (end - state.time) / (state.time - start)).min(1e10);
        let done = "#".repeat((WIDTH as f64 * state.time / end) as usize);
        let line = format!(
            "[{done:-<WIDTH$}] t = {:.3e}, step {}, {} left",
            state.time,
            state.step,
            HumanDuration(Duration::from_secs_f64(left))
        );
        if let Some(bar) = &self.bar {
            bar.set_message(line);
            self.next_report = elapsed + Duration::from_millis(100);
        } else {
            self.console.say(line);
            self.next_report =
                elapsed + (elapsed / 2).clamp(Duration::from_secs(1), Duration::from_secs(300));
        }
    }

    fn stopping(&mut self, reason: StopReason) {
        self.clear();
        self.console.say(format_args!("Stopping with a checkpoint: {}.", reason.in_words()));
    }

    fn clear(&mut self) {
        self.bar.take().inspect(|bar| bar.finish_and_clear());
    }
}

impl Observer for Progress {
    fn observe(&mut self, simulation: &mut Simulation, decisions: &mut Decisions) -> Result<()> {
        if simulation.timing.steps > 0 && !simulation.state.is_steady() {
            self.update(&simulation.state);
        }
        match decisions.ending {
            Some(Ending::Stopped(reason)) => self.stopping(reason),
            Some(Ending::Finished) => self.clear(),
            None => {}
        }
        Ok(())
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.clear();
    }
}
