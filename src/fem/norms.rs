//! The error of a P_k field against a given one.

use super::{Field, Quadrature, Space};
use crate::parallel::Totals;

/// The L1, squared L2 and L∞ norms, each of an error and then of its reference.
pub struct Norms(Totals<4, 2>);

impl Default for Norms {
    fn default() -> Self {
        Self(Totals { sums: [0.0; 4], maxima: [0.0; 2] })
    }
}

impl Norms {
    pub fn add(&mut self, weight: f64, value: f64, reference: f64) {
        for (which, size) in [(value - reference).abs(), reference.abs()].into_iter().enumerate() {
            self.0.sums[which] += weight * size;
            self.0.sums[2 + which] += weight * size * size;
            self.0.maxima[which] = self.0.maxima[which].max(size);
        }
    }

    /// The L1, L2 and L∞ errors, each relative to the reference's norm unless that is zero.
    pub fn relative(&self) -> [f64; 3] {
        let ratio = |pair: &[f64]| if pair[1] == 0.0 { pair[0] } else { pair[0] / pair[1] };
        [ratio(&self.0.sums[..2]), ratio(&self.0.sums[2..]).sqrt(), ratio(&self.0.maxima)]
    }
}

/// [`Norms::relative`] against `exact`, by a rule exact to degree 2k + 6. Collective.
pub fn relative_errors(space: &Space, u: &[f64], exact: &dyn Field, t: f64) -> [f64; 3] {
    let rule = Quadrature::gauss(space.dimension, space.degree + 4);
    let (n, count) = (space.element.basis.len(), rule.points.len());
    let phi = space.element.basis.tabulate(&rule.points);
    let mut norms = Norms::default();
    let (mut x, mut values, mut local) = (vec![0.0; 3 * count], vec![0.0; count], Vec::new());
    for (cell, simplex) in space.cells.simplices.iter().enumerate() {
        for (axis, x) in x.chunks_mut(count).enumerate() {
            let origin = simplex.corners[0][axis];
            let [_, a, b, c] = simplex.corners.map(|corner| corner[axis] - origin);
            x.iter_mut()
                .zip(&rule.points)
                .for_each(|(x, at)| *x = origin + at[1] * a + at[2] * b + at[3] * c);
        }
        exact.evaluate(&x, &[t], &mut values);
        local.clear();
        local.extend(space.cells.nodes_of(cell).map(|node| u[node]));
        let points = rule.points.iter().zip(&rule.weights);
        for ((phi, (at, weight)), value) in phi.chunks(n).zip(points).zip(&values) {
            norms.add(
                space.cells.volume(cell) * weight * space.cells.radial_weight_at(cell, at),
                phi.iter().zip(&local).map(|(phi, u)| phi * u).sum(),
                *value,
            );
        }
    }
    Norms(norms.0.reduce(space.comm())).relative()
}
