//! VTK's formats: XML, legacy, and polder's own snapshots.

mod collection;
mod encoding;
mod legacy;
mod piece;
mod snapshot;

pub use collection::{series, xml};
pub use legacy::legacy;
pub use snapshot::snapshot;

use super::grid::{Grid, Shape};
use super::numbers::whole;
use crate::error::{Result, refuse};

/// Adds a cell of one of VTK's types. Of a higher-order one that is no simplex, only the corners count.
fn add_cell(grid: &mut Grid, kind: usize, nodes: &[u32]) -> Result<()> {
    let (shape, order): (_, &[usize]) = match kind {
        0..=4 | 21 | 35 | 68 | 75 => (Shape::Thin, &[]),
        5 | 22 | 69 => (Shape::Triangle, &[]),
        34 | 76 => (Shape::Triangle, &[0, 1, 2]),
        7 => (Shape::Polygon, &[]),
        8 => (Shape::Polygon, &[0, 1, 3, 2]),
        9 | 23 | 28 | 30 | 70 | 77 => (Shape::Polygon, &[0, 1, 2, 3]),
        10 | 24 | 71 => (Shape::Tetrahedron, &[]),
        78 => (Shape::Tetrahedron, &[0, 1, 2, 3]),
        11 => (Shape::Hexahedron, &[0, 1, 3, 2, 4, 5, 7, 6]),
        12 | 25 | 29 | 33 | 72 | 79 => (Shape::Hexahedron, &[]),
        13 | 26 | 31 | 32 | 73 | 80 => (Shape::Prism, &[]),
        14 | 27 | 37 => (Shape::Pyramid, &[]),
        42 => (Shape::Polyhedron, &[]),
        _ => refuse!(
            "VTK's cell type {kind} is not supported; apply ParaView's Tetrahedralize filter, and save again"
        ),
    };
    match order {
        [] => grid.add(shape, nodes.iter().copied()),
        _ => grid.add(shape, order.iter().filter_map(|&corner| nodes.get(corner).copied())),
    }
    Ok(())
}

/// The slices of `nodes` that end at each of `ends`.
fn runs<'a>(nodes: &'a [u32], ends: &[f64]) -> Result<Vec<&'a [u32]>> {
    let mut start = 0;
    let run = |&end: &f64| match nodes.get(std::mem::replace(&mut start, whole(end)?)..end as usize)
    {
        Some(run) => Ok(run),
        None => refuse!("the cells' offsets do not fit their list of points"),
    };
    ends.iter().map(run).collect()
}

/// Cells from their types and their lists of nodes.
fn add_cells(grid: &mut Grid, kinds: &[f64], lists: &[&[u32]]) -> Result<()> {
    if kinds.len() != lists.len() {
        refuse!("it has {} cells, but {} types of cell", lists.len(), kinds.len());
    }
    kinds.iter().zip(lists).try_for_each(|(&kind, nodes)| add_cell(grid, whole(kind)?, nodes))
}
