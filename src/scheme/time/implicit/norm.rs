//! The one norm in which a step's error, the residuals of its stages and a steady state's change are measured.
//!
//! A node's *allowed error* is the tolerance times the larger of u's variation near it and a floor. That variation is in space, over a
//! few edges, and in time, over the step. So an offset counts for nothing, and a weak feature is followed as closely as a strong one.

use super::tuning::TUNING;
use crate::fem::{Pooled, Space};
use crate::law::Range;
use crate::parallel::Totals;
use crate::scheme::limiting::Bounds;
use crate::simd::{greatest, least};

/// Of the size of u: what sums over a node's cells leave of a state at rest.
const ROUNDING: f64 = 2e-14;

/// The size of u as a whole.
#[derive(Clone, Copy)]
pub struct Scale {
    /// max u − min u, with the boundary data that act.
    pub width: f64,
    /// See [`Tuning::least_floor`](super::tuning::Tuning::least_floor).
    least_width: f64,
    /// max |u|
    pub magnitude: f64,
}

impl Scale {
    /// For the extremes of u and of those data, whose range has been as `widest` as this.
    pub fn new([low, high]: Range, widest: Range) -> Self {
        let least_width = TUNING.least_floor * (widest[1] - widest[0]);
        Self { width: (high - low).max(least_width), least_width, magnitude: high.max(-low) }
    }

    /// For a step that changes u by this much at most.
    pub fn with_change(self, change: f64) -> Self {
        Self { width: self.width.max(change), magnitude: self.magnitude.max(change), ..self }
    }

    /// The least difference that is more than rounding.
    pub fn rounding(self) -> f64 {
        ROUNDING * self.magnitude + 1e-140
    }

    /// A share of the width, but more than rounding.
    pub fn share(self, share: f64) -> f64 {
        share * self.width + 50.0 * self.rounding()
    }
}

pub struct Norm {
    pub tolerance: f64,
    /// The case's, if it has one.
    floor: Option<f64>,
    /// At each node, the error that u's variation in space allows as the step begins.
    pub in_space: Pooled,
}

/// What the allowed errors of all nodes have in common.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// The least that any node has.
    pub least: f64,
    tolerance: f64,
}

impl Allowance {
    /// For a node that has so much for the variation `in_space`, and this `change` in the step.
    #[inline(always)]
    pub fn at(self, in_space: f64, change: f64) -> f64 {
        greatest(
            greatest(in_space, self.tolerance * TUNING.variation_per_change * change),
            self.least,
        )
    }
}

/// All methods that take the space are collective.
impl Norm {
    /// For a step from `old`.
    pub fn new(space: &Space, old: &[f64], tolerance: f64, floor: Option<f64>) -> Self {
        Self {
            tolerance,
            floor,
            in_space: by_differences(space, &Bounds::agreed_around(&space.graph, old), tolerance),
        }
    }

    /// Of a curve's height.
    pub fn allowed_bend(&self) -> f64 {
        TUNING.curve_bend * self.tolerance.sqrt()
    }

    pub fn allowance(&self, scale: Scale) -> Allowance {
        let floor = self.floor.unwrap_or((TUNING.floor * scale.width).max(scale.least_width));
        Allowance {
            least: self.tolerance * floor + 5.0 * scale.rounding(),
            tolerance: self.tolerance,
        }
    }

    /// Each node's allowed error, for a step that ends on `high` and has these greatest `changes` on its way. It is to be clipped to an `envelope`.
    pub fn allowed(
        &self,
        space: &Space,
        scale: Scale,
        [high, changes]: [&[f64]; 2],
        envelope: Range,
    ) -> Pooled {
        let (allowance, around) =
            (self.allowance(scale), Bounds::agreed_around(&space.graph, high));
        let (mut allowed, oscillation) = (
            by_differences(space, &around, self.tolerance),
            oscillation(space, high, &around, envelope),
        );
        for (i, allowed) in allowed.iter_mut().enumerate() {
            // It is no use to follow time more closely than the mesh follows space.
            let in_space = greatest(
                greatest(*allowed, self.in_space[i]),
                TUNING.share_of_oscillation * oscillation[i],
            );
            *allowed = allowance.at(in_space, changes[i]);
        }
        allowed
    }
}

/// Of all nodes. Collective.
pub fn greatest_of(space: &Space, values: &[f64]) -> f64 {
    Totals::of(space.halo.owned, [values], |value| ([], value)).reduce(space.comm()).maxima[0]
}

/// The largest of the `errors` over what is `allowed`. Collective.
pub fn excess(space: &Space, errors: &[f64], allowed: &[f64]) -> f64 {
    // The sum is there to catch a NaN, which a maximum may drop.
    let terms = |[error, allowed]: [f64; 2]| ([error.abs()], [error.abs() / allowed]);
    let Totals { sums: [sum], maxima: [most] } =
        Totals::of(space.halo.owned, [errors, allowed], terms).reduce(space.comm());
    if sum.is_finite() { most } else { f64::INFINITY }
}

/// The error that u's variation in space allows each node, given its extremes `around` them. Collective.
fn by_differences(space: &Space, around: &Bounds, tolerance: f64) -> Pooled {
    let (mut allowed, factor) = (space.pool().take(), tolerance * TUNING.variation_per_difference);
    allowed.iter_mut().enumerate().for_each(|(i, allowed)| *allowed = factor * around.width(i));
    space.graph.dilate(1, &mut allowed);
    allowed
}

/// How far `u` oscillates near each node. That is zero unless it has both a peak and a trough there, or overshoots its range. Collective.
fn oscillation(space: &Space, u: &[f64], around: &Bounds, [low, high]: Range) -> Pooled {
    let [mut peaks, troughs] = [&around.upper, &around.lower].map(|extremes| {
        let mut heights = space.pool().take();
        for (i, height) in heights.iter_mut().enumerate() {
            *height = if u[i] == extremes[i] { around.width(i) } else { 0.0 };
        }
        space.graph.dilate(TUNING.oscillation_radius, &mut heights);
        heights
    });
    for ((peak, &trough), u) in peaks.iter_mut().zip(&*troughs).zip(u) {
        *peak = greatest(least(*peak, trough), greatest(u - high, low - u));
    }
    space.graph.dilate(TUNING.oscillation_reach, &mut peaks);
    peaks
}
