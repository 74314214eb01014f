//! The equation of one quantity, with its coefficients as fields.

use std::rc::Rc;

use super::{Condition, ConservationLaw, Flow, Range, Storage, WallSets};
use crate::fem::Field;

pub struct Equation {
    pub storage: Storage,
    pub law: Law,
    pub spreading: Option<Spreading>,
    pub source: Option<Rc<dyn Field>>,
    /// Together they cover the boundary once.
    pub sides: Vec<SideCondition>,
    pub injection: Injection,
    /// About the range of the initial and the boundary data.
    pub usual_values: Range,
    /// Whether the sides' data are integrated on [pieces](super::pieces) where they are rough.
    pub integrates_sides: bool,
}

/// The values of u in the water that a flow's wells, recharge and packages bring in, where the case gives them.
#[derive(Clone)]
pub struct Injection {
    pub wells: Vec<Option<Rc<dyn Field>>>,
    pub recharge: Option<Rc<dyn Field>>,
    pub packages: Vec<Rc<dyn Field>>,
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
    Flux { f: Rc<dyn ConservationLaw>, sides: WallSets },
    /// F = β(x, t) g(u)
    Carried {
        flow: Rc<Flow>,
        /// As a flux along x, unless g(u) is u.
        g: Option<Rc<dyn ConservationLaw>>,
    },
}
