//! What every reader gives: points, cells of any shape, and arrays on either.

use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use super::Feature;
use crate::error::{Result, refuse};
use crate::mesh::geometry::Point;

/// Corners are in VTK's order. A cell of a higher degree has [its other nodes](super::nodes) after them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// A point or a line.
    Thin,
    Triangle,
    Quadrilateral,
    Polygon,
    /// Triangles, each of which has two points of the last.
    Strip,
    Tetrahedron,
    Pyramid,
    Prism,
    Hexahedron,
    /// The number of its faces, then each one's number of corners and those.
    Polyhedron,
}

impl Shape {
    pub fn dimension(self) -> usize {
        match self {
            Self::Thin => 1,
            Self::Triangle | Self::Quadrilateral | Self::Polygon | Self::Strip => 2,
            _ => 3,
        }
    }

    /// Unless it may have any number.
    pub fn corners(self) -> Option<usize> {
        match self {
            Self::Triangle => Some(3),
            Self::Quadrilateral | Self::Tetrahedron => Some(4),
            Self::Pyramid => Some(5),
            Self::Prism => Some(6),
            Self::Hexahedron => Some(8),
            Self::Thin | Self::Polygon | Self::Strip | Self::Polyhedron => None,
        }
    }
}

/// What is known of an array before it is read.
#[derive(Clone, PartialEq)]
pub struct Heading {
    pub name: String,
    pub components: usize,
    pub on_cells: bool,
}

#[derive(Clone, Default)]
pub struct Array {
    pub name: String,
    pub components: usize,
    pub on_cells: bool,
    /// NaN where the file has none.
    pub values: Vec<f64>,
}

/// What it means that two points coincide.
#[derive(Clone, Default, PartialEq)]
pub enum Doubles {
    /// That there is a thin wall between their cells.
    #[default]
    Apart,
    /// The same within a piece, but not from one piece to the next. These are the pieces' first points.
    Joined(Vec<u32>),
    /// That they are one, as where each cell has points of its own.
    Same,
}

#[derive(Clone, Default)]
pub struct Grid {
    pub points: Vec<Point>,
    /// Each cell's shape, and where its nodes end.
    pub cells: Vec<(Shape, usize)>,
    pub nodes: Vec<u32>,
    /// Those that were wanted.
    pub arrays: Vec<Array>,
    /// Of all that the file has.
    pub headings: Vec<Heading>,
    /// Whether each cell is a ghost, blanked, or under a finer one; or nothing.
    pub hidden: Vec<bool>,
    pub doubles: Doubles,
    /// Of a lattice: its least and greatest index along each axis.
    pub extent: Option<[[i64; 2]; 3]>,
    pub sides: Sides,
    /// Three corners of each facet that came as a piece by itself. A line has its last twice.
    pub loose_facets: Vec<[Point; 3]>,
    pub remarks: Remarks,
}

#[derive(Clone, Default)]
pub struct Sides {
    /// The corners of a facet, and the number of its side.
    pub facets: Vec<(Vec<u32>, i64)>,
    pub names: BTreeMap<i64, String>,
    /// See [`RawMesh::has_optional_labels`](crate::mesh::RawMesh::has_optional_labels).
    pub are_optional: bool,
}

/// How a file has been read.
#[derive(Clone, Default)]
pub struct Remarks {
    /// For the user.
    pub notes: Vec<String>,
    /// Whether a cell is of a kind of which only the corners are known.
    pub has_lost_nodes: bool,
    /// Whether a symmetric tensor is xx, xy, xz, yy, yz, zz, and not xx, yy, zz, xy, yz, xz.
    pub has_tensors_by_rows: bool,
    pub features: BTreeSet<Feature>,
}

/// The two coordinates that become x and y.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Plane {
    Xy,
    Xz,
    Yz,
}

impl Plane {
    /// The same vector with the dropped coordinate last.
    pub fn turn<T>(self, [x, y, z]: [T; 3]) -> [T; 3] {
        match self {
            Self::Xy => [x, y, z],
            Self::Xz => [x, z, y],
            Self::Yz => [y, z, x],
        }
    }
}

