//! Snapshots: a VTKHDF unstructured grid of Lagrange cells, in one piece whatever the rank count.

use std::path::Path;

use super::shared_file;
use crate::error::Result;
use crate::fem::{Space, component_at};
use crate::mesh::geometry::{Point, Simplex, distance};
use crate::mesh::lattice::vtk_order;

const LAGRANGE_TRIANGLE: u8 = 69;
const LAGRANGE_TETRAHEDRON: u8 = 71;

const TRIANGLE: u8 = 5;
const TETRAHEDRON: u8 = 10;

/// With `is_linear`, the cells are those of the fine mesh. Collective.
pub fn write(
    path: &Path,
    space: &Space,
    u: &[f64],
    velocity: Option<&[f64]>,
    time: f64,
    is_linear: bool,
) -> Result<()> {
    let (comm, d) = (space.comm(), space.dimension);
    let n = if is_linear { d + 1 } else { space.element.basis.len() };
    let Piece { points, nodes, connectivity } = Piece::new(space, is_linear);
    let values: Vec<f64> = nodes.iter().map(|&node| u[node]).collect();
    let ((cells, all_cells), (_, all_points)) =
        (comm.rows(connectivity.len() / n), comm.rows(points.len()));
    let first = cells.start + usize::from(!comm.is_root());
    let offsets: Vec<i64> = (first..=cells.end).map(|cell| (cell * n) as i64).collect();
    let kind =
        if is_linear { [TRIANGLE, TETRAHEDRON] } else { [LAGRANGE_TRIANGLE, LAGRANGE_TETRAHEDRON] }
            [d - 2];

    let bytes = (32 + 24 * usize::from(velocity.is_some())) * all_points + (8 * n + 9) * all_cells;
    shared_file::write(comm, path, bytes as u64, false, |file| {
        ["VTKHDF", "VTKHDF/PointData", "VTKHDF/FieldData"]
            .into_iter()
            .try_for_each(|name| file.group(name))?;
        file.attribute("VTKHDF", "Version", &[1i64, 0])?;
        file.text_attribute("VTKHDF", "Type", "UnstructuredGrid")?;
        file.text_attribute("VTKHDF/PointData", "Scalars", "u")?;
        file.root_dataset("VTKHDF/FieldData/TimeValue", &[time])?;
        file.root_dataset("VTKHDF/NumberOfPoints", &[all_points as i64])?;
        file.root_dataset("VTKHDF/NumberOfCells", &[all_cells as i64])?;
        file.root_dataset("VTKHDF/NumberOfConnectivityIds", &[(all_cells * n) as i64])?;
        file.dataset("VTKHDF/Points", 3, points.as_flattened())?;
        file.dataset("VTKHDF/Connectivity", 1, &connectivity)?;
        file.dataset("VTKHDF/Offsets", 1, &offsets)?;
        file.dataset("VTKHDF/Types", 1, &vec![kind; cells.len()])?;
        if let Some(velocity) = velocity {
            let rows: Vec<Point> =
                nodes.iter().map(|&node| component_at(velocity, space.len(), node)).collect();
            file.dataset("VTKHDF/PointData/velocity", 3, rows.as_flattened())?;
        }
        file.dataset("VTKHDF/PointData/u", 1, &values)
    })
}

/// A snapshot's time, if it can be read.
pub fn time_of(path: &Path) -> Option<f64> {
    let dataset = shared_file::reader(path).ok()?.dataset("VTKHDF/FieldData/TimeValue").ok()?;
    dataset.read_raw().ok()?.first().copied()
}

/// This rank's rows: its owned nodes, then the images of periodic nodes that its cells need.
struct Piece {
    points: Vec<Point>,
    nodes: Vec<usize>,
    connectivity: Vec<i64>,
}

impl Piece {
    /// Collective.
    fn new(space: &Space, is_linear: bool) -> Self {
        let (basis, owned) = (&space.element.basis, space.halo.owned);
        let orders = [false, true].map(|mirrored| {
            if is_linear {
                fine_order(space, mirrored)
            } else {
                vtk_order(basis.dimension, basis.degree as u32, mirrored)
                    .into_iter()
                    .map(|node| basis.index_of(node))
                    .collect()
            }
        });
        let mut points: Vec<Point> = (0..owned).map(|node| space.point(node)).collect();
        let mut rows: Vec<usize> = (0..owned).collect();
        // Local nodes at first, and images as negative numbers.
        let mut connectivity = Vec::with_capacity(basis.len() * space.cells.len());
        let mut nodes = Vec::new();
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            nodes.clear();
            nodes.extend(space.cells.nodes_of(cell));
            let slack = 1e-4 * simplex.diameter();
            // VTK's cells must be positively oriented.
            for &local in &orders[usize::from(simplex.signed_measure() < 0.0)] {
                let (node, x) = (nodes[local], simplex.point(&basis.position(local)));
                if distance(x, space.point(node)) <= slack {
                    connectivity.push(node as i64);
                } else {
                    connectivity.push(-1 - points.len() as i64);
                    points.push(x);
                    rows.push(node);
                }
            }
        }
        let first = space.comm().rows(points.len()).0.start;
        let row_of = space.halo.rows_from(first);
        for entry in &mut connectivity {
            *entry =
                if *entry < 0 { first as i64 - 1 - *entry } else { row_of[*entry as usize] as i64 };
        }
        Self { points, nodes: rows, connectivity }
    }
}

/// The corners of all fine cells, each positively oriented in a cell that is so or is `mirrored`.
fn fine_order(space: &Space, mirrored: bool) -> Vec<usize> {
    let (d, basis) = (space.dimension, &space.element.basis);
    let corners_of = |cell: &crate::fem::FineCell| {
        let mut nodes = cell.nodes.map(usize::from);
        let corners = nodes.map(|node| basis.position(node)).map(|[_, x, y, z]| [x, y, z]);
        if (Simplex { dimension: d, corners }.signed_measure() < 0.0) != mirrored {
            nodes.swap(0, 1);
        }
        nodes.into_iter().take(d + 1)
    };
    space
        .element
        .fine
        .families
        .iter()
        .flat_map(|family| &family.cells)
        .flat_map(corners_of)
        .collect()
}
