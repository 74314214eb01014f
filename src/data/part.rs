//! One rank's part of a frame: the cells around its own, and the values on them.

use rustc_hash::{FxBuildHasher, FxHashMap};
use std::cell::OnceCell;
use std::hash::BuildHasher;
use std::rc::Rc;

use super::curved::SHAPES;
use super::element::Element;
use crate::fem::Basis;
use crate::mesh::BoxTree;
use crate::mesh::geometry::{Point, Simplex, bounding_box, difference, distance, norm, widened};

/// A point this far outside a cell, in its heights, is on its surface.
const ROUNDING: f64 = 1e-11;
/// Of the slack: the width of a [spot](Recent).
const SPOT: f64 = 1e-7;
/// Where nodes have no value, the others stand in for them as long as they have this much of the weight. So a mesh may reach
/// past the coast of a model's mask, which is half way, and not up to the missing node itself.
const LEAST_WEIGHT: f64 = 0.25;

pub struct Part {
    /// In the file's order.
    cells: Cells,
    /// It is made for the first search.
    tree: OnceCell<BoxTree>,
    dimension: usize,
    /// If its cells are the mesh's own: the one that has each of this rank's.
    pub own_cells: Vec<u32>,
    /// The z of all points of a 2D mesh.
    level: Option<f64>,
    /// A point may be this far outside, or else a cell's width.
    slack: f64,
}

/// The cells around the last few *spots*, which are the boxes of a very fine lattice. The mesh's cells sample each node
/// from a hair inside themselves, so one search of the tree serves all of those.
pub struct Recent(Vec<(Option<Point>, Vec<u32>)>);

impl Recent {
    /// For a search of so many points.
    pub fn new(points: usize) -> Self {
        Self(vec![Default::default(); points.clamp(1, 256)])
    }
}

enum Cells {
    /// The basis is of degree 0 for values on cells.
    Straight(Vec<Simplex>, Basis),
    Curved(Vec<CurvedCell>),
}

struct CurvedCell {
    /// Of all its nodes, and of its corners.
    elements: [Rc<Element>; 2],
    bounds: [Point; 2],
    origin: Point,
    /// The map that its corners make; and its own, with how far that may leave the other's reference cell, if it bends.
    straight: Vec<Point>,
    map: Vec<Point>,
    bend: f64,
    /// How many modes the cells before it have.
    first: usize,
}

/// On rank 0, the cells that each rank has.
pub type Hands = Rc<Vec<Vec<u32>>>;

pub struct Distributed {
    pub part: Rc<Part>,
    /// By cell, then by node or mode, then by component.
    pub values: Vec<f64>,
    /// Of each component, over the whole frame.
    pub ranges: Vec<[f64; 2]>,
    /// Of the whole grid.
    pub checksum: u32,
    pub hands: Hands,
    /// On rank 0, for values on cells: how each simplex lies to the mesh.
    pub overlaps: Rc<Vec<u8>>,
    /// On the mesh's own cells, once it is wanted: whether each touches one with other values.
    pub jumps: OnceCell<Vec<bool>>,
}

#[derive(Clone, Copy)]
pub struct Hit {
    pub point: u32,
    pub cell: u32,
    /// Barycentric coordinates; or in a curved cell, those of the reference after a zero.
    pub at: [f64; 4],
}

impl CurvedCell {
    /// The point of the reference cell that is at `x`, or near it; and how far from `x` that is. Unless it is wanted `anyhow`,
    /// there is none where `x` is plainly outside.
    fn nearest(&self, x: Point, anyhow: bool) -> Option<(f64, Point)> {
        let ([element, corners], x) = (&self.elements, difference(x, self.origin));
        let guess =
            corners.invert(&self.straight, x, corners.centre(), (2.0 * self.bend).clamp(0.1, 1.0));
        if !anyhow && corners.depths(guess).any(|depth| depth < -self.bend - 1e-9) {
            return None;
        }
        let guess = corners.clamp(guess, 0.0);
        if self.map.is_empty() {
            return Some((distance(corners.map(&self.straight, guess), x), guess));
        }
        let from = |start: Point| {
            let xi = element.clamp(element.invert(&self.map, x, start, 0.05), 0.0);
            (distance(element.map(&self.map, xi), x), xi)
        };
        // In a cell that bends far, the corners' guess may be a poor one.
        let found = from(guess);
        let other = (self.bend > 1.0 && !self.holds(found.0)).then(|| from(element.centre()));
        other.filter(|other| other.0 < found.0).or(Some(found))
    }

