//! What the user is told. Rank 0 speaks for the job.

use std::fmt::Display;
use std::io::Write;

use crate::parallel::Comm;

/// Prints a line. A closed pipe must not end a run, as it would with `println`.
pub fn say(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

#[derive(Clone, Copy)]
pub struct Console {
    speaks: bool,
    quiet: bool,
}

impl Console {
    pub fn new(comm: &Comm, quiet: bool) -> Self {
        Self { speaks: comm.is_root(), quiet }
    }

    pub fn is_heard(&self) -> bool {
        self.speaks && !self.quiet
    }

    pub fn say(&self, line: impl Display) {
        if self.is_heard() {
            say(line);
        }
    }

    pub fn note(&self, note: impl Display) {
        self.say(format_args!("note: {note}"));
    }

    /// On standard error, and even if quiet.
    pub fn warn(&self, warning: impl Display) {
        if self.speaks {
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
        }
    }
}
