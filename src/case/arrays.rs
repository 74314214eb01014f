//! A mesh and data from memory.

use std::rc::Rc;

use super::Source;
use crate::data::Request;
use crate::error::{Result, place, refuse};
use crate::formats::{Array, Grid, Shape};
use crate::mesh::geometry::Simplex;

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
    /// A velocity, as a finite volume solver has it: for each cell, the volume that leaves in unit time through the facet opposite
    /// each corner. Flows that are the same from both sides and balance in each cell are used as they are, with no projection.
    ThroughFacets(&'a [f64]),
}

/// What a case keeps of [`Arrays`].
#[derive(Clone, Default)]
pub struct Memory {
    /// Both are empty, except on rank 0. In the second, each cell has points of its own, for the fields that jump between cells.
    pub grid: Rc<Grid>,
    pub apart: Rc<Grid>,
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

    /// See [`Memory::grid`].
    pub(crate) fn grids(&self) -> Result<[Grid; 2]> {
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
        let mut apart = Grid::default();
        if self.fields.iter().any(|field| matches!(field.1, Data::ThroughFacets(_))) {
            apart.points = cells.iter().map(|&corner| grid.points[corner]).collect();
            (0..cells.len() as u32)
                .step_by(d + 1)
                .for_each(|first| apart.add(shape, (first..).take(d + 1)));
        }
        for (index, &(name, data)) in self.fields.iter().enumerate() {
            if self.fields[..index].iter().any(|earlier| earlier.0 == name) {
                refuse!("there are two fields called `{name}`");
            }
            let grid = if let Data::ThroughFacets(_) = data { &mut apart } else { &mut grid };
            grid.arrays.push(data.on(grid, name)?);
        }
        Ok([grid.checked()?, apart])
    }
}

impl Data<'_> {
    pub(crate) fn on(self, grid: &Grid, name: &str) -> Result<Array> {
        let (values, on_cells, count, places) = match self {
            Self::OnPoints(values) => (values, false, grid.points.len(), "points"),
            Self::OnCells(values) => (values, true, grid.cells.len(), "cells"),
            Self::ThroughFacets(outflows) => {
                return Data::OnPoints(&raviart_thomas(grid, name, outflows)?).on(grid, name);
            }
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

/// The velocity of the lowest order that has these `outflows`, at each cell's own points.
fn raviart_thomas(grid: &Grid, name: &str, outflows: &[f64]) -> Result<Vec<f64>> {
    let (d, count) = (grid.dimension(), grid.cells.len());
    if grid.points.len() != (d + 1) * count {
        refuse!("`{name}` was not given through facets at first, so it cannot be now");
    } else if outflows.len() != grid.points.len() {
        refuse!("`{name}` has {} values, not {} for each of {count} cells", outflows.len(), d + 1);
    }
    let mut values = Vec::with_capacity(d * outflows.len());
    for (points, outflows) in grid.points.chunks(d + 1).zip(outflows.chunks(d + 1)) {
        let simplex = Simplex { dimension: d, corners: [0, 1, 2, d].map(|corner| points[corner]) };
        let scale = (d as f64 * simplex.measure()).recip();
        for (x, axis) in points.iter().flat_map(|x| (0..d).map(move |axis| (x, axis))) {
            values.push(
                scale
                    * points
                        .iter()
                        .zip(outflows)
                        .map(|(corner, outflow)| outflow * (x[axis] - corner[axis]))
                        .sum::<f64>(),
            );
        }
    }
    Ok(values)
}

impl Memory {
    pub fn requests(&self, source: &Source) -> impl Iterator<Item = Request> {
        let label = |name| format!("{}, data.{name}", source.label);
        self.names.iter().map(move |name| {
            let is_apart = self.apart.arrays.iter().any(|array| array.name == *name);
            Request::from_memory(
                name,
                label(name),
                if is_apart { &self.apart } else { &self.grid }.clone(),
            )
        })
    }
}
