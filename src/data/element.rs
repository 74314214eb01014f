//! The polynomials on a cell of any shape and degree.
//!
//! A cell's *factors* are the linear functions of the reference coordinates ξ that vanish on its facets. Each *mode* is a
//! product of their powers: a Bernstein polynomial, if the cell has all its nodes. A pyramid is a cube whose top is one point.

use crate::formats::Shape;
use crate::formats::nodes::{MOST_DEGREE, degree_of, positions};
use crate::mesh::geometry::{Point, Simplex, centroid, difference, dot, norm};

/// A value, and its gradient by ξ.
type Jet = [f64; 4];

pub struct Element {
    pub shape: Shape,
    /// Of its nodes, in VTK's order.
    pub positions: Vec<Point>,
    degree: usize,
    modes: Vec<[u8; 6]>,
    factors: &'static [Jet],
}

fn factors_of(shape: Shape) -> &'static [Jet] {
    const A: Jet = [0.0, 1.0, 0.0, 0.0];
    const B: Jet = [0.0, 0.0, 1.0, 0.0];
    const C: Jet = [0.0, 0.0, 0.0, 1.0];
    const TOP: Jet = [1.0, 0.0, 0.0, -1.0];
    const CUBE: [Jet; 6] = [A, B, [1.0, -1.0, 0.0, 0.0], [1.0, 0.0, -1.0, 0.0], C, TOP];
    match shape {
        Shape::Triangle => &[A, B, [1.0, -1.0, -1.0, 0.0]],
        Shape::Tetrahedron => &[A, B, [1.0, -1.0, -1.0, -1.0], C],
        Shape::Prism => &[A, B, [1.0, -1.0, -1.0, 0.0], C, TOP],
        Shape::Quadrilateral => &CUBE[..4],
        _ => &CUBE,
    }
}

impl Element {
    /// The shape's, with so many nodes.
    pub fn new(shape: Shape, count: usize) -> Option<Self> {
        let ((k, is_whole), factors) = (degree_of(shape, count)?, factors_of(shape));
        let mut element =
            Self { shape, positions: positions(shape, k), degree: k, modes: Vec::new(), factors };
        element.positions.truncate(count);
        let k = k as u8;
        let powers =
            (0..=k).flat_map(|i| (0..=k).flat_map(move |j| (0..=k).map(move |l| [i, j, l])));
        let squares = |powers: [u8; 3]| powers.iter().filter(|&&power| power == 2).count();
        let mode = |[i, j, l]: [u8; 3]| match shape {
            Shape::Pyramid => {
                (i.max(j) + l <= k && (is_whole || i + j < 4)).then_some([i, j, 0, 0, l, i.max(j)])
            }
            Shape::Prism => (i + j <= 2 && i + j + l < 4).then_some([i, j, 0, l, 0, 0]),
            _ => (squares([i, j, l]) < 2 && (l == 0 || shape == Shape::Hexahedron))
                .then_some([i, j, 0, 0, l, 0]),
        };
        let of_node = |&x: &Point| {
            std::array::from_fn(|at| {
                element.factors.get(at).map_or(0, |f| (f64::from(k) * value(f, x)).round() as u8)
            })
        };
        element.modes = match is_whole && shape != Shape::Pyramid {
            true => element.positions.iter().map(of_node).collect(),
            false => powers.filter_map(mode).collect(),
        };
        for [a, b, c] in element
            .positions
            .iter_mut()
            .filter(|position| shape == Shape::Pyramid && position[2] < 1.0)
        {
            [*a, *b] = [*a, *b].map(|x| 0.5 + (x - 0.5) / (1.0 - *c));
        }
        Some(element)
    }

    pub fn len(&self) -> usize {
        self.modes.len()
    }

    /// Its factors at a point. None is negative inside.
    pub fn depths(&self, xi: Point) -> impl Iterator<Item = f64> {
        self.factors.iter().map(move |factor| value(factor, xi))
    }

    pub fn values(&self, xi: Point) -> impl Iterator<Item = f64> {
        let powers = self.powers(xi);
        self.modes.iter().map(move |mode| {
            powers
                .iter()
                .zip(mode)
                .map(|(of_factor, &power)| of_factor[usize::from(power)])
                .product()
        })
    }

    /// Of each factor.
    fn powers(&self, xi: Point) -> [[f64; MOST_DEGREE + 1]; 6] {
        let mut all = [[1.0; MOST_DEGREE + 1]; 6];
        for (powers, depth) in all.iter_mut().zip(self.depths(xi)) {
            (1..=self.degree).for_each(|at| powers[at] = depth * powers[at - 1]);
        }
        all
    }

    /// Where a map takes a point, and the simplex that its derivative makes of the unit one.
    pub fn tangent(&self, coefficients: &[Point], xi: Point) -> (Point, Simplex) {
        let (powers, mut columns) = (self.powers(xi), [[0.0; 3]; 4]);
        for (mode, coefficient) in self.modes.iter().zip(coefficients) {
            let mut jet = [1.0, 0.0, 0.0, 0.0];
            for ((factor, powers), &power) in
                self.factors.iter().zip(&powers).zip(mode).filter(|factor| *factor.1 > 0)
            {
                let (whole, slope) = (
                    powers[usize::from(power)],
                    f64::from(power) * powers[usize::from(power) - 1] * jet[0],
                );
                jet = std::array::from_fn(|at| {
                    whole * jet[at] + if at > 0 { slope * factor[at] } else { 0.0 }
                });
            }
            for (column, weight) in columns.iter_mut().zip(jet) {
                (0..3).for_each(|a| column[a] += weight * coefficient[a]);
            }
        }
        (
            std::mem::take(&mut columns[0]),
            Simplex { dimension: self.shape.dimension(), corners: columns },
        )
    }

