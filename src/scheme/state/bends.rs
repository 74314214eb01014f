//! How an implicit step goes from its start to its end.

use crate::fem::Pooled;
use crate::law::Range;

/// A share θ of the way through a step, its *interpolant* of a quantity is the straight line plus θ (1 − θ) (a + θ b). These are a and b. No
/// step reads them, and no checkpoint has them.
pub struct Bends {
    pub of_nodes: [Pooled; 2],
    /// For each budget term, those of the volume and of the mass that have left, over the step's length.
    pub of_terms: Vec<[[f64; 2]; 2]>,
    /// The range of what a velocity carries.
    pub carried: Range,
}

impl Bends {
    /// What the bends a and b add to the straight line at `theta`, and to its slope.
    pub fn at([a, b]: [f64; 2], theta: f64) -> [f64; 2] {
        [
            theta * (1.0 - theta) * (a + theta * b),
            (1.0 - 2.0 * theta) * a + theta * (2.0 - 3.0 * theta) * b,
        ]
    }
}
