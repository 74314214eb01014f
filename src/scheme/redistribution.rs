//! Returns the mass that limiting took or gave, within each node's room (`eq:mass_defect`).

use super::limiter::Bounds;
use crate::parallel::{Halo, Totals};
use crate::simd::{clip, greatest, least, vectorised};

/// How the nodes share the mass.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    /// In proportion to their room (`eq:alpha_p`, `eq:mass:limited`).
    Proportional,
    /// All move about equally far, if they have the room: the least change in L2. Clipping
    /// undershoots leaves ripples above the bound; this takes the mass back from them, where the
    /// proportional rule would take it from the solution's slopes.
    Even,
}

/// The ladder of distances that `Even` tries, in units of the mean defect.
const RUNGS: [f64; 6] = [1.5, 4.0, 12.0, 40.0, 200.0, 2000.0];

/// Clips `v` and the bounds to `range`, and `v` to the bounds; then moves `v` toward the bounds
/// until Σ w_i v_i = Σ w_i high_i. Returns whether the bounds were short of room. What is left
/// then goes toward the ends of `range`, if that is finite. Collective.
pub fn redistribute(
    halo: &Halo,
    w: &[f64],
    high: &[f64],
    bounds: &mut Bounds,
    range: [f64; 2],
    sharing: Sharing,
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
    let is_short = fill(halo, w, high, bounds, sharing, v);
    if is_short && (range[1] - range[0]).is_finite() {
        for (i, &w) in w.iter().enumerate() {
            [bounds.lower[i], bounds.upper[i]] = if w > 0.0 { range } else { [v[i]; 2] };
        }
        fill(halo, w, high, bounds, sharing, v);
    }
    is_short
}

/// Returns whether more than rounding is left over.
fn fill(
    halo: &Halo,
    w: &[f64],
    high: &[f64],
    bounds: &Bounds,
    sharing: Sharing,
    v: &mut [f64],
) -> bool {
    let [w, high, owned] = [w, high, v].map(|x| &x[..halo.owned]);
    let terms = |i: usize| ([w[i] * (high[i] - owned[i]), w[i], (w[i] * owned[i]).abs()], []);
    let [defect, measure, size] = Totals::over(halo.owned, terms).reduce(&halo.comm).sums;
    let (targets, sign) =
        if defect > 0.0 { (&bounds.upper[..], 1.0) } else { (&bounds.lower[..], -1.0) };

    // What the nodes can hold if none moves further than each reach.
    let unit = if sharing == Sharing::Even { defect.abs() / measure } else { 0.0 };
    let reaches: [f64; RUNGS.len() + 1] =
        std::array::from_fn(|j| RUNGS.get(j).map_or(f64::INFINITY, |rung| rung * unit));
    let owned_targets = &targets[..halo.owned];
    let terms = |i: usize| {
        (reaches.map(|reach| w[i] * least((owned_targets[i] - owned[i]).abs(), reach)), [])
    };
    let capacities = Totals::over(halo.owned, terms).reduce(&halo.comm).sums;

    // Between the last reach that is too short and the first that is not.
    let rung =
        capacities.iter().position(|&capacity| capacity >= defect.abs()).unwrap_or(RUNGS.len());
    let (near, held) =
        rung.checked_sub(1).map_or((0.0, 0.0), |below| (reaches[below], capacities[below]));
    let (far, capacity) = (reaches[rung], capacities[rung]);
    let theta =
        if capacity > held { ((defect.abs() - held) / (capacity - held)).min(1.0) } else { 0.0 };
    vectorised(
        #[inline(always)]
        || {
            for (((v, target), &lower), &upper) in
                v.iter_mut().zip(targets).zip(&bounds.lower).zip(&bounds.upper)
            {
                let room = (target - *v).abs();
                let (short, long) = (least(room, near), least(room, far));
                // The clip only takes back rounding.
                *v = clip(*v + sign * (short + theta * (long - short)), lower, upper);
            }
        },
    );
    defect.abs() - greatest(capacity, 0.0) > 16.0 * f64::EPSILON * size
}
