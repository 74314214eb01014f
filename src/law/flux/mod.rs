//! A nonlinear flux f(u), or the g(u) that a velocity carries.

mod knots;
mod nodal;
mod table;
mod variation;

pub use knots::Knots;
pub use nodal::NodalFlux;
pub use table::{ConservationLaw, FluxTable};
pub use variation::Variation;
