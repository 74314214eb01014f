//! The extremes and the mass of a state.

use crate::fem::{Masses, Space};
use crate::parallel::Totals;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Statistics {
    pub min: f64,
    pub max: f64,
    /// Σ w_i U_i
    pub mass: f64,
    /// Σ m_i |U_i|
    pub absolute_mass: f64,
}

impl Statistics {
    /// Collective.
    pub fn of(space: &Space, masses: &Masses, u: &[f64]) -> Self {
        Self::on_this_rank(space, masses, u).reduce(space.comm()).into()
    }

    /// Their sums and maxima, to be reduced.
    pub fn on_this_rank(space: &Space, masses: &Masses, u: &[f64]) -> Totals<2, 2> {
        let vectors = [u, &masses.w, &masses.m];
        Totals::of(space.halo.owned, vectors, |[u, w, m]| ([w * u, m * u.abs()], [-u, u]))
    }
}

impl From<Totals<2, 2>> for Statistics {
    fn from(Totals { sums: [mass, absolute_mass], maxima: [min, max] }: Totals<2, 2>) -> Self {
        Self { min: 0.0 - min, max, mass, absolute_mass }
    }
}
