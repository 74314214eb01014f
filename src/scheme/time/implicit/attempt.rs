//! What the passes of one attempt at an implicit step share.

use crate::fem::{Masses, Space};
use crate::law::{Range, StepConstants};
use crate::scheme::operator::Operator;
use crate::scheme::stopwatch::Stopwatch;
use crate::scheme::time::span::Span;

/// Of the size of u: what sums over a node's cells leave of a state at rest.
const ROUNDING: f64 = 2e-14;
/// Of the width that the data's range has had. What has decayed below that need not be followed any further.
const LEAST_WIDTH: f64 = 1e-6;

pub struct Attempt<'a> {
    pub operator: &'a mut Operator,
    pub constants: &'a StepConstants,
    /// The values that it begins from.
    pub old: &'a [f64],
    /// For the times of the data.
    pub span: Span,
    /// τ
    pub tau: f64,
    pub envelope: Range,
    pub scale: Scale,
    pub tolerance: f64,
    /// The steepest that a source makes u grow.
    pub growth: f64,
    /// What is taken off a source that does not depend on u.
    pub source_offset: f64,
    pub stopwatch: &'a Stopwatch,
}

/// What differences of u are measured against.
#[derive(Clone, Copy)]
pub struct Scale {
    /// max u − min u, with the boundary data that act.
    pub width: f64,
    /// max |u|
    pub magnitude: f64,
}

impl Scale {
    /// For the extremes of u and of those data, whose range has been as `widest` as this.
    pub fn new([low, high]: Range, widest: Range) -> Self {
        let width = (high - low).max(LEAST_WIDTH * (widest[1] - widest[0]));
        Self { width, magnitude: high.max(-low) }
    }

    /// For a step that changes u by this much at most.
    pub fn with_change(self, change: f64) -> Self {
        Self { width: self.width.max(change), magnitude: self.magnitude.max(change) }
    }

    /// The least difference that is more than rounding.
    pub fn rounding(self) -> f64 {
        ROUNDING * self.magnitude + 1e-140
    }

    /// A share of the width, but more than rounding.
    pub fn share(self, share: f64) -> f64 {
        share * self.width + 50.0 * self.rounding()
    }
}

impl Attempt<'_> {
    #[inline]
    pub fn space(&self) -> &Space {
        &self.operator.space
    }

    /// Those at the end of the step.
    #[inline]
    pub fn masses(&self) -> &Masses {
        self.operator.masses(self.span.end)
    }
}
