//! From a low- and a high-order state to one that is within bounds, and has the latter's mass.
//!
//! It knows nothing of where the two come from: no equation, and no time step.

mod bounds;
mod cell_return;
mod convex;
mod cycle;
mod effort;
mod exchange;
mod external_headroom;
mod graph_poisson;
mod guarded;
mod guess;
mod local_redistribution;
mod long_step;
mod mass_return;
mod redistribution;
mod stage_limiter;
mod step_limiter;

pub use bounds::Bounds;
pub use effort::Effort;
pub use exchange::Exchange;
pub use external_headroom::ExternalHeadroom;
pub use graph_poisson::{Accuracy, NOT_FINITE};
pub use guarded::GuardedLimiter;
pub use guess::EarlierSolves;
pub use long_step::{LongStepLimiter, UnlimitedState};
pub use mass_return::{Defects, MassReturn};
pub use stage_limiter::StageLimiter;
pub use step_limiter::{Candidates, Roughness, Slack, StepLimiter};

#[cfg(test)]
mod tests;
