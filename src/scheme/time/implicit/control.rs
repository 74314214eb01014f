//! Judges a step's error, and chooses the next length from it.
//!
//! The error is that of the worst node, so no feature is overlooked for being small, and it is measured against
//! differences of u, so no offset counts.

use super::attempt::Attempt;
use super::stages::Stages;
use crate::fem::{Pooled, Space};
use crate::parallel::Totals;
use crate::scheme::limiting::Bounds;
use crate::scheme::operator::assembled::Form;
use crate::simd::{greatest, least};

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
const FAST_CELL_RATIO: f64 = 2.0;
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

/// What a step's error is held against.
pub struct Judge {
    /// The error that each node may have: what is allowed anywhere, and what hides in the error in space.
    allowed: Pooled,
    /// The excess of the sides' curves, and of the nodes' changes at a shock.
    of_curves: f64,
    of_strides: f64,
    power: f64,
}

/// All methods that take the attempt or the space are collective.
impl Judge {
    /// For a step with this `bend` of the sides' curves. `exchange` has one over the time in which each node follows its
    /// neighbours.
    pub fn new(attempt: &Attempt, stages: &Stages, bend: f64, exchange: &[f64]) -> Self {
        let (space, old, high) = (attempt.space(), attempt.old, &*stages.high);
        let (owned, differences) = (space.halo.owned, differences(space, [old, high]));
        let vectors = [&attempt.masses().m, &*differences, exchange, high, old];
        let own = Totals::of(owned, vectors, |[m, difference, rate, u, old]| {
            ([m * difference * rate, m * difference], [difference, (u - old).abs()])
        });
        let Totals { sums: [rates, masses], maxima: [steepest, change] } = own.reduce(space.comm());
        let (scale, tolerance) = (attempt.scale.with_change(change), attempt.tolerance);
        let anywhere = scale.share(tolerance);

        let slowness = if rates > 0.0 { masses / (FAST_CELL_RATIO * rates) } else { 0.0 };
        let speed_ratio = move |rate: f64| greatest(rate * slowness, 1.0);
        let overshoots = overshoots_nearby(attempt, high, 0.1 * anywhere);
        let stride = |i: usize| {
            let difference = greatest(differences[i], STEEP * steepest);
            let most = SHOCK_STRIDE * difference * speed_ratio(exchange[i]) + anywhere;
            let change = high[i] - old[i];
            // Waves are not what a source has done, but may be what has balanced it.
            ([], [least(change.abs(), (change - stages.bookings.made_at(i)).abs()) / most])
        };
        let (allowance, spares_fast_cells, of_curves, of_strides) = match stages.form {
            Form::Streamline => {
                let of_fast_cells =
                    Totals::of(owned, [exchange, &overshoots], |[rate, overshoot]| {
                        ([], [if speed_ratio(rate) > 1.0 { overshoot } else { 0.0 }])
                    });
                let is_clipped = of_fast_cells.reduce(space.comm()).maxima[0] > 0.03 * anywhere;
                // A jump in a curve that is not one of u would shorten the steps without end.
                let of_curves = bend.min(change) / scale.share(CURVE * tolerance.sqrt());
                (FRONT_ALLOWANCE * tolerance, is_clipped, of_curves, 0.0)
            }
            // A row is then the value at the step's end, which the nodes' errors see to.
            Form::Monotone => {
                let [longest] = Totals::over(owned, stride).reduce(space.comm()).maxima;
                // The square, since the error of such a step goes with that of its length.
                let of_strides = longest.max(0.0).powi(2);
                ((SHOCK_ALLOWANCE[0] * tolerance).min(SHOCK_ALLOWANCE[1]), true, 0.0, of_strides)
            }
        };

        let mut allowed = overshoots;
        for ((own, &difference), &rate) in allowed.iter_mut().zip(&*differences).zip(exchange) {
            let in_space = greatest(allowance * difference, least(*own, difference));
            *own = (anywhere + in_space) * if spares_fast_cells { speed_ratio(rate) } else { 1.0 };
        }
        Self { allowed, of_curves, of_strides, power: stages.method.power }
    }

    /// By an estimate of the `error` at each node.
    pub fn by(&self, space: &Space, error: &[f64]) -> Judgement {
        self.with(self.excess_of(space, error))
    }

    /// By a `sketch` of that, if the curves keep the step so short that a better estimate would change nothing.
    pub fn by_sketch(&self, space: &Space, sketch: &[f64]) -> Option<Judgement> {
        let enough = self.of_curves.powf(0.5 * self.power).min(1.0);
        Some(self.excess_of(space, sketch)).filter(|&own| own < enough).map(|own| self.with(own))
    }

    fn excess_of(&self, space: &Space, error: &[f64]) -> f64 {
        // The sum is there to catch a NaN, which a maximum may drop.
        let terms = |[error, allowed]: [f64; 2]| ([error.abs()], [error.abs() / allowed]);
        let own = Totals::of(space.halo.owned, [error, &self.allowed], terms);
        let Totals { sums: [sum], maxima: [most] } = own.reduce(space.comm());
        if sum.is_finite() { most.max(self.of_strides) } else { f64::INFINITY }
    }

    fn with(&self, of_nodes: f64) -> Judgement {
        let factor = of_nodes.powf(-self.power.recip()).min(self.of_curves.powf(-0.5));
        Judgement { excess: of_nodes.max(self.of_curves), factor: SAFETY * factor }
    }
}

/// At each node, the most that either of two `states` varies among its neighbours. Collective.
fn differences(space: &Space, states: [&[f64]; 2]) -> Pooled {
    let [before, mut after] = states.map(|u| Bounds::agreed_around(&space.graph, u));
    for (i, (upper, lower)) in after.upper.iter_mut().zip(&*after.lower).enumerate() {
        *upper = greatest(*upper - lower, before.width(i));
    }
    after.upper
}

/// The most that `high` leaves the envelope by within [`CLIP_REACH`] of each node, if that is above a `threshold` anywhere.
fn overshoots_nearby(attempt: &Attempt, high: &[f64], threshold: f64) -> Pooled {
    let (space, [low, top]) = (attempt.space(), attempt.envelope);
    let mut overshoots = space.pool().take();
    for (own, u) in overshoots.iter_mut().zip(high) {
        *own = greatest(greatest(u - top, low - u), 0.0);
    }
    let own = Totals::of(space.halo.owned, [&overshoots], |own| ([], own));
    if own.reduce(space.comm()).maxima[0] > threshold {
        space.graph.dilate(CLIP_REACH, &mut overshoots);
    }
    overshoots
}
