//! Draws the last state.

use std::rc::Rc;

use super::observer::{Decisions, Observer};
use crate::error::Result;
use crate::output::{Folder, names, picture};
use crate::simulation::Simulation;

pub struct Picture {
    pub folder: Rc<Folder>,
}

impl Observer for Picture {
    fn finish(
        &mut self,
        Simulation { case, space, state, .. }: &mut Simulation,
        _: &Decisions,
    ) -> Result<()> {
        if !case.settings.output.picture {
            return Ok(());
        }
        let (path, bounds) =
            (self.folder.path.join(names::PICTURE), case.domain.bounds(&space.mesh));
        picture::write(&path, &case.source.name, bounds, space, state)
    }
}
