//! Gives each rank a model's flows on its own cells, and gives the model the means of u on its.

use rustc_hash::FxHashMap;
use std::path::Path;
use std::rc::Rc;

use super::model::{Model, Whole, in_model};
use crate::error::{Error, Result};
use crate::fem::{FaceFlows, FlowsAtTime, Package, Space};
use crate::mesh::geometry::{Point, Simplex};
use crate::model::outflows;

impl Model {
    /// Collective.
    pub fn face_flows(self: &Rc<Self>, space: &Space) -> Result<FaceFlows> {
        let (comm, model) = (space.halo.comm.clone(), self.clone());
        let whole = comm.agree(self.whole())?;
        let whole = whole.as_deref();
        let (hands, parent_of) = hands(space, whole);
        let corners = |rank: usize| {
            hands[rank]
                .iter()
                .flat_map(|&index| Some(whole?.cells.simplex(index as usize).corners))
                .collect()
        };
        let parents: Vec<[Point; 4]> =
            if is_as_given(space) { Vec::new() } else { comm.scatter(corners) };

        // For each rank: a package, the place of a parent that it reaches, and whether water ever enters there.
        let reached: Vec<Vec<[u32; 3]>> = hands
            .iter()
            .map(|hand| whole.map_or_else(Vec::new, |whole| whole.reached_among(hand)))
            .collect();
        let ours = comm.scatter(|rank| reached[rank].clone());
        let mut rows = vec![Vec::new(); self.outline.packages.len()];
        for cell in 0..space.cells.len() {
            let place = parent_of.get(cell).copied().unwrap_or(cell as u32);
            let own = (ours.partition_point(|row| row[1] < place)..ours.len())
                .take_while(|&row| ours[row][1] == place);
            own.for_each(|row| rows[ours[row][0] as usize].push((cell, row)));
        }
        let package = |((name, _), rows): (&(String, _), &Vec<(usize, usize)>)| Package {
            name: name.clone(),
            cells: rows.iter().map(|&(cell, row)| (cell, ours[row][2] == 1)).collect(),
        };
        let packages = self.outline.packages.iter().zip(&rows).map(package).collect();

        let at = move |t: f64| {
            let whole = comm.agree(model.whole())?;
            let (whole, weights) = (whole.as_deref(), model.outline.series.timeline.weights(t));
            model.release();
            let read = whole
                .map(|whole| whole.flows(weights).map_err(|error| in_model(&model.request, error)));
            let (flows, correction) = comm.agree(read.transpose())?.unwrap_or_default();
            let (all, mut sums) = (
                whole.map_or_else(Vec::new, |whole| outflows(&whole.cells, &flows.through)),
                FxHashMap::<_, [f64; 2]>::default(),
            );
            let volumes = whole
                .filter(|_| !flows.exchanges.is_empty())
                .map_or_else(Vec::new, |whole| whole.cells.volumes());
            for exchange in &flows.exchanges {
                sums.entry([exchange.package, exchange.cell]).or_default()
                    [usize::from(exchange.flow < 0.0)] +=
                    exchange.flow / volumes[exchange.cell as usize];
            }
            let rates = comm.scatter(|rank| {
                let of_row = |&[package, place, _]: &[u32; 3]| {
                    sums.get(&[package, whole?.cells.cells[hands[rank][place as usize] as usize]])
                        .copied()
                };
                reached[rank].iter().map(|row| of_row(row).unwrap_or_default()).collect()
            });
            Ok(FlowsAtTime {
                outflows: comm
                    .scatter(|rank| hands[rank].iter().map(|&index| all[index as usize]).collect()),
                rates: rows
                    .iter()
                    .map(|rows| rows.iter().map(|&(_, row)| rates[row]).collect())
                    .collect(),
                correction: comm.max([correction])[0],
            })
        };
        Ok(FaceFlows {
            frames: Rc::new(self.outline.series.timeline.clone()),
            parents: parents
                .into_iter()
                .map(|corners| Simplex { dimension: space.dimension, corners })
                .collect(),
            parent_of,
            packages,
            at: Box::new(at),
        })
    }

