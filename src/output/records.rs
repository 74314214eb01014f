//! The tables that grow with each step: `history.csv`, `sides.csv` and `probes.csv`. Rank 0 has them.

use std::path::Path;

use super::table::{Earlier, Findings, Form, Row, Table, text};
use super::{Folder, curves, names};
use crate::error::Result;
use crate::scheme::State;

const HISTORY: [&str; 7] = ["step", "time", "dt", "min", "max", "mass", "drift"];
const SIDES: [&str; 6] = ["step", "time", "side", "flow", "flux", "total"];
/// A number with its separator, at full length.
const FIELD_BYTES: f64 = 20.0;

pub struct Records {
    history: Table,
    sides: Option<Table>,
    probes: Option<Table>,
    contents: Contents,
    /// The sides' names, as the rows have them.
    labels: Vec<String>,
    row: Row,
}

/// What a case's tables have.
pub struct Contents {
    /// Each side's name, and its side sets.
    pub sides: Vec<(String, Vec<usize>)>,
    pub probes: Vec<String>,
    pub has_velocity: bool,
}

impl Contents {
    /// About the size of the tables after so many `steps`, if the sides and the probes have rows at so many `times`.
    pub fn bytes(&self, steps: f64, times: f64) -> f64 {
        let probes = if self.probes.is_empty() { 0 } else { 1 + self.probes.len() };
        FIELD_BYTES
            * (steps * (HISTORY.len() - 1) as f64
                + times * ((SIDES.len() - 1) * self.sides.len() + probes) as f64)
    }
}

impl Records {
    /// The rows up to `step`, which the sides and the probes should have at so many `times`, come from the folder `earlier`. The values there of the probes that have `moved`
    /// get other names. Also returns what was found in each file.
    pub fn start(
        folder: &Folder,
        earlier: &Path,
        [step, times]: [u64; 2],
        contents: Contents,
        moved: &[(usize, String)],
    ) -> Result<(Self, Vec<(&'static str, Findings)>)> {
        let mut findings = Vec::new();
        let mut start = |name: &'static str, form: Form| -> Result<Table> {
            let (path, earlier) = (folder.path.join(name), earlier.join(name));
            let (table, found) = Table::start(path, &form, &earlier, step, &folder.archive)?;
            findings.push((name, found));
            Ok(table)
        };
        let form = |columns: &[&str]| Form {
            columns: columns.iter().map(|&name| name.into()).collect(),
            label: None,
            rows_a_step: 1,
            times,
            renamed: Vec::new(),
        };
        let Contents { sides, probes, .. } = &contents;
        let of_sides = Form { label: Some(2), rows_a_step: sides.len(), ..form(&SIDES) };
        let mut of_probes = form(&HISTORY[..2]);
        of_probes.columns.extend(probes.iter().cloned());
        of_probes.renamed.extend(moved.iter().map(|(probe, name)| (2 + probe, name.clone())));
        let of_probes = match probes.is_empty() {
            false => Some(start(names::PROBES, of_probes)?),
            // Those of an earlier launch must end at the checkpoint too.
            true if earlier.join(names::PROBES).exists() => {
                start(names::PROBES, Form { rows_a_step: 0, ..of_probes }).map(|_| None)?
            }
            true => None,
        };
        let records = Self {
            history: start(names::HISTORY, Form { times: step, ..form(&HISTORY) })?,
            sides: (!sides.is_empty()).then(|| start(names::SIDES, of_sides)).transpose()?,
            probes: of_probes,
            labels: sides.iter().map(|side| text(&side.0)).collect(),
            contents,
            row: Row::default(),
        };
        Ok((records, findings))
    }

    /// The step's row of the history.
    pub fn record_step(&mut self, state: &State) -> Result<()> {
        let numbers =
            [state.last_step(), state.now.min, state.now.max, state.now.mass, state.drift()];
        self.history.write(self.row.begin(state.step, state.time).numbers(numbers))
    }

    /// The rows of the sides and the probes, at a time of a step. `of_term` gives each budget term's flow, flux and total.
    pub fn record_curves(
        &mut self,
        (step, time): (u64, f64),
        of_term: impl Fn(usize) -> [f64; 3],
        probes: impl Iterator<Item = f64>,
    ) -> Result<()> {
        let row = &mut self.row;
        if let Some(table) = &mut self.sides {
            for (label, (_, terms)) in self.labels.iter().zip(&self.contents.sides) {
                let [flow, flux, total] = [0, 1, 2]
                    .map(|index| terms.iter().map(|&term| of_term(term)[index]).sum::<f64>());
                row.begin(step, time).field(label);
                if self.contents.has_velocity {
                    row.numbers([flow])
                } else {
                    row.field("")
                };
                table.write(row.numbers([flux, total]))?;
            }
        }
        let Some(table) = &mut self.probes else { return Ok(()) };
        table.write(row.begin(step, time).numbers(probes))
    }

    pub fn sync(&mut self) -> Result<()> {
        [&mut self.history]
            .into_iter()
            .chain(&mut self.sides)
            .chain(&mut self.probes)
            .try_for_each(Table::sync)
    }

    /// Draws the probes and the breakthrough curves, if there are any, from the synced files.
    pub fn draw(&self, path: &Path, title: &str) -> Result<()> {
        let probes = self.probes.as_ref().map(|table| (table, &self.contents.probes[..]));
        let sides = self.sides.as_ref().filter(|_| self.contents.has_velocity);
        curves::draw(path, title, probes, sides.map(|table| (table, &self.labels[..])))
    }
}

/// How a folder's `history.csv` stands to a state.
#[derive(Default)]
pub struct Lineage {
    /// Whether it has that state's row.
    pub has_it: bool,
    pub has_later: bool,
}

impl Lineage {
    /// A file that cannot be read has neither; the restart says why when it comes to it.
    pub fn of(folder: &Folder, state: &State) -> Self {
        let mut lineage = Self::default();
        let Ok(Some(mut table)) = Earlier::open(&folder.path.join(names::HISTORY)) else {
            return lineage;
        };
        let expected = [("time", state.time), ("dt", state.last_step()), ("max", state.now.max)];
        let expected = expected
            .map(|(name, value)| (table.header.iter().position(|heading| heading == name), value));
        while table.advance().unwrap_or(false) {
            // A spreadsheet keeps nine digits or more.
            let is_same = |&(column, value): &(Option<usize>, f64)| {
                let found = column.and_then(|column| table.number(column));
                found.is_some_and(|found| (found - value).abs() <= 1e-8 * value.abs())
            };
            let step = table.step().unwrap_or(0);
            lineage.has_it |= step == state.step && expected.iter().all(is_same);
            lineage.has_later |= step > state.step;
        }
        lineage
    }
}
