//! The axis of a body of revolution, of which a 2D mesh is half a section.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Axis {
    X,
    Y,
}

impl Axis {
    pub fn name(self) -> &'static str {
        ["x", "y"][self as usize]
    }

    /// The other coordinate.
    pub fn radial(self) -> usize {
        1 - self as usize
    }
}
