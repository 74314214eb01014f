//! The rows of the tables for each step, and their curves at the end.

use std::rc::Rc;

use super::Console;
use super::even_rows::{self, EvenRows, rows_until};
use super::observer::{Decisions, Observer};
use super::restart::Resumed;
use crate::case::Case;
use crate::error::{Result, place};
use crate::mesh::Description;
use crate::output::{Contents, Folder, Records, names};
use crate::simulation::{Probes, Simulation};

pub struct Tables {
    folder: Rc<Folder>,
    /// On rank 0.
    records: Option<Records>,
    probes: Probes,
    even_rows: Option<EvenRows>,
    /// The step of the last row.
    recorded: u64,
}

pub fn contents(case: &Case, mesh: &Description) -> Contents {
    Contents {
        sides: case.budget_terms(mesh),
        probes: case.settings.output.probes.iter().map(|probe| probe.0.clone()).collect(),
        has_velocity: case.physics.is_velocity(),
    }
}

impl Tables {
    /// Collective.
    pub fn new(
        simulation: &Simulation,
        folder: &Rc<Folder>,
        mut probes: Probes,
        resumed: Option<&Resumed>,
        console: &Console,
    ) -> Result<Self> {
        let Simulation { case, space, state, .. } = simulation;
        let every = case.settings.output.rows_every;
        // The run so far may have had a row for each step instead.
        let times = every.map_or(state.step, |every| rows_until(state.time, every).min(state.step));
        let start = || {
            let (earlier, known) = resumed
                .map_or((&folder.path, &[][..]), |resumed| (&resumed.tables, &resumed.probes));
            let (moved, warnings) = moved_probes(&case.settings.output.probes, known, state.step);
            let contents = contents(case, &space.mesh);
            let (records, findings) =
                Records::start(folder, earlier, [state.step, times], contents, &moved)?;
            let mut lacking = Vec::new();
            for (name, found) in findings {
                lacking.extend(found.lacks_rows.then_some(name));
                found.renamed.iter().for_each(|&index| console.warn(&warnings[index]));
                if let Some(original) = found.original {
                    console.note(format_args!(
                        "{name} was not as polder left it; that file is now {}",
                        original.display()
                    ));
                }
            }
            if !lacking.is_empty() {
                let names = lacking.join(" and ");
                console.warn(format_args!("rows from before the restart are missing from {names}"));
            }
            Ok(records)
        };
        let records = space.comm().agree(space.comm().is_root().then(start).transpose())?;
        let even_rows =
            every.map(|every| EvenRows::new(every, case.settings.end, space, state, &mut probes));
        Ok(Self { folder: folder.clone(), records, probes, even_rows, recorded: state.step })
    }

    /// Collective, but the outcome is this rank's own.
    fn record(&mut self, Simulation { space, state, .. }: &Simulation) -> Result<()> {
        if std::mem::replace(&mut self.recorded, state.step) == state.step {
            return Ok(());
        }
        let Some(even_rows) = &mut self.even_rows else {
            let (probes, balance) = (self.probes.read(space, state), &state.balance);
            let Some(records) = &mut self.records else { return Ok(()) };
            let of_term = |term: usize| {
                [
                    balance.side_rates[term][0],
                    balance.side_rates[term][1],
                    balance.side_totals[term],
                ]
            };
            records.record_step(state)?;
            return records.record_curves(
                (state.step, state.time),
                of_term,
                probes.iter().copied(),
            );
        };
        let mut times = even_rows.take_step(space, state, &mut self.probes);
        let Some(records) = &mut self.records else { return Ok(()) };
        records.record_step(state)?;
        times.try_for_each(|t| {
            records.record_curves(
                (state.step, t),
                |term| even_rows::budget_term(state, term, t),
                even_rows.probes(state, t),
            )
        })
    }

    /// So that no checkpoint is ahead of the rows. Collective.
    fn record_and_sync(&mut self, simulation: &Simulation) -> Result<()> {
        let outcome = self.record(simulation);
        let sync = |()| self.records.as_mut().map_or(Ok(()), Records::sync);
        simulation.space.comm().agree(outcome.and_then(sync))
    }
}

/// The probes that are not `known` to have been at their places up to a step: each one's index with a name for
/// its earlier values, and a warning of that.
fn moved_probes(
    probes: &[(String, Vec<f64>)],
    known: &[(String, Vec<f64>)],
    step: u64,
) -> (Vec<(usize, String)>, Vec<String>) {
    let known: std::collections::HashMap<_, _> =
        known.iter().map(|(name, at)| (name, at)).collect();
    let moved = |(index, (name, at)): (usize, &(String, Vec<f64>))| {
        let change = match known.get(name) {
            Some(&before) if before == at => return None,
            Some(before) => format!("has moved from {} to {}", place(before), place(at)),
            None => "was not there at the checkpoint, and may have been elsewhere".into(),
        };
        let column = format!("{name} until step {step}");
        let warning = format!(
            "the probe `{name}` {change}; its earlier values are now the column `{column}` of {}",
            names::PROBES
        );
        Some(((index, column), warning))
    };
    probes.iter().enumerate().filter_map(moved).unzip()
}

impl Observer for Tables {
    fn observe(&mut self, simulation: &mut Simulation, decisions: &mut Decisions) -> Result<()> {
        if decisions.wants_checkpoint {
            return self.record_and_sync(simulation);
        }
        decisions.rank_outcome = self.record(simulation);
        Ok(())
    }

    fn rescue(&mut self, simulation: &mut Simulation, _: &mut Decisions) -> Result<()> {
        self.record_and_sync(simulation)
    }

    fn finish(
        &mut self,
        Simulation { case, space, .. }: &mut Simulation,
        _: &Decisions,
    ) -> Result<()> {
        let draw = |records: &Records| {
            records.draw(&self.folder.path.join(names::CURVES), &case.source.name)
        };
        let records = self.records.as_ref().filter(|_| case.settings.output.picture);
        space.comm().agree(records.map_or(Ok(()), draw))
    }
}
