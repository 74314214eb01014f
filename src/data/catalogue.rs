//! What the case asks of a file, and what all ranks know of it before any is dealt out.

use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::timeline::{TIME_ROUNDING, Timeline};
use crate::error::{Error, Result, brief, place, refuse, suggestion};
use crate::formats::{Array, Frame, Grid, Plane, Simplices, Wedge};
use crate::mesh::Axis;
use crate::mesh::geometry::{Point, bounding_box};

/// Its corners, and its share of the search tree.
const BYTES_PER_SIMPLEX: usize = 200;

#[derive(Clone)]
pub struct Request {
    pub name: String,
    /// Where the case has it, for messages.
    pub label: String,
    /// The file, or what stands for one in messages.
    pub path: PathBuf,
    /// If it is from memory.
    pub frame: Option<Frame>,
    pub array: Option<String>,
    pub on_cells: Option<bool>,
    /// The file's time to freeze at; infinity is the last.
    pub at: Option<f64>,
    pub repeats: bool,
    pub shift: f64,
    pub scale: f64,
    pub plane: Option<Plane>,
    pub axis: Option<Axis>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Catalogue {
    pub array: String,
    pub components: usize,
    /// All of the file's arrays, for people.
    pub arrays: String,
    pub timeline: Timeline,
    pub bounds: [Point; 2],
    pub range: [f64; 2],
    /// The frames that the run needs: each one's time in the run, and a checksum of its cells and values.
    pub checksums: Vec<(f64, u32)>,
    /// The same frames by their place in the file, with their [`contents`].
    contents: Vec<(usize, u32)>,
    /// The memory that all ranks' parts of it take, if no simplex goes to two.
    pub part_bytes: f64,
    /// If its grid is a wedge: the coordinate along the axis.
    pub wedge: Option<usize>,
}

impl Request {
    /// For the array `name` of a grid in memory.
    pub fn from_memory(name: &str, label: String, grid: Rc<Grid>) -> Self {
        Self {
            name: name.into(),
            label,
            path: "memory".into(),
            frame: Some(Frame::new(None, move || Ok((*grid).clone()))),
            array: Some(name.into()),
            on_cells: None,
            at: None,
            repeats: false,
            shift: 0.0,
            scale: 1.0,
            plane: None,
            axis: None,
        }
    }

    /// A frame in the mesh's units and plane.
    pub(super) fn grid(&self, frame: &Frame) -> Result<Grid> {
        let mut grid = frame.read()?;
        grid.points.iter_mut().flatten().for_each(|x| *x *= self.scale);
        self.plane.into_iter().for_each(|plane| grid.turn(plane));
        Ok(grid)
    }

    /// The array of this name; by default on the points, if it is on the cells too.
    pub(super) fn find<'a>(&self, grid: &'a Grid, name: &str) -> Result<&'a Array> {
        let called = |is_called: &dyn Fn(&str) -> bool| {
            grid.arrays
                .iter()
                .filter(|array| is_called(&array.name))
                .filter(|array| self.on_cells.is_none_or(|wanted| wanted == array.on_cells))
                .min_by_key(|array| array.on_cells)
        };
        let mut alike =
            grid.arrays.iter().filter(|array| array.name.to_lowercase() == name.to_lowercase());
        let only = alike.next().filter(|first| alike.all(|other| other.name == first.name));
        match called(&|own| own == name)
            .or_else(|| called(&|own| only.is_some_and(|only| only.name == own)))
        {
            Some(array) => Ok(array),
            None => refuse!(
                "{} has no array `{name}`{}\n    Its arrays are: {}.",
                self.path.display(),
                suggestion(name, grid.arrays.iter().map(|array| &array.name[..])),
                listing(grid)
            ),
        }
    }
}

fn listing(grid: &Grid) -> String {
    let describe = |Array { name, components, on_cells, .. }: &Array| {
        format!("`{name}` ({components}, on {})", if *on_cells { "cells" } else { "points" })
    };
    Some(grid.arrays.iter().map(describe).collect::<Vec<_>>().join(", "))
        .filter(|list| !list.is_empty())
        .unwrap_or("none".into())
}

