//! VTKHDF: unstructured grids, polygons and images; in parts, in blocks and in time. polder's snapshots are of this format.

use super::cells::{POLY_DATA, add_cells, image, runs};
use crate::error::{Error, Result, refuse};
use crate::formats::grid::{Doubles, Grid, Heading};
use crate::formats::numbers::{indices, points, whole};
use crate::formats::{Feature, Frame, Place, hdf};

const ROOT: &str = "VTKHDF";

/// For a file of HDF5.
pub fn is_vtkhdf(place: &Place) -> Result<bool> {
    Ok(hdf::open(&place.path)?.link_exists(ROOT))
}

pub fn vtkhdf(place: Place) -> Result<Vec<Frame>> {
    let file = hdf::open(&place.path)?;
    let paths = match kind_of(&file, ROOT).as_deref() {
        Some("PartitionedDataSetCollection" | "MultiBlockDataSet") => {
            let blocks = members(&file, ROOT).into_iter().map(|name| format!("{ROOT}/{name}"));
            blocks.filter(|path| kind_of(&file, path).is_some()).collect()
        }
        _ => vec![ROOT.to_owned()],
    };
    let mut steps = paths.iter().map(|path| format!("{path}/Steps/Values"));
    let times = match steps.find(|name| file.dataset(name).is_ok()) {
        Some(name) => hdf::read(&file, &name, None)?.0.into_iter().map(Some).collect(),
        None => vec![None],
    };
    let frame = |(step, time): (usize, Option<f64>)| {
        let (place, paths) = (place.clone(), paths.clone());
        Frame::new(time, move || {
            let file = hdf::open(&place.path)?;
            let block = |path: &String| {
                let step = file.group(&format!("{path}/Steps")).is_ok().then_some(step);
                Block { place: &place, file: &file, path, step }.read()
            };
            Grid::join(paths.iter().map(block).collect::<Result<_>>()?)
        })
    };
    Ok(times.into_iter().enumerate().map(frame).collect())
}

fn kind_of(file: &hdf5::File, path: &str) -> Option<String> {
    hdf::text(&*file.group(path).ok()?, "Type")
}

fn members(file: &hdf5::File, path: &str) -> Vec<String> {
    file.group(path).and_then(|group| group.member_names()).unwrap_or_default()
}

/// One data set, at one of its steps if it has any.
struct Block<'a> {
    place: &'a Place,
    file: &'a hdf5::File,
    path: &'a str,
    step: Option<usize>,
}

/// The lists of one kind of cell, and how far they have been read.
struct Topology {
    group: String,
    cell: usize,
    id: usize,
}

