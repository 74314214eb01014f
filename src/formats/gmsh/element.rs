//! Gmsh's element types.

use super::cursor::Cursor;
use crate::error::{Error, Result};
use crate::formats::grid::Shape;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Family {
    Point,
    Line,
    Triangle,
    Tetrahedron,
    Quadrilateral,
    Pyramid,
    Prism,
    Hexahedron,
}

use Family::*;

#[derive(Clone, Copy)]
pub struct ElementType {
    pub family: Family,
    pub nodes: usize,
    /// Whether its type has nodes on its edges alone, and is of a degree above 2. Their count could be another type's.
    pub is_hollow: bool,
}

/// Each family's type numbers and their node counts, complete and incomplete orders alike.
#[rustfmt::skip]
const TYPES: [(Family, &[(i64, usize)]); 8] = [
    (Point, &[(15, 1)]),
    (Line, &[(1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9), (65, 10), (66, 11)]),
    (Triangle, &[
        (2, 3), (9, 6), (21, 10), (23, 15), (25, 21), (42, 28), (43, 36), (44, 45), (45, 55), (46, 66),
        (20, 9), (22, 12), (24, 15), (52, 18), (53, 21), (54, 24), (55, 27), (56, 30),
    ]),
    (Tetrahedron, &[
        (4, 4), (11, 10), (29, 20), (30, 35), (31, 56), (71, 84), (72, 120), (73, 165), (74, 220), (75, 286),
        (137, 16), (32, 22), (33, 28), (79, 34), (80, 40), (81, 46), (82, 52), (83, 58),
    ]),
    (Quadrilateral, &[
        (3, 4), (10, 9), (36, 16), (37, 25), (38, 36), (47, 49), (48, 64), (49, 81), (50, 100), (51, 121),
        (16, 8), (39, 12), (40, 16), (41, 20),
    ]),
    (Pyramid, &[(7, 5), (14, 14), (19, 13), (118, 30), (119, 55)]),
    (Prism, &[(6, 6), (13, 18), (18, 15), (90, 40), (91, 75)]),
    (Hexahedron, &[(5, 8), (12, 27), (17, 20), (92, 64), (93, 125), (94, 216), (95, 343), (96, 512)]),
];

const HOLLOW: [i64; 19] =
    [20, 22, 24, 52, 53, 54, 55, 56, 137, 32, 33, 79, 80, 81, 82, 83, 39, 40, 41];

impl ElementType {
    pub fn read(cursor: &mut Cursor) -> Result<Self> {
        let number = cursor.integer()?;
        let known = TYPES.iter().find_map(|&(family, types)| {
            types.iter().find(|known| known.0 == number).map(|&(_, nodes)| Self {
                family,
                nodes,
                is_hollow: HOLLOW.contains(&number),
            })
        });
        known.ok_or_else(|| match number {
            1..=140 => Error::input(format!(
                "Gmsh's element type {number} is not supported; mesh again with a lower order"
            )),
            _ => cursor.error(format!("{number} is not an element type")),
        })
    }
}

impl Family {
    /// The shape, and the number of its corners.
    pub fn shape(self) -> (Shape, usize) {
        match self {
            Point => (Shape::Thin, 1),
            Line => (Shape::Thin, 2),
            Triangle => (Shape::Triangle, 3),
            Tetrahedron => (Shape::Tetrahedron, 4),
            Quadrilateral => (Shape::Quadrilateral, 4),
            Pyramid => (Shape::Pyramid, 5),
            Prism => (Shape::Prism, 6),
            Hexahedron => (Shape::Hexahedron, 8),
        }
    }
}
