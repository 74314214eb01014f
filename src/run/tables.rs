//! A row in each table for each step, and their curves at the end.

use std::path::Path;

use super::Console;
use super::observer::{Agenda, Observer};
use crate::error::Result;
use crate::output::{Folder, Records};
use crate::simulation::{Probes, Simulation};

pub struct Tables<'a> {
    folder: &'a Folder,
    /// On rank 0.
    records: Option<Records>,
    probes: Probes,
}

impl<'a> Tables<'a> {
    /// The rows so far are those beside the `checkpoint` that the run goes on from. Collective.
    pub fn new(
        simulation: &Simulation,
        folder: &'a Folder,
        probes: Probes,
        checkpoint: Option<&Path>,
        console: &Console,
    ) -> Result<Self> {
        let Simulation { case, space, state, .. } = simulation;
        let start = || {
            let (records, lacking) = Records::start(
                &folder.path,
                checkpoint.map(|path| path.with_file_name(".")).as_deref(),
                state.step,
                case.named_sides(&space.mesh),
                case.settings.probes.iter().map(|probe| probe.0.clone()).collect(),
                case.physics.is_velocity(),
            )?;
            if !lacking.is_empty() {
                let names = lacking.join(" and ");
                console.warn(format_args!("rows from before the restart are missing from {names}"));
            }
            Ok(records)
        };
        let records = space.comm().agree(space.comm().is_root().then(start).transpose())?;
        Ok(Self { folder, records, probes })
    }
}

impl Observer for Tables<'_> {
    fn observe(&mut self, simulation: &mut Simulation, agenda: &mut Agenda) -> Result<()> {
        let Simulation { space, state, timing, .. } = simulation;
        let mut outcome = Ok(());
        if timing.steps > 0 {
            let probes = self.probes.read(space, state);
            outcome = self.records.as_mut().map_or(Ok(()), |records| records.record(state, probes));
        }
        if agenda.wants_checkpoint {
            // No checkpoint may be ahead of the rows.
            let sync = |()| self.records.as_mut().map_or(Ok(()), Records::sync);
            return space.comm().agree(outcome.and_then(sync));
        }
        agenda.own_outcome = outcome;
        Ok(())
    }

    fn finish(&mut self, Simulation { case, space, .. }: &Simulation) -> Result<()> {
        let draw = |records: &Records| {
            records.draw(&self.folder.path.join(Folder::CURVES), &case.source.name)
        };
        space
            .comm()
            .agree(self.records.as_ref().filter(|_| case.settings.picture).map_or(Ok(()), draw))
    }
}
