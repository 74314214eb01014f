//! What is solved: c u_t + div F = div(D ∇u) + s, with its boundary data and its range.
//!
//! A [`Flow`] knows nothing of what it carries, and may be shared. A [`Transport`] is one quantity in it, with its
//! [`Storage`] and its flux F. Only this module tells the kinds of flux apart.

mod condition;
mod contacts;
mod diffusivity;
mod equation;
mod facet_rule;
mod fit;
mod flow;
mod flow_view;
mod flux;
mod fluxes;
mod latest;
mod moment;
mod pieces;
pub mod range;
mod resolution;
mod side_data;
mod signal;
mod source;
mod stamp;
mod step_constants;
mod storage;
mod tensor;
mod transport;
mod walls;
mod waves;

pub use condition::Condition;
pub use contacts::contacts;
pub use diffusivity::Diffusivity;
pub use equation::{Equation, Injection, Law, SideCondition, Spreading};
pub use facet_rule::{FacetRule, OnFacets};
pub use fit::{Fit, supports};
#[cfg(test)]
pub use flow::PROJECTIONS;
pub use flow::{
    Divergence, Flow, Footprint, Recharge, Share, Supply, Velocity, Water, Well, hidden_divergence,
};
pub use flow::{kept_for_later_cycles, share_between};
pub use flux::{ConservationLaw, FluxTable, Knots};
pub use fluxes::Fluxes;
pub use latest::interpolate;
pub use moment::Moment;
pub use pieces::Pieces;
pub use range::Range;
pub use resolution::{Resolution, Resolved, just_after};
pub use side_data::{Blend, SideData, SidePoints};
pub use signal::Signal;
pub use source::{Horizon, Source};
pub use stamp::Stamp;
pub use step_constants::{Extent, StepConstants};
pub use storage::Storage;
pub use tensor::Tensor;
pub use transport::{Speeds, Transport};
pub use walls::WallSets;
pub use waves::{Nonlinear, Waves};

#[cfg(test)]
mod tests;
