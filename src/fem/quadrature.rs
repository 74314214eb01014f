//! Gauss rules on a simplex of any dimension.

use super::Piece;

/// Points in barycentric coordinates, with positive weights that sum to one.
#[derive(Clone)]
pub struct Quadrature {
    pub points: Vec<[f64; 4]>,
    pub weights: Vec<f64>,
}

impl Quadrature {
    /// The conical product of `n`-point rules, exact to degree 2n − 1.
    pub fn gauss(dimension: usize, n: usize) -> Self {
        let mut rule = Self { points: vec![[1.0, 0.0, 0.0, 0.0]], weights: vec![1.0] };
        for axis in 0..dimension {
            let line = gauss_jacobi(n, (dimension - 1 - axis) as f64);
            let split = |(&lambda, &weight): (&[f64; 4], &f64)| {
                line.iter().map(move |&(x, factor)| {
                    let mut point = lambda;
                    (point[axis], point[axis + 1]) = (lambda[axis] * (1.0 - x), lambda[axis] * x);
                    (point, weight * factor)
                })
            };
            (rule.points, rule.weights) =
                rule.points.iter().zip(&rule.weights).flat_map(split).unzip();
        }
        rule
    }

    /// This rule on each of some pieces of a simplex, as one rule on that.
    pub fn on(&self, pieces: &[Piece]) -> Self {
        let of = |piece: Piece| {
            self.points
                .iter()
                .zip(&self.weights)
                .map(move |(at, w)| (piece.at(at), piece.share * w))
        };
        let (points, weights) = pieces.iter().copied().flat_map(of).unzip();
        Self { points, weights }
    }
}

/// The `n`-point Gauss rule on [0, 1] for the density proportional to x^β.
fn gauss_jacobi(n: usize, beta: f64) -> Vec<(f64, f64)> {
    // The orthonormal polynomials obey b_(j+1) p_(j+1) = (x − a_j) p_j − b_j p_(j−1).
    let a = |j: f64| match 2.0 * j + beta {
        0.0 => 0.5,
        s => 0.5 + 0.5 * beta * beta / (s * (s + 2.0)),
    };
    let b = |j: f64| {
        let s = 2.0 * j + beta;
        if j == 0.0 { 0.0 } else { j * (j + beta) / (s * (s * s - 1.0).sqrt()) }
    };
    // How many roots of p_n exceed x (Sturm's count), and Σ_(j<n) p_j(x)².
    let recur = |x: f64| {
        let (mut before, mut p, mut above, mut squares) = (0.0, 1.0f64, 0, 0.0);
        for j in (0..n).map(|j| j as f64) {
            squares += p * p;
            (before, p) = (p, ((x - a(j)) * p - b(j) * before) / b(j + 1.0));
            above += usize::from((p < 0.0) != (before < 0.0));
        }
        (above, squares)
    };
    let root = |index: usize| {
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..60 {
            let middle = 0.5 * (low + high);
            *if recur(middle).0 >= n - index { &mut low } else { &mut high } = middle;
        }
        (low, 1.0 / recur(low).1)
    };
    (0..n).map(root).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::lattice;

    #[test]
    fn monomials_are_integrated_exactly() {
        let factorial = |n: u32| (1..=n).map(f64::from).product::<f64>();
        for (d, n) in (1..=3).flat_map(|d| [1, 2, 5, 10].map(|n| (d, n))) {
            let (rule, degree) = (Quadrature::gauss(d, n), 2 * n as u32 - 1);
            for powers in lattice::points(d, degree) {
                let monomial =
                    |x: &[f64; 4]| (0..4).map(|v| x[v].powi(powers[v] as i32)).product::<f64>();
                let mean: f64 =
                    rule.points.iter().zip(&rule.weights).map(|(x, w)| w * monomial(x)).sum();
                let exact = powers.map(factorial).iter().product::<f64>() * factorial(d as u32)
                    / factorial(degree + d as u32);
                assert!((mean / exact - 1.0).abs() < 1e-13, "{d}D, {n} points, {powers:?}");
            }
        }
    }
}
