//! What is solved: the flux or the velocity, its wave speeds, the boundary data and their range.
//!
//! [`Transport`] holds a law at the nodes, and is the one place that tells the kinds of law apart.

mod boundary_data;
mod flux;
mod inflow;
mod knots;
mod nodal_flux;
pub mod range;
mod transport;
mod velocity;

pub use boundary_data::{BoundaryData, Patch, Patches};
pub use flux::ConservationLaw;
pub use inflow::Inflow;
pub use knots::Knots;
pub use transport::{Fluxes, Nonlinear, Sides, Speeds, Transport, Waves};

use std::rc::Rc;

use crate::fem::Field;

pub struct Equation {
    pub law: Law,
    pub boundary: Vec<BoundaryData>,
    /// The time at which the run ends.
    pub end: f64,
}

pub enum Law {
    /// f(u)
    Flux(Rc<dyn ConservationLaw>),
    /// β(x, t) u, with β free of divergence.
    Velocity(Box<dyn Field>),
}
