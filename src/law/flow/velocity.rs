//! A velocity as a case gives it.

use serde::{Deserialize, Serialize};
use std::rc::Rc;

use crate::fem::Field;
use crate::mesh::geometry::Point;

#[derive(Clone)]
pub struct Velocity {
    pub beta: Rc<dyn Field>,
    pub divergence: Divergence,
    /// If there are wells or recharge.
    pub water: Option<Water>,
}

impl Velocity {
    /// All that it depends on but the wells' rates.
    pub(super) fn background(&self) -> &Rc<dyn Field> {
        let recharge = self.water.as_ref().and_then(|water| water.recharge.as_ref());
        recharge.map_or(&self.beta, |recharge| &recharge.with_velocity)
    }

    /// Whether a well's rate changes.
    pub(super) fn has_schedule(&self) -> bool {
        self.water.as_ref().is_some_and(|water| water.wells.iter().any(|well| !well.is_steady))
    }

    pub(super) fn is_steady(&self) -> bool {
        self.background().is_steady() && !self.has_schedule()
    }
}

/// What enters or leaves inside the domain: the q of div β = q. A positive rate enters.
#[derive(Clone)]
pub struct Water {
    pub wells: Vec<Well>,
    /// If there are any: a component for each, of the time alone.
    pub rates: Option<Rc<dyn Field>>,
    pub recharge: Option<Recharge>,
}

#[derive(Clone)]
pub struct Well {
    /// Where the case has it, for messages.
    pub label: String,
    /// Of its screen. They may be the same.
    pub ends: [Point; 2],
    pub is_steady: bool,
    /// Whether the case says what its water would bring in.
    pub may_inject: bool,
}

#[derive(Clone)]
pub struct Recharge {
    pub label: String,
    /// The volume of water that enters a unit volume in unit time.
    pub rate: Rc<dyn Field>,
    /// As for a [`Well`].
    pub may_inject: bool,
    /// The velocity's components, and then the rate.
    pub with_velocity: Rc<dyn Field>,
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

impl Divergence {
    /// Whether the velocity in use has any.
    pub fn is_kept(self) -> bool {
        matches!(self, Self::Advect | Self::Conserve)
    }
}

/// What is wrong with the rate of a well or of the recharge, if anything.
pub(super) fn fault(rate: f64, may_inject: bool) -> Option<&'static str> {
    match rate {
        _ if !rate.is_finite() => Some("which is not finite"),
        _ if rate > 0.0 && !may_inject => Some("so water enters; give the `value` of u in it"),
        _ => None,
    }
}
