//! A step's stretch of time.

use crate::law::just_after;

/// The shortest step, relative to the time. That leaves three digits for the stages' times.
const SHORTEST: f64 = 1e-13;

/// The times at which a step begins and ends.
#[derive(Clone, Copy)]
pub struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn instant(t: f64) -> Self {
        Self { start: t, end: t }
    }

    /// τ
    pub fn length(self) -> f64 {
        self.end - self.start
    }

    /// The time at which data are taken, a share of the way through. Data that switch at the start count
    /// as switched.
    pub fn at(self, share: f64) -> f64 {
        (self.start + share * self.length()).max(just_after(self.start)).min(self.end)
    }
}

/// The shortest step from the time `t`.
pub fn shortest(t: f64) -> f64 {
    SHORTEST * t + 100.0 * just_after(0.0)
}
