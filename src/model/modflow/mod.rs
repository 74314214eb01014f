//! A groundwater flow model of MODFLOW 6, by its output alone: the grid file, the budget and the heads.

mod binary;
mod budget;
mod columns;
mod files;
mod grid_file;
mod heads;
mod prisms;

use std::path::{Path, PathBuf};

use super::dissection::Dissection;
use super::polygon;
use super::reader::{Exchange, Flows, Options, Quantity, Reader};
use crate::error::{Error, Result, brief, refuse, suggestion};
use crate::formats::Array;
use crate::mesh::NONE;
use budget::Budget;
use columns::Columns;
use files::{Files, SAVE_BUDGET};
use grid_file::GridFile;
use prisms::{Connection, Prisms};

/// In the output folder.
const CONCENTRATIONS: &str = "solution.ucn";
/// Two parts put nodes in the middle of each layer. On the landfill of `scripts/bench`, one has four times the error.
const PARTS: usize = 2;
/// Of a cell's full height: the least water that it has, if any passes sideways.
const LEAST_SATURATION: f64 = 1e-6;
/// Of a cell's full height. A water table that moves by less counts as still.
const MOST_RISE: f64 = 0.01;
/// Of all the water that enters: the most that may go into storage, or that one cell may have in excess of its own flows' tenth. A converged model has far less.
const MOST_UNEXPLAINED: f64 = 1e-3;
/// The same for all cells' excesses together. MODFLOW's users accept a discrepancy of 1%.
const MOST_DISCREPANCY: f64 = 0.05;

pub struct Model {
    grid: GridFile,
    columns: Columns,
    budget: Budget,
    heads: Option<PathBuf>,
    parts: usize,
    packages: Vec<String>,
    /// The rest is known once it has been [dissected](Reader::dissect).
    saturations: Vec<f64>,
    connections: Vec<Connection>,
    /// See [`Prisms::hosts`]. A cell that is left out of the mesh has none.
    hosts: Vec<u32>,
    weights: Vec<f64>,
}

impl Model {
    /// If there is one.
    pub fn open(path: &Path, options: &Options) -> Result<Option<Self>> {
        let Some(Files { grid, budget, heads }) = Files::find(path, options)? else {
            return Ok(None);
        };
        let (grid, budget) = (GridFile::read(&grid)?, Budget::read(&budget, usize::MAX)?);
        if budget.steps.is_empty()
            || budget.steps.iter().any(|step| step.find("FLOW-JA-FACE").is_none())
        {
            refuse!(
                "{} lacks the flows between the cells, FLOW-JA-FACE; {SAVE_BUDGET}",
                budget.path.display()
            );
        }
        let mut packages = Vec::new();
        for (_, (name, _)) in budget.steps.iter().flat_map(|step| step.packages()) {
            packages.extend((!packages.contains(name)).then(|| name.clone()));
        }
        let (columns, parts) = (Columns::new(&grid)?, options.layers.unwrap_or(PARTS));
        let (saturations, connections, hosts, weights) = Default::default();
        Ok(Some(Self {
            grid,
            columns,
            budget,
            heads,
            parts,
            packages,
            saturations,
            connections,
            hosts,
            weights,
        }))
    }

    /// What enters each cell from each of its neighbours, in JA's order.
    fn between_cells(&self, frame: usize) -> Result<Vec<f64>> {
        let record = self.budget.steps[frame].find("FLOW-JA-FACE").expect("it was checked");
        if record.count != self.grid.connected.len() {
            refuse!(
                "{} has {} flows between cells, and the grid {} connections, so the two are not of one model; run MODFLOW again",
                self.budget.path.display(),
                record.count,
                self.grid.connected.len()
            );
        }
        self.budget.array(record)
    }

    fn heads(&self, frame: usize) -> Result<Vec<f64>> {
        let step = &self.budget.steps[frame];
        let lacking = || {
            Error::input(
                "its heads are needed, and there is no file of them; name it as flow.heads, or set HEAD FILEOUT and SAVE HEAD ALL in its output control",
            )
        };
        heads::read(self.heads.as_ref().ok_or_else(lacking)?, &self.grid, [step.start, step.end])
    }

    /// The wet share of each cell's height.
    fn saturations(&self, frame: usize) -> Result<Vec<f64>> {
        let GridFile { tops, bottoms, is_active, is_convertible, .. } = &self.grid;
        let mut shares: Vec<_> = is_active.iter().map(|&is_active| f64::from(is_active)).collect();
        let convertible =
            || (0..tops.len()).filter(|&cell| is_active[cell] && is_convertible[cell]);
        if convertible().next().is_none() {
            return Ok(shares);
        }
        if let Some(record) = self.budget.steps[frame].find("DATA-SAT") {
            for (cell, _, values) in
                self.budget.rows(record, tops.len())?.into_iter().filter(|row| is_active[row.0])
            {
                shares[cell] = values.first().copied().unwrap_or(1.0);
            }
        } else {
            let heads = self.heads(frame)?;
            convertible().for_each(|cell| {
                shares[cell] = (heads[cell] - bottoms[cell]) / (tops[cell] - bottoms[cell])
            });
        }
        Ok(shares.iter().map(|&share| if share > 0.0 { share.min(1.0) } else { 0.0 }).collect())
    }

