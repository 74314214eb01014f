//! Tells a jump from a smooth field.
//!
//! Along a fine edge, the trapezoidal rule makes a difference of u from the nodes' mean gradients. It misses that of a
//! smooth field by the cube of the edge's length, and a jump by about half.

use crate::fem::{Pooled, Space};
use crate::mesh::geometry::{Point, difference, dot};
use crate::simd::greatest;

pub struct Roughness {
    /// ∂φ_j/∂ξ at each node of the reference cell.
    slopes: Vec<Point>,
    /// The measure of each node's cells.
    supports: Vec<f64>,
}

impl Roughness {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let (basis, n) = (&space.element.basis, space.element.basis.len());
        let slope = |at: usize, a| match a < space.dimension {
            true => basis.slope(at % n, a, basis.position(at / n)),
            false => 0.0,
        };
        let slopes = (0..n * n).map(|at| [0, 1, 2].map(|a| slope(at, a))).collect();
        Self { slopes, supports: space.supports() }
    }

    /// At each node, the greatest miss on its edges. Collective.
    pub fn misses(&self, space: &Space, u: &[f64]) -> Pooled {
        let (gradients, mut misses) = (self.gradients(space, u), space.pool().zeros());
        let (positions, mut nodes) = (space.element.basis.positions(), Vec::new());
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            nodes.clear();
            nodes.extend(
                space.cells.nodes_of(cell).zip(positions.iter().map(|at| simplex.point(at))),
            );
            for edge in &space.element.fine.edges {
                let [(i, from), (j, to)] = edge.map(|end| nodes[usize::from(end)]);
                let sum = gradients.each_ref().map(|component| component[i] + component[j]);
                let miss = (u[j] - u[i] - 0.5 * dot(sum, difference(to, from))).abs();
                (misses[i], misses[j]) = (greatest(misses[i], miss), greatest(misses[j], miss));
            }
        }
        space.halo.max(&mut [&mut misses]);
        misses
    }

    fn gradients(&self, space: &Space, u: &[f64]) -> [Pooled; 3] {
        let (mut sums, n) = ([(); 3].map(|()| space.pool().zeros()), space.element.basis.len());
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            let (axes, measure) = (simplex.reference_gradients(), space.cells.volume(cell));
            for (i, slopes) in space.cells.nodes_of(cell).zip(self.slopes.chunks_exact(n)) {
                let mut along = [0.0; 3];
                for (j, slope) in space.cells.nodes_of(cell).zip(slopes) {
                    (0..3).for_each(|a| along[a] += slope[a] * u[j]);
                }
                let share = measure / self.supports[i];
                for (axis, sums) in sums.iter_mut().enumerate() {
                    sums[i] += share * dot(along, axes.map(|gradient| gradient[axis]));
                }
            }
        }
        space.halo.sum(&mut sums.each_mut().map(|sums| &mut **sums));
        sums
    }
}
