//! The scheme of M. Nazarov, *High-Order Invariant-Domain Preserving Continuous Finite Elements
//! via Graph-Poisson Convex Limiting*. Names such as `eq:LO` are the paper's labels.
//!
//! `step` joins the three parts; start reading there. The `operator` gives the terms' rates, a stepper in
//! `time` makes candidates of them, and `limiting` makes a bounded state of those.

mod budget;
mod limiting;
mod operator;
mod parameters;
mod start;
mod state;
mod step;
mod step_totals;
mod stopwatch;
mod time;
mod tuning;

pub use limiting::{Accuracy, Bounds, Defects, Effort, GuardedLimiter, MassReturn};
pub use operator::Entry;
pub use parameters::{Choices, Parameters, PresetInputs};
pub use start::Kept;
pub use state::{
    Bends, CurvePoint, Diagnostics, History, MOST_EARLIER, MOST_STAGES, MassBalance, State,
    Statistics, Trial,
};
pub use step::Scheme;
pub use step_totals::Observations;
pub use time::{Bottleneck, Estimate, Forecast, GoOn, Lattice, Rejection, Stepping, TOLERANCE};
pub use tuning::{Preset, PresetName};

#[cfg(test)]
mod tests;
