//! Time: the Runge-Kutta method, the length of a step, and what keeps it stable.

pub mod runge_kutta;
pub mod stability;
pub mod step_length;

/// The times at which a step begins and ends.
pub type Interval = [f64; 2];
