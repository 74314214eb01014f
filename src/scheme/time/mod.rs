//! Time: the Runge-Kutta method, the length of a step, and what keeps it stable.

pub mod runge_kutta;
pub mod stability;
pub mod step_length;

/// The times at which a step begins and ends.
pub type Interval = [f64; 2];

/// The time at which data are taken, a share of the way through a step.
pub fn time_at([start, end]: Interval, share: f64) -> f64 {
    (start + share * (end - start)).max(crate::law::just_after(start)).min(end)
}
