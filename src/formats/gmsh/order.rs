//! The order of the nodes of Gmsh's cells: the corners, the edges, and then each face and the inside as a smaller cell.

use crate::formats::Shape;
use crate::formats::nodes::{corners, degree_of, order_among};
use crate::mesh::geometry::{Point, centroid, combination};

/// A shape's edges and faces, and how much lower the degree of the cell inside it is.
type Parts = (&'static [[usize; 2]], &'static [&'static [usize]], usize);

#[rustfmt::skip]
fn parts(shape: Shape) -> Parts {
    match shape {
        Shape::Triangle => (&[[0, 1], [1, 2], [2, 0]], &[], 3),
        Shape::Quadrilateral => (&[[0, 1], [1, 2], [2, 3], [3, 0]], &[], 2),
        Shape::Tetrahedron => (
            &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
            &[&[0, 2, 1], &[0, 1, 3], &[0, 3, 2], &[3, 1, 2]],
            4,
        ),
        Shape::Pyramid => (&[[0, 1], [0, 3], [0, 4], [1, 2], [1, 4], [2, 3], [2, 4], [3, 4]], &[&[0, 3, 2, 1]], 3),
        Shape::Prism => (
            &[[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]],
            &[&[0, 1, 4, 3], &[0, 3, 5, 2], &[1, 2, 5, 4]],
            3,
        ),
        _ => (
            &[[0, 1], [0, 3], [0, 4], [1, 2], [1, 5], [2, 3], [2, 6], [3, 7], [4, 5], [4, 7], [5, 6], [6, 7]],
            &[&[0, 3, 2, 1], &[0, 1, 5, 4], &[0, 4, 7, 3], &[1, 2, 6, 5], &[2, 3, 7, 6], &[4, 5, 6, 7]],
            2,
        ),
    }
}

/// For each of VTK's nodes, its place among Gmsh's, if they are known. A prism's are up to degree 2.
pub fn order(shape: Shape, count: usize) -> Option<Vec<usize>> {
    let (degree, _) =
        degree_of(shape, count).filter(|found| shape != Shape::Prism || found.0 <= 2)?;
    let mut all = Vec::new();
    list(shape, &corners(shape), degree, &mut all);
    order_among(shape, &all[..count])
}

fn list(shape: Shape, corners: &[Point], k: usize, all: &mut Vec<Point>) {
    if k == 0 {
        return all.push(centroid(corners));
    }
    let (edges, faces, _) = parts(shape);
    all.extend(corners);
    for edge in edges {
        let shares = (1..k).map(|step| step as f64 / k as f64);
        all.extend(
            shares.map(|share| combination(&edge.map(|end| corners[end]), &[1.0 - share, share])),
        );
    }
    for face in faces {
        let face_corners: Vec<_> = face.iter().map(|&corner| corners[corner]).collect();
        list_inside(
            if face.len() == 3 { Shape::Triangle } else { Shape::Quadrilateral },
            &face_corners,
            k,
            all,
        );
    }
    list_inside(shape, corners, k, all);
}

/// Each corner of the inner cell is one step along every edge of the outer one's.
fn list_inside(shape: Shape, corners: &[Point], k: usize, all: &mut Vec<Point>) {
    let (edges, _, lower) = parts(shape);
    let mut inner = corners.to_vec();
    for [from, to] in edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]) {
        (0..3).for_each(|a| inner[from][a] += (corners[to][a] - corners[from][a]) / k as f64);
    }
    k.checked_sub(lower).into_iter().for_each(|k| list(shape, &inner, k, all));
}
