//! A nonlinear flux f(u), or the g(u) that a velocity carries.

mod knots;
mod nodal;
mod table;

pub use knots::Knots;
pub use nodal::NodalFlux;
pub use table::{ConservationLaw, FluxTable};
