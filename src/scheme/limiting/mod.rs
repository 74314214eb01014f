//! From a low- and a high-order state to one that is within bounds, and has the latter's mass.

mod bounds;
mod convex;
mod cycle;
mod graph_poisson;
mod guarded;
mod guess;
mod local_return;
mod redistribution;

pub use bounds::Bounds;
pub use convex::ConvexLimiter;
pub use graph_poisson::{Effort, ONE_CYCLE};
pub use guarded::GuardedLimiter;
pub use local_return::return_locally;
pub use redistribution::{Sharing, clip_to_bounds, redistribute};

pub const NOT_FINITE: &str =
    "the solution is no longer finite; a smaller time.cfl may keep it stable";
