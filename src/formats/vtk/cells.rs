//! VTK's types of cell and its images, which all its formats share.

use crate::error::{Result, refuse};
use crate::formats::grid::{Grid, Shape};
use crate::formats::nodes::degree_of;
use crate::formats::numbers::whole;
use crate::mesh::geometry::distance;

/// Adds a cell of one of VTK's types.
fn add_cell(grid: &mut Grid, kind: usize, nodes: &[u32]) -> Result<()> {
    let in_order = |order: &[usize]| -> Vec<u32> {
        order.iter().filter_map(|&corner| nodes.get(corner).copied()).collect()
    };
    let shape = match kind {
        0..=4 | 21 | 35 | 68 | 75 => Shape::Thin,
        5 | 22 | 34 | 69 | 76 => Shape::Triangle,
        6 => Shape::Strip,
        7 | 8 => Shape::Polygon,
        9 | 23 | 28 | 30 | 70 | 77 => Shape::Quadrilateral,
        10 | 24 | 71 | 78 => Shape::Tetrahedron,
        11 | 12 | 25 | 29 | 33 | 72 | 79 => Shape::Hexahedron,
        13 | 26 | 31 | 32 | 73 | 80 => Shape::Prism,
        14 | 27 | 37 => Shape::Pyramid,
        42 => Shape::Polyhedron,
        _ => refuse!(
            "VTK's cell type {kind} is not supported; apply ParaView's Tetrahedralize filter, and save again"
        ),
    };
    match (kind, nodes.len()) {
        (0..=7 | 21 | 35 | 42 | 68 | 75, _) => grid.add(shape, nodes.iter().copied()),
        (8, _) => grid.add(shape, in_order(&[0, 1, 3, 2])),
        (11, _) => grid.add(shape, in_order(&[0, 1, 3, 2, 4, 5, 7, 6])),
        // These have bubbles beside the nodes of degree 2.
        (34 | 69, 7) => grid.add_curved(shape, &nodes[..6], true),
        (71, 15) => grid.add_curved(shape, &nodes[..10], true),
        (73, 21) => grid.add_curved(shape, &nodes[..15], true),
        (33, 24) => grid.add_curved(shape, &nodes[..20], true),
        (37, 19) => grid.add_curved(shape, &nodes[..14], true),
        (_, count) => {
            // A Lagrange cell that lacks nodes has other degrees along its axes. A Bézier cell's are not on it.
            let degree = degree_of(shape, count).filter(|found| kind < 68 || kind < 75 && found.1);
            grid.add_curved(shape, nodes, degree.is_some());
            degree
                .filter(|_| kind == 72)
                .into_iter()
                .for_each(|found| mend_last_edges(grid, found.0));
        }
    }
    Ok(())
}

/// Before VTK 9, a Lagrange hexahedron's last two edges were the other way round. Writers do not all state the version
/// that tells, so the places do.
fn mend_last_edges(grid: &mut Grid, degree: usize) {
    let (first, each) = (grid.nodes.len() - (degree + 1).pow(3), degree - 1);
    let nodes = &mut grid.nodes[first..];
    let at = |node: usize| grid.points.get(nodes[node] as usize).copied().unwrap_or_default();
    let [one, other] = [8 + 10 * each, 8 + 11 * each];
    let apart = |a: usize, b: usize| distance(at(one), at(a)) + distance(at(other), at(b));
    if each > 0 && apart(3, 2) < apart(2, 3) {
        nodes[one..other + each].rotate_left(each);
    }
}

/// In the order that cell data have them: their names in XML, the legacy format and VTKHDF, and their shape.
pub const POLY_DATA: [([&str; 3], Shape); 4] = [
    (["Verts", "VERTICES", "Vertices"], Shape::Thin),
    (["Lines", "LINES", "Lines"], Shape::Thin),
    (["Polys", "POLYGONS", "Polygons"], Shape::Polygon),
    (["Strips", "TRIANGLE_STRIPS", "Strips"], Shape::Strip),
];

/// An image's grid. Its file has `bytes`.
pub fn image(
    extent: [f64; 6],
    [origin, spacing]: [[f64; 3]; 2],
    turn: Option<[f64; 9]>,
    bytes: usize,
) -> Result<Grid> {
    let turn = turn.unwrap_or([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
    Grid::lattice(counts_of(extent)?, bytes, |at| {
        let along = |row: usize, axis: usize| {
            turn[3 * row + axis] * spacing[axis] * (extent[2 * axis] + at[axis] as f64)
        };
        [0, 1, 2].map(|row| origin[row] + (0..3).map(|axis| along(row, axis)).sum::<f64>())
    })
}

/// The points along each axis.
pub fn counts_of(extent: [f64; 6]) -> Result<[usize; 3]> {
    let [x, y, z] = [0, 1, 2].map(|axis| whole(extent[2 * axis + 1] - extent[2 * axis] + 1.0));
    Ok([x?, y?, z?])
}

/// The slices of `nodes` that end at each of `ends`.
pub fn runs<'a>(nodes: &'a [u32], ends: &[f64]) -> Result<Vec<&'a [u32]>> {
    let mut start = 0;
    let run = |&end: &f64| match nodes.get(std::mem::replace(&mut start, whole(end)?)..end as usize)
    {
        Some(run) => Ok(run),
        None => refuse!("the cells' offsets do not fit their list of points"),
    };
    ends.iter().map(run).collect()
}

/// Cells from their types and their lists of nodes.
pub fn add_cells(grid: &mut Grid, kinds: &[f64], lists: &[&[u32]]) -> Result<()> {
    if kinds.len() != lists.len() {
        refuse!("it has {} cells, but {} types of cell", lists.len(), kinds.len());
    }
    kinds.iter().zip(lists).try_for_each(|(&kind, nodes)| add_cell(grid, whole(kind)?, nodes))
}
