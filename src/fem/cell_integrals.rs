//! One cell's integrals, which in a [body of revolution](super::revolution) have its radial weight.

use super::cells::Cells;
use super::{Element, inverse};

/// How much stiffer a cell may be, for each unit by which its tilt varies. A sweep over tilts and directions finds 0.32
/// at degree 1, with one vertex on the axis, and 0.22 or less at the others.
const STIFFER_BY_TILT: f64 = 1.0 / 3.0;

impl Cells {
    /// At a cell's vertices, unless it is one everywhere.
    pub fn tilts(&self, cell: usize) -> Option<[f64; 3]> {
        let revolution = self.revolution.as_ref()?;
        Some([0, 1, 2].map(|v| revolution.tilts[self.position(cell, v, 3)]))
    }

    pub fn tilt_at(&self, cell: usize, lambda: &[f64]) -> f64 {
        self.tilts(cell).map_or(1.0, |tilts| tilts.iter().zip(lambda).map(|(a, b)| a * b).sum())
    }

    /// A table of the tilt at the Gauss points of each cell's facets.
    pub fn tilts_on_facets(&self, element: &Element) -> Option<Vec<f64>> {
        let (k, positions) = (element.basis.degree, element.basis.positions());
        let at_point = |cell: usize, nodes: &[usize], point: usize| -> f64 {
            let shares = element.facet_to_points[point..].iter().step_by(k);
            nodes.iter().zip(shares).map(|(&i, phi)| phi * self.tilt_at(cell, &positions[i])).sum()
        };
        let of_cell = |cell: usize| {
            (0..3 * k).map(move |at| at_point(cell, &element.facet_nodes[at / k], at % k))
        };
        self.revolution.as_ref().map(|_| self.table(3 * k, of_cell))
    }

    /// A bound on the largest eigenvalue of diffusion in a cell, over that without a tilt.
    pub fn stiffening(&self, cell: usize) -> f64 {
        self.tilts(cell).map_or(1.0, stiffening)
    }

    /// ∫ φ_i over a cell, over its volume.
    pub fn weights_in(&self, element: &Element, cell: usize) -> impl Iterator<Item = f64> + Clone {
        let tilted = self.revolution.as_ref().zip(self.tilts(cell));
        element.weights.iter().enumerate().map(move |(i, &plain)| {
            tilted.map_or(plain, |(revolution, tilts)| {
                (0..3).map(|v| tilts[v] * revolution.weights[v][i]).sum()
            })
        })
    }

    /// ∫ φ_i φ_j likewise. In a body of revolution it is made in the `room`.
    pub fn mass_in<'a>(
        &self,
        element: &'a Element,
        cell: usize,
        room: &'a mut Vec<f64>,
    ) -> &'a [f64] {
        let Some((revolution, tilts)) = self.revolution.as_ref().zip(self.tilts(cell)) else {
            return &element.mass;
        };
        room.clear();
        room.extend(
            (0..element.mass.len())
                .map(|at| (0..3).map(|v| tilts[v] * revolution.masses[v][at]).sum::<f64>()),
        );
        room
    }

    /// A table of each cell's inverse of that.
    pub(super) fn inverse_masses(&self, element: &Element) -> Vec<f64> {
        let of_cell = |cell| self.mass_in(element, cell, &mut Vec::new()).to_vec();
        self.table(element.mass.len(), |cell| {
            inverse(&of_cell(cell), element.basis.len()).into_iter()
        })
    }

    /// Multiplies a field's nodal `values` in a cell by the tilt, but for what no φ can see.
    pub fn tilt(&self, cell: usize, values: &mut [f64]) {
        let Some((revolution, [first, rest @ ..])) = self.revolution.as_ref().zip(self.tilts(cell))
        else {
            return;
        };
        let plain: arrayvec::ArrayVec<f64, { super::MOST_NODES }> =
            values.iter().copied().collect();
        values.iter_mut().for_each(|value| *value *= first);
        for (product, tilt) in revolution.products.iter().zip(rest) {
            for (column, value) in product.chunks(plain.len()).zip(&plain) {
                values
                    .iter_mut()
                    .zip(column)
                    .for_each(|(sum, entry)| *sum += (tilt - first) * entry * value);
            }
        }
    }
}

fn stiffening([a, b, c]: [f64; 3]) -> f64 {
    1.0 + STIFFER_BY_TILT * (a.max(b).max(c) - a.min(b).min(c))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fem::{Basis, Quadrature};

    /// The largest eigenvalue of M⁻¹ K, for diffusion along one direction in a tilted cell.
    fn stiffness(basis: &Basis, tilts: [f64; 3], angle: f64) -> f64 {
        let (n, rule) = (basis.len(), Quadrature::gauss(2, basis.degree + 1));
        let products = |f: &dyn Fn(usize, [f64; 4]) -> f64| {
            let mut sums = vec![0.0; n * n];
            for (&x, w) in rule.points.iter().zip(&rule.weights) {
                let weight = w * (0..3).map(|v| tilts[v] * x[v]).sum::<f64>();
                let f: Vec<_> = (0..n).map(|i| f(i, x)).collect();
                sums.iter_mut()
                    .enumerate()
                    .for_each(|(at, sum)| *sum += weight * f[at / n] * f[at % n]);
            }
            sums
        };
        let along = |i, x| angle.cos() * basis.slope(i, 0, x) + angle.sin() * basis.slope(i, 1, x);
        let matrices = [products(&along), inverse(&products(&|i, x| basis.value(i, x)), n)];
        let (mut x, mut growth): (Vec<f64>, _) = ((0..n).map(|i| (i as f64).sin()).collect(), 0.0);
        for _ in 0..100 {
            for matrix in &matrices {
                x = matrix
                    .chunks(n)
                    .map(|row| row.iter().zip(&x).map(|(a, x)| a * x).sum())
                    .collect();
            }
            growth = x.iter().map(|x| x * x).sum::<f64>().sqrt();
            x.iter_mut().for_each(|x| *x /= growth);
        }
        growth
    }

    #[test]
    fn a_tilt_stiffens_a_cell_no_more_than_is_assumed() {
        let mut random = fastrand::Rng::with_seed(1);
        for basis in (1..=6).map(|k| Basis::new(2, k)) {
            let girths = [
                [0.0, 0.0, 1.0],
                [0.0, 1.0, 1.0],
                [0.0, 1.0, 2.0],
                [1.0, 1.0, 2.0],
                [2.0, 2.0, 1.0],
            ];
            for mut girths in girths.into_iter().cycle().take(60) {
                random.shuffle(&mut girths);
                let (tilts, angle) = (
                    girths.map(|girth| 3.0 * girth / girths.iter().sum::<f64>()),
                    3.2 * random.f64(),
                );
                let ratio = stiffness(&basis, tilts, angle) / stiffness(&basis, [1.0; 3], angle);
                assert!(ratio < stiffening(tilts), "P{}, {tilts:?}: {ratio}", basis.degree);
            }
        }
    }
}
