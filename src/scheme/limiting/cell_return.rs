//! Gives each cell back the mass that limiting has taken from it, as far as its own nodes have room. Most is
//! returned so, and a front stays sharper than if all went by the vertices.

use super::{Bounds, Debts};
use crate::fem::{Batch, Element, Kernel, Masses, Nodal, Sizes, Space};
use crate::parallel::Totals;
use crate::simd::{clip, vectorised};

/// `z` is what the limiter's fluxes have made of `high`, and `v` what a clip has made of that. Moves `v` within
/// the bounds toward the integral of `high`, and returns what each node is still owed. Collective.
pub fn return_in_cells(
    space: &Space,
    masses: &Masses,
    [high, z]: [&[f64]; 2],
    bounds: &Bounds,
    v: &mut [f64],
) -> Debts {
    let [mut repaid, mut debts] = [(); 2].map(|()| space.pool().zeros());
    space.assemble_shares(
        &mut Repay { space, masses, high, z, v, bounds },
        &mut [&mut repaid, &mut debts],
    );
    vectorised(
        #[inline(always)]
        || {
            let limits = bounds.lower.iter().zip(&*bounds.upper);
            for (((v, mass), &w), (&lower, &upper)) in
                v.iter_mut().zip(&*repaid).zip(&masses.w).zip(limits)
            {
                // The clip only takes back rounding.
                *v = clip(*v + if w > 0.0 { mass / w } else { 0.0 }, lower, upper);
            }
        },
    );
    let [settled] = Totals::of(space.halo.owned, [&repaid], |[mass]| ([mass.abs()], [])).sums;
    Debts { open: debts, settled }
}

/// Adds the mass that each node takes to one field, and its share of what is left to another.
struct Repay<'a> {
    space: &'a Space,
    masses: &'a Masses,
    high: &'a [f64],
    z: &'a [f64],
    v: &'a [f64],
    bounds: &'a Bounds,
}

impl Kernel for Repay<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (mut weights, lumped) = (batch.weights(element), &element.fine.masses[..E::NODES]);
        let (zero, one) = (batch.splat(0.0), batch.splat(1.0));
        let (high, z, v) = (batch.gather(self.high), batch.gather(self.z), batch.gather(self.v));
        let (c, mut debt) = (self.masses.times_capacity(batch, Nodal::<E>::repeat(one)), zero);
        for i in 0..E::NODES {
            // The fluxes have kept Σ m_i U_i, but it is Σ w_i U_i that must be kept.
            debt = debt.add_product(weights[i], c[i] * (high[i] - v[i]));
            debt = debt.add_scaled(lumped[i], c[i] * (z[i] - high[i]));
        }
        if debt.abs().largest() == 0.0 {
            return;
        }
        let (lower, upper) = (batch.gather(&self.bounds.lower), batch.gather(&self.bounds.upper));
        let (mut room, mut capacity): (Nodal<E>, _) = (batch.zeros(), zero);
        if self.space.cells.revolution.is_some() {
            // There a node's weight may have another sign in each cell, so the cells share its sum.
            let (w, m) = (batch.gather(&self.masses.w), batch.gather(&self.masses.m));
            for i in 0..E::NODES {
                weights[i] = batch.splat(lumped[i]) * w[i] / m[i];
            }
        }
        for i in 0..E::NODES {
            // A node whose weight is negative, or zero but for rounding, takes no part.
            let weight = weights[i].if_above(batch.splat(1e-12), weights[i], zero);
            room[i] = weight * c[i] * (debt.if_above(zero, upper[i], lower[i]) - v[i]);
            capacity += room[i];
        }
        let share = capacity.abs().if_above(debt.abs(), debt / capacity, one);
        for room in room.iter_mut() {
            *room = *room * share * batch.measure();
        }
        batch.scatter(&room, out[0]);

        let left = batch.measure() * capacity.abs().if_above(debt.abs(), zero, debt - capacity);
        if left.abs().largest() > 0.0 {
            for (part, &mass) in room.iter_mut().zip(lumped) {
                *part = batch.splat(mass) * left;
            }
            batch.scatter(&room, out[1]);
        }
    }
}
