//! What is solved: c u_t + div F = div(D ∇u) + s, with its boundary data and its range.
//!
//! A [`flow`] knows nothing of what it carries. [`Transport`] joins the two into F, and only this
//! module tells the kinds of flux apart.

mod condition;
mod diffusivity;
mod equation;
mod flow;
mod flux;
mod fluxes;
mod jumps;
mod moment;
mod pieces;
pub mod range;
mod regime;
mod resolution;
mod side_data;
mod source;
mod stamp;
mod tensor;
mod transport;
mod walls;
mod waves;

pub use condition::Condition;
pub use diffusivity::Diffusivity;
pub use equation::{Equation, Law, SideCondition, Spreading};
pub use flow::{Divergence, Recharge, Supply, Velocity, Water, Well, hidden_divergence};
pub use flux::{ConservationLaw, FluxTable, Knots, Variation};
pub use fluxes::Fluxes;
pub use jumps::missed_at_jumps;
pub use moment::{Expansion, Moment};
pub use range::Range;
pub use regime::{Extent, Regime};
pub use resolution::{Resolution, Resolved, Signal, just_after};
pub use side_data::{Blend, SideData, SidePoints};
pub use source::{Horizon, Source};
pub use stamp::Stamp;
pub use tensor::Tensor;
pub use transport::{Speeds, Transport};
pub use waves::{Nonlinear, Waves};

#[cfg(test)]
mod tests;
