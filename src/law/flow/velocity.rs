//! A velocity as a case gives it.

use serde::{Deserialize, Serialize};
use std::rc::Rc;

use crate::fem::Field;

#[derive(Clone)]
pub struct Velocity {
    pub beta: Rc<dyn Field>,
    pub divergence: Divergence,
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
