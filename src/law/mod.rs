//! What is solved: c u_t + div F = div(κ ∇u) + s, with its boundary data and its range.
//!
//! [`Transport`] holds F at the nodes, and only this module tells the kinds of flux apart.

mod boundary_data;
mod cell_velocity;
mod diffusivity;
mod divergence;
mod flux;
mod fluxes;
mod inflow;
mod knots;
mod narrow_source;
mod nodal_flux;
mod potential;
pub mod range;
mod resolution;
mod sides;
mod source;
mod transport;
mod velocity;
mod walls;
mod waves;

pub use boundary_data::{BoundaryData, Patch, Patches};
pub use diffusivity::Diffusivity;
pub use divergence::hidden_divergence;
pub use flux::ConservationLaw;
pub use fluxes::Fluxes;
pub use inflow::Inflow;
pub use knots::Knots;
pub use resolution::{Resolution, Resolved, Signal, just_after};
pub use sides::Sides;
pub use source::Source;
pub use transport::Transport;
pub use waves::{Nonlinear, Waves};

use serde::{Deserialize, Serialize};
use std::rc::Rc;

use crate::fem::Field;

/// The capacity c is the space's.
pub struct Equation {
    pub law: Law,
    pub boundary: Vec<BoundaryData>,
    /// The side sets that nothing crosses.
    pub walls: Vec<usize>,
    pub diffusivity: Option<Rc<dyn Field>>,
    pub source: Option<Rc<dyn Field>>,
    /// The time at which the run ends.
    pub end: f64,
}

pub enum Law {
    /// F = f(u)
    Flux(Rc<dyn ConservationLaw>),
    /// F = β(x, t) g(u)
    Velocity {
        beta: Rc<dyn Field>,
        /// g, as a flux along x, unless it is u.
        carried: Option<Rc<dyn ConservationLaw>>,
        divergence: Divergence,
    },
}

/// What to do with div β.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Divergence {
    /// It has been found to be zero.
    Refuse,
    Remove,
    Advect,
    Conserve,
}
