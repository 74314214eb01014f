//! The water that recharge or a model's packages add to the cells and take from them, as the stabilisation needs it.

use crate::fem::{Batch, Nodal, Sizes};
use crate::law::Fluxes;

/// All but the last are tables with an entry for each node of each cell.
#[derive(Clone, Copy)]
pub struct Renewal<'a> {
    /// q⁺ is the positive part of the first, and −q⁻ the negative part of the second.
    pub rates: [&'a [f64]; 2],
    /// q⁺ g(value)
    pub brought: &'a [f64],
    /// At each node where water enters, the mean of g(value).
    pub carried: &'a [f64],
}

impl Renewal<'_> {
    /// Takes its term at the nodes of a batch of cells off the `defect`.
    #[inline(always)]
    pub fn subtract_from<E: Sizes>(&self, fluxes: &Fluxes, batch: Batch<E>, defect: &mut Nodal<E>) {
        let (entering, leaving, brought) = (
            batch.nodal(self.rates[0], 0, 1),
            batch.nodal(self.rates[1], 0, 1),
            batch.nodal(self.brought, 0, 1),
        );
        let (g, carried_offset, zero) = (
            batch.gather(fluxes.carried()),
            batch.splat(fluxes.constants.carried_offset()),
            batch.splat(0.0),
        );
        for i in 0..E::NODES {
            defect[i] -= brought[i] + leaving[i].min(zero) * g[i]
                - (entering[i].max(zero) + leaving[i].min(zero)) * carried_offset;
        }
    }
}
