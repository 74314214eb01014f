//! One rank's part of a frame: the simplices around its cells, and the values on them.

use std::rc::Rc;

use crate::fem::Basis;
use crate::mesh::BoxTree;
use crate::mesh::geometry::{Point, Simplex, bounding_box, distance, widened};

/// A point this far outside a simplex, in its heights, is on its surface.
const ROUNDING: f64 = 1e-11;

pub struct Part {
    /// In the file's order.
    simplices: Vec<Simplex>,
    tree: BoxTree,
    /// Of degree 0 for values on cells.
    pub basis: Basis,
    /// The z of all points of a 2D mesh.
    level: Option<f64>,
    /// A point may be this far outside, or else a simplex's width.
    slack: f64,
}

pub struct Dealt {
    pub part: Rc<Part>,
    /// By simplex, then by node of the basis, then by component.
    pub values: Vec<f64>,
    /// Of each component, over the whole frame.
    pub ranges: Vec<[f64; 2]>,
    /// Of the whole grid.
    pub checksum: u32,
    /// On rank 0, the simplices that each rank has.
    pub hands: Rc<Vec<Vec<u32>>>,
}

#[derive(Clone, Copy)]
pub struct Hit {
    pub point: u32,
    pub simplex: u32,
    pub lambda: [f64; 4],
}

impl Part {
    pub fn new(corners: Vec<[Point; 4]>, basis: Basis, level: Option<f64>, slack: f64) -> Self {
        let dimension = basis.dimension;
        let simplices: Vec<_> =
            corners.into_iter().map(|corners| Simplex { dimension, corners }).collect();
        let boxes = simplices.iter().map(|simplex| bounding_box(simplex.vertices()));
        Self { tree: BoxTree::new(dimension, boxes.zip(0..)), simplices, basis, level, slack }
    }

    /// Adds the simplex that has a point, or the nearest; for values on cells, all that have it. The choice
    /// goes by the file's order, so that ranks agree on the nodes that they share. Returns the point's distance
    /// from them, unless that is too great.
    pub fn locate(&self, point: u32, mut x: Point, hits: &mut Vec<Hit>) -> Option<f64> {
        x[2] = self.level.unwrap_or(x[2]);
        let (first, d) = (hits.len(), self.basis.dimension);
        self.tree.meeting(widened([x, x], ROUNDING * self.slack), |simplex| {
            let lambda = self.simplices[simplex as usize].barycentric(x);
            if lambda[..=d].iter().all(|&lambda| lambda >= -ROUNDING) {
                hits.push(Hit { point, simplex, lambda });
            }
        });
        hits[first..].sort_unstable_by_key(|hit| hit.simplex);
        if hits.len() > first {
            hits.truncate(if self.basis.degree == 0 { hits.len() } else { first + 1 });
            return Some(0.0);
        }

        let mut nearest: Option<(f64, Hit)> = None;
        for (index, at_least) in self.tree.nearest_first(x) {
            if nearest.is_some_and(|(gap, _)| at_least > gap) {
                break;
            }
            let simplex = &self.simplices[index as usize];
            let lambda = simplex.nearest(x);
            let gap = distance(simplex.point(&lambda), x);
            if nearest.is_none_or(|(least, known)| (gap, index) < (least, known.simplex)) {
                nearest = Some((gap, Hit { point, simplex: index, lambda }));
            }
        }
        let (gap, hit) = nearest.filter(|(gap, hit)| {
            *gap <= self.simplices[hit.simplex as usize].diameter().max(self.slack)
        })?;
        hits.push(hit);
        Some(gap)
    }
}