    fn width(&self) -> f64 {
        distance(self.bounds[0], self.bounds[1])
    }

    fn holds(&self, gap: f64) -> bool {
        gap <= 0.1 * ROUNDING * self.width()
    }
}

impl Part {
    pub fn straight(simplices: Vec<Simplex>, basis: Basis, level: Option<f64>, slack: f64) -> Self {
        Self::new(basis.dimension, Cells::Straight(simplices, basis), level, slack)
    }

    fn new(dimension: usize, cells: Cells, level: Option<f64>, slack: f64) -> Self {
        Self { cells, tree: OnceCell::new(), dimension, own_cells: Vec::new(), level, slack }
    }

    fn tree(&self) -> &BoxTree {
        self.tree.get_or_init(|| match &self.cells {
            Cells::Straight(simplices, _) => BoxTree::new(
                self.dimension,
                simplices.iter().map(|simplex| bounding_box(simplex.vertices())).zip(0..),
            ),
            Cells::Curved(cells) => {
                BoxTree::new(self.dimension, cells.iter().map(|cell| cell.bounds).zip(0..))
            }
        })
    }

    /// From what [`Curved::describe`](super::curved::Curved::describe) has made.
    pub fn curved(mut message: &[Point], dimension: usize, level: Option<f64>, slack: f64) -> Self {
        let (mut cells, mut elements, mut first) = (Vec::new(), FxHashMap::default(), 0);
        while let &[[shape, count, bend], lower, upper, origin, ref rest @ ..] = message {
            let (shape, count) = (SHAPES[shape as usize], count as usize);
            let elements = [count, shape.corners().unwrap_or(count)].map(|count| {
                let new = || Rc::new(Element::new(shape, count).expect("rank 0 has it"));
                elements.entry((shape, count)).or_insert_with(new).clone()
            });
            message = rest;
            let [straight, map] = [elements[1].len(), if bend > 0.0 { count } else { 0 }]
                .map(|length| message.split_off(..length).expect("rank 0 has sent it").to_vec());
            cells.push(CurvedCell {
                elements,
                bounds: [lower, upper],
                origin,
                straight,
                map,
                bend,
                first,
            });
            first += count;
        }
        Self::new(dimension, Cells::Curved(cells), level, slack)
    }

    /// That of the values on its simplices.
    pub fn basis(&self) -> Option<&Basis> {
        if let Cells::Straight(_, basis) = &self.cells { Some(basis) } else { None }
    }

    /// The cells whose bounds meet a simplex's, in the file's order.
    pub fn near(&self, simplex: &Simplex) -> Vec<usize> {
        let bounds = widened(bounding_box(simplex.vertices()), ROUNDING * simplex.diameter());
        let mut cells = Vec::new();
        self.tree().meeting(bounds.map(|x| self.at_level(x)), |cell| cells.push(cell as usize));
        cells.sort_unstable();
        cells
    }

    /// A cell's width, and its places among the [values](Distributed::values).
    pub fn extent(&self, cell: usize) -> (f64, std::ops::Range<usize>) {
        match &self.cells {
            Cells::Straight(simplices, basis) => {
                (simplices[cell].diameter(), cell * basis.len()..(cell + 1) * basis.len())
            }
            Cells::Curved(cells) => {
                let CurvedCell { elements, first, .. } = &cells[cell];
                (cells[cell].width(), *first..first + elements[0].len())
            }
        }
    }

    /// There are none if its cells are curved.
    pub fn simplices(&self) -> &[Simplex] {
        if let Cells::Straight(simplices, _) = &self.cells { simplices } else { &[] }
    }

    pub fn at_level(&self, [x, y, z]: Point) -> Point {
        [x, y, self.level.unwrap_or(z)]
    }

