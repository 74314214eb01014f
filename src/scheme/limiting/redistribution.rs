//! Returns the mass that limiting took or gave, within each node's room (`eq:mass_defect`).

use super::Bounds;
use crate::fem::{Graph, Pooled};
use crate::law::Range;
use crate::parallel::{Halo, Totals};
use crate::simd::{clip, greatest, least, vectorised};

/// How the nodes share the mass.
pub enum Sharing {
    /// In proportion to their room (`eq:alpha_p`, `eq:mass:limited`).
    Proportional,
    /// Near where limiting changed the state, as far as there is room. The proportional rule
    /// carries mass across the domain: it takes from a rarefaction what was clipped at a shock,
    /// which then runs too fast.
    Local,
}

/// The ladder of distances that `Local` tries, in units of what would suffice with room to spare. It is
/// roughly geometric. With the top rung alone, `waterflood` has 1.6 times the error at degree 1.
const RUNGS: [f64; 6] = [1.5, 4.0, 15.0, 100.0, 2000.0, 1e6];

/// Moves `v`, which is within the bounds, toward them until Σ w_i v_i = Σ w_i high_i. Returns whether
/// they were short of room. What is left then goes toward the ends of `range`, if there is one.
/// Collective.
pub fn redistribute(
    graph: &Graph,
    w: &[f64],
    high: &[f64],
    mut bounds: Bounds,
    range: Option<Range>,
    sharing: Sharing,
    v: &mut [f64],
) -> bool {
    // The proportional rule climbs straight to the top rung, where shares do not matter.
    let changes;
    let (shares, ladder) = match sharing {
        Sharing::Proportional => (&graph.m[..], [0.0; RUNGS.len()]),
        Sharing::Local => {
            changes = changes_nearby(graph, high, v);
            (&changes[..], RUNGS)
        }
    };
    let is_short = fill(graph, w, high, &bounds, (shares, ladder), v);
    if let Some(range) = range.filter(|_| is_short) {
        for (i, &w) in w.iter().enumerate() {
            [bounds.lower[i], bounds.upper[i]] = if w > 0.0 { range } else { [v[i]; 2] };
        }
        fill(graph, w, high, &bounds, (shares, ladder), v);
    }
    is_short
}

/// The largest |v − high| at each node and its neighbours.
fn changes_nearby(graph: &Graph, high: &[f64], v: &[f64]) -> Pooled {
    let mut out = graph.pool.take();
    let change = |i: usize| (v[i] - high[i]).abs();
    for (i, out) in out.iter_mut().enumerate() {
        *out = graph.neighbours(i).iter().map(|&j| change(j as usize)).fold(change(i), greatest);
    }
    graph.halo.max(&mut [&mut out]);
    out
}

/// Moves each node by one multiple of its share, or as far as it has room. Returns whether more
/// than rounding is left over.
fn fill(
    graph: &Graph,
    w: &[f64],
    high: &[f64],
    bounds: &Bounds,
    (shares, ladder): (&[f64], [f64; RUNGS.len()]),
    v: &mut [f64],
) -> bool {
    let Halo { owned, comm, .. } = &*graph.halo;
    let [w, m, high, ours, our_shares] = [w, &graph.m, high, v, shares].map(|x| &x[..*owned]);
    let terms =
        |i: usize| ([w[i] * (high[i] - ours[i]), m[i] * our_shares[i], (w[i] * ours[i]).abs()], []);
    let [defect, all_shares, size] = Totals::over(*owned, terms).reduce(comm).sums;
    let (targets, sign) =
        if defect > 0.0 { (&bounds.upper[..], 1.0) } else { (&bounds.lower[..], -1.0) };
    // No share at all must not make this infinite.
    let scale = 1.0 / (all_shares / graph.measure + 1e-290);
    // Only the top rung, which is infinite, moves a node without a share.
    let relative = |share: f64| scale * share + 1e-100;

    // What the nodes can hold if none moves further than its share of each reach.
    let unit = defect.abs() / graph.measure;
    let reaches: [f64; RUNGS.len() + 1] =
        std::array::from_fn(|j| ladder.get(j).map_or(f64::INFINITY, |rung| rung * unit));
    let our_targets = &targets[..*owned];
    let terms = |i: usize| {
        let (room, share) = ((our_targets[i] - ours[i]).abs(), relative(our_shares[i]));
        (reaches.map(|reach| w[i] * least(room, share * reach)), [])
    };
    let capacities = Totals::over(*owned, terms).reduce(comm).sums;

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
            let limits = bounds.lower.iter().zip(&*bounds.upper);
            for (((v, target), &share), (&lower, &upper)) in
                v.iter_mut().zip(targets).zip(shares).zip(limits)
            {
                let (room, share) = ((target - *v).abs(), relative(share));
                let (short, long) = (least(room, share * near), least(room, share * far));
                // The clip only takes back rounding.
                *v = clip(*v + sign * (short + theta * (long - short)), lower, upper);
            }
        },
    );
    defect.abs() - greatest(capacity, 0.0) > 16.0 * f64::EPSILON * size
}
