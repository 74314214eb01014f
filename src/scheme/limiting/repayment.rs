//! Returns the mass that limiting has moved to the cells that it came from, as far as their nodes
//! have room. So mass that is clipped at one front does not turn up at another.

use super::Bounds;
use crate::fem::{Batch, Element, Kernel, Nodal, Sizes, Space};
use crate::simd::{clip, vectorised};

/// Moves `v` within the bounds toward the mass of `high`, cell by cell. Collective.
pub fn return_locally(space: &Space, high: &[f64], bounds: &Bounds, v: &mut [f64]) {
    let mut repaid = space.pool().zeros();
    space.assemble_shares(&mut Repay { high, v, bounds }, &mut [&mut repaid]);
    vectorised(
        #[inline(always)]
        || {
            let limits = bounds.lower.iter().zip(&*bounds.upper);
            for (((v, mass), &w), (&lower, &upper)) in
                v.iter_mut().zip(&*repaid).zip(&space.w).zip(limits)
            {
                // The clip only takes back rounding.
                *v = clip(*v + if w > 0.0 { mass / w } else { 0.0 }, lower, upper);
            }
        },
    );
}

/// Adds the mass that each node takes to a field.
struct Repay<'a> {
    high: &'a [f64],
    v: &'a [f64],
    bounds: &'a Bounds,
}

impl Kernel for Repay<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (weights, zero) = (&element.weights[..E::NODES], batch.splat(0.0));
        let (high, v, mut debt) = (batch.gather(self.high), batch.gather(self.v), zero);
        let c = batch.weighed(Nodal::<E>::repeat(batch.splat(1.0)));
        for i in 0..E::NODES {
            debt = debt.add_scaled(weights[i], c[i] * (high[i] - v[i]));
        }
        if debt.abs().largest() == 0.0 {
            return;
        }
        let (lower, upper) = (batch.gather(&self.bounds.lower), batch.gather(&self.bounds.upper));
        let (mut room, mut capacity): (Nodal<E>, _) = (batch.zeros(), zero);
        for i in 0..E::NODES {
            // A node whose weight is not positive takes no part.
            let weight = batch.splat(if weights[i] > 1e-12 { weights[i] } else { 0.0 });
            room[i] = weight * c[i] * (debt.if_above(zero, upper[i], lower[i]) - v[i]);
            capacity += room[i];
        }
        let share = capacity.abs().if_above(debt.abs(), debt / capacity, batch.splat(1.0));
        for room in room.iter_mut() {
            *room = *room * share * batch.measure();
        }
        batch.scatter(&room, out[0]);
    }
}