    /// The matrix, by rows, that takes values at these positions to the modes' coefficients.
    pub fn to_modes(&self, positions: &[Point]) -> Vec<f64> {
        let n = self.len();
        let row = |(node, &xi): (usize, &Point)| {
            self.values(xi).chain((0..n).map(move |at| f64::from(at == node))).collect()
        };
        let mut rows: Vec<Vec<f64>> = positions.iter().enumerate().map(row).collect();
        for at in 0..n {
            let largest = (at..n).max_by(|&a, &b| rows[a][at].abs().total_cmp(&rows[b][at].abs()));
            rows.swap(at, largest.unwrap_or(at));
            let pivot: Vec<_> = rows[at].iter().map(|entry| entry / rows[at][at]).collect();
            for row in &mut rows {
                let factor = row[at];
                row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
            }
            rows[at] = pivot;
        }
        rows.iter().flat_map(|row| &row[n..]).copied().collect()
    }

    /// Where a map with these coefficients takes a point.
    pub fn map(&self, coefficients: &[Point], xi: Point) -> Point {
        let terms = self.values(xi).zip(coefficients);
        terms.fold([0.0; 3], |sum, (mode, coefficient)| {
            [0, 1, 2].map(|a| sum[a] + mode * coefficient[a])
        })
    }

    pub fn centre(&self) -> Point {
        match self.shape {
            Shape::Triangle | Shape::Quadrilateral => [0.4, 0.4, 0.0],
            _ => [0.3; 3],
        }
    }

    /// The point that the map takes to `x`, by Newton's method from `xi`. It stays within a `margin` of the cell.
    pub fn invert(&self, coefficients: &[Point], x: Point, mut xi: Point, margin: f64) -> Point {
        let (mut last, mut stops) = ((f64::INFINITY, xi), 0);
        for _ in 0..60 {
            let (here, tangent) = self.tangent(coefficients, xi);
            let (residual, [_, gradients @ ..]) =
                (difference(x, here), tangent.barycentric_gradients());
            let step = gradients.map(|gradient| dot(gradient, residual));
            // Beyond its cell a map may fold, so a step that has made matters much worse is halved.
            if !(norm(residual) < 2.0 * last.0 && norm(step).is_finite()) {
                xi = centroid(&[xi, last.1]);
                continue;
            }
            let free = [0, 1, 2].map(|a| xi[a] + step[a]);
            (last, xi) = ((norm(residual), xi), self.clamp(free, margin));
            stops += usize::from(xi != free);
            // The error is then the square of that.
            if norm(step) < 1e-8 || stops > 3 {
                break;
            }
        }
        xi
    }

    /// Into the cell, widened by a `margin`.
    pub fn clamp(&self, xi: Point, margin: f64) -> Point {
        let mut xi = xi.map(|x| x.clamp(-margin, 1.0 + margin));
        let axes = match self.shape {
            Shape::Triangle | Shape::Prism => 2,
            Shape::Tetrahedron => 3,
            // Its map has no inverse at the apex.
            Shape::Pyramid => return [xi[0], xi[1], xi[2].min(1.0 - 1e-14)],
            _ => return xi,
        };
        let sum: f64 = xi[..axes].iter().map(|x| x.max(0.0)).sum();
        if xi[..axes].iter().sum::<f64>() > 1.0 + margin {
            xi[..axes].iter_mut().for_each(|x| *x *= (1.0 + margin) / sum);
        }
        xi
    }
}

fn value(factor: &Jet, [a, b, c]: Point) -> f64 {
    factor[0] + factor[1] * a + factor[2] * b + factor[3] * c
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_element_has_the_polynomials_of_its_degree() {
        use Shape::*;
        for (shape, count) in [Triangle, Quadrilateral, Tetrahedron, Pyramid, Prism, Hexahedron]
            .into_iter()
            .flat_map(|shape| (3..=125).map(move |count| (shape, count)))
        {
            let Some((element, (k, _))) = Element::new(shape, count).zip(degree_of(shape, count))
            else {
                continue;
            };
            assert_eq!((element.len(), element.positions.len()), (count, count), "{shape:?}");
            let f = |[a, b, c]: Point| {
                let shrink = if shape == Pyramid { 1.0 - c } else { 1.0 };
                (0.3 + (a - 0.5) * shrink - 0.7 * (b - 0.5) * shrink + 0.4 * c).powi(k as i32)
            };
            let matrix = element.to_modes(&element.positions);
            let coefficients = matrix.chunks(count).map(|row| {
                row.iter().zip(&element.positions).map(|(a, &xi)| a * f(xi)).sum::<f64>()
            });
            let xi = element.centre().map(|x| 0.9 * x);
            let found: f64 = coefficients.zip(element.values(xi)).map(|(a, b)| a * b).sum();
            assert!(
                (found - f(xi)).abs() < 1e-9,
                "{shape:?} with {count} nodes: {found}, not {}",
                f(xi)
            );
        }
    }
}
