//! Tells a state with a shock from a smooth one.
//!
//! Along a fine edge, the trapezoidal rule makes a difference of u from the nodes' mean gradients. It misses that of a
//! smooth field by the cube of the edge's length, and a jump by about half.

use crate::fem::{Pooled, Space};
use crate::mesh::geometry::{Point, difference, dot};
use crate::simd::{greatest, least};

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

    /// Whether the miss is above a `threshold` on an edge of the cells that `count`. Collective.
    pub fn exceeds(&self, space: &Space, u: &[f64], threshold: f64, counts: &[bool]) -> bool {
        let variation = |cell: usize| {
            let values = space.cells.nodes_of(cell).map(|node| u[node]);
            let [low, high] =
                values.fold([f64::MAX, f64::MIN], |[a, b], u| [least(a, u), greatest(b, u)]);
            high - low
        };
        let variations: Vec<f64> = (0..space.cells.len()).map(variation).collect();
        let counted = variations.iter().zip(counts).filter(|pair| *pair.1);
        let [steepest] = space.comm().max([counted.map(|pair| *pair.0).fold(0.0, f64::max)]);
        // To pass over the cells that vary by less than some amount changes a miss by about that. So a clear shock is
        // found in a few cells.
        let exceeds = |amount: f64| {
            let cells: Vec<_> =
                (0..variations.len()).filter(|&cell| variations[cell] > amount).collect();
            let gradients = self.gradients(space, u, &cells);
            greatest_miss(space, u, &gradients, cells.into_iter().filter(|&cell| counts[cell]))
                > threshold + amount
        };
        steepest > threshold && (exceeds(0.15 * steepest) || exceeds(0.0))
    }

    fn gradients(&self, space: &Space, u: &[f64], cells: &[usize]) -> [Pooled; 3] {
        let (mut sums, n) = ([(); 3].map(|()| space.pool().zeros()), space.element.basis.len());
        for &cell in cells {
            let simplex = &space.cells.simplices[cell];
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

/// Collective.
fn greatest_miss(
    space: &Space,
    u: &[f64],
    gradients: &[Pooled; 3],
    cells: impl Iterator<Item = usize>,
) -> f64 {
    let (positions, mut nodes, mut most) = (space.element.basis.positions(), Vec::new(), 0.0);
    for cell in cells {
        let points = positions.iter().map(|at| space.cells.simplices[cell].point(at));
        nodes.clear();
        nodes.extend(space.cells.nodes_of(cell).zip(points));
        for edge in &space.element.fine.edges {
            let [(i, from), (j, to)] = edge.map(|end| nodes[usize::from(end)]);
            let sum = gradients.each_ref().map(|component| component[i] + component[j]);
            most = greatest(most, (u[j] - u[i] - 0.5 * dot(sum, difference(to, from))).abs());
        }
    }
    space.comm().max([most])[0]
}
