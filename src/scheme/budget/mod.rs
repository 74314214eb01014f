//! The *budget* of an implicit step: what passes each port, and what the reaction makes at each node.
//!
//! Solves are inexact, and an L-stable method's amplification goes negative, so one step can flush more out of a tank than it held. The
//! range and the mass are then both exact only if the budget is [corrected](projection).

mod balanced;
mod flux_range;
mod leaving;
mod ports;
mod projection;

pub use balanced::Balanced;
pub use leaving::Leaving;
pub use ports::Budget;
pub use projection::Unbalanced;
