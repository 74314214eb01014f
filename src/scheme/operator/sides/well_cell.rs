//! A well's terms in one cell, for a rate of one.
//!
//! The velocity is a polynomial, so it gives up a pump's water all over the cell, with a density q. If u left there too, a regional flow
//! could carry it past a pump that in truth draws it back. So that water goes on from each point x to the well, along the straight line
//! x(s). That adds ∫ q ∫ φ_i du(x(s))/ds ds dx, and the pump takes the u at its own place. With the cell's term, ∫ c u² only falls.

use crate::fem::{Element, Quadrature, add_product};
use crate::law::Share;

pub struct WellCell {
    pub cell: usize,
    /// ∫ q φ_i, which an injector multiplies by what it brings.
    pub loads: Vec<f64>,
    /// What a pump multiplies g by, by columns.
    pub pumping: Vec<f64>,
    /// The part of the rate that is lumped at each node.
    pub lumped: Vec<f64>,
    /// How much faster the consistent mass makes the well act than those parts would.
    pub quickness: f64,
}

impl WellCell {
    /// Given the element's [triple rule](Element::triple_rule).
    pub fn new(element: &Element, (rule, phi): &(Quadrature, Vec<f64>), share: &Share) -> Self {
        let (basis, n, part) = (&element.basis, element.basis.len(), share.part());
        let (well, line) = (share.place(), Quadrature::gauss(1, basis.degree));
        let add_outer = |sum: &mut [f64], factor: f64, phi: &[f64]| {
            sum.chunks_mut(n)
                .zip(phi)
                .for_each(|(column, phi_j)| add_product(phi, &[factor * phi_j], column));
        };
        let [mut pumping, mut along_lines] = [(); 2].map(|()| vec![0.0; n * n]);
        for ((x, weight), phi) in rule.points.iter().zip(&rule.weights).zip(phi.chunks(n)) {
            let water = weight * share.density.iter().zip(phi).map(|(q, phi)| q * phi).sum::<f64>();
            add_outer(&mut pumping, water, phi);
            for (&[left, s, ..], weight) in line.points.iter().zip(&line.weights) {
                let at = [0, 1, 2, 3].map(|v| left * x[v] + s * well[v]);
                add_outer(&mut along_lines, water * weight / left, &basis.tabulate(&[at]));
            }
        }
        // (1 − s) du/ds is the derivative of u along the way that is left, which is in the space.
        for (j, column) in pumping.chunks_mut(n).enumerate() {
            let toward_well = |at: &[f64; 4]| {
                let way = |axis: usize| (axis + 1..4).map(|v| well[v] - at[v]).sum::<f64>();
                (0..basis.dimension).map(|axis| way(axis) * basis.slope(j, axis, *at)).sum()
            };
            add_product(
                &along_lines,
                &basis.positions().iter().map(toward_well).collect::<Vec<f64>>(),
                column,
            );
        }

        let mut loads = vec![0.0; n];
        add_product(&element.mass, &share.density, &mut loads);
        let lumped: Vec<_> =
            share.density.iter().zip(&element.fine.masses).map(|(q, m)| q * m).collect();
        let scale = part / lumped.iter().sum::<f64>();
        Self {
            cell: share.cell,
            loads,
            lumped: lumped.iter().map(|water| scale * water).collect(),
            quickness: norm_of(element, &pumping)
                / (scale * share.density.iter().copied().fold(0.0, f64::max)),
            pumping,
        }
    }
}

/// That of M⁻¹ A for a `matrix` A, in L2. The power method finds two digits of it, from below.
fn norm_of(element: &Element, matrix: &[f64]) -> f64 {
    const ITERATIONS: usize = 12;
    let n = element.basis.len();
    let times = |matrix: &[f64], x: &[f64]| {
        let mut product = vec![0.0; n];
        add_product(matrix, x, &mut product);
        product
    };
    let transposed: Vec<_> = (0..n * n).map(|at| matrix[at % n * n + at / n]).collect();
    let (mut x, mut growth): (Vec<f64>, _) = ((1..=n).map(|i| (i as f64).sin()).collect(), 0.0);
    for _ in 0..ITERATIONS {
        x = [matrix, &element.mass_inverse, &transposed, &element.mass_inverse]
            .iter()
            .fold(x, |x, matrix| times(matrix, &x));
        growth = x.iter().fold(0.0, |most, x| x.abs().max(most));
        x.iter_mut().for_each(|x| *x /= growth);
    }
    growth.sqrt()
}
