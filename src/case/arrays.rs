//! A mesh and data from memory.

use std::rc::Rc;

use super::Source;
use crate::data::Request;
use crate::error::{Result, place, refuse};
use crate::formats::{Array, Grid, Shape};

/// Triangles or tetrahedra in memory, with fields on them. See [`Case::from_arrays`](crate::Case::from_arrays).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Arrays<'a> {
    dimension: usize,
    points: &'a [f64],
    cells: &'a [usize],
    fields: Vec<(&'a str, Data<'a>)>,
}

/// A field's values: one for each point or cell, or else a vector's components for each in turn.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Data<'a> {
    /// It is linear in each cell.
    OnPoints(&'a [f64]),
    /// It is constant in each cell.
    OnCells(&'a [f64]),
}

/// What a case keeps of [`Arrays`].
#[derive(Clone)]
pub struct Memory {
    /// It is empty, except on rank 0.
    pub grid: Rc<Grid>,
    pub names: Vec<String>,
}

impl<'a> Arrays<'a> {
    /// `dimension` is 2 or 3. `points` has so many coordinates for each point in turn, and `cells` the
    /// indices of each cell's 3 or 4 corners, from 0.
    pub fn new(dimension: usize, points: &'a [f64], cells: &'a [usize]) -> Self {
        Self { dimension, points, cells, fields: Vec::new() }
    }

    /// Adds a field. Formulas use its name as they would one from `[data]`.
    pub fn with_data(mut self, name: &'a str, data: Data<'a>) -> Self {
        self.fields.push((name, data));
        self
    }

    pub(crate) fn grid(&self) -> Result<Grid> {
        let Self { dimension: d, points, cells, .. } = *self;
        let shape = match d {
            2 => Shape::Triangle,
            3 => Shape::Tetrahedron,
            _ => refuse!("the dimension must be 2 or 3, not {d}"),
        };
        for (what, length, each) in
            [("coordinates", points.len(), d), ("corners", cells.len(), d + 1)]
        {
            if length == 0 || !length.is_multiple_of(each) {
                refuse!("there are {length} {what}, but in {d}D they come {each} at a time");
            }
        }
        let count = (points.len() / d).min(u32::MAX as usize);
        if let Some(at) = cells.iter().position(|&corner| corner >= count) {
            refuse!(
                "cell {} has the corner {}, but there are {count} points, from 0",
                at / (d + 1),
                cells[at]
            );
        }
        let point = |x: &[f64]| [x[0], x[1], x.get(2).copied().unwrap_or(0.0)];
        let mut grid = Grid { points: points.chunks(d).map(point).collect(), ..Grid::default() };
        cells
            .chunks(d + 1)
            .for_each(|cell| grid.add(shape, cell.iter().map(|&corner| corner as u32)));
        for &(name, data) in &self.fields {
            if grid.arrays.iter().any(|array| array.name == name) {
                refuse!("there are two fields called `{name}`");
            }
            grid.arrays.push(data.on(&grid, name)?);
        }
        grid.checked()
    }
}

impl Data<'_> {
    pub(crate) fn on(self, grid: &Grid, name: &str) -> Result<Array> {
        let (values, on_cells, count, places) = match self {
            Self::OnPoints(values) => (values, false, grid.points.len(), "points"),
            Self::OnCells(values) => (values, true, grid.cells.len(), "cells"),
        };
        let Some(components) = (1..=3).find(|components| components * count == values.len()) else {
            refuse!(
                "`{name}` has {} values, not 1, 2 or 3 for each of {count} {places}",
                values.len()
            );
        };
        // A file may lack values that the mesh does not need. From memory, that is a fault of the caller's.
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            let row = at / components;
            let x = if on_cells { grid.centre(row) } else { grid.points[row] };
            refuse!("`{name}` is {} at {}", values[at], place(&x[..grid.dimension()]));
        }
        Ok(Array { name: name.into(), components, on_cells, values: values.to_vec() })
    }
}

impl Memory {
    pub fn requests(&self, source: &Source) -> impl Iterator<Item = Request> {
        let label = |name| format!("{}, data.{name}", source.label);
        self.names
            .iter()
            .map(move |name| Request::from_memory(name, label(name), self.grid.clone()))
    }
}
