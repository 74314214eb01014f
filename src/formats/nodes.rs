//! Where the nodes of a cell of a higher degree are, in VTK's order.
//!
//! The reference cells are the unit simplices, the unit square and cube, the unit triangle times [0, 1], and the pyramid
//! on the unit square with its apex at (½, ½, 1).

use super::grid::Shape;
use crate::mesh::geometry::{Point, combination, distance};
use crate::mesh::lattice::vtk_order;

pub const MOST_DEGREE: usize = 10;

/// A cell's degree, and whether it has all the nodes of that. One that has not is of degree 2, with a node on each edge.
pub fn degree_of(shape: Shape, count: usize) -> Option<(usize, bool)> {
    let full = |k: usize| match shape {
        Shape::Triangle => (k + 1) * (k + 2) / 2,
        Shape::Quadrilateral => (k + 1).pow(2),
        Shape::Tetrahedron => (k + 1) * (k + 2) * (k + 3) / 6,
        Shape::Prism => (k + 1).pow(2) * (k + 2) / 2,
        Shape::Hexahedron => (k + 1).pow(3),
        Shape::Pyramid if k <= 2 => (k + 1) * (k + 2) * (2 * k + 3) / 6,
        _ => usize::MAX,
    };
    match (shape, count) {
        (Shape::Quadrilateral, 8)
        | (Shape::Pyramid, 13)
        | (Shape::Prism, 15)
        | (Shape::Hexahedron, 20) => Some((2, false)),
        _ => (1..=MOST_DEGREE).find(|&k| full(k) == count).map(|k| (k, true)),
    }
}

pub fn corners(shape: Shape) -> Vec<Point> {
    let base: &[[f64; 2]] = match shape {
        Shape::Triangle | Shape::Tetrahedron | Shape::Prism => {
            &[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]
        }
        _ => &[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]],
    };
    let at = |z: f64| base.iter().map(move |&[x, y]| [x, y, z]);
    match shape {
        Shape::Tetrahedron => at(0.0).chain([[0.0, 0.0, 1.0]]).collect(),
        Shape::Pyramid => at(0.0).chain([[0.5, 0.5, 1.0]]).collect(),
        Shape::Prism | Shape::Hexahedron => at(0.0).chain(at(1.0)).collect(),
        _ => at(0.0).collect(),
    }
}

/// All those of a degree. A cell that has fewer has the first ones.
pub fn positions(shape: Shape, k: usize) -> Vec<Point> {
    // Edges, faces and the inside, each as a corner and the corners at the ends of its axes, the fastest first.
    let spans: &[&[usize]] = match shape {
        Shape::Quadrilateral => &[&[0, 1], &[1, 2], &[3, 2], &[0, 3], &[0, 1, 3]],
        #[rustfmt::skip]
        Shape::Hexahedron => &[
            &[0, 1], &[1, 2], &[3, 2], &[0, 3], &[4, 5], &[5, 6], &[7, 6], &[4, 7], &[0, 4], &[1, 5], &[2, 6], &[3, 7],
            &[0, 3, 4], &[1, 2, 5], &[0, 1, 4], &[3, 2, 7], &[0, 1, 3], &[4, 5, 7], &[0, 1, 3, 4],
        ],
        #[rustfmt::skip]
        Shape::Prism => &[
            &[0, 1], &[1, 2], &[2, 0], &[3, 4], &[4, 5], &[5, 3], &[0, 3], &[1, 4], &[2, 5],
            &[0, 1, 2], &[3, 4, 5], &[0, 1, 3], &[1, 2, 4], &[2, 0, 5], &[0, 1, 2, 3],
        ],
        Shape::Pyramid => {
            &[&[0, 1], &[1, 2], &[2, 3], &[3, 0], &[0, 4], &[1, 4], &[2, 4], &[3, 4], &[0, 1, 3]]
        }
        _ => {
            let nodes = vtk_order(shape.dimension(), k as u32, false).into_iter();
            return nodes.map(|[_, x @ ..]| x.map(|weight| f64::from(weight) / k as f64)).collect();
        }
    };
    let corners = corners(shape);
    let mut all = corners.clone();
    for span in spans {
        let ends: Vec<_> = span.iter().map(|&corner| corners[corner]).collect();
        let is_triangle =
            shape == Shape::Prism && ends.get(2).is_some_and(|end| end[2] == ends[0][2]);
        for index in 0..(k - 1).pow(span.len() as u32 - 1) {
            let step = |axis: usize| 1 + index / (k - 1).pow(axis as u32) % (k - 1);
            if !is_triangle || step(0) + step(1) < k {
                let mut weights: Vec<_> =
                    (0..span.len() - 1).map(|a| step(a) as f64 / k as f64).collect();
                weights.insert(0, 1.0 - weights.iter().sum::<f64>());
                all.push(combination(&ends, &weights));
            }
        }
    }
    all
}

/// For each of VTK's nodes, its place among another format's, which are at these positions.
pub fn order_among(shape: Shape, others: &[Point]) -> Option<Vec<usize>> {
    let (degree, _) = degree_of(shape, others.len())?;
    let place = |&x: &Point| others.iter().position(|&other| distance(x, other) < 1e-9);
    positions(shape, degree)[..others.len()].iter().map(place).collect()
}
