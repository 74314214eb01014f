//! Writes the checkpoints that the watch asks for, and removes old ones.

use std::rc::Rc;

use super::Console;
use super::observer::{Decisions, Observer};
use crate::error::Result;
use crate::output::Folder;
use crate::output::checkpoint::{self, Fingerprint, Header};
use crate::simulation::Simulation;

pub struct Checkpoints {
    folder: Rc<Folder>,
    console: Console,
    /// The step of the last one that was tried, or else the launch's first.
    last: u64,
    /// Whether the folder lacks the one that the launch goes on from. A plain restart must find that.
    lacks_first: bool,
}

impl Checkpoints {
    pub fn new(
        simulation: &Simulation,
        folder: &Rc<Folder>,
        lacks_first: bool,
        console: &Console,
    ) -> Self {
        Self { folder: folder.clone(), console: *console, last: simulation.state.step, lacks_first }
    }

    /// Collective.
    fn write(&mut self, simulation: &mut Simulation, decisions: &Decisions) -> Result<()> {
        let Simulation { case, space, scheme, state, timing, .. } = simulation;
        self.last = state.step;
        let mesh_file = || Some(case.domain.path()?.canonicalize().ok()?.to_str()?.into());
        let header = Header {
            past: case.past(scheme.parameters(), state.time)?,
            mesh: Fingerprint::of(space),
            contacts: space.mesh.contacts.clone(),
            mesh_file: space.comm().on_root(|| Ok(mesh_file()))?,
            mass: state.now.mass,
            frames: decisions.frames,
        };
        let path = self.folder.checkpoint(state.step);
        timing.checkpoint(|| {
            checkpoint::write(&path, space, state, decisions.statistics.as_ref(), &header)
        })
    }
}

impl Observer for Checkpoints {
    fn observe(&mut self, simulation: &mut Simulation, decisions: &mut Decisions) -> Result<()> {
        if !std::mem::take(&mut self.lacks_first) && !decisions.wants_checkpoint {
            return Ok(());
        }
        self.write(simulation, decisions)?;
        let keep = simulation.case.settings.output.keep_checkpoints;
        simulation.space.comm().on_root(|| self.folder.prune(keep))
    }

    /// The older ones stay, since what has failed may have begun before this state.
    fn rescue(&mut self, simulation: &mut Simulation, decisions: &mut Decisions) -> Result<()> {
        if simulation.state.step > self.last {
            self.write(simulation, decisions)?;
            let path = self.folder.checkpoint(self.last);
            self.console.note(format_args!("the last sound step is in {}", path.display()));
        }
        Ok(())
    }
}
