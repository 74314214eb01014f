//! Gives each cell back the mass that limiting has taken from it, as far as its own nodes have headroom. Most is
//! returned so, and a front stays sharper than if all went by the vertices.

use super::{Bounds, Defects};
use crate::fem::{Batch, Element, Kernel, Masses, Nodal, Sizes, Space};
use crate::parallel::Totals;
use crate::simd::{ZipInline, clip, vectorised};

/// `z` is what the limiter's fluxes have made of `high`, and `v` what a clip has made of that. Moves `v` within
/// the bounds toward the integral of `high`, and returns the defects that remain. Collective.
pub fn return_in_cells(
    space: &Space,
    masses: &Masses,
    [high, z]: [&[f64]; 2],
    bounds: &Bounds,
    v: &mut [f64],
) -> Defects {
    let [mut returned, mut defects] = [(); 2].map(|()| space.pool().zeros());
    space.assemble_shares(
        &mut CellReturn { space, masses, high, z, v, bounds },
        &mut [&mut returned, &mut defects],
    );
    vectorised(
        #[inline(always)]
        || {
            let limits = bounds.lower.iter().zip(&*bounds.upper);
            for (((v, mass), &w), (&lower, &upper)) in
                v.iter_mut().zip(&*returned).zip(&masses.w).zip(limits)
            {
                // The clip only takes back rounding.
                *v = clip(*v + if w > 0.0 { mass / w } else { 0.0 }, lower, upper);
            }
        },
    );
    let [returned_in_cells] =
        Totals::of(space.halo.owned, [&returned], |[mass]| ([mass.abs()], [])).sums;
    Defects { open: defects, returned_in_cells }
}

/// Adds the mass that each node takes to one field, and its share of what is left to another.
struct CellReturn<'a> {
    space: &'a Space,
    masses: &'a Masses,
    high: &'a [f64],
    z: &'a [f64],
    v: &'a [f64],
    bounds: &'a Bounds,
}

impl Kernel for CellReturn<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (mut weights, lumped) = (batch.weights(element), &element.fine.masses[..E::NODES]);
        let (zero, one) = (batch.splat(0.0), batch.splat(1.0));
        let (high, z, v) = (batch.gather(self.high), batch.gather(self.z), batch.gather(self.v));
        let (c, mut defect) = (self.masses.times_capacity(batch, Nodal::<E>::repeat(one)), zero);
        for i in 0..E::NODES {
            // The fluxes have kept Σ m_i U_i, but it is Σ w_i U_i that must be kept.
            defect = defect.add_product(weights[i], c[i] * (high[i] - v[i]));
            defect = defect.add_scaled(lumped[i], c[i] * (z[i] - high[i]));
        }
        if defect.abs().largest() == 0.0 {
            return;
        }
        let (lower, upper) = (batch.gather(&self.bounds.lower), batch.gather(&self.bounds.upper));
        let (mut headroom, mut capacity): (Nodal<E>, _) = (batch.zeros(), zero);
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
            headroom[i] = weight * c[i] * (defect.if_above(zero, upper[i], lower[i]) - v[i]);
            capacity += headroom[i];
        }
        let share = capacity.abs().if_above(defect.abs(), defect / capacity, one);
        for headroom in headroom.iter_mut() {
            *headroom = *headroom * share * batch.measure();
        }
        batch.scatter(&headroom, out[0]);

        let left = batch.measure() * capacity.abs().if_above(defect.abs(), zero, defect - capacity);
        if left.abs().largest() > 0.0 {
            for (part, &mass) in headroom.iter_mut().zip_inline(lumped) {
                *part = batch.splat(mass) * left;
            }
            batch.scatter(&headroom, out[1]);
        }
    }
}
