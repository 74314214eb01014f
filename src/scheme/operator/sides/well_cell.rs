//! A well's integrals in one cell, for a rate of one. Its water has the density q there.

use crate::fem::{Element, Quadrature, add_product};
use crate::law::Share;

pub struct WellCell {
    pub cell: usize,
    /// ∫ q φ_i
    pub loads: Vec<f64>,
    /// ∫ q φ_i φ_j
    pub mass: Vec<f64>,
    /// The part of the rate that is lumped at each node.
    pub lumped: Vec<f64>,
}

impl WellCell {
    /// Given the element's [triple rule](Element::triple_rule).
    pub fn new(element: &Element, (rule, phi): &(Quadrature, Vec<f64>), share: &Share) -> Self {
        let n = element.basis.len();
        let (mut loads, mut mass) = (vec![0.0; n], vec![0.0; n * n]);
        add_product(&element.mass, &share.density, &mut loads);
        for (weight, phi) in rule.weights.iter().zip(phi.chunks(n)) {
            let water = weight * share.density.iter().zip(phi).map(|(q, phi)| q * phi).sum::<f64>();
            mass.chunks_mut(n)
                .zip(phi)
                .for_each(|(column, phi_j)| add_product(phi, &[water * phi_j], column));
        }
        let lumped = share.density.iter().zip(&element.fine.masses).map(|(q, m)| q * m);
        let scale = share.part() / lumped.clone().sum::<f64>();
        Self { cell: share.cell, loads, mass, lumped: lumped.map(|water| scale * water).collect() }
    }
}
