//! What the case asks of a file.

use crate::model::Quantity;
use glob::Pattern;
use std::path::PathBuf;
use std::rc::Rc;

use super::clock::Clock;
use crate::error::{Error, Result, refuse, suggestion};
use crate::formats::{self, Array, Frame, Grid, Heading, Place, Plane};
use crate::mesh::Axis;
use crate::text;

#[derive(Clone)]
pub struct Request {
    pub name: String,
    /// Where the case has it, for messages.
    pub label: String,
    /// The file, or what stands for one in messages.
    pub path: PathBuf,
    /// Those that follow it, if the case lists several. Each may be a pattern.
    pub further_paths: Vec<PathBuf>,
    /// If it is from memory.
    pub frame: Option<Frame>,
    pub array: Option<String>,
    /// If it is of the case's model, and not under `[data]`.
    pub quantity: Option<Quantity>,
    pub on_cells: Option<bool>,
    /// The file's time to freeze at; infinity is the last.
    pub at: Option<f64>,
    pub repeats: bool,
    /// Whether each frame holds until the next.
    pub holds: bool,
    /// The number that stands for no value.
    pub missing: Option<f64>,
    pub clock: Clock,
    pub shift: f64,
    pub scale: f64,
    pub plane: Option<Plane>,
    pub axis: Option<Axis>,
}

impl Request {
    /// For the array `name` of a grid in memory.
    pub fn from_memory(name: &str, label: String, grid: Rc<Grid>) -> Self {
        Self {
            name: name.into(),
            label,
            path: "memory".into(),
            further_paths: Vec::new(),
            frame: Some(Frame::new(None, move || Ok((*grid).clone()))),
            array: Some(name.into()),
            quantity: None,
            on_cells: None,
            at: None,
            repeats: false,
            holds: false,
            missing: None,
            clock: Clock::default(),
            shift: 0.0,
            scale: 1.0,
            plane: None,
            axis: None,
        }
    }

    /// Its files, for the array `name`. Nothing is read yet.
    pub(super) fn places(&self, name: &str) -> Result<Vec<Place>> {
        let mut paths = Vec::new();
        for path in [&self.path].into_iter().chain(&self.further_paths) {
            let pattern = path
                .file_name()
                .and_then(|name| name.to_str())
                .filter(|name| name.contains(['*', '?', '[']) && !path.exists());
            let Some(pattern) = pattern.and_then(|pattern| Pattern::new(pattern).ok()) else {
                paths.push(path.clone());
                continue;
            };
            let names = std::fs::read_dir(path.with_file_name("."))
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.file_name());
            let mut names: Vec<_> = names
                .filter(|name| {
                    name.to_str()
                        .is_some_and(|name| !name.starts_with('.') && pattern.matches(name))
                })
                .collect();
            if names.is_empty() {
                refuse!("no file matches {}", path.display());
            }
            names.sort();
            paths.extend(names.iter().map(|name| path.with_file_name(name)));
        }
        Ok(paths.iter().map(|path| formats::open(path, Some(name))).collect())
    }

    /// A frame in the mesh's units and plane, with NaN for what is missing; and the plane that it was turned by.
    pub(super) fn grid(&self, frame: &Frame) -> Result<(Grid, Plane)> {
        let mut grid = frame.read()?;
        let (data, factor) = (
            grid.arrays.iter_mut().filter(|array| !array.name.starts_with("vtkGhost")),
            self.factor(frame),
        );
        for value in data.flat_map(|array| &mut array.values) {
            if value.is_infinite() || self.is_missing(*value) {
                *value = f64::NAN;
            } else if factor != 1.0 {
                *value *= factor;
            }
        }
        grid.scale(self.scale);
        let plane = self.plane.map_or(Plane::Xy, |plane| grid.turn(plane));
        Ok((grid, plane))
    }

    /// Whether its t = 0 is left to the dates of all such files. A `shift` says where its own reference date is.
    pub(super) fn follows_the_others(&self) -> bool {
        self.clock.start.is_none()
            && self.shift == 0.0
            && self.at != Some(f64::INFINITY)
            && self.frame.is_none()
            && self.quantity.is_none()
    }

    pub(super) fn is_table(&self) -> bool {
        self.quantity.is_none() && formats::is_table(&self.path)
    }

    pub(super) fn is_missing(&self, value: f64) -> bool {
        // A file in single precision has the number rounded.
        self.missing.is_some_and(|mark| value == mark || value == f64::from(mark as f32))
    }

    /// What makes a speed one per `time.unit`, if the case sets that.
    pub(super) fn factor(&self, frame: &Frame) -> f64 {
        self.clock
            .unit
            .as_ref()
            .zip(frame.per_seconds)
            .map_or(1.0, |(unit, per_seconds)| unit.1 / per_seconds)
    }

    /// The array of this name; by default on the points, if it is on the cells too.
    pub(super) fn find<'a>(&self, grid: &'a Grid, name: &str) -> Option<&'a Array> {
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
        called(&|known| known == name)
            .or_else(|| called(&|known| only.is_some_and(|only| only.name == known)))
    }

    pub(super) fn lacks(&self, name: &str, headings: &[Heading]) -> Error {
        let remedy = match headings.iter().any(|heading| text::is_garbled(&heading.name)) {
            true => format!("\n    A name with \u{fffd} is not UTF-8; {}.", text::SAVE_AS_UTF8),
            false => String::new(),
        };
        Error::input(format!(
            "{} has no array `{name}`{}\n    Its arrays are: {}.{remedy}",
            self.path.display(),
            suggestion(name, headings.iter().map(|heading| &heading.name[..])),
            listing(headings)
        ))
    }
}

pub fn listing(headings: &[Heading]) -> String {
    let describe = |Heading { name, components, on_cells }: &Heading| {
        format!("`{name}` ({components}, on {})", if *on_cells { "cells" } else { "points" })
    };
    Some(headings.iter().map(describe).collect::<Vec<_>>().join(", "))
        .filter(|list| !list.is_empty())
        .unwrap_or("none".into())
}
