//! What watches a run.

use crate::error::Result;
use crate::simulation::Simulation;
use crate::summary::StopReason;

/// Both methods are collective. The observers are called in the order of their list.
pub trait Observer {
    /// Before a launch's first step, and after each.
    fn observe(&mut self, _: &mut Simulation, _: &mut Agenda) -> Result<()> {
        Ok(())
    }

    /// Once the last checkpoint is safe.
    fn finish(&mut self, _: &Simulation) -> Result<()> {
        Ok(())
    }
}

/// What observers tell those after them. It is the same on all ranks, but for the last field.
pub struct Agenda {
    /// If no step is to follow.
    pub ending: Option<Ending>,
    pub wants_checkpoint: bool,
    /// How many snapshots the run has written.
    pub snapshots: u64,
    /// A failure of this rank alone waits here for the next reduction, which saves a step one of its own.
    pub own_outcome: Result<()>,
}

#[derive(Clone, Copy)]
pub enum Ending {
    Finished,
    Stopped(StopReason),
}