    /// Fails if the water in the cells is not that of the first frame, given all that `enters` in unit time.
    fn check_storage(&self, frame: usize, enters: f64) -> Result<()> {
        let (step, mut stored) = (&self.budget.steps[frame], 0.0);
        for record in step.records.iter().filter(|record| record.is_storage()) {
            stored += match record.package {
                Some(_) => self
                    .budget
                    .rows(record, self.grid.cell_count())?
                    .iter()
                    .map(|row| row.1.abs())
                    .sum::<f64>(),
                None => self.budget.array(record)?.iter().map(|flow| flow.abs()).sum(),
            };
        }
        if stored > MOST_UNEXPLAINED * enters {
            refuse!(
                "water goes into or out of storage at t = {}, and polder cannot yet follow a storage that changes; make the stress periods steady, or take a steady one with flow.at",
                brief(step.end)
            );
        }
        match self
            .saturations(frame)?
            .iter()
            .zip(&self.saturations)
            .position(|(now, first)| (now - first).abs() > MOST_RISE)
        {
            Some(cell) => refuse!(
                "the water table has moved in the cell {} by t = {}, and polder cannot yet follow a storage that changes; take one stress period with flow.at",
                self.grid.name_of(cell),
                brief(step.end)
            ),
            None => Ok(()),
        }
    }

    /// Fails if the cells are far from balanced, as they are if a package's flows were not saved.
    fn check_balance(&self, frame: usize, flows: &Flows, enters: f64) -> Result<()> {
        let mut sums = vec![[0.0; 2]; self.grid.cell_count()];
        let of_faces = self
            .connections
            .iter()
            .zip(&flows.through)
            .flat_map(|(&Connection { cells: [a, b], .. }, &flow)| [(a, -flow), (b, flow)]);
        for (cell, flow) in
            of_faces.chain(flows.exchanges.iter().map(|exchange| (exchange.cell, exchange.flow)))
        {
            let [net, gross] = &mut sums[cell as usize];
            (*net, *gross) = (*net + flow, *gross + flow.abs());
        }
        let wet = || (0..sums.len()).filter(|&cell| self.hosts[cell] != NONE);
        let worst = wet()
            .max_by(|&a, &b| {
                (sums[a][0].abs() - 0.1 * sums[a][1])
                    .total_cmp(&(sums[b][0].abs() - 0.1 * sums[b][1]))
            })
            .unwrap_or(0);
        if sums[worst][0].abs() > MOST_UNEXPLAINED * enters + 0.1 * sums[worst][1]
            || wet().map(|cell| sums[cell][0].abs()).sum::<f64>() > MOST_DISCREPANCY * enters
        {
            refuse!(
                "at t = {}, the budget does not account for a flow of {} in the cell {}; see that MODFLOW has converged, and that each package's flows and those of any storage are saved: {SAVE_BUDGET}",
                brief(self.budget.steps[frame].end),
                brief(sums[worst][0].abs()),
                self.grid.name_of(worst)
            );
        }
        Ok(())
    }

    /// For each cell, the mean over the water that a package brings.
    fn auxiliary(&self, frame: usize, package: &str, name: &str) -> Result<Vec<f64>> {
        let mut means = vec![[0.0; 2]; self.grid.cell_count()];
        for (record, (_, names)) in
            self.budget.steps[frame].packages().filter(|both| both.1.0 == package)
        {
            let Some(column) = names.iter().position(|known| known == name) else { continue };
            for (cell, flow, values) in self.budget.rows(record, means.len())? {
                // Where nothing enters, any of its values will do.
                if let Some([mean, water]) = means
                    .get_mut(self.hosts[cell] as usize)
                    .filter(|known| flow > 0.0 || known[1] == 0.0)
                {
                    *mean = if *water == 0.0 {
                        values[column]
                    } else {
                        *mean + flow / (*water + flow) * (values[column] - *mean)
                    };
                    *water += flow.max(0.0);
                }
            }
        }
        Ok(means.iter().map(|both| both[0]).collect())
    }
}

impl Reader for Model {
    fn times(&self) -> Vec<f64> {
        self.budget.steps.iter().map(|step| step.start).collect()
    }

    fn held_until(&self) -> Option<f64> {
        self.budget.steps.last().map(|step| step.end)
    }

    fn has_iterations(&self) -> bool {
        false
    }