impl Catalogue {
    /// Reads every frame that a run to `end` needs, so that a bad one is found now.
    pub(super) fn make(request: &Request, end: f64, frames: &[Frame]) -> Result<Self> {
        let (timeline, needed) = timeline(request, frames, end)?;
        let mut catalogue = Self {
            array: String::new(),
            components: 0,
            arrays: String::new(),
            timeline,
            bounds: [[0.0; 3]; 2],
            range: [f64::MAX, f64::MIN],
            checksums: Vec::new(),
            contents: Vec::new(),
            part_bytes: 0.0,
            wedge: None,
        };
        for index in needed {
            let (grid, time) = (request.grid(&frames[index])?, catalogue.timeline.times[index]);
            if catalogue.components == 0 {
                let mut real = grid
                    .arrays
                    .iter()
                    .map(|array| &array.name)
                    .filter(|name| !name.starts_with("vtkGhost"));
                let only = real.next().filter(|first| real.all(|name| name == *first));
                let array = request
                    .find(&grid, request.array.as_ref().or(only).unwrap_or(&request.name))?;
                (catalogue.array, catalogue.components) = (array.name.clone(), array.components);
                (catalogue.arrays, catalogue.bounds) = (listing(&grid), bounding_box(&grid.points));
                catalogue.wedge = Wedge::of(&grid).map(|wedge| wedge.along);
            }
            let array = request.find(&grid, &catalogue.array)?;
            let simplices = grid.simplices().map_err(|error| error.at(request.path.display()))?;
            let at = |error: Error| {
                error.at(format_args!(
                    "{}, at time {}",
                    request.path.display(),
                    brief(time - request.shift)
                ))
            };
            catalogue.include(&grid, &simplices, array).map_err(at)?;
            catalogue.checksums.push((time, checksum(&grid, &simplices.nodes, array)));
            catalogue.contents.push((index, contents(&grid, array)));
            let frames = if catalogue.timeline.is_steady() { 1 } else { 2 };
            let each = BYTES_PER_SIMPLEX + 8 * frames * simplices.width() * array.components;
            catalogue.part_bytes = catalogue.part_bytes.max((each * simplices.cells.len()) as f64);
        }
        Ok(catalogue)
    }

    fn include(&mut self, grid: &Grid, simplices: &Simplices, array: &Array) -> Result<()> {
        if array.components != self.components {
            refuse!(
                "`{}` has {} components, and {} in the first frame",
                array.name,
                array.components,
                self.components
            );
        }
        for (nodes, cell) in simplices.nodes.chunks(simplices.width()).zip(&simplices.cells) {
            for node in nodes {
                for &value in &array.values
                    [*if array.on_cells { cell } else { node } as usize * array.components..]
                    [..array.components]
                {
                    if !value.is_finite() {
                        refuse!(
                            "`{}` is {value} at {}",
                            array.name,
                            place(&grid.points[*node as usize][..simplices.dimension])
                        );
                    }
                    self.range = [self.range[0].min(value), self.range[1].max(value)];
                }
            }
        }
        Ok(())
    }

    /// Fails unless a frame is as it was when the run began.
    pub(super) fn check_unchanged(
        &self,
        request: &Request,
        frame: usize,
        file: Option<&Path>,
        grid: &Grid,
    ) -> Result<()> {
        let array = request.find(grid, &self.array).ok();
        let is_same = |array: &Array| match self.contents.iter().find(|known| known.0 == frame) {
            Some(known) => known.1 == contents(grid, array),
            // A step may look a rounding beyond the run's end.
            None => array.components == self.components,
        };
        if array.is_some_and(is_same) {
            return Ok(());
        }
        Err(Error::failure(format!(
            "{}{}, at time {}: it has changed since the run began; put it back, and restart",
            request.path.display(),
            file.map_or_else(String::new, |file| format!(": {}", file.display())),
            brief(self.timeline.times[frame] - request.shift)
        )))
    }
}

/// A checksum that is quick to take again.
fn contents(grid: &Grid, array: &Array) -> u32 {
    checksum(grid, &grid.nodes, array) ^ (2 * array.components as u32 + u32::from(array.on_cells))
}

fn checksum(grid: &Grid, nodes: &[u32], array: &Array) -> u32 {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(bytemuck::cast_slice(&grid.points));
    checksum.update(bytemuck::cast_slice(nodes));
    checksum.update(bytemuck::cast_slice(&array.values));
    checksum.finalize()
}

/// Also gives the frames that are needed.
fn timeline(request: &Request, frames: &[Frame], end: f64) -> Result<(Timeline, Vec<usize>)> {
    let times: Vec<f64> =
        frames.iter().map(|frame| frame.time.unwrap_or(0.0) + request.shift).collect();
    let (first, last) = (times[0], times[times.len() - 1]);
    let frozen = request.at.map(|at| if at.is_finite() { at + request.shift } else { last });
    let timeline =
        Timeline { frozen, repeats: request.repeats && frozen.is_none() && times.len() > 1, times };
    let ([from, to], slack) =
        (frozen.map_or([0.0, end], |at| [at; 2]), TIME_ROUNDING * first.abs().max(last.abs()));
    if frames.len() > 1 && !timeline.repeats && (from < first - slack || to > last + slack) {
        refuse!(
            "the series in {} runs from t = {} to {}, but is needed from {} to {}; change time.end, or give it a `shift`, an `at` or `repeat = true`",
            request.path.display(),
            brief(first),
            brief(last),
            brief(from),
            brief(to)
        );
    }
    let ends = [from, to]
        .map(|t| timeline.weights(t))
        .into_iter()
        .flatten()
        .filter(|frame| frame.1 > 0.0)
        .map(|frame| frame.0);
    let needed = match timeline.repeats {
        true => 1..=frames.len() - 1,
        false => ends.clone().min().unwrap_or(0)..=ends.max().unwrap_or(0),
    };
    Ok((timeline, needed.collect()))
}
