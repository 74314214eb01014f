//! Spreads a defect of mass over all nodes, in proportion to their headroom (`eq:mass_defect`, `eq:alpha_p`,
//! `eq:mass:limited`).

use super::Bounds;
use crate::fem::Graph;
use crate::law::Range;
use crate::parallel::Totals;
use crate::simd::{clip, greatest, vectorised};

/// Moves `v`, which is within the bounds, toward them until Σ w_i v_i has grown by the `defect`. If they
/// are short of headroom, what is left goes toward the ends of `range`, if there is one; and the result is what is left
/// even then. Collective.
pub fn redistribute(
    graph: &Graph,
    w: &[f64],
    defect: f64,
    mut bounds: Bounds,
    range: Option<Range>,
    v: &mut [f64],
) -> Option<f64> {
    let left = fill(graph, w, defect, &bounds, v);
    if let Some((left, range)) = left.zip(range) {
        for (i, &w) in w.iter().enumerate() {
            [bounds.lower[i], bounds.upper[i]] = if w > 0.0 { range } else { [v[i]; 2] };
        }
        return Some(fill(graph, w, left, &bounds, v).unwrap_or(0.0));
    }
    left
}

/// Returns what is left of the defect, if that is more than rounding.
fn fill(graph: &Graph, w: &[f64], defect: f64, bounds: &Bounds, v: &mut [f64]) -> Option<f64> {
    let targets = if defect > 0.0 { &bounds.upper } else { &bounds.lower };
    let [w, ours, theirs] = [w, v, targets].map(|x| &x[..graph.halo.owned]);
    let terms = |i: usize| ([w[i] * (theirs[i] - ours[i]).abs(), (w[i] * ours[i]).abs()], []);
    let [capacity, size] = Totals::over(ours.len(), terms).reduce(&graph.halo.comm).sums;
    let theta = if capacity > 0.0 { (defect.abs() / capacity).min(1.0) } else { 0.0 };
    vectorised(
        #[inline(always)]
        || {
            let limits = bounds.lower.iter().zip(&*bounds.upper);
            for ((v, target), (&lower, &upper)) in v.iter_mut().zip(&**targets).zip(limits) {
                // The clip only takes back rounding.
                *v = clip(*v + theta * (target - *v), lower, upper);
            }
        },
    );
    let left = defect.abs() - greatest(capacity, 0.0);
    (left > 16.0 * f64::EPSILON * size).then(|| left.copysign(defect))
}
