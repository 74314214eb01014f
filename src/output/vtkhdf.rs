//! Snapshots: a VTKHDF unstructured grid of Lagrange cells, in one piece whatever the rank count.

use std::path::Path;

use super::shared_file;
use crate::error::Result;
use crate::fem::{Basis, Space, component_at};
use crate::mesh::geometry::{Point, Simplex, distance};
use crate::mesh::lattice::Weights;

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
            if is_linear { fine_order(space, mirrored) } else { node_order(basis, mirrored) }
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

/// The local nodes in VTK's order, for a cell as it is or with its first two vertices exchanged.
fn node_order(basis: &Basis, mirrored: bool) -> Vec<usize> {
    let vertices = if mirrored { [1, 0, 2, 3] } else { [0, 1, 2, 3] };
    let mut nodes = Vec::new();
    list_nodes(&vertices[..=basis.dimension], [0; 4], basis.degree as u32, &mut nodes);
    nodes.into_iter().map(|node| basis.index_of(node)).collect()
}

/// The lattice `base + degree · simplex`: its vertices, its edges, its faces, then its inside.
fn list_nodes(vertices: &[usize], base: Weights, degree: u32, nodes: &mut Vec<Weights>) {
    const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]];
    const FACES: [[usize; 3]; 4] = [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]];
    let moved = |steps: &mut dyn Iterator<Item = (usize, u32)>| {
        let mut node = base;
        steps.for_each(|(vertex, count)| node[vertex] += count);
        node
    };
    if degree == 0 {
        return nodes.push(base);
    }
    nodes.extend(vertices.iter().map(|&vertex| moved(&mut [(vertex, degree)].into_iter())));
    for [from, to] in EDGES.into_iter().take(3 * (vertices.len() - 2)) {
        nodes.extend((1..degree).map(|step| {
            moved(&mut [(vertices[from], degree - step), (vertices[to], step)].into_iter())
        }));
    }
    let mut inside = |vertices: &[usize]| {
        if let Some(degree) = degree.checked_sub(vertices.len() as u32) {
            list_nodes(
                vertices,
                moved(&mut vertices.iter().map(|&vertex| (vertex, 1))),
                degree,
                nodes,
            );
        }
    };
    if vertices.len() == 4 {
        FACES.iter().for_each(|face| inside(&face.map(|corner| vertices[corner])));
    }
    inside(vertices);
}
