//! What is solved: the flux or the velocity, its wave speeds, the boundary data and their range.
//!
//! [`Transport`] holds a law at the nodes, and is the one place that tells the kinds of law apart.

mod boundary_data;
mod divergence;
mod flux;
mod inflow;
mod knots;
mod nodal_flux;
pub mod range;
mod resolution;
mod transport;
mod velocity;
mod walls;

pub use boundary_data::{BoundaryData, Patch, Patches};
pub use divergence::hidden_divergence;
pub use flux::ConservationLaw;
pub use inflow::Inflow;
pub use knots::Knots;
pub use resolution::{Resolution, Resolved, Signal, just_after};
pub use transport::{Fluxes, Nonlinear, Sides, Speeds, Transport, Waves};

use std::rc::Rc;

use crate::fem::Field;

pub struct Equation {
    pub law: Law,
    pub boundary: Vec<BoundaryData>,
}

pub enum Law {
    /// f(u)
    Flux(Rc<dyn ConservationLaw>),
    /// β(x, t) u, with β free of divergence.
    Velocity(Rc<dyn Field>),
}
