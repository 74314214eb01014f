//! One rank's cells, refined where they are.
//!
//! A cell of the mesh as given is a *root*. Refinement cuts each root along a lattice, and every
//! point of a lattice has a global id that follows from the roots' entities by arithmetic. So
//! the refined mesh and the ids need no communication, and do not depend on the partition.

use bytemuck::{Pod, Zeroable};

use super::description::Description;
use super::geometry::{Point, Simplex, combination, difference, norm};
use super::lattice::{self, Piece, Weights, binomial};
use super::raw::NONE;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Root {
    pub corners: [Point; 4],
    pub entities: [u32; 16],
    /// For a facet on the boundary its side set, and otherwise `NONE`.
    pub side_sets: [u32; 4],
    /// The number of the cell that it is [cut](super::cutting) from, or else its own.
    pub parent: u64,
}

/// A cell of the refined mesh.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    root: u32,
    piece: u32,
}

/// How a point's id follows from the number of the root's entity that it lies in, which a bit set of vertices spans.
struct Rule {
    set: usize,
    first: u64,
    stride: u64,
}

impl Rule {
    #[inline]
    fn id(&self, root: &Root) -> u64 {
        self.first + u64::from(root.entities[self.set]) * self.stride
    }
}

pub struct Part {
    pub description: Description,
    pub refinements: u32,
    roots: Vec<Root>,
    pieces: Vec<Piece>,
}

impl Part {
    pub(super) fn new(description: Description, roots: Vec<Root>, refinements: u32) -> Self {
        let pieces = lattice::subdivision(description.dimension, 1 << refinements);
        Self { description, refinements, roots, pieces }
    }

    pub fn into_description(self) -> Description {
        self.description
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        let pieces = self.pieces.len() as u32;
        (0..self.roots.len() as u32)
            .flat_map(move |root| (0..pieces).map(move |piece| Cell { root, piece }))
    }

    /// See [`Root::parent`].
    #[inline]
    pub fn parent(&self, cell: Cell) -> u32 {
        self.roots[cell.root as usize].parent as u32
    }

    /// The cell's number among all cells of the refined mesh.
    #[inline]
    pub fn cell_id(&self, cell: Cell) -> u64 {
        u64::from(self.roots[cell.root as usize].entities[(2 << self.description.dimension) - 1])
            * self.pieces.len() as u64
            + u64::from(cell.piece)
    }

    /// The global id of a point of the cell's lattice, among the points of that resolution.
    pub fn point_id(&self, cell: Cell, weights: Weights) -> u64 {
        self.rule(cell, weights).id(&self.roots[cell.root as usize])
    }

    /// The same for any cell, and any of some `points` by its place.
    pub fn point_ids<'a>(&'a self, points: &'a [Weights]) -> impl Fn(Cell, usize) -> u64 {
        // Without refinement, all cells have the same rules.
        let rules: Vec<_> = points
            .iter()
            .filter(|_| self.refinements == 0)
            .map(|&weights| self.rule(Cell { root: 0, piece: 0 }, weights))
            .collect();
        move |cell, point| {
            rules.get(point).map_or_else(
                || self.point_id(cell, points[point]),
                |rule| rule.id(&self.roots[cell.root as usize]),
            )
        }
    }

    fn rule(&self, cell: Cell, weights: Weights) -> Rule {
        let (mut set, mut dimension, mut resolution, mut within) = (0, 0, 0, 0);
        for (v, weight) in self.in_root(cell, weights).into_iter().enumerate() {
            if weight > 0 {
                // The rising partial sums of the weights, ranked as a combination.
                if set != 0 {
                    dimension += 1;
                    within += binomial(resolution - 1, dimension);
                }
                set |= 1 << v;
                resolution += weight;
            }
        }
        Rule {
            set,
            first: self.description.points_below(dimension, resolution) + within,
            stride: binomial(resolution - 1, dimension),
        }
    }

    /// The least vertex of the root's vertex, edge, face or inside that such a point lies in.
    pub fn first_vertex(&self, cell: Cell, weights: Weights) -> u32 {
        let (root, weights) = (&self.roots[cell.root as usize], self.in_root(cell, weights));
        (0..4).filter(|&v| weights[v] > 0).map(|v| root.entities[1 << v]).min().unwrap_or(0)
    }

    fn in_root(&self, cell: Cell, weights: Weights) -> [u64; 4] {
        let corners = self.pieces[cell.piece as usize].corners;
        [0, 1, 2, 3].map(|v| (0..4).map(|c| u64::from(weights[c]) * u64::from(corners[c][v])).sum())
    }

    #[inline]
    pub fn simplex(&self, cell: Cell) -> Simplex {
        let (dimension, root) = (self.description.dimension, &self.roots[cell.root as usize]);
        let mut corners = root.corners;
        if self.refinements > 0 {
            let step = 0.5f64.powi(self.refinements as i32);
            for (corner, weights) in
                corners.iter_mut().zip(self.pieces[cell.piece as usize].corners)
            {
                *corner = self.position(root, weights.map(|weight| f64::from(weight) * step));
            }
        }
        Simplex { dimension, corners }
    }

    /// If the facet opposite a vertex is on the boundary: its side set, and the ids of the nearest
    /// vertices on the true boundary. Refinement adds such vertices only on a disk.
    pub fn side(&self, cell: Cell, opposite: usize) -> Option<(usize, [u64; 3])> {
        let (d, corners) = (self.description.dimension, &self.pieces[cell.piece as usize].corners);
        let in_root_facet =
            |&facet: &usize| (0..=d).all(|v| v == opposite || corners[v][facet] == 0);
        let (root, facet) = (&self.roots[cell.root as usize], (0..=d).find(in_root_facet)?);
        let vertex = |index: usize| match self.description.rim {
            _ if index >= d => u64::MAX,
            Some(_) => {
                let vertex = index + usize::from(index >= opposite);
                self.point_id(cell, [0, 1, 2, 3].map(|v| u32::from(v == vertex)))
            }
            None => root.entities[1 << (index + usize::from(index >= facet))].into(),
        };
        let set = root.side_sets[facet];
        (set != NONE).then(|| (set as usize, [0, 1, 2].map(vertex)))
    }

    /// A root's point. On a disk, a root's rim edge bends onto the circle and draws the inside
    /// along, so that the cells at the rim keep their shape however often they are refined.
    fn position(&self, root: &Root, lambda: [f64; 4]) -> Point {
        let mut x = combination(&root.corners, &lambda);
        let Some((center, radius)) = self.description.rim else { return x };
        for opposite in (0..3).filter(|&facet| root.side_sets[facet] != NONE) {
            let (a, b) = ((opposite + 1) % 3, (opposite + 2) % 3);
            if lambda[a] > 0.0 && lambda[b] > 0.0 {
                let share = lambda[a] + lambda[b];
                let ends = [root.corners[a], root.corners[b]];
                let on_chord = combination(&ends, &[lambda[a] / share, lambda[b] / share]);
                let outward = difference(on_chord, center);
                let stretch = share * share * (radius / norm(outward) - 1.0);
                (0..2).for_each(|axis| x[axis] += stretch * outward[axis]);
            }
        }
        x
    }
}