impl Grid {
    pub fn add(&mut self, shape: Shape, nodes: impl IntoIterator<Item = u32>) {
        self.nodes.extend(nodes);
        self.cells.push((shape, self.nodes.len()));
    }

    /// Adds a cell that may be of a higher degree. Only the corners count unless its nodes are [known](super::nodes).
    pub fn add_curved(&mut self, shape: Shape, nodes: &[u32], is_known: bool) {
        let corners = shape.corners().unwrap_or(nodes.len()).min(nodes.len());
        self.remarks.has_lost_nodes |= !is_known && nodes.len() > corners;
        self.add(shape, nodes[..if is_known { nodes.len() } else { corners }].iter().copied());
    }

    pub fn cell(&self, index: usize) -> (Shape, &[u32]) {
        let start = index.checked_sub(1).map_or(0, |before| self.cells[before].1);
        (self.cells[index].0, &self.nodes[start..self.cells[index].1])
    }

    pub fn dimension(&self) -> usize {
        self.cells.iter().map(|cell| cell.0.dimension()).max().unwrap_or(0)
    }

    /// A structured grid, with these numbers of points and x running fastest. Its file has `bytes`.
    pub fn lattice(
        counts: [usize; 3],
        bytes: usize,
        point: impl Fn([usize; 3]) -> Point,
    ) -> Result<Self> {
        let total = counts.iter().map(|&count| count as f64).product::<f64>();
        if total > (1e6 + 1e3 * bytes as f64).min(4e9) {
            refuse!("it has {total:e} points, which is more than the file can hold data for");
        }
        let strides = [1, counts[0], counts[0] * counts[1]];
        let steps: Vec<usize> =
            (0..3).filter(|&axis| counts[axis] > 1).map(|axis| strides[axis]).collect();
        let (shape, corners) = match steps[..] {
            [a, b] => (Shape::Polygon, vec![0, a, a + b, b]),
            [a, b, c] => (Shape::Hexahedron, vec![0, a, a + b, b, c, a + c, a + b + c, b + c]),
            _ => (Shape::Thin, Vec::new()),
        };
        let mut grid = Self::default();
        for index in 0..total as usize {
            let at = [0, 1, 2].map(|axis| index / strides[axis] % counts[axis]);
            grid.points.push(point(at));
            if (0..3).all(|axis| counts[axis] == 1 || at[axis] + 1 < counts[axis]) {
                grid.add(shape, corners.iter().map(|offset| (index + offset) as u32));
            }
        }
        Ok(grid)
    }

    /// The cells of its highest dimension that are not hidden.
    pub fn visible(&self) -> impl Iterator<Item = usize> + Clone {
        let dimension = self.dimension();
        (0..self.cells.len()).filter(move |&cell| {
            self.cells[cell].0.dimension() == dimension && self.hidden.get(cell) != Some(&true)
        })
    }