    /// Adds all the cells that have a point, or else the nearest. They are in the file's order, so that ranks agree on the
    /// nodes that they share. Returns the point's distance from them, unless that is too great.
    pub fn locate(
        &self,
        point: u32,
        x: Point,
        recent: &mut Recent,
        hits: &mut Vec<Hit>,
    ) -> Option<f64> {
        let (first, x) = (hits.len(), self.at_level(x));
        for &cell in self.around(x, recent) {
            let at = match &self.cells {
                Cells::Straight(simplices, _) => Some(simplices[cell as usize].barycentric(x))
                    .filter(|all| all.iter().all(|&lambda| lambda >= -ROUNDING)),
                Cells::Curved(cells) => {
                    let curved_cell = &cells[cell as usize];
                    curved_cell
                        .nearest(x, false)
                        .filter(|found| curved_cell.holds(found.0))
                        .map(|(_, [a, b, c])| [0.0, a, b, c])
                }
            };
            hits.extend(at.map(|at| Hit { point, cell, at }));
        }
        if hits.len() > first {
            return Some(0.0);
        }

        let mut nearest: Option<(f64, Hit, f64)> = None;
        for (cell, at_least) in self.tree().nearest_first(x) {
            if nearest.is_some_and(|found| at_least > found.0) {
                break;
            }
            let (gap, at, width) = self.nearest_in(cell, x);
            if nearest.is_none_or(|(least, known, _)| (gap, cell) < (least, known.cell)) {
                nearest = Some((gap, Hit { point, cell, at }, width));
            }
        }
        let (gap, hit, _) = nearest.filter(|&(gap, _, width)| gap <= width.max(self.slack))?;
        hits.push(hit);
        Some(gap)
    }

    /// The cells whose bounds meet a point's spot, in the file's order.
    fn around<'a>(&self, x: Point, Recent(known): &'a mut Recent) -> &'a [u32] {
        let width = SPOT * self.slack;
        let spot = x.map(|x| (x / width).round() * width);
        let slot = FxBuildHasher.hash_one(spot.map(f64::to_bits)) as usize % known.len();
        let (last, cells) = &mut known[slot];
        if last.replace(spot) != Some(spot) {
            let margin = width + 4.0 * f64::EPSILON * norm(spot);
            cells.clear();
            self.tree().meeting(widened([spot; 2], margin), |cell| cells.push(cell));
            cells.sort_unstable();
        }
        cells
    }

    /// A point's distance from a cell, the nearest place in that, and the cell's width.
    fn nearest_in(&self, cell: u32, x: Point) -> (f64, [f64; 4], f64) {
        match &self.cells {
            Cells::Straight(simplices, _) => {
                let simplex = &simplices[cell as usize];
                let lambda = simplex.nearest(x);
                (distance(simplex.point(&lambda), x), lambda, simplex.diameter())
            }
            Cells::Curved(cells) => {
                let (gap, [a, b, c]) = cells[cell as usize].nearest(x, true).expect("it is wanted");
                (gap, [0.0, a, b, c], cells[cell as usize].width())
            }
        }
    }
}

impl Distributed {
    /// NaN where it is missing.
    pub fn value(&self, &Hit { cell, at, .. }: &Hit, component: usize) -> f64 {
        let count = self.ranges.len();
        let from = |first: usize| self.values[first * count + component..].iter().step_by(count);
        match &self.part.cells {
            Cells::Curved(cells) => {
                let CurvedCell { elements, first, .. } = &cells[cell as usize];
                elements[0]
                    .values([at[1], at[2], at[3]])
                    .zip(from(*first))
                    .map(|(mode, coefficient)| mode * coefficient)
                    .sum()
            }
            Cells::Straight(_, basis) => {
                let (mut sum, mut missing, mut whole) = (0.0, 0.0, 0.0);
                for (node, value) in (0..basis.len()).zip(from(cell as usize * basis.len())) {
                    let phi = if basis.degree == 1 { at[node] } else { basis.value(node, at) };
                    // A node that the point is not beside may have any value, 1e30 too.
                    if phi.abs() > ROUNDING {
                        match value.is_nan() {
                            true => missing += phi.abs(),
                            false => (sum, whole) = (sum + phi * value, whole + phi),
                        }
                    }
                }
                let may_stand_in = basis.degree == 1 && whole >= LEAST_WEIGHT;
                if missing == 0.0 || may_stand_in { sum / whole } else { f64::NAN }
            }
        }
    }
}
