//! The reference element's matrices. Cells are affine, so these and a few numbers a cell make
//! every P_k operator. Matrices are stored by columns; integrals are over a cell of measure one.
//!
//! φ is the basis of degree k, and ψ that of degree k − 1, which holds the derivatives.

use nalgebra::DMatrix;
use std::cell::OnceCell;

use super::{Basis, FineMesh, Quadrature};
use crate::simd::ZipInline;

pub struct Element {
    pub basis: Basis,
    pub fine: FineMesh,
    /// ∫ φ_i φ_j
    pub mass: Vec<f64>,
    pub mass_inverse: Vec<f64>,
    /// ∫ φ_i, which is zero or negative for some nodes.
    pub weights: Vec<f64>,
    /// For each axis, ∂φ_j/∂ξ at the nodes of ψ.
    pub derivative: Vec<Vec<f64>>,
    pub derivative_transposed: Vec<Vec<f64>>,
    /// ∫ φ_i ψ_j
    pub lift: Vec<f64>,
    pub lift_transposed: Vec<f64>,
    /// ∫ ψ_i ψ_j
    pub slope_mass: Vec<f64>,
    /// ψ_j at the nodes of φ.
    pub embed: Vec<f64>,
    /// For each facet, the nodes of φ on it.
    pub facet_nodes: Vec<Vec<usize>>,
    /// For each facet, the nodes of ψ on it: where a normal derivative is known.
    pub trace_nodes: Vec<Vec<usize>>,
    /// A facet's φ at its Gauss points.
    pub facet_to_points: Vec<f64>,
    /// A facet's ψ at its Gauss points.
    pub trace_to_points: Vec<f64>,
    /// The transpose of `trace_to_points`, times the Gauss weights.
    pub points_to_trace: Vec<f64>,
    triple: OnceCell<Vec<f64>>,
}

impl Element {
    /// ∫ φ_l φ_j ∂φ_i/∂ξ: for each axis and each l, a matrix by rows.
    pub fn triple(&self) -> &[f64] {
        self.triple.get_or_init(|| {
            let (basis, n) = (&self.basis, self.basis.len());
            let (rule, phi) = self.triple_rule();
            let mut triple = vec![0.0; basis.dimension * n * n * n];
            for ((&at, weight), phi) in rule.points.iter().zip(&rule.weights).zip(phi.chunks(n)) {
                for (a, of_axis) in triple.chunks_mut(n * n * n).enumerate() {
                    let slopes: Vec<_> = (0..n).map(|i| weight * basis.slope(i, a, at)).collect();
                    for (index, row) in of_axis.chunks_mut(n).enumerate() {
                        add_product(phi, &[phi[index / n] * slopes[index % n]], row);
                    }
                }
            }
            triple
        })
    }

    /// A rule that is exact for ψ φ φ, with φ at its points.
    pub fn triple_rule(&self) -> (Quadrature, Vec<f64>) {
        let rule = Quadrature::gauss(
            self.basis.dimension,
            (3 * self.basis.degree + self.basis.dimension).div_ceil(2),
        );
        let phi = self.basis.tabulate(&rule.points);
        (rule, phi)
    }

    /// The L2 projection on the polynomials of degree k − 1: from values at the nodes of φ, to those at the nodes of ψ.
    pub fn lowering(&self) -> Vec<f64> {
        let (n, g) = (self.basis.len(), self.slope_mass.len().isqrt());
        let inverse = inverse(&self.slope_mass, g);
        matrix(g, n, |i, j| (0..g).map(|l| inverse[l * g + i] * self.lift[l * n + j]).sum())
    }

    pub fn new(d: usize, k: usize) -> Self {
        let (phi, psi) = (Basis::new(d, k), Basis::new(d, k - 1));
        let (n, g) = (phi.len(), psi.len());
        let rule = Quadrature::gauss(d, k + 1);
        let moments = |one: &Basis, other: &Basis| {
            let (ours, theirs) = (one.tabulate(&rule.points), other.tabulate(&rule.points));
            let product = |i, j, q: usize| {
                rule.weights[q] * ours[q * one.len() + i] * theirs[q * other.len() + j]
            };
            matrix(one.len(), other.len(), |i, j| {
                (0..rule.weights.len()).map(|q| product(i, j, q)).sum()
            })
        };
        let slope = |axis, at, node| phi.slope(node, axis, psi.position(at));

        let (facet, trace) = (Basis::new(d - 1, k), Basis::new(d - 1, k - 1));
        let Quadrature { points, weights } = Quadrature::gauss(d - 1, k);
        let at_points =
            |basis: &Basis| matrix(points.len(), basis.len(), |q, j| basis.value(j, points[q]));
        let (mass, lift) = (moments(&phi, &phi), moments(&phi, &psi));
        Self {
            fine: FineMesh::new(&phi),
            weights: mass.chunks(n).map(|column| column.iter().sum()).collect(),
            mass_inverse: inverse(&mass, n),
            mass,
            derivative: (0..d).map(|a| matrix(g, n, |at, node| slope(a, at, node))).collect(),
            derivative_transposed: (0..d)
                .map(|a| matrix(n, g, |node, at| slope(a, at, node)))
                .collect(),
            lift_transposed: matrix(g, n, |j, i| lift[j * n + i]),
            lift,
            slope_mass: moments(&psi, &psi),
            embed: matrix(n, g, |i, j| psi.value(j, phi.position(i))),
            facet_nodes: (0..=d).map(|opposite| phi.facet_nodes(opposite)).collect(),
            trace_nodes: (0..=d).map(|opposite| psi.facet_nodes(opposite)).collect(),
            facet_to_points: at_points(&facet),
            trace_to_points: at_points(&trace),
            points_to_trace: matrix(trace.len(), points.len(), |j, q| {
                weights[q] * trace.value(j, points[q])
            }),
            triple: OnceCell::new(),
            basis: phi,
        }
    }
}

fn matrix(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    (0..rows * columns).map(|index| entry(index % rows, index / rows)).collect()
}

/// y += A x, for a matrix by columns.
#[inline(always)]
pub fn add_product(matrix: &[f64], x: &[f64], y: &mut [f64]) {
    for (column, &x) in matrix.chunks_exact(y.len()).zip_inline(x) {
        for (y, entry) in y.iter_mut().zip_inline(column) {
            *y += entry * x;
        }
    }
}

/// Of a regular matrix with `n` rows.
pub fn inverse(matrix: &[f64], n: usize) -> Vec<f64> {
    let inverse = DMatrix::from_column_slice(n, n, matrix).lu().try_inverse();
    inverse.expect("it is regular").data.into()
}
