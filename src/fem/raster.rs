//! A P_k field at the points of a regular grid.

use super::Space;
use crate::mesh::geometry::{Point, bounding_box, difference, dot};

/// The centres of `counts` equal boxes between two corners, with x running fastest.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub bounds: [Point; 2],
    pub counts: [usize; 3],
}

impl Grid {
    /// The field at each grid point, on every rank; −∞ outside the mesh. Collective.
    pub fn sample(&self, space: &Space, u: &[f64]) -> Vec<f64> {
        let ([lower, upper], [nx, ny, nz]) = (self.bounds, self.counts);
        let spacing = [0, 1, 2].map(|axis| (upper[axis] - lower[axis]) / self.counts[axis] as f64);
        let mut values = vec![f64::NEG_INFINITY; nx * ny * nz];
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            let [low, high] = bounding_box(simplex.vertices());
            // A slice misses most cells.
            if space.dimension == 3
                && nz == 1
                && (lower[2] + 0.5 * spacing[2] - low[2].midpoint(high[2])).abs() > high[2] - low[2]
            {
                continue;
            }
            let [is, js, ks] = [0, 1, 2].map(|axis| {
                let index = |x: f64| (x - lower[axis]) / spacing[axis] - 0.5;
                let end = ((index(high[axis]) + 1.0 + 1e-9) as usize).min(self.counts[axis]);
                if axis < space.dimension {
                    (index(low[axis]) - 1e-9).ceil() as usize..end
                } else {
                    0..1
                }
            });
            if is.is_empty() || js.is_empty() || ks.is_empty() {
                continue;
            }
            let gradients = simplex.barycentric_gradients();
            let rows = ks.flat_map(|k| js.clone().map(move |j| (j, k)));
            for index in rows.flat_map(|(j, k)| is.clone().map(move |i| [i, j, k])) {
                let x =
                    [0, 1, 2].map(|axis| lower[axis] + (index[axis] as f64 + 0.5) * spacing[axis]);
                let mut lambda =
                    gradients.map(|gradient| dot(gradient, difference(x, simplex.corners[0])));
                lambda[0] += 1.0;
                if lambda.iter().all(|&lambda| lambda > -1e-9) {
                    let terms = space.cells.nodes_of(cell).enumerate();
                    values[(index[2] * ny + index[1]) * nx + index[0]] = terms
                        .map(|(local, node)| u[node] * space.element.basis.value(local, lambda))
                        .sum();
                }
            }
        }
        space.comm().max_each(&values)
    }
}
