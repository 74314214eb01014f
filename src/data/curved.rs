//! Cells of a higher degree, on rank 0: each one's map and its field, by their [modes](super::element).
//!
//! VTK has the nodes evenly spaced in the reference cell, but DOLFINx and spectral codes write them where they have them.
//! A cell with straight sides shows which it is.

use rustc_hash::FxHashMap;

use super::element::Element;
use crate::formats::{Array, Grid, Shape, cut};
use crate::mesh::geometry::{Point, bounding_box, centroid, difference, distance, norm, widened};

/// The shapes that a cell may have, by their numbers in a message.
pub const SHAPES: [Shape; 6] = [
    Shape::Triangle,
    Shape::Quadrilateral,
    Shape::Tetrahedron,
    Shape::Pyramid,
    Shape::Prism,
    Shape::Hexahedron,
];
/// So many cells of a kind are looked at for their spacing.
const SAMPLES: usize = 200;
/// In the reference cell: how far from evenly spaced the nodes must be, to count as uneven. Lobatto's are 0.057 off at degree 3.
const UNEVEN: f64 = 0.02;

/// The cells of one shape and one number of nodes.
struct Kind {
    element: Element,
    corners: Element,
    positions: Vec<Point>,
    /// For all the nodes, and for the corners.
    to_modes: [Vec<f64>; 2],
}

pub struct Curved {
    kinds: Vec<Kind>,
    /// Each cell's kind, and where its nodes start.
    cells: Vec<(u32, usize)>,
    nodes: Vec<u32>,
}

/// From the first node, which keeps a map's digits.
fn offsets(points: &[Point], nodes: &[u32]) -> Vec<Point> {
    nodes.iter().map(|&node| difference(points[node as usize], points[nodes[0] as usize])).collect()
}

fn times(matrix: &[f64], points: &[Point]) -> Vec<Point> {
    let row = |row: &[f64]| {
        [0, 1, 2].map(|a| row.iter().zip(points).map(|(entry, x)| entry * x[a]).sum())
    };
    matrix.chunks(points.len()).map(row).collect()
}

impl Kind {
    fn new<'a>(
        shape: Shape,
        points: &[Point],
        cells: impl Iterator<Item = &'a [u32]>,
        count: usize,
    ) -> Self {
        let [element, corners] = [count, shape.corners().unwrap_or(count)]
            .map(|count| Element::new(shape, count).expect("the readers keep no other"));
        let to_modes = [Vec::new(), corners.to_modes(&corners.positions)];
        let mut kind = Self { positions: element.positions.clone(), element, corners, to_modes };
        if shape != Shape::Pyramid && count > kind.corners.len() {
            let found = cells.map(|nodes| kind.pulled_back(&offsets(points, nodes)));
            let straightest = found.min_by(|a, b| kind.deviation(a).total_cmp(&kind.deviation(b)));
            if let Some(positions) = straightest.filter(|positions| kind.is_a_spacing(positions)) {
                kind.positions = positions;
            }
        }
        kind.to_modes[0] = kind.element.to_modes(&kind.positions);
        kind
    }

    /// The coefficients of the map that a cell's corners make.
    fn straight(&self, nodes: &[Point]) -> Vec<Point> {
        times(&self.to_modes[1], &nodes[..self.corners.len()])
    }

    /// Where that map has the nodes.
    fn pulled_back(&self, nodes: &[Point]) -> Vec<Point> {
        let map = self.straight(nodes);
        nodes
            .iter()
            .zip(&self.element.positions)
            .map(|(&x, &xi)| self.corners.invert(&map, x, xi, 1.0))
            .collect()
    }

    /// How far those of the positions that are nearest to each facet are from it.
    fn deviation(&self, positions: &[Point]) -> f64 {
        let of_facet = |facet: usize| {
            let depth = |&xi: &Point| self.element.depths(xi).nth(facet).map_or(0.0, f64::abs);
            let mut depths: Vec<_> = positions.iter().map(depth).collect();
            depths.sort_by(f64::total_cmp);
            depths[self.element.positions.iter().filter(|position| depth(position) < 1e-9).count()
                - 1]
        };
        (0..self.element.depths([0.0; 3]).count()).map(of_facet).fold(0.0, f64::max)
    }

    /// Whether the positions are the writer's choice, and not a cell's own bending or grading: they are uneven, but on the
    /// facets and symmetric.
    fn is_a_spacing(&self, positions: &[Point]) -> bool {
        let even = &self.element.positions;
        let apart = positions.iter().zip(even).map(|(&a, &b)| distance(a, b)).fold(0.0, f64::max);
        let flaw = self.deviation(positions).max(distance(centroid(positions), centroid(even)));
        let are_distinct = (0..positions.len())
            .all(|a| (0..a).all(|b| distance(positions[a], positions[b]) > 1e-3));
        apart > UNEVEN && flaw < 0.1 * UNEVEN && are_distinct
    }
}

