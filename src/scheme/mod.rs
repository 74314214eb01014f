//! The scheme of M. Nazarov, *High-Order Invariant-Domain Preserving Continuous Finite Elements
//! via Graph-Poisson Convex Limiting*. Names such as `eq:LO` are the paper's labels.
//!
//! `step` joins the parts; start reading there.

mod limiting;
mod parameters;
mod rates;
mod stagewise;
mod state;
mod step;
mod stepwise;
mod stopwatch;
mod time;

pub use limiting::{Bounds, GuardedLimiter, Sharing, clip_to_bounds, redistribute};
pub use parameters::{Circumstances, Parameters, Preset};
pub use rates::{Bottleneck, Entry};
pub use state::{Ledger, State};
pub use step::Scheme;

#[cfg(test)]
mod tests;