    /// Makes an output `folder` ready for [`Self::write`], with so many snapshots of an earlier launch. Only rank 0 does anything.
    pub fn prepare_output(&self, folder: &Path, kept: u64) -> Result<()> {
        self.keep()?
            .map_or(Ok(()), |whole| whole.reader.prepare_output(folder, kept))
            .map_err(|cause| unwritable(folder, cause))
    }

    /// Writes the means of `u` in the model's cells, as the snapshot with this number and time. Collective.
    pub fn write(
        &self,
        space: &Space,
        u: &[f64],
        folder: &Path,
        (number, time): (u64, f64),
    ) -> Result<()> {
        let whole = space.comm().agree(self.keep())?;
        let (Space { cells, element, .. }, (hands, parent_of)) =
            (space, hands(space, whole.as_deref()));
        let mut sums =
            vec![[0.0; 2]; parent_of.iter().max().map_or(cells.len(), |&last| last as usize + 1)];
        for cell in 0..cells.len() {
            let mean: f64 = cells
                .nodes_of(cell)
                .zip(cells.weights_in(element, cell))
                .map(|(node, weight)| weight * u[node])
                .sum();
            let [integral, volume] =
                &mut sums[parent_of.get(cell).map_or(cell, |&place| place as usize)];
            (*integral, *volume) =
                (*integral + cells.volume(cell) * mean, *volume + cells.volume(cell));
        }
        let all = space.comm().gather(sums);
        let write = |Whole { reader, cells, .. }: &Whole| {
            let mut sums = vec![[0.0; 2]; cells.cell_count];
            for (&index, part) in hands.iter().flatten().zip(all.iter().flatten()) {
                let sum = &mut sums[cells.cells[index as usize] as usize];
                *sum = [sum[0] + part[0], sum[1] + part[1]];
            }
            let means: Vec<_> = sums.iter().map(|[integral, volume]| integral / volume).collect();
            reader.write(folder, number, time, &means).map_err(|cause| unwritable(folder, cause))
        };
        space.comm().agree(whole.as_deref().map_or(Ok(()), write))
    }
}

impl Whole {
    /// For some simplices: each package that reaches one, that one's place, and whether water ever enters there.
    fn reached_among(&self, hand: &[u32]) -> Vec<[u32; 3]> {
        let mut by_cell = FxHashMap::<u32, Vec<_>>::default();
        self.reached.iter().for_each(|(&[package, cell], &enters)| {
            by_cell.entry(cell).or_default().push((package, enters))
        });
        let of = |(&index, place): (&u32, u32)| {
            let packages = by_cell.get(&self.cells.cells[index as usize]).into_iter().flatten();
            packages.map(move |&(package, enters)| [package, place, enters.into()])
        };
        hand.iter().zip(0..).flat_map(of).collect()
    }
}

/// On rank 0, the simplex of each of each rank's parents; and on all, [`FaceFlows::parent_of`]. Collective.
fn hands(space: &Space, whole: Option<&Whole>) -> (Vec<Vec<u32>>, Vec<u32>) {
    let (mut parents, mut parent_of) = (space.parents.clone(), Vec::new());
    if !is_as_given(space) {
        parents.sort_unstable();
        parents.dedup();
        parent_of = space
            .parents
            .iter()
            .map(|parent| parents.partition_point(|other| other < parent) as u32)
            .collect();
    }
    let mut hands = space.comm().gather(parents);
    if let Some(whole) = whole {
        hands.iter_mut().flatten().for_each(|parent| *parent = whole.cells.order[*parent as usize]);
    }
    (hands, parent_of)
}

/// Whether its cells are neither refined nor cut.
fn is_as_given(space: &Space) -> bool {
    space.global_cells() == space.mesh.uncut_cells
}

fn unwritable(folder: &Path, cause: std::io::Error) -> Error {
    Error::failure(format!(
        "cannot write the results for the model in {}: {cause}",
        folder.display()
    ))
}
