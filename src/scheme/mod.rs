//! The scheme of M. Nazarov, *High-Order Invariant-Domain Preserving Continuous Finite Elements
//! via Graph-Poisson Convex Limiting*. Names such as `eq:LO` are the paper's labels.
//!
//! `step` joins the parts; start reading there.

mod boundary;
mod data_range;
mod flux;
mod graph_poisson;
mod high_order;
mod interior_penalty;
mod limiter;
mod low_order;
mod operators;
mod parameters;
mod projection;
mod redistribution;
mod residual;
mod runge_kutta;
mod stability;
mod stagewise;
mod state;
mod step;
mod stepwise;
mod stopwatch;
mod time_step;
mod transport;
mod wave_speed;

pub use boundary::BoundaryData;
pub use flux::ConservationLaw;
pub use limiter::{Bounds, FluxLimiter};
pub use operators::Equation;
pub use parameters::{Circumstances, Parameters, Preset};
pub use redistribution::{Sharing, redistribute};
pub use state::State;
pub use step::Scheme;
pub use transport::Law;

#[cfg(test)]
mod tests;
