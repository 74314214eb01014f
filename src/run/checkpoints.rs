//! Writes the checkpoints that the agenda asks for, and removes old ones.

use super::observer::{Agenda, Observer};
use crate::error::Result;
use crate::output::Folder;
use crate::output::checkpoint::{self, Fingerprint, Header};
use crate::simulation::Simulation;

pub struct Checkpoints<'a> {
    pub folder: &'a Folder,
    /// The steps of checkpoints that do not count among those kept.
    pub damaged: Vec<u64>,
}

impl Observer for Checkpoints<'_> {
    fn observe(&mut self, simulation: &mut Simulation, agenda: &mut Agenda) -> Result<()> {
        if !agenda.wants_checkpoint {
            return Ok(());
        }
        let Simulation { case, space, scheme, state, timing, .. } = simulation;
        let header = Header {
            case: case.resolved(scheme.parameters())?,
            law: case.law_name(),
            data: case.data_checksums(),
            time: state.time,
            mesh: Fingerprint::of(space),
            snapshots: agenda.snapshots,
        };
        timing.checkpoint(|| {
            checkpoint::write(&self.folder.checkpoint(state.step), space, state, &header)?;
            self.damaged.retain(|&step| step != state.step);
            let prune =
                || self.folder.prune(state.step, case.settings.keep_checkpoints, &self.damaged);
            space.comm().on_root(prune)
        })
    }
}
