//! An equation as a case states it, before it meets a mesh's nodes.

use std::rc::Rc;

use super::{Condition, ConservationLaw, Range, Velocity};
use crate::fem::Field;

/// The capacity c is the space's.
pub struct Equation {
    pub law: Law,
    pub spreading: Option<Spreading>,
    pub source: Option<Rc<dyn Field>>,
    /// Together they cover the boundary once.
    pub sides: Vec<SideCondition>,
    /// The side sets that the case has given data by name. No guess from their shape makes them walls.
    pub inlets: Vec<usize>,
    /// About the range of the initial and the boundary data.
    pub usual_values: Range,
    /// The time at which the run ends.
    pub end: f64,
}

/// What makes up D in div(D ∇u).
#[derive(Clone)]
pub struct Spreading {
    /// The diffusivity, or a tensor's mean eigenvalue.
    pub kappa: Rc<dyn Field>,
    /// By rows.
    pub tensor: Option<Rc<dyn Field>>,
    /// Along the flow, and across it.
    pub dispersivity: Option<Rc<dyn Field>>,
}

/// A condition, with the side sets that it holds on.
pub type SideCondition = (Condition<Rc<dyn Field>>, Vec<usize>);

#[derive(Clone)]
pub enum Law {
    /// F = f(u)
    Flux(Rc<dyn ConservationLaw>),
    /// F = β(x, t) g(u)
    Carried {
        velocity: Velocity,
        /// As a flux along x, unless g(u) is u.
        g: Option<Rc<dyn ConservationLaw>>,
    },
}

impl Equation {
    /// The side sets that nothing crosses.
    pub(super) fn walls(&self) -> Vec<usize> {
        let walls = self.sides.iter().filter(|(condition, _)| condition.is_wall());
        walls.flat_map(|(_, side_sets)| side_sets).copied().collect()
    }
}
