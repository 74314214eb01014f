//! One rank's piece of what a VTK file shows: the whole mesh, or a slice of it.

use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;

use super::rows::Key;
use crate::fem::Space;
use crate::mesh::geometry::{Point, Simplex, distance};
use crate::mesh::lattice::vtk_order;

/// VTK's numbers for a simplex of 1, 2 and 3 dimensions.
pub(super) const LINEAR: [u8; 3] = [3, 5, 10];
const LAGRANGE: [u8; 3] = [68, 69, 71];

pub struct Piece {
    pub(super) keys: Vec<Key>,
    pub(super) points: Vec<Point>,
    pub(super) sources: Sources,
    /// Each cell's points in turn.
    pub(super) connectivity: Vec<u32>,
    pub(super) kind: u8,
    pub(super) points_a_cell: usize,
}

/// Where each point's value comes from.
pub(super) enum Sources {
    Nodes(Vec<u32>),
    /// A cell, and the point's barycentric coordinates in it.
    Cells(Vec<(usize, [f64; 4])>),
}

impl Piece {
    /// This rank's nodes, and the images of periodic ones that its cells need. With `is_linear`, the cells are
    /// those of the fine mesh.
    pub fn whole(space: &Space, is_linear: bool) -> Self {
        let (basis, d) = (&space.element.basis, space.dimension);
        let orders = [false, true].map(|mirrored| match is_linear {
            true => fine_order(space, mirrored),
            false => {
                let order = vtk_order(d, basis.degree as u32, mirrored);
                order.into_iter().map(|node| basis.index_of(node)).collect()
            }
        });
        let mut keys: Vec<Key> = space.ids.iter().map(|&id| [id, 0]).collect();
        let mut points: Vec<Point> = (0..space.len()).map(|node| space.point(node)).collect();
        let mut sources: Vec<u32> = (0..space.len() as u32).collect();
        let mut connectivity = Vec::with_capacity(orders[0].len() * space.cells.len());
        let (positions, mut images, mut cell_points) =
            (basis.positions(), FxHashMap::default(), Vec::new());
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            let slack = space.mesh.is_periodic.then(|| 1e-4 * simplex.diameter());
            cell_points.clear();
            for (node, position) in space.cells.nodes_of(cell).zip(&positions) {
                let x = slack.map_or(points[node], |_| simplex.point(position));
                cell_points.push(if slack.is_none_or(|slack| distance(x, points[node]) <= slack) {
                    node as u32
                } else {
                    *images.entry(key(space.ids[node], x)).or_insert_with_key(|&key| {
                        keys.push(key);
                        points.push(x);
                        sources.push(node as u32);
                        keys.len() as u32 - 1
                    })
                });
            }
            // VTK's cells must be positively oriented.
            let order = &orders[usize::from(simplex.signed_measure() < 0.0)];
            connectivity.extend(order.iter().map(|&local| cell_points[local]));
        }
        let (kinds, points_a_cell) =
            if is_linear { (LINEAR, d + 1) } else { (LAGRANGE, basis.len()) };
        let (sources, kind) = (Sources::Nodes(sources), kinds[d - 1]);
        Self { keys, points, sources, connectivity, kind, points_a_cell }
    }

    /// A nodal field at its points.
    pub(super) fn sample(&self, space: &Space, field: &[f64]) -> Vec<f64> {
        let in_cell = |&(cell, lambda): &(usize, [f64; 4])| {
            space
                .element
                .basis
                .interpolate(space.cells.nodes_of(cell).map(|node| field[node]), lambda)
        };
        match &self.sources {
            Sources::Nodes(nodes) => nodes.iter().map(|&node| field[node as usize]).collect(),
            Sources::Cells(places) => places.iter().map(in_cell).collect(),
        }
    }

    /// How many points and cells it has.
    pub fn counts(&self) -> [usize; 2] {
        [self.points.len(), self.connectivity.len() / self.points_a_cell]
    }
}

/// Of a point beside a node. Cells agree to the bit on a point that they share.
pub(super) fn key(id: u64, x: Point) -> Key {
    [id, FxBuildHasher.hash_one(x.map(|x| (x + 0.0).to_bits())) | 1]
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
