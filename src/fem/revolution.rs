//! Integrals over a body of revolution: those over its section, weighted by the circumference 2πr.
//!
//! A cell's *volume* has the circumference's mean. What is left of the weight is the *radial weight* ρ, which is linear in the cell and
//! has the mean one. It is integrated exactly, since beside the axis it varies by as much as it is.

use super::{Element, Quadrature};

pub struct Revolution {
    /// At each cell's vertices.
    pub(super) radial_weights: Vec<f64>,
    /// ∫ λ_v φ_i φ_j for each vertex, over a cell of measure one.
    pub(super) masses: [Vec<f64>; 3],
    /// M⁻¹ times those, for the second vertex and the third: the L2 projection of λ_v times a field.
    pub(super) products: [Vec<f64>; 2],
    /// ∫ λ_v φ_i, and λ_v at the nodes.
    pub(super) weights: [Vec<f64>; 3],
    pub(super) positions: [Vec<f64>; 3],
}

impl Revolution {
    pub(super) fn new(element: &Element, radial_weights: Vec<f64>) -> Self {
        let (basis, n) = (&element.basis, element.basis.len());
        let rule = Quadrature::gauss(2, basis.degree + 1);
        let phi = basis.tabulate(&rule.points);
        let masses = [0, 1, 2].map(|v| -> Vec<f64> {
            let points = || rule.points.iter().zip(&rule.weights).zip(phi.chunks(n));
            let entry = |at: usize| {
                points().map(|((x, w), phi)| w * x[v] * phi[at / n] * phi[at % n]).sum()
            };
            (0..n * n).map(entry).collect()
        });
        let products = [1, 2].map(|v| {
            let term = |at: usize, l: usize| {
                element.mass_inverse[l * n + at % n] * masses[v][at / n * n + l]
            };
            (0..n * n).map(|at| (0..n).map(|l| term(at, l)).sum()).collect()
        });
        let weights =
            masses.each_ref().map(|mass| mass.chunks(n).map(|row| row.iter().sum()).collect());
        let positions = [0, 1, 2].map(|v| basis.positions().iter().map(|at| at[v]).collect());
        Self { radial_weights, masses, products, weights, positions }
    }
}
