//! What every reader gives: points, cells of any shape, and arrays on either.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::error::{Result, refuse};
use crate::mesh::geometry::{Point, bounding_box, distance};

/// Corners are in VTK's order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// A point or a line.
    Thin,
    /// With 3 nodes, or with those of a higher degree.
    Triangle,
    Tetrahedron,
    Polygon,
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
            Self::Triangle | Self::Polygon => 2,
            _ => 3,
        }
    }
}

#[derive(Clone, Default)]
pub struct Array {
    pub name: String,
    pub components: usize,
    pub on_cells: bool,
    pub values: Vec<f64>,
}

#[derive(Clone, Default)]
pub struct Grid {
    pub points: Vec<Point>,
    /// Each cell's shape, and where its nodes end.
    pub cells: Vec<(Shape, usize)>,
    pub nodes: Vec<u32>,
    pub arrays: Vec<Array>,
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
    pub fn turn(self, [x, y, z]: Point) -> Point {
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

    /// Fails unless its parts fit each other. All else relies on that.
    pub fn checked(self) -> Result<Self> {
        if !self.points.as_flattened().iter().all(|x| x.is_finite()) {
            refuse!("a point has a coordinate that is not finite");
        }
        for (shape, nodes) in (0..self.cells.len()).map(|index| self.cell(index)) {
            let least = [0, 3, 4, 3, 5, 6, 8, 1][shape as usize];
            let faces =
                if shape == Shape::Polyhedron { faces_of(nodes) } else { Some(vec![nodes]) };
            let is_known =
                |face: &&[u32]| face.iter().all(|&node| (node as usize) < self.points.len());
            if nodes.len() < least || !faces.is_some_and(|faces| faces.iter().all(is_known)) {
                refuse!(
                    "a cell has too few points, or one that is not among the {} of the file",
                    self.points.len()
                );
            }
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

    /// One grid of several pieces, with the arrays that all have. Pieces of a lower dimension than the
    /// highest are left out.
    pub fn join(mut pieces: Vec<Self>) -> Result<Self> {
        let dimension = pieces.iter().map(Self::dimension).max().unwrap_or(0);
        pieces.retain(|piece| piece.dimension() == dimension);
        let is_one = pieces.len() == 1;
        let mut pieces = pieces.into_iter().map(Self::checked);
        let mut whole = pieces.next().transpose()?.unwrap_or_default();
        for piece in pieces {
            let (mut piece, first) = (piece?, whole.points.len() as u32);
            piece.renumber(|node| first + node);
            let offset = whole.nodes.len();
            whole.cells.extend(piece.cells.iter().map(|&(shape, end)| (shape, offset + end)));
            whole.nodes.extend(piece.nodes);
            whole.points.extend(piece.points);
            whole.arrays.retain_mut(|array| {
                let is_same = |other: &&Array| {
                    (&other.name, other.components, other.on_cells)
                        == (&array.name, array.components, array.on_cells)
                };
                piece
                    .arrays
                    .iter()
                    .find(is_same)
                    .map(|other| array.values.extend(&other.values))
                    .is_some()
            });
        }
        // Some programs give each cell its own points.
        if !is_one || whole.nodes.len() <= whole.points.len() {
            whole.weld();
        }
        Ok(whole)
    }

    /// Makes the cells use one of the points that coincide.
    pub fn weld(&mut self) {
        let [lower, upper] = bounding_box(&self.points);
        let (grain, mut first) = (1e-10 * distance(lower, upper), FxHashMap::default());
        // The offset keeps round numbers away from where the rounding turns.
        let key = |x: &Point| x.map(|x| (x / grain + 0.381_966).floor() as i64);
        let numbers: Vec<u32> = self
            .points
            .iter()
            .zip(0..)
            .map(|(x, index)| *first.entry(key(x)).or_insert(index))
            .collect();
        self.renumber(|node| numbers[node as usize]);
    }

    fn renumber(&mut self, number: impl Fn(u32) -> u32) {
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
    }

    /// Puts the plane's coordinates first, in the points and in vectors.
    pub fn turn(&mut self, plane: Plane) {
        let vectors = self.arrays.iter_mut().filter(|array| array.components == 3);
        for vector in
            vectors.flat_map(|array| array.values.as_chunks_mut().0).chain(&mut self.points)
        {
            *vector = plane.turn(*vector);
        }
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
