//! The snapshots, and their list.

use super::observer::{Agenda, Observer};
use crate::error::Result;
use crate::output::{Folder, Series, vtkhdf};
use crate::simulation::Simulation;

pub struct Snapshots<'a> {
    folder: &'a Folder,
    /// On rank 0.
    series: Option<Series>,
    /// The time of the next one, once it is known.
    due: Option<f64>,
}

impl<'a> Snapshots<'a> {
    /// After so many that an earlier launch has `written`, if there was one. Collective.
    pub fn new(simulation: &Simulation, folder: &'a Folder, written: Option<u64>) -> Result<Self> {
        let comm = simulation.space.comm();
        let series = comm.is_root().then(|| Series::start(folder, written.unwrap_or(0)));
        let due = written.is_none().then(|| simulation.time());
        Ok(Self { folder, series: comm.agree(series.transpose())?, due })
    }
}

impl Observer for Snapshots<'_> {
    fn observe(&mut self, simulation: &mut Simulation, agenda: &mut Agenda) -> Result<()> {
        let Simulation { case, space, scheme, state, timing, .. } = simulation;
        let due = self.due.replace(case.settings.next_output_time(state.time));
        let is_due = match case.settings.is_steady {
            true => timing.steps > 0,
            false => due == Some(state.time),
        };
        if case.settings.snapshots && is_due {
            let (path, velocity) =
                (self.folder.snapshot(agenda.snapshots), scheme.derived_velocity(state.time)?);
            vtkhdf::write(
                &path,
                space,
                &state.u,
                velocity,
                state.time,
                case.settings.linear_cells,
            )?;
            let listed =
                self.series.as_mut().map(|series| series.add(agenda.snapshots, state.time));
            space.comm().agree(listed.transpose())?;
            agenda.snapshots += 1;
        }
        Ok(())
    }
}
