//! One cell's integrals, which in a [body of revolution](super::revolution) have its radial weight.

use super::cells::Cells;
use super::{Element, inverse};
use super::{MOST_NODES, add_product};

/// How much stiffer a cell may be, for each unit by which its radial weight varies. A sweep over radial weights and directions finds 0.32
/// at degree 1, with one vertex on the axis, and 0.22 or less at the others.
const STIFFER_BY_RADIAL_WEIGHT: f64 = 1.0 / 3.0;

impl Cells {
    /// At a cell's vertices, unless it is one everywhere.
    pub fn radial_weights(&self, cell: usize) -> Option<[f64; 3]> {
        let revolution = self.revolution.as_ref()?;
        Some([0, 1, 2].map(|v| revolution.radial_weights[self.position(cell, v, 3)]))
    }

    pub fn radial_weight_at(&self, cell: usize, lambda: &[f64]) -> f64 {
        self.radial_weights(cell).map_or(1.0, |radial_weights| {
            radial_weights.iter().zip(lambda).map(|(a, b)| a * b).sum()
        })
    }

    /// A table of the radial weight at the Gauss points of each cell's facets.
    pub fn radial_weights_on_facets(&self, element: &Element) -> Option<Vec<f64>> {
        let (k, positions) = (element.basis.degree, element.basis.positions());
        let at_point = |cell: usize, nodes: &[usize], point: usize| -> f64 {
            let shares = element.facet_to_points[point..].iter().step_by(k);
            nodes
                .iter()
                .zip(shares)
                .map(|(&i, phi)| phi * self.radial_weight_at(cell, &positions[i]))
                .sum()
        };
        let of_cell = |cell: usize| {
            (0..3 * k).map(move |at| at_point(cell, &element.facet_nodes[at / k], at % k))
        };
        self.revolution.as_ref().map(|_| self.table(3 * k, of_cell))
    }

    /// A bound on the largest eigenvalue of diffusion in a cell, over that without a radial weight.
    pub fn stiffening(&self, cell: usize) -> f64 {
        self.radial_weights(cell).map_or(1.0, stiffening)
    }

    /// ∫ φ_i over a cell, over its volume.
    pub fn weights_in(&self, element: &Element, cell: usize) -> impl Iterator<Item = f64> + Clone {
        let weighted = self.revolution.as_ref().zip(self.radial_weights(cell));
        element.weights.iter().enumerate().map(move |(i, &plain)| {
            weighted.map_or(plain, |(revolution, radial_weights)| {
                (0..3).map(|v| radial_weights[v] * revolution.weights[v][i]).sum()
            })
        })
    }

    /// ∫ φ_i φ_j likewise. In a body of revolution it is made in the `scratch`.
    pub fn mass_in<'a>(
        &self,
        element: &'a Element,
        cell: usize,
        scratch: &'a mut Vec<f64>,
    ) -> &'a [f64] {
        let Some((revolution, radial_weights)) =
            self.revolution.as_ref().zip(self.radial_weights(cell))
        else {
            return &element.mass;
        };
        scratch.clear();
        scratch.extend(
            (0..element.mass.len()).map(|at| {
                (0..3).map(|v| radial_weights[v] * revolution.masses[v][at]).sum::<f64>()
            }),
        );
        scratch
    }

    /// A table of each cell's inverse of that.
    pub fn inverse_masses(&self, element: &Element) -> Vec<f64> {
        let of_cell = |cell| self.mass_in(element, cell, &mut Vec::new()).to_vec();
        self.table(element.mass.len(), |cell| {
            inverse(&of_cell(cell), element.basis.len()).into_iter()
        })
    }

    /// Undoes [`Self::multiply_by_radial_weight`], given the [`inverses`](Self::inverse_masses).
    pub fn divide_by_radial_weight(
        &self,
        element: &Element,
        inverses: &[f64],
        cell: usize,
        values: &mut [f64],
    ) {
        let (n, mut moments) = (values.len(), [0.0; MOST_NODES]);
        add_product(&element.mass, values, &mut moments[..n]);
        for (i, value) in values.iter_mut().enumerate() {
            *value = (0..n).fold(0.0, |sum, j| {
                sum + inverses[self.position(cell, j * n + i, n * n)] * moments[j]
            });
        }
    }

    /// Multiplies a field's nodal `values` in a cell by the radial weight, but for what no φ can see.
    pub fn multiply_by_radial_weight(&self, cell: usize, values: &mut [f64]) {
        let Some((revolution, [first, rest @ ..])) =
            self.revolution.as_ref().zip(self.radial_weights(cell))
        else {
            return;
        };
        let plain: arrayvec::ArrayVec<f64, { super::MOST_NODES }> =
            values.iter().copied().collect();
        values.iter_mut().for_each(|value| *value *= first);
        for (product, radial_weight) in revolution.products.iter().zip(rest) {
            for (column, value) in product.chunks(plain.len()).zip(&plain) {
                values
                    .iter_mut()
                    .zip(column)
                    .for_each(|(sum, entry)| *sum += (radial_weight - first) * entry * value);
            }
        }
    }
}

fn stiffening([a, b, c]: [f64; 3]) -> f64 {
    1.0 + STIFFER_BY_RADIAL_WEIGHT * (a.max(b).max(c) - a.min(b).min(c))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fem::{Basis, Quadrature};

    /// The largest eigenvalue of M⁻¹ K, for diffusion along one direction in a cell of a body of revolution.
    fn stiffness(basis: &Basis, radial_weights: [f64; 3], angle: f64) -> f64 {
        let (n, rule) = (basis.len(), Quadrature::gauss(2, basis.degree + 1));
        let products = |f: &dyn Fn(usize, [f64; 4]) -> f64| {
            let mut sums = vec![0.0; n * n];
            for (&x, w) in rule.points.iter().zip(&rule.weights) {
                let weight = w * (0..3).map(|v| radial_weights[v] * x[v]).sum::<f64>();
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
    fn a_radial_weight_stiffens_a_cell_no_more_than_is_assumed() {
        let mut random = fastrand::Rng::with_seed(1);
        for basis in (1..=6).map(|k| Basis::new(2, k)) {
            let circumferences = [
                [0.0, 0.0, 1.0],
                [0.0, 1.0, 1.0],
                [0.0, 1.0, 2.0],
                [1.0, 1.0, 2.0],
                [2.0, 2.0, 1.0],
            ];
            for mut circumferences in circumferences.into_iter().cycle().take(60) {
                random.shuffle(&mut circumferences);
                let (radial_weights, angle) = (
                    circumferences.map(|circumference| {
                        3.0 * circumference / circumferences.iter().sum::<f64>()
                    }),
                    3.2 * random.f64(),
                );
                let ratio =
                    stiffness(&basis, radial_weights, angle) / stiffness(&basis, [1.0; 3], angle);
                assert!(
                    ratio < stiffening(radial_weights),
                    "P{}, {radial_weights:?}: {ratio}",
                    basis.degree
                );
            }
        }
    }
}
