//! The flow: a velocity β in the cells, at the nodes and on the boundary, at any time. It knows nothing of u.

mod builder;
mod cells;
mod divergence;
mod footprint;
mod history;
mod potential;
mod removal;
mod schedule;
mod shared;
mod supply;
mod velocity;

pub use cells::CellVelocity;
pub use divergence::hidden_divergence;
pub use footprint::Footprint;
#[cfg(test)]
pub use potential::SOLVES as PROJECTIONS;
pub use shared::{Flow, FlowAtTime};
pub use supply::Supply;
pub use velocity::{Divergence, Recharge, Velocity, Water, Well};