    /// The values that the visible cells use.
    pub fn visible_values<'a>(
        &self,
        array: &'a Array,
    ) -> impl Iterator<Item = f64> + Clone + use<'a> {
        let mut is_used = vec![false; array.values.len() / array.components];
        for cell in self.visible() {
            match array.on_cells {
                true => is_used[cell] = true,
                false => self.nodes_of(cell).iter().for_each(|&node| is_used[node as usize] = true),
            }
        }
        array
            .values
            .chunks(array.components)
            .zip(is_used)
            .filter(|flagged| flagged.1)
            .flat_map(|flagged| flagged.0)
            .copied()
    }

    pub fn hide(&mut self, is_hidden: impl Fn(&Self, usize) -> bool) {
        let was_hidden = |cell: usize| self.hidden.get(cell) == Some(&true);
        self.hidden =
            (0..self.cells.len()).map(|cell| was_hidden(cell) || is_hidden(self, cell)).collect();
    }

    /// A cell's nodes, without the counts that a polyhedron has among them.
    pub fn nodes_of(&self, cell: usize) -> Cow<'_, [u32]> {
        match self.cell(cell) {
            (Shape::Polyhedron, nodes) => faces_of(nodes).unwrap_or_default().concat().into(),
            (_, nodes) => nodes.into(),
        }
    }

    /// Fails unless its parts fit each other. All else relies on that.
    pub fn checked(self) -> Result<Self> {
        if !self.points.as_flattened().iter().all(|x| x.is_finite()) {
            refuse!("a point has a coordinate that is missing or not finite");
        }
        let is_known =
            |nodes: &[u32]| nodes.iter().all(|&node| (node as usize) < self.points.len());
        let is_sound = |cell: usize| match self.cell(cell) {
            (Shape::Polyhedron, nodes) => {
                faces_of(nodes).is_some_and(|faces| faces.into_iter().all(is_known))
            }
            (Shape::Thin, nodes) => is_known(nodes),
            (shape, nodes) => nodes.len() >= shape.corners().unwrap_or(3) && is_known(nodes),
        };
        if !(0..self.cells.len()).all(is_sound)
            || !self.sides.facets.iter().all(|facet| is_known(&facet.0))
        {
            refuse!(
                "a cell has too few points, or one that is not among the {} of the file",
                self.points.len()
            );
        }
        for Array { name, components, on_cells, values } in &self.arrays {
            let count = if *on_cells { self.cells.len() } else { self.points.len() };
            if *components == 0 || Some(values.len()) != count.checked_mul(*components) {
                refuse!(
                    "the array `{name}` has {} values, not {count} times {components}",
                    values.len()
                );
            }
        }
        Ok(self)
    }

    pub fn renumber(&mut self, number: impl Fn(u32) -> u32) {
        let mut start = 0;
        for &(shape, end) in &self.cells {
            let mut next_count = if shape == Shape::Polyhedron { start + 1 } else { end };
            for at in start + usize::from(shape == Shape::Polyhedron)..end {
                match at == next_count {
                    true => next_count += 1 + self.nodes[at] as usize,
                    false => self.nodes[at] = number(self.nodes[at]),
                }
            }
            start = end;
        }
        let corners = self.sides.facets.iter_mut().flat_map(|facet| &mut facet.0);
        corners.for_each(|node| *node = number(*node));
    }

    pub fn scale(&mut self, factor: f64) {
        let points = self.points.iter_mut().chain(self.loose_facets.as_flattened_mut());
        points.flatten().for_each(|x| *x *= factor);
    }

    /// Puts the plane's coordinates first, in the points and in vectors. A grid that lies in a plane z = constant, as a
    /// snapshot does, has them first already. Returns the plane that it has turned by.
    pub fn turn(&mut self, plane: Plane) -> Plane {
        if self.points.iter().all(|x| x[2] == self.points[0][2]) {
            return Plane::Xy;
        }
        let vectors = self.arrays.iter_mut().filter(|array| array.components == 3);
        let points = self.points.iter_mut().chain(self.loose_facets.as_flattened_mut());
        for vector in vectors.flat_map(|array| array.values.as_chunks_mut().0).chain(points) {
            *vector = plane.turn(*vector);
        }
        plane
    }
}

impl Array {
    pub fn heading(&self) -> Heading {
        Heading { name: self.name.clone(), components: self.components, on_cells: self.on_cells }
    }

    /// The components at a point or a cell.
    pub fn at(&self, index: usize) -> &[f64] {
        &self.values[index * self.components..][..self.components]
    }
}

/// A polyhedron's faces, if its list is well formed.
pub fn faces_of(nodes: &[u32]) -> Option<Vec<&[u32]>> {
    let (count, mut rest) = nodes.split_first()?;
    let mut face = || {
        let (corners, after) = rest.split_first().filter(|(corners, _)| **corners >= 3)?;
        let face;
        (face, rest) = after.split_at_checked(*corners as usize)?;
        Some(face)
    };
    let faces = (0..*count).map(|_| face()).collect::<Option<Vec<_>>>()?;
    rest.is_empty().then_some(faces)
}
