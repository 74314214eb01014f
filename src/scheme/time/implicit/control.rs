//! The controller: it judges a step by all its errors, and chooses the next length from them.

use super::tuning::TUNING;
use crate::scheme::time::rejection::Reason;

/// Something that limits a step, as that step has found it.
pub struct Measure {
    /// Over what is allowed.
    pub excess: f64,
    /// The power of the step's length that it goes with.
    pub order: f64,
    /// Unless it only guides the next step: the excess above which this one is rejected, and why.
    pub rejects: Option<(f64, Reason)>,
}

impl Measure {
    pub fn of_error(excess: f64, order: f64, reason: fn(f64) -> Reason) -> Self {
        Self { excess, order, rejects: Some((TUNING.max_excess, reason(excess))) }
    }

    /// For τ ∂σ/∂u. It is known before the step, so it has little need of a margin.
    pub fn of_growth(growth: f64) -> Self {
        Self {
            excess: growth / TUNING.max_source_growth,
            order: 1.0,
            rejects: Some((1.5, Reason::Growth)),
        }
    }
}

/// The factor on a step's length that would meet all its `measures`, and the reason to reject it if there is one.
pub fn judge(measures: impl IntoIterator<Item = Measure>) -> (f64, Option<Reason>) {
    let (mut factor, mut reason) = (f64::INFINITY, None);
    for Measure { excess, order, rejects } in measures {
        factor = factor.min(TUNING.safety * excess.powf(-order.recip()));
        reason = reason.or(rejects.filter(|(most, _)| excess > *most).map(|(_, reason)| reason));
    }
    (factor, reason)
}

/// The length to try after one of `tau` has been rejected, with a `factor`.
pub fn shortened(tau: f64, factor: f64) -> f64 {
    tau * factor.clamp(TUNING.step_factors[0], 0.9)
}

/// The length that the next step is allowed, after one of `tau` that was `allowed` so much and has been taken with a `factor`.
pub fn next_allowed(
    [tau, allowed]: [f64; 2],
    factor: f64,
    follows_rejection: bool,
    has_multigrid: bool,
) -> f64 {
    let [least, most] = TUNING.step_factors;
    let next = tau * factor.clamp(least, if follows_rejection { 1.0 } else { most });
    let is_near =
        factor >= TUNING.safety && next < TUNING.min_growth[usize::from(has_multigrid)] * allowed;
    // A step that an output or the data have cut says little of a longer one.
    if is_near && (tau == allowed || factor >= 1.0) { allowed } else { next }
}
