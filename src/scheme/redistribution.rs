//! Returns the mass that limiting took or gave, in proportion to each node's room
//! (`eq:mass_defect`, `eq:alpha_p`, `eq:mass:limited`).

use super::limiter::Bounds;
use crate::parallel::{Halo, Totals};
use crate::simd::{clip, greatest, vectorised};

/// Clips `v` and the bounds to `range`, and `v` to the bounds; then moves `v` toward the bounds
/// until Σ w_i v_i = Σ w_i high_i. Returns whether the bounds were short of room. What is left
/// then goes toward the ends of `range`, if that is finite. Collective.
pub fn redistribute(
    halo: &Halo,
    w: &[f64],
    high: &[f64],
    bounds: &mut Bounds,
    range: [f64; 2],
    v: &mut [f64],
) -> bool {
    let Bounds { lower, upper } = bounds;
    vectorised(
        #[inline(always)]
        || {
            for ((v, lower), upper) in v.iter_mut().zip(&mut *lower).zip(&mut *upper) {
                (*lower, *upper) =
                    (clip(*lower, range[0], range[1]), clip(*upper, range[0], range[1]));
                *v = clip(*v, *lower, *upper);
            }
        },
    );
    let is_short = fill(halo, w, high, bounds, v);
    if is_short && (range[1] - range[0]).is_finite() {
        for (i, &w) in w.iter().enumerate() {
            [bounds.lower[i], bounds.upper[i]] = if w > 0.0 { range } else { [v[i]; 2] };
        }
        fill(halo, w, high, bounds, v);
    }
    is_short
}

/// V_i += θ · room_i. Returns whether more than rounding is left over.
fn fill(halo: &Halo, w: &[f64], high: &[f64], bounds: &Bounds, v: &mut [f64]) -> bool {
    let [defect, room_below, room_above, size] = {
        let [w, high, v, lower, upper] =
            [w, high, v, &bounds.lower, &bounds.upper].map(|x| &x[..halo.owned]);
        let terms = |i: usize| {
            let amounts = [high[i] - v[i], v[i] - lower[i], upper[i] - v[i], v[i].abs()];
            ([w[i] * amounts[0], w[i] * amounts[1], w[i] * amounts[2], w[i].abs() * amounts[3]], [])
        };
        Totals::over(halo.owned, terms).reduce(&halo.comm).sums
    };
    let (targets, capacity) =
        if defect > 0.0 { (&bounds.upper, room_above) } else { (&bounds.lower, room_below) };
    let theta = if capacity > 0.0 { (defect.abs() / capacity).min(1.0) } else { 0.0 };
    vectorised(
        #[inline(always)]
        || {
            for (((v, target), &lower), &upper) in
                v.iter_mut().zip(targets).zip(&bounds.lower).zip(&bounds.upper)
            {
                // The clip only takes back rounding.
                *v = clip(*v + theta * (target - *v), lower, upper);
            }
        },
    );
    defect.abs() - greatest(capacity, 0.0) > 16.0 * f64::EPSILON * size
}
