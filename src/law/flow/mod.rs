//! The flow: a velocity β in the cells, at the nodes and on the boundary, at any time. It knows nothing of u.

mod aliasing;
mod builder;
mod cells;
mod conductivity;
mod cycle;
mod divergence;
mod equilibration;
mod footprint;
mod given;
mod history;
mod lifting;
mod measures;
mod model;
mod network;
mod outlets;
mod patches;
mod potential;
mod projection;
mod recharge;
mod removal;
mod sampled;
mod schedule;
mod seepage;
mod shared;
mod supply;
mod velocity;

pub use cells::CellVelocity;
pub use divergence::hidden_divergence;
pub use footprint::{Footprint, Share};
#[cfg(test)]
pub use potential::SOLVES as PROJECTIONS;
pub use shared::{Flow, FlowAtTime};
pub use supply::Supply;
pub use velocity::{Divergence, Recharge, Velocity, Water, Well};

#[cfg(test)]
mod tests;

pub use cycle::{kept_for_later_cycles, share_between};
