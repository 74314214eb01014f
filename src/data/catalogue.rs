//! What all ranks know of a field before any of it is distributed.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::path::Path;

use super::components::Components;
use super::coverage::{check_coverage, describe, needed, timeline};
use super::request::{Request, listing};
use super::timeline::Timeline;
use super::warnings;
use crate::error::{Error, Result, brief, refuse};
use crate::formats::{Array, Doubles, Feature, Frame, Grid, Heading, Plane, Simplices, Wedge};
use crate::mesh::geometry::{Point, bounding_box, distance};
use crate::series::Series;

/// Its corners, and its share of the search tree.
pub const BYTES_PER_SIMPLEX: usize = 200;
/// If so many frames lack an array and none has it, it is not looked for further.
const MOST_LACKING: usize = 16;
/// The cells of a grid that takes about ten megabytes.
const MOST_KEPT: usize = 100_000;
/// Of the grid's size: points that move less stay where they are.
const MOVED: f64 = 1e-3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Catalogue {
    pub array: String,
    pub components: Components,
    pub is_on_cells: bool,
    /// Whether those are the cells of the case's model.
    pub is_of_model: bool,
    /// All of the file's arrays, and this one's times, for people.
    pub arrays: String,
    pub times: String,
    pub timeline: Timeline,
    /// If it depends on time alone.
    pub series: Option<Series>,
    pub bounds: [Point; 2],
    pub range: [f64; 2],
    /// The frames that the run needs: each one's time in the run, and a checksum of its cells and values.
    pub checksums: Vec<(f64, u32)>,
    pub features: BTreeSet<Feature>,
    /// The same frames by their place in the file, with their [`contents`].
    pub(super) contents: Vec<(usize, u32)>,
    /// The memory that all ranks' parts of it take, if no simplex goes to two.
    pub part_bytes: f64,
    /// If its grid is a wedge: the coordinate along the axis.
    pub wedge: Option<usize>,
    /// For the user.
    pub notes: Vec<String>,
}

/// What has been read so far.
#[derive(Default)]
pub struct Survey {
    catalogue: Option<Catalogue>,
    /// Of all the frames.
    pub headings: Vec<Heading>,
    /// For each frame: its checksum, unless it lacks the array.
    checksums: FxHashMap<usize, Option<u32>>,
    /// Those of the first frame.
    points: Vec<Point>,
    warnings: [Option<String>; 5],
    moves: bool,
    /// The most that a frame's values take, once they are distributed.
    bytes_of_values: f64,
    /// That of a steady field, with its frame, if it is small enough to be kept until it is distributed.
    pub grid: Option<(usize, Grid)>,
}

impl Survey {
    /// Reads every frame that a run to `end` needs, so that a bad one is found now. Those that lack the array `name` are not
    /// among its times. Gives nothing if all do.
    pub fn run(
        &mut self,
        request: &Request,
        name: &str,
        end: f64,
        frames: &[Frame],
    ) -> Result<Option<Catalogue>> {
        let mut listed: Vec<_> =
            frames.iter().map(|frame| frame.time.unwrap_or(0.0) + request.shift).zip(0..).collect();
        while !listed.is_empty() {
            let (timeline, dating) =
                (timeline(request, &listed), request.clock.describe(&frames[0]));
            let since = dating.as_deref();
            let coverage = check_coverage(request, &listed, &timeline, end, since);
            let knots = needed(&timeline, end, coverage.is_ok());
            for &knot in &knots {
                let index = timeline.frames[knot];
                if !self.checksums.contains_key(&index) {
                    let is_an_end = self.catalogue.is_none() || Some(&knot) == knots.last();
                    let checksum =
                        self.read(request, name, (index, &frames[index]), &timeline, is_an_end)?;
                    self.checksums.insert(index, checksum);
                }
                if self.catalogue.is_none() && self.checksums.len() >= MOST_LACKING {
                    return Ok(None);
                }
            }
            let before = listed.len();
            listed.retain(|listing| self.checksums.get(&listing.1) != Some(&None));
            if listed.len() == before {
                coverage?;
                let mut catalogue = self.catalogue.take().expect("a frame was read");
                catalogue.checksums = knots
                    .iter()
                    .filter_map(|&knot| {
                        Some((timeline.times[knot], self.checksums[&timeline.frames[knot]]?))
                    })
                    .collect();
                let is_uneven = listed.len() < frames.len()
                    || listed.windows(2).any(|pair| pair[0].0 == pair[1].0);
                catalogue.features.extend(is_uneven.then_some(Feature::UnevenTimes));
                catalogue.notes.extend(
                    self.warnings.iter().flatten().cloned().chain(self.moves.then(|| MOVES.into())),
                );
                let frames = if timeline.is_steady() { 1.0 } else { 2.0 };
                catalogue.part_bytes += frames * self.bytes_of_values;
                return Ok(Some(Catalogue {
                    arrays: listing(&self.headings),
                    times: describe(request, &listed, since),
                    timeline,
                    ..catalogue
                }));
            }
        }
        Ok(None)
    }