    fn dissect(&mut self, frame: usize) -> Result<Dissection> {
        self.saturations = self.saturations(frame)?;
        let (Self { grid, columns, .. }, between) = (&*self, self.between_cells(frame)?);
        let thickness = |(cell, &saturation): (usize, &f64)| {
            // Under Newton's method, water may run into a dry cell from the side.
            let is_passed = |place: usize| {
                between[place] != 0.0
                    && columns.places[grid.connected[place]][1] != columns.places[cell][1]
            };
            let is_wet = saturation > LEAST_SATURATION || grid.places(cell).any(is_passed);
            if is_wet {
                saturation.max(LEAST_SATURATION) * (grid.tops[cell] - grid.bottoms[cell])
            } else {
                0.0
            }
        };
        let thicknesses: Vec<_> = self.saturations.iter().enumerate().map(thickness).collect();
        let prisms = Prisms::new(grid, columns, &thicknesses)?;
        let cells = prisms.dissect(self.parts)?;
        let volumes = cells.volumes();
        let weight = |cell: usize| {
            thicknesses[cell] * polygon::area(&columns.rings[columns.places[cell][1]], &grid.points)
                / volumes[cell]
        };
        let weights = (0..volumes.len())
            .map(|cell| if volumes[cell] > 0.0 { weight(cell) } else { 1.0 })
            .collect();
        let hosts = prisms
            .hosts
            .iter()
            .map(|&host| {
                if volumes.get(host as usize).is_some_and(|&volume| volume > 0.0) {
                    host
                } else {
                    NONE
                }
            })
            .collect();
        (self.connections, self.weights, self.hosts) = (prisms.connections, weights, hosts);
        Ok(cells)
    }

    fn packages(&self) -> Vec<String> {
        self.packages.clone()
    }

    fn flows(&self, frame: usize) -> Result<Flows> {
        let between = self.between_cells(frame)?;
        let mut flows = Flows {
            through: self.connections.iter().map(|connection| -between[connection.place]).collect(),
            ..Flows::default()
        };
        for (record, (name, _)) in self.budget.steps[frame].packages() {
            let package =
                self.packages.iter().position(|known| known == name).expect("all are listed")
                    as u32;
            let rows = self.budget.rows(record, self.grid.cell_count())?.into_iter();
            let exchanges =
                rows.map(|(cell, flow, _)| Exchange { package, cell: self.hosts[cell], flow });
            flows.exchanges.extend(exchanges.filter(|exchange| exchange.cell != NONE));
        }
        let enters = 0.5 * flows.exchanges.iter().map(|exchange| exchange.flow.abs()).sum::<f64>();
        self.check_storage(frame, enters)?;
        self.check_balance(frame, &flows, enters).map(|()| flows)
    }

    fn has_weights(&self) -> bool {
        self.weights.iter().any(|weight| (weight - 1.0).abs() > 1e-9)
    }

    fn frames_with(&self, quantity: &Quantity) -> Result<Option<Vec<usize>>> {
        match quantity {
            Quantity::Weight => return Ok(None),
            Quantity::Name(name) if name == "layer" => return Ok(None),
            Quantity::Name(name) => refuse!(
                "a MODFLOW model has no name for formulas but `layer`{}",
                suggestion(name, ["layer"])
            ),
            Quantity::Field(name)
                if matches!(&name.to_lowercase()[..], "head" | "heads" | "saturation") => {}
            Quantity::Field(name) => refuse!(
                "the model has no field `{name}`; set `array` to \"head\" or \"saturation\", or name a text or .npy file with a value for each cell"
            ),
            Quantity::Auxiliary { package, name } => {
                let records = self
                    .budget
                    .steps
                    .iter()
                    .flat_map(|step| step.packages())
                    .filter(|both| both.1.0 == *package);
                let known: std::collections::BTreeSet<_> =
                    records.flat_map(|both| both.1.1.iter().map(String::as_str)).collect();
                if !self.packages.contains(package) {
                    refuse!(
                        "the model has no package `{package}`{}\n    Its packages are: {}.",
                        suggestion(package, self.packages.iter().map(String::as_str)),
                        self.packages.join(", ")
                    );
                } else if !known.contains(&name[..]) {
                    let list = if known.is_empty() {
                        "none".into()
                    } else {
                        Vec::from_iter(known).join(", ")
                    };
                    refuse!(
                        "the package has no auxiliary variable `{name}`; give it one under AUXILIARY\n    Its variables are: {list}."
                    );
                }
            }
        }
        Ok(Some((0..self.budget.steps.len()).collect()))
    }

    fn array(&self, quantity: &Quantity, frame: usize) -> Result<Array> {
        let values = match quantity {
            Quantity::Weight => self.weights.clone(),
            Quantity::Name(_) => {
                self.columns.places.iter().map(|place| (place[0] + 1) as f64).collect()
            }
            Quantity::Field(name) if name.eq_ignore_ascii_case("saturation") => {
                self.saturations(frame)?
            }
            Quantity::Field(_) => self.heads(frame)?,
            Quantity::Auxiliary { package, name } => self.auxiliary(frame, package, name)?,
        };
        Ok(Array { name: String::new(), components: 1, on_cells: true, values })
    }

    fn prepare_output(&self, folder: &Path, kept: u64) -> std::io::Result<()> {
        heads::truncate(&folder.join(CONCENTRATIONS), &self.grid, kept)
    }

    fn write(&self, folder: &Path, number: u64, time: f64, means: &[f64]) -> std::io::Result<()> {
        heads::append(&folder.join(CONCENTRATIONS), &self.grid, (number, time), means)
    }
}
