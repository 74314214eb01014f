//! A case before it has ranks.

use std::path::Path;
use toml::{Table, Value};

use crate::case::{Arrays, Case, Source};
use crate::error::{Result, refuse};
use crate::formats::{Array, Grid};
use crate::world::World;

/// A case whose keys have been checked. Making one needs no MPI.
#[derive(Clone)]
pub struct Outline(Source);

/// Triangles or tetrahedra in memory.
pub struct Mesh {
    /// Three coordinates for each.
    pub points: Vec<[f64; 3]>,
    /// So many `corners` for each.
    pub cells: Vec<usize>,
    /// 3 or 4.
    pub corners: usize,
    /// Values on it.
    pub fields: Vec<Field>,
}

/// Values for each point of a grid, or for each cell.
pub struct Field {
    /// That by which formulas know it.
    pub name: String,
    /// So many `components` for each.
    pub values: Vec<f64>,
    /// At least one.
    pub components: usize,
    /// Unless their count is to tell.
    pub on_cells: Option<bool>,
}

impl Outline {
    /// From a case file, or else the built-in case of that name.
    pub fn find(path: &Path) -> Result<Self> {
        Source::find(path).map(Self)
    }

    /// From the tables of a case file.
    pub fn of(name: &str, tables: &Table) -> Self {
        Self(Source::from_table(name, tables))
    }

    /// Without the mesh that it names, as after `--set mesh.file`.
    pub fn with_other_mesh(self) -> Self {
        Self(self.0.with_other_mesh())
    }

    /// With `overrides` of its keys; and, if it will have a mesh from memory, the names of the `fields` on that.
    pub fn checked(self, overrides: Table, fields: Option<Vec<String>>) -> Result<Self> {
        let assignment = |(key, value): (String, Value)| format!("{key}={value}");
        let source = self.0.with(overrides.into_iter().map(assignment));
        match fields {
            Some(names) => Case::check_ahead(source.clone(), names)?,
            None => drop(Case::new(source.clone())?),
        }
        Ok(Self(source))
    }

    /// What names its default output folder.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Rank 0's case, with its `mesh` if it has one. Collective.
    pub fn on(&self, world: &World, mesh: Option<Mesh>) -> Result<Case> {
        let comm = &world.comm;
        let (source, has_mesh) = comm.on_root(|| Ok((self.0.clone(), mesh.is_some())))?;
        match has_mesh {
            true => Case::from_grids(comm, source, || mesh.expect("rank 0 has it").grids()),
            false => comm.agree(Case::new(source)),
        }
    }
}

impl Mesh {
    fn grids(self) -> Result<[Grid; 2]> {
        let d = self.corners - 1;
        let plain: Vec<_> = self.points.iter().flat_map(|x| &x[..d]).copied().collect();
        // Triangles keep their z, so that those of a curved surface are refused.
        let [grid, apart] = Arrays::new(d, &plain, &self.cells).grids()?;
        let mut grid = Grid { points: self.points, ..grid };
        for field in self.fields {
            grid.arrays.push(field.on(&grid)?);
        }
        Ok([grid.checked()?, apart])
    }
}

impl Field {
    /// If the points and the cells are as many, it stays where the grid's array of its name is.
    pub(super) fn on(self, grid: &Grid) -> Result<Array> {
        let Self { name, values, components, on_cells } = self;
        let (rows, points, cells) =
            (values.len() / components, grid.points.len(), grid.cells.len());
        let before =
            grid.arrays.iter().find(|array| array.name == name).map(|array| array.on_cells);
        let on_cells = match (on_cells, rows == points, rows == cells) {
            (None | Some(false), true, false) | (Some(false), true, true) => false,
            (None | Some(true), false, true) | (Some(true), true, true) => true,
            (None, true, true) if before.is_some() => before == Some(true),
            (None, true, true) => refuse!(
                "there are as many points as cells, so say where `{name}` is: give {{\"values\": ..., \"on\": \"points\"}}, or \"cells\""
            ),
            (Some(true), ..) => refuse!("`{name}` has {rows} rows, but there are {cells} cells"),
            (Some(false), ..) => refuse!("`{name}` has {rows} rows, but there are {points} points"),
            (None, ..) => {
                refuse!("`{name}` has {rows} rows, but there are {points} points and {cells} cells")
            }
        };
        Ok(Array { name, components, on_cells, values })
    }
}