    /// A frame's checksum, if it has the array. Only the frames at the run's ends are checked for warnings.
    fn read(
        &mut self,
        request: &Request,
        name: &str,
        (index, frame): (usize, &Frame),
        timeline: &Timeline,
        is_an_end: bool,
    ) -> Result<Option<u32>> {
        let (grid, plane) = request.grid(frame)?;
        let of_arrays = grid.arrays.iter().map(Array::heading);
        for heading in grid.headings.iter().cloned().chain(of_arrays) {
            self.headings
                .extend(Some(heading).filter(|candidate| !self.headings.contains(candidate)));
        }
        let Some(array) = request.find(&grid, name) else { return Ok(None) };
        let simplices = grid.simplices().map_err(|error| error.at(request.path.display()))?;
        let catalogue = self.catalogue.get_or_insert_with(|| {
            self.points = if timeline.is_steady() { Vec::new() } else { grid.points.clone() };
            Catalogue::begin(&grid, array, plane, timeline)
        });
        if array.components != catalogue.components.count {
            refuse!(
                "{}, at time {}: `{name}` has {} components, and {} in the first frame",
                request.path.display(),
                brief(frame.time.unwrap_or(0.0)),
                array.components,
                catalogue.components.count
            );
        }
        catalogue.include(index, &grid, &simplices, array);
        self.bytes_of_values = self
            .bytes_of_values
            .max((8 * array.components * simplices.nodes.len().max(grid.nodes.len())) as f64);

        let most = MOVED * distance(catalogue.bounds[0], catalogue.bounds[1]);
        let apart = |a: &[Point], b: &[Point]| {
            a.iter().zip(b).map(|(&a, &b)| distance(a, b)).fold(0.0, f64::max)
        };
        self.moves |= apart(&bounding_box(&grid.points), &catalogue.bounds) > 10.0 * most
            || grid.points.len() == self.points.len()
                && (most..0.5 * most / MOVED).contains(&apart(&grid.points, &self.points));
        if is_an_end {
            let found =
                warnings::Frame { request, grid: &grid, simplices: &simplices, array }.warnings();
            self.warnings
                .iter_mut()
                .zip(found)
                .for_each(|(known, found)| *known = known.take().or(found));
        }
        let checksum = identity(&grid, simplices, array);
        let is_kept = timeline.is_steady() && grid.cells.len() <= MOST_KEPT;
        self.grid = is_kept.then_some((index, grid));
        Ok(Some(checksum))
    }
}

const MOVES: &str = "its mesh moves from frame to frame, and polder's stays where it is, so what the walls push is lost; give the \
    flow relative to the mesh in one fixed domain, or set `at` to take one frame";

impl Catalogue {
    pub(super) fn begin(grid: &Grid, array: &Array, plane: Plane, timeline: &Timeline) -> Self {
        Self {
            array: array.name.clone(),
            components: Components::of(array, plane, grid.remarks.has_tensors_by_rows),
            is_on_cells: false,
            is_of_model: false,
            arrays: String::new(),
            times: String::new(),
            timeline: timeline.clone(),
            series: None,
            bounds: bounding_box(&grid.points),
            range: [f64::MAX, f64::MIN],
            checksums: Vec::new(),
            features: BTreeSet::new(),
            contents: Vec::new(),
            part_bytes: 0.0,
            wedge: Wedge::of(grid).map(|wedge| wedge.along),
            notes: grid.remarks.notes.clone(),
        }
    }

    fn include(&mut self, index: usize, grid: &Grid, simplices: &Simplices, array: &Array) {
        let widen = |[low, high]: [f64; 2], value: f64| [low.min(value), high.max(value)];
        self.range = grid.visible_values(array).fold(self.range, widen);
        self.is_on_cells |= array.on_cells;
        self.features.extend(&grid.remarks.features);
        self.contents.push((index, contents(grid, array)));
        self.part_bytes = self.part_bytes.max((BYTES_PER_SIMPLEX * simplices.cells.len()) as f64);
    }

    /// Fails unless a frame is as it was when the run began.
    pub(super) fn check_unchanged(
        &self,
        request: &Request,
        (index, frame): (usize, &Frame),
        grid: &Grid,
    ) -> Result<()> {
        let is_same = |array: &Array| match self.contents.iter().find(|known| known.0 == index) {
            Some(known) => known.1 == contents(grid, array),
            // A step may look a rounding beyond the run's end.
            None => {
                array.components == self.components.count && (self.is_on_cells || !array.on_cells)
            }
        };
        if request.find(grid, &self.array).is_some_and(is_same) {
            return Ok(());
        }
        Err(Error::failure(format!(
            "{}{}, at time {}: it has changed since the run began; put it back, and restart",
            request.path.display(),
            frame
                .file
                .as_deref()
                .map(Path::display)
                .map_or_else(String::new, |file| format!(": {file}")),
            brief(frame.time.unwrap_or(0.0))
        )))
    }
}

/// A checksum that is quick to take again.
pub(super) fn contents(grid: &Grid, array: &Array) -> u32 {
    checksum(grid, &grid.nodes, array) ^ (2 * array.components as u32 + u32::from(array.on_cells))
}

/// The checksum that checkpoints keep, so its recipe must stay: the points, the simplices with all their nodes, and the values. In
/// a grid of pieces, the simplices use the first of any points that coincide.
fn identity(grid: &Grid, simplices: Simplices, array: &Array) -> u32 {
    if grid.doubles == Doubles::Apart {
        return checksum(grid, &grid.whole_simplices().unwrap_or(simplices).nodes, array);
    }
    let (Grid { points, cells, nodes, hidden, .. }, firsts) = (grid, grid.coincident());
    let mut welded = Grid {
        points: points.clone(),
        cells: cells.clone(),
        nodes: nodes.clone(),
        hidden: hidden.clone(),
        ..Grid::default()
    };
    welded.renumber(|node| firsts[node as usize]);
    checksum(
        grid,
        &welded.whole_simplices().or_else(|| welded.simplices().ok()).unwrap_or(simplices).nodes,
        array,
    )
}

fn checksum(grid: &Grid, nodes: &[u32], array: &Array) -> u32 {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(bytemuck::cast_slice(&grid.points));
    checksum.update(bytemuck::cast_slice(nodes));
    checksum.update(bytemuck::cast_slice(&array.values));
    checksum.finalize()
}
