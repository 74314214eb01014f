//! Takes the statistics over time, and writes them when the launch ends.

use std::rc::Rc;

use super::Console;
use super::observer::{Decisions, Observer};
use crate::error::{Result, brief};
use crate::output::{Folder, NodalStatistics, Series, names};
use crate::simulation::Simulation;

pub struct Statistics {
    folder: Rc<Folder>,
    /// The time and the values that were observed last, once they count.
    before: Option<(f64, Vec<f64>)>,
}

impl Statistics {
    /// Drops a checkpoint's `statistics` unless it is the one that the case asks for. Collective.
    pub fn new(
        simulation: &Simulation,
        folder: &Rc<Folder>,
        statistics: &mut Option<NodalStatistics>,
        console: &Console,
    ) -> Result<Self> {
        let (asked, now) = (simulation.case.settings.output.statistics, simulation.time());
        statistics.take_if(|statistics| Some(statistics.asked) != asked);
        if let Some(from) = asked.filter(|_| statistics.is_none()) {
            let end = simulation.case.settings.end;
            if from < now {
                console.warn(format_args!(
                    "the steps before t = {} were taken without these statistics, so they begin there and not at {}",
                    brief(now),
                    brief(from)
                ));
            } else if from > end {
                console.warn(format_args!(
                    "output.statistics.from is after time.end, {}, so there will be no statistics",
                    brief(end)
                ));
            }
            let path = folder.path.join(names::STATISTICS_FILE);
            simulation.space.comm().on_root(|| {
                path.exists().then(|| folder.archive.take(&path)).transpose().map(drop)
            })?;
        }
        Ok(Self { folder: folder.clone(), before: None })
    }
}

impl Observer for Statistics {
    fn observe(&mut self, simulation: &mut Simulation, decisions: &mut Decisions) -> Result<()> {
        let Simulation { case, state, .. } = simulation;
        let Some(from) = case.settings.output.statistics.filter(|&from| from <= state.time) else {
            return Ok(());
        };
        let statistics =
            decisions.statistics.get_or_insert_with(|| NodalStatistics::begin(from, state));
        match &mut self.before {
            None => self.before = Some((state.time, state.u.to_vec())),
            Some((time, u)) => {
                statistics.add((*time, u), state);
                *time = state.time;
                u.copy_from_slice(&state.u);
            }
        }
        Ok(())
    }

    fn finish(&mut self, simulation: &mut Simulation, decisions: &Decisions) -> Result<()> {
        let is_steady = simulation.has_steady_velocity();
        let (Simulation { case, space, scheme, state, .. }, Some(statistics)) =
            (simulation, &decisions.statistics)
        else {
            return Ok(());
        };
        // With the snapshots' velocity it has their mesh file.
        let format = case.settings.output.format;
        let velocity = match format.has_mesh_once && is_steady {
            true => scheme.derived_velocity(state.time)?,
            false => None,
        };
        statistics.write(
            &self.folder.path.join(names::STATISTICS_FILE),
            space,
            state,
            velocity,
            format,
        )?;
        space.comm().on_root(|| Series::of_statistics(&self.folder, state.time))
    }
}
