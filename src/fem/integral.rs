//! The integral of a given field, by a rule that is far finer than the scheme's.

use super::{Field, Quadrature, Space};
use crate::mesh::geometry::{Point, Simplex};

/// Over some cells or facets of a `dimension`, each with its measure. The rule is exact to degree 2k + 7.
pub fn integral<'a>(
    space: &Space,
    field: &dyn Field,
    t: f64,
    dimension: usize,
    pieces: impl Iterator<Item = (&'a Simplex, f64)>,
) -> f64 {
    let rule = Quadrature::gauss(dimension, space.degree + 4);
    let radius = |x: &Point| space.mesh.axis.map_or(1.0, |axis| x[axis.radial()].abs());
    let of_piece = |(simplex, measure): (&Simplex, f64)| {
        let points: Vec<_> = rule.points.iter().map(|at| simplex.point(at)).collect();
        let weights = points.iter().zip(&rule.weights).map(|(x, weight)| weight * radius(x));
        let sum: f64 = weights
            .clone()
            .zip(field.sample(&points, t))
            .map(|(weight, value)| weight * value)
            .sum();
        measure * sum / weights.sum::<f64>()
    };
    pieces.map(of_piece).sum()
}