impl Block<'_> {
    fn read(&self) -> Result<Grid> {
        // The first version of the format has no type.
        let has_extent = self.attribute::<6>("WholeExtent").is_some();
        match kind_of(self.file, self.path).as_deref() {
            Some("ImageData") | None if has_extent => self.image(),
            Some("UnstructuredGrid") | None => self.parts(&[String::new()]),
            Some("PolyData") => self.parts(&POLY_DATA.map(|kind| format!("{}/", kind.0[2]))),
            Some(kind) => refuse!("VTKHDF's type {kind} is not supported; save it in VTK's XML"),
        }
    }

    fn attribute<const N: usize>(&self, name: &str) -> Option<[f64; N]> {
        hdf::numbers(&*self.file.group(self.path).ok()?, name)?.try_into().ok()
    }

    fn rows(&self, name: &str, first: usize, count: usize) -> Result<Vec<f64>> {
        hdf::rows(self.file, &format!("{}/{name}", self.path), first, count)
    }

    fn count(&self, name: &str, row: usize) -> Result<usize> {
        whole(self.rows(name, row, 1)?.first().copied().unwrap_or(f64::NAN))
    }

    /// An entry of this step's row in one of the tables of steps, if there is that table.
    fn of_step(&self, name: &str, column: usize) -> Result<Option<usize>> {
        let name = format!("Steps/{name}");
        let is_there = self.file.dataset(&format!("{}/{name}", self.path)).is_ok();
        let Some(step) = self.step.filter(|_| is_there) else { return Ok(None) };
        whole(self.rows(&name, step, 1)?.get(column).copied().unwrap_or(f64::NAN)).map(Some)
    }

    /// Each array's name below the block, its shape, and its heading if it has one component.
    fn arrays(&self) -> impl Iterator<Item = (String, Vec<usize>, Heading)> {
        [("PointData", false), ("CellData", true)].into_iter().flat_map(move |(group, on_cells)| {
            members(self.file, &format!("{}/{group}", self.path)).into_iter().filter_map(
                move |name| {
                    let member = format!("{group}/{name}");
                    let shape = hdf::shape(self.file, &format!("{}/{member}", self.path)).ok()?;
                    Some((member, shape, Heading { name, components: 1, on_cells }))
                },
            )
        })
    }

    /// Where an array's rows of this step start, if the file says.
    fn offset(&self, array: &str) -> Result<Option<usize>> {
        self.of_step(&array.replacen("Data/", "DataOffsets/", 1), 0)
    }

    fn image(&self) -> Result<Grid> {
        let extent = self.attribute("WholeExtent").unwrap_or_default();
        let place = [
            self.attribute("Origin").unwrap_or([0.0; 3]),
            self.attribute("Spacing").unwrap_or([1.0; 3]),
        ];
        let mut grid =
            image(extent, place, self.attribute("Direction"), self.file.size() as usize)?;
        for (name, shape, heading) in self.arrays() {
            let count = if heading.on_cells { grid.cells.len() } else { grid.points.len() };
            let each = shape
                .iter()
                .skip(self.step.iter().len())
                .fold(1, |all: usize, &length| all.saturating_mul(length));
            self.place.offer(
                &mut grid,
                Heading { components: each / count.max(1), ..heading },
                || match self.step {
                    Some(step) => self.rows(&name, self.offset(&name)?.unwrap_or(step), 1),
                    None => self.rows(&name, 0, shape.first().copied().unwrap_or(1)),
                },
            )?;
        }
        grid.finished()
    }

    /// For cells that are listed in these groups.
    fn parts(&self, groups: &[String]) -> Result<Grid> {
        let all = hdf::shape(self.file, &format!("{}/NumberOfPoints", self.path))?
            .first()
            .copied()
            .unwrap_or(0);
        let steps = hdf::shape(self.file, &format!("{}/Steps/Values", self.path)).ok();
        let usual = all / steps.and_then(|shape| shape.first().copied()).unwrap_or(1).max(1);
        let first = self.of_step("PartOffsets", 0)?.unwrap_or(0);
        let parts = first..first + self.of_step("NumberOfParts", 0)?.unwrap_or(usual);
        let topology = |(column, group): (usize, &String)| {
            let [cell, id] =
                ["CellOffsets", "ConnectivityIdOffsets"].map(|name| self.of_step(name, column));
            Ok(Topology { group: group.clone(), cell: cell?.unwrap_or(0), id: id?.unwrap_or(0) })
        };
        let mut topologies = groups.iter().enumerate().map(topology).collect::<Result<Vec<_>>>()?;
        let starts = [
            self.of_step("PointOffsets", 0)?.unwrap_or(0),
            topologies.iter().map(|topology| topology.cell).sum(),
        ];

        // The points and the cells of this step's earlier parts.
        let (mut pieces, mut before) = (Vec::new(), [0; 2]);
        for part in parts {
            let listed =
                self.rows("Points", starts[0] + before[0], self.count("NumberOfPoints", part)?)?;
            let mut grid = Grid { points: points(&listed, 3)?, ..Grid::default() };
            topologies
                .iter_mut()
                .try_for_each(|topology| self.add_cells(topology, part, &mut grid))?;
            let counts = [grid.points.len(), grid.cells.len()];
            for (name, shape, heading) in self.arrays() {
                let (on, components) =
                    (usize::from(heading.on_cells), shape.get(1).copied().unwrap_or(1));
                self.place.offer(&mut grid, Heading { components, ..heading }, || {
                    self.rows(
                        &name,
                        self.offset(&name)?.unwrap_or(starts[on]) + before[on],
                        counts[on],
                    )
                })?;
            }
            // In polder's snapshots, each cell may have its own images of periodic nodes.
            if self.attribute("Version") == Some([1.0, 0.0]) {
                grid.doubles = Doubles::Same;
            }
            grid.remarks
                .features
                .extend((grid.doubles != Doubles::Same).then_some(Feature::RepeatedPoints));
            before = [before[0] + counts[0], before[1] + counts[1]];
            pieces.push(grid.finished()?);
        }
        Grid::join(pieces)
    }

    fn add_cells(&self, topology: &mut Topology, part: usize, grid: &mut Grid) -> Result<()> {
        let Topology { group, cell, id } = topology;
        let [cells, ids] = ["Cells", "ConnectivityIds"]
            .map(|what| self.count(&format!("{group}NumberOf{what}"), part));
        let (cells, ids) = (cells?, ids?);
        if cells > 0 {
            let nodes = indices(&self.rows(&format!("{group}Connectivity"), *id, ids)?)?;
            // Each part's offsets begin with a zero.
            let ends = self.rows(&format!("{group}Offsets"), *cell + part + 1, cells)?;
            let lists = runs(&nodes, &ends)?;
            match POLY_DATA.iter().find(|kind| group.starts_with(kind.0[2])) {
                Some(kind) => {
                    lists.into_iter().for_each(|nodes| grid.add(kind.1, nodes.iter().copied()))
                }
                None => {
                    let kinds = self.rows("Types", *cell, cells)?;
                    if kinds.contains(&42.0) {
                        return Err(Error::input(
                            "VTKHDF's polyhedra are not supported; save it as .vtu",
                        ));
                    }
                    add_cells(grid, &kinds, &lists)?;
                }
            }
        }
        (*cell, *id) = (*cell + cells, *id + ids);
        Ok(())
    }
}
