//! The axis of a body of revolution, of which a 2D mesh is half a section.

use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

use super::geometry::{Point, distance};
use super::{Description, Periodicity};
use crate::error::{Result, brief, refuse};

/// A point this near the axis, over the mesh's size, is on it. Meshers write ten digits or more.
const ROUNDING: f64 = 1e-9;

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

impl Description {
    /// Makes it the section of a body.
    pub fn revolve(&mut self, axis: Axis, periodicity: &Periodicity) -> Result<()> {
        let ([low, high], radial) =
            (self.bounds.map(|corner| corner[axis.radial()]), ["y", "x"][axis as usize]);
        if self.dimension != 2 {
            refuse!("this needs a 2D mesh, or a wedge that is one cell thick, but the mesh is 3D");
        } else if (-low).min(high) > self.rounding() {
            refuse!(
                "the mesh crosses its axis: {radial} runs from {} to {}; mesh only one side of {radial} = 0",
                brief(low),
                brief(high)
            );
        } else if matches!(periodicity, Periodicity::Axes(axes) if axes.contains(&axis.radial())) {
            refuse!("a body of revolution cannot be periodic in {radial}, which is its radius");
        }
        self.axis = Some(axis);
        Ok(())
    }

    /// What a point of the mesh stands for: the length of its circle about the axis, if there is one, and else 1.
    pub fn girth(&self, x: Point) -> f64 {
        let Some(axis) = self.axis else { return 1.0 };
        Some(x[axis.radial()].abs()).filter(|&r| r > self.rounding()).map_or(0.0, |r| TAU * r)
    }

    fn rounding(&self) -> f64 {
        ROUNDING * distance(self.bounds[0], self.bounds[1])
    }
}
