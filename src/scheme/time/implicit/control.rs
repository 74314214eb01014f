//! Judges a step's error, and chooses the next length from it.
//!
//! The error is that of the worst node, so no feature is overlooked for being small, and it is measured against
//! differences of u, so no offset counts.

use super::attempt::Attempt;
use super::stages::Stages;
use crate::fem::Pooled;
use crate::parallel::Totals;
use crate::scheme::limiting::Bounds;
use crate::scheme::operator::assembled::Form;

/// A node's error may also be the tolerance times this many differences to its neighbours. A front that the mesh
/// barely resolves has an error in space of about one such difference, and no shorter step would lessen that.
const FRONT_ALLOWANCE: f64 = 30.0;
/// The same at a shock, where the error in space is of first order too. But it is at most the second of these
/// differences.
const SHOCK_ALLOWANCE: [f64; 2] = [300.0, 0.3];
/// There a node also changes by at most this many differences to its neighbours, which span two edges. The error in time then
/// falls with that in space. Differences count as no less than a share of the steepest. At 0.3, a fan
/// from a cusp converges at a rate of 0.29.
const SHOCK_STRIDE: f64 = 0.5;
const STEEP: f64 = 0.02;
/// Or it may be as large as an overshoot within so many edges, if u varies so much there. That is as far as the limiter
/// usually moves mass. The next step undoes its work as fast as the smallest cell can, and to follow that would take steps
/// as short as explicit ones: with one edge, a tracer between two wells takes six times as many at a tolerance of 1e-4.
const CLIP_REACH: usize = 5;
/// Once the limiter works in cells that are this many times faster than those in which u typically varies, their errors
/// count for less in proportion. They leave with the flow long before anything else has moved.
const HASTE: f64 = 2.0;
/// A side's curve may bend by this times the root of the tolerance, as a share of the width of u. With the root, a
/// tight tolerance does not make the method one of second order. At 0.08, the rows over a backward-facing step are
/// 7e-4 from their reference on average.
const CURVE: f64 = 0.08;
/// Of the length that would just meet the tolerance.
pub const SAFETY: f64 = 0.95;

/// A step's error over what is allowed, and the factor on its length that would make that about one.
pub struct Judgement {
    pub excess: f64,
    pub factor: f64,
}

/// What a step is judged by.
pub struct Evidence<'a> {
    /// The estimate at each node.
    pub error: &'a [f64],
    /// Of the sides' curves.
    pub bend: f64,
    /// One over the time in which each node follows its neighbours.
    pub exchange: &'a [f64],
}

/// Collective.
pub fn judge(attempt: &Attempt, stages: &Stages, evidence: &Evidence) -> Judgement {
    let (space, old, high) = (attempt.space(), attempt.old, &*stages.high);
    let changes = Totals::over(space.halo.owned, |i| ([], [(high[i] - old[i]).abs()]));
    let scale = attempt.scale.with_change(changes.reduce(space.comm()).maxima[0]);
    let of_nodes = excess_at_nodes(attempt, stages, scale.share(attempt.tolerance), evidence);
    let of_curves = match stages.form {
        Form::Streamline => evidence.bend / scale.share(CURVE * attempt.tolerance.sqrt()),
        // A row is then the value at the step's end, which the nodes' errors see to.
        Form::Monotone => 0.0,
    };
    let factor = of_nodes.powf(-stages.method.power.recip()).min(of_curves.powf(-0.5));
    Judgement { excess: of_nodes.max(of_curves), factor: SAFETY * factor }
}

/// The greatest of a node's error over what it may have: what is `allowed` anywhere, and what hides in the error in space.
fn excess_at_nodes(attempt: &Attempt, stages: &Stages, allowed: f64, evidence: &Evidence) -> f64 {
    let (space, &Evidence { error, exchange, .. }) = (attempt.space(), evidence);
    let (m, owned) = (&space.graph.m, space.halo.owned);
    let [before, after] =
        [attempt.old, &stages.high].map(|u| Bounds::agreed_around(&space.graph, u));
    let difference = |i: usize| before.width(i).max(after.width(i));
    let allowance = match stages.form {
        Form::Streamline => FRONT_ALLOWANCE * attempt.tolerance,
        Form::Monotone => (SHOCK_ALLOWANCE[0] * attempt.tolerance).min(SHOCK_ALLOWANCE[1]),
    };

    let weights = |i: usize| ([m[i] * difference(i) * exchange[i], m[i] * difference(i)], []);
    let [rates, masses] = Totals::over(owned, weights).reduce(space.comm()).sums;
    let haste = |i: usize| {
        if rates > 0.0 { (exchange[i] * masses / (HASTE * rates)).max(1.0) } else { 1.0 }
    };
    let overshoots = overshoots_nearby(attempt, &stages.high, 0.1 * allowed);
    let of_hasty = |i: usize| ([], [if haste(i) > 1.0 { overshoots[i] } else { 0.0 }]);
    let [clipped] = Totals::over(owned, of_hasty).reduce(space.comm()).maxima;
    let spares_hasty = stages.form == Form::Monotone || clipped > 0.03 * allowed;

    let [steepest] = Totals::over(owned, |i| ([], [difference(i)])).reduce(space.comm()).maxima;
    // The square, since the error of such a step goes with that of its length.
    let stride = |i: usize| match stages.form {
        Form::Streamline => 0.0,
        Form::Monotone => {
            let most = SHOCK_STRIDE * difference(i).max(STEEP * steepest) * haste(i) + allowed;
            let change = stages.high[i] - attempt.old[i];
            // Waves are not what a source has done, but may be what has balanced it.
            (change.abs().min((change - stages.bookings.made_at(i)).abs()) / most).powi(2)
        }
    };

    let terms = |i: usize| {
        let in_space = (allowance * difference(i)).max(overshoots[i].min(difference(i)));
        let allowed = (allowed + in_space) * if spares_hasty { haste(i) } else { 1.0 };
        // The sum is there to catch a NaN, which a maximum may drop.
        ([error[i].abs()], [(error[i].abs() / allowed).max(stride(i))])
    };
    let Totals { sums: [sum], maxima: [most] } = Totals::over(owned, terms).reduce(space.comm());
    if sum.is_finite() { most } else { f64::INFINITY }
}

/// The most that `high` leaves the envelope by within [`CLIP_REACH`] of each node, if that is above `least` anywhere.
fn overshoots_nearby(attempt: &Attempt, high: &[f64], least: f64) -> Pooled {
    let (space, [low, top]) = (attempt.space(), attempt.envelope);
    let mut overshoots = space.pool().take();
    overshoots.iter_mut().zip(high).for_each(|(own, u)| *own = (u - top).max(low - u).max(0.0));
    let own = Totals::over(space.halo.owned, |i| ([], [overshoots[i]]));
    if own.reduce(space.comm()).maxima[0] > least {
        space.graph.dilate(CLIP_REACH, &mut overshoots);
    }
    overshoots
}
