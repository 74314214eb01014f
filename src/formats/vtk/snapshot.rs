//! An unstructured grid in VTKHDF, in one piece, as polder writes it.

use std::path::Path;

use super::{add_cells, runs};
use crate::error::{Error, Result, refuse};
use crate::formats::grid::{Array, Grid};
use crate::formats::numbers::{indices, points};
use crate::formats::xdmf::heavy;

/// Nothing, if the file is HDF5 of another kind.
pub fn snapshot(path: &Path) -> Result<Option<Grid>> {
    let file = heavy::open(path)?;
    if !file.link_exists("VTKHDF") {
        return Ok(None);
    }
    let read = |name: &str| heavy::read(&file, &format!("VTKHDF/{name}"), None);
    if read("NumberOfCells")?.0.len() != 1 {
        refuse!("it has several pieces or times; save it as .vtu");
    }
    let mut grid = Grid { points: points(&read("Points")?.0, 3)?, ..Grid::default() };
    let (nodes, offsets) = (indices(&read("Connectivity")?.0)?, read("Offsets")?.0);
    add_cells(&mut grid, &read("Types")?.0, &runs(&nodes, offsets.get(1..).unwrap_or_default())?)?;
    for (group, on_cells) in [("PointData", false), ("CellData", true)] {
        let Ok(members) = file.group(&format!("VTKHDF/{group}")) else { continue };
        for name in members.member_names().map_err(Error::input)? {
            let (values, shape) = read(&format!("{group}/{name}"))?;
            grid.arrays.push(Array {
                name,
                components: shape.get(1).copied().unwrap_or(1),
                on_cells,
                values,
            });
        }
    }
    // Each cell has its own images of periodic nodes.
    let mut grid = grid.checked()?;
    grid.weld();
    Ok(Some(grid))
}