impl Curved {
    pub fn new(grid: &Grid) -> Self {
        let (mut curved, mut numbers) = (
            Self { kinds: Vec::new(), cells: Vec::new(), nodes: Vec::new() },
            FxHashMap::default(),
        );
        let mut keys = Vec::new();
        let mut add = |shape: Shape, nodes: &[u32]| {
            let kind = numbers.entry((shape, nodes.len())).or_insert_with_key(|&key| {
                keys.push(key);
                keys.len() as u32 - 1
            });
            curved.cells.push((*kind, curved.nodes.len()));
            curved.nodes.extend(nodes);
        };
        for (shape, nodes) in grid.visible().map(|cell| grid.cell(cell)) {
            match shape.corners().is_some_and(|corners| nodes.len() > corners) {
                true => add(shape, nodes),
                false => cut(shape, nodes, &grid.points, |simplex| {
                    add(SHAPES[2 * (simplex.len() - 3)], simplex)
                }),
            }
        }
        for (kind, &(shape, count)) in (0..).zip(&keys) {
            let cells = curved
                .cells
                .iter()
                .filter(|cell| cell.0 == kind)
                .map(|cell| &curved.nodes[cell.1..][..count]);
            let stride = cells.clone().count().div_ceil(SAMPLES);
            curved.kinds.push(Kind::new(shape, &grid.points, cells.step_by(stride), count));
        }
        curved
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn all_nodes(&self) -> &[u32] {
        &self.nodes
    }

    fn cell(&self, index: usize) -> (&Kind, &[u32]) {
        let (kind, first) = self.cells[index];
        let kind = &self.kinds[kind as usize];
        (kind, &self.nodes[first..][..kind.element.len()])
    }

    pub fn bounds_of_nodes(&self, index: usize, points: &[Point]) -> [Point; 2] {
        bounding_box(self.cell(index).1.iter().map(|&node| &points[node as usize]))
    }

    /// Adds a cell to a message, in threes: its shape, its nodes, and how far it may bend out of the reference cell; its bounds;
    /// its first node; from there, the map that its corners make; and its own, if it bends.
    pub fn describe(&self, index: usize, points: &[Point], message: &mut Vec<f64>) {
        let (kind, nodes) = self.cell(index);
        let (node_offsets, bounds) = (offsets(points, nodes), self.bounds_of_nodes(index, points));
        let straight = kind.straight(&node_offsets);
        let apart = node_offsets
            .iter()
            .zip(&kind.positions)
            .map(|(&x, &xi)| distance(x, kind.corners.map(&straight, xi)));
        let bulge =
            apart.filter(|&gap| gap > 1e-13 * distance(bounds[0], bounds[1])).fold(0.0, f64::max);
        let map = if bulge > 0.0 { times(&kind.to_modes[0], &node_offsets) } else { Vec::new() };
        // Between its nodes, a side bends out less than twice as far as at them.
        let gradients =
            kind.corners.tangent(&straight, kind.corners.centre()).1.barycentric_gradients();
        let bend = 2.0 * bulge * gradients.map(norm).iter().sum::<f64>();
        let shape =
            SHAPES.iter().position(|&known| known == kind.element.shape).expect("it is listed");
        message.extend([
            shape as f64,
            nodes.len() as f64,
            if bulge > 0.0 { bend.min(f64::MAX) } else { 0.0 },
        ]);
        let places = widened(bounds, bulge).into_iter().chain([points[nodes[0] as usize]]);
        message.extend(places.chain(straight).chain(map).flatten());
    }

    /// Adds the coefficients of an array on the points, by mode and then by component.
    pub fn add_values(&self, index: usize, array: &Array, values: &mut Vec<f64>) {
        let (kind, nodes) = self.cell(index);
        for row in kind.to_modes[0].chunks(nodes.len()) {
            let terms = |c: usize| {
                row.iter().zip(nodes).map(move |(entry, &node)| entry * array.at(node as usize)[c])
            };
            values.extend((0..array.components).map(|c| terms(c).sum::<f64>()));
        }
    }
}
