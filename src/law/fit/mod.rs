//! Nodal values that stand for a coefficient in its [rough](super::pieces) cells.
//!
//! A cell's values have the coefficient's integral, and stay within its extremes. Each is the interpolant's, plus the mean of what that
//! misses under the node's hat function ψ_i on the fine mesh. So a jump stays sharp, and a smooth field keeps its order.

mod cells;
mod nodal;
mod shares;

pub use cells::Fit;
pub use shares::{blend, shares, supports};
