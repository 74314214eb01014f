//! What all steps so far have reached, and what they have cost. No step reads it.

use crate::law::Range;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Diagnostics {
    /// The least and greatest nodal value.
    pub extremes: Range,
    /// The largest relative size of what has been taken off the velocity.
    pub correction: f64,
    /// The steps in which the bounds could not hold the mass.
    pub short_steps: u64,
    /// The mass that clipping has moved, and how much of it was left to a global sum.
    pub clipped_mass: f64,
    pub globally_returned_mass: f64,
    pub poisson_solves: u64,
    pub poisson_iterations: u64,
    pub solves: Solves,
}

/// What it has taken to find U^H.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Solves {
    /// The attempts that were too long.
    pub rejected: u64,
    /// The linear systems of implicit steps, and their iterations.
    pub linear: u64,
    pub iterations: u64,
}
