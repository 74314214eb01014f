//! The tables that grow with each step: `history.csv`, `sides.csv` and `probes.csv`. Rank 0 has them.

use csv::StringRecord;
use std::path::Path;

use super::Folder;
use super::plot::{Curve, against_time};
use super::table::{Table, text, text_field};
use crate::error::Result;
use crate::scheme::State;

pub struct Records {
    history: Table,
    sides: Option<Table>,
    probes: Option<Table>,
    /// Each side's name, the same as a field of a row, and its side sets.
    named: Vec<(String, String, Vec<usize>)>,
    probe_names: Vec<String>,
    has_velocity: bool,
}

impl Records {
    /// The rows up to `step` come from the folder `earlier`, or else from this one. Also returns the
    /// names of the files that lack some.
    pub fn start(
        folder: &Path,
        earlier: Option<&Path>,
        step: u64,
        sides: Vec<(String, Vec<usize>)>,
        probe_names: Vec<String>,
        has_velocity: bool,
    ) -> Result<(Self, Vec<&'static str>)> {
        let mut lacking = Vec::new();
        let mut start = |name: &'static str, header: &str, rows: usize| -> Result<Table> {
            let earlier =
                earlier.map(|earlier| earlier.join(name)).filter(|earlier| earlier.is_file());
            let (table, is_whole) = Table::start(
                folder.join(name),
                header,
                &earlier.unwrap_or(folder.join(name)),
                step,
                rows,
            )?;
            lacking.extend((!is_whole).then_some(name));
            Ok(table)
        };
        let columns: String =
            probe_names.iter().map(|name| format!(",{}", text_field(name))).collect();
        let records = Self {
            history: start(Folder::HISTORY, "step,time,dt,min,max,mass,drift", 1)?,
            sides: (!sides.is_empty())
                .then(|| start(Folder::SIDES, "step,time,side,flow,flux,total", sides.len()))
                .transpose()?,
            probes: (!columns.is_empty())
                .then(|| start(Folder::PROBES, &format!("step,time{columns}"), 1))
                .transpose()?,
            named: sides
                .into_iter()
                .map(|(name, sets)| (name.clone(), text_field(&name), sets))
                .collect(),
            probe_names,
            has_velocity,
        };
        Ok((records, lacking))
    }

    pub fn record(&mut self, state: &State, probes: &[f64]) -> Result<()> {
        let (State { step, time, now, .. }, dt, drift) = (state, state.last_step(), state.drift());
        self.history.write(format_args!(
            "{step},{time:?},{dt:?},{:?},{:?},{:?},{drift:?}\n",
            now.min, now.max, now.mass
        ))?;
        if let Some(table) = &mut self.sides {
            for (_, name, sets) in &self.named {
                let [flow, flux] = [0, 1].map(|index| {
                    sets.iter().map(|&set| state.books.side_rates[set][index]).sum::<f64>()
                });
                let total: f64 = sets.iter().map(|&set| state.books.side_totals[set]).sum();
                match self.has_velocity {
                    true => table.write(format_args!(
                        "{step},{time:?},{name},{flow:?},{flux:?},{total:?}\n"
                    ))?,
                    false => {
                        table.write(format_args!("{step},{time:?},{name},,{flux:?},{total:?}\n"))?
                    }
                }
            }
        }
        if let Some(table) = &mut self.probes {
            table.write(format_args!("{step},{time:?}"))?;
            probes.iter().try_for_each(|value| table.write(format_args!(",{value:?}")))?;
            table.write(format_args!("\n"))?;
        }
        Ok(())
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
        let [probes, sides] = [&self.probes, &self.sides]
            .map(|table| table.as_ref().map_or_else(Vec::new, Table::rows));
        let number = |row: &StringRecord, column: usize| row.get(column)?.parse::<f64>().ok();
        let mut curves = Vec::new();
        for (name, column) in self.probe_names.iter().zip(2..) {
            let points = probes.iter().filter_map(|row| number(row, 1).zip(number(row, column)));
            curves.push((name.clone(), points.collect::<Vec<_>>()));
        }
        let most = sides.iter().filter_map(|row| number(row, 3)).map(f64::abs).fold(0.0, f64::max);
        for (name, ..) in &self.named {
            // The mean of u in what leaves, where that is more than a trickle or rounding.
            let point = |row: &StringRecord| {
                let (time, flow, flux) = (number(row, 1)?, number(row, 3)?, number(row, 4)?);
                (flow > 1e-3 * most && most > 1e-11 * flux.abs()).then_some((time, flux / flow))
            };
            let field = text(name);
            let rows = sides.iter().filter(|row| row.get(2) == Some(&field));
            curves.push((format!("out of {name}"), rows.filter_map(point).collect()));
        }
        curves.retain(|(_, points)| !points.is_empty());
        let curve = |(colour, (label, points))| Curve { label, points, colour, is_guide: false };
        let curves: Vec<_> = curves.into_iter().enumerate().map(curve).collect();
        if curves.is_empty() { Ok(()) } else { against_time(path, title, &curves) }
    }
}
