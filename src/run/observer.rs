//! What watches a run.

use crate::error::Result;
use crate::output::NodalStatistics;
use crate::output::checkpoint::Frames;
use crate::simulation::Simulation;
use crate::summary::StopReason;

/// All methods are collective. The observers are called in the order of their list.
pub trait Observer {
    /// Before a launch's first step, and after each.
    fn observe(&mut self, _: &mut Simulation, _: &mut Decisions) -> Result<()> {
        Ok(())
    }

    /// Within a step that has no bound on its work: fails if this rank has a cause to stop it. This alone is not collective.
    fn go_on(&mut self) -> Result<()> {
        Ok(())
    }

    /// When a step or an observer has failed, or the caller leaves off, and the state is sound. It may not have observed that state.
    fn rescue(&mut self, _: &mut Simulation, _: &mut Decisions) -> Result<()> {
        Ok(())
    }

    /// Once the last checkpoint is safe.
    fn finish(&mut self, _: &mut Simulation, _: &Decisions) -> Result<()> {
        Ok(())
    }
}

/// What observers tell those after them. It is the same on all ranks, but for the last three fields.
pub struct Decisions {
    /// If no step is to follow.
    pub ending: Option<Ending>,
    pub wants_checkpoint: bool,
    pub frames: Frames,
    /// Once statistics are being taken.
    pub statistics: Option<NodalStatistics>,
    /// A failure of this rank alone waits here for the next reduction, which saves a step one of its own.
    pub rank_outcome: Result<()>,
    /// So does its caller's wish to stop.
    pub is_interrupted: bool,
}

#[derive(Clone, Copy)]
pub enum Ending {
    Finished,
    Stopped(StopReason),
}
