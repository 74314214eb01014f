//! What the passes of one attempt at an implicit step share.

use super::norm::{Norm, Scale};
use crate::fem::{Masses, Space};
use crate::law::{Range, StepConstants};
use crate::parallel::Totals;
use crate::scheme::operator::Operator;
use crate::scheme::stopwatch::Stopwatch;
use crate::scheme::time::span::Span;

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
    pub norm: Norm,
    /// The steepest that a source makes u grow.
    pub growth: f64,
    /// What is taken off a source that does not depend on u.
    pub source_offset: f64,
    pub stopwatch: &'a Stopwatch,
}

impl Attempt<'_> {
    #[inline]
    pub fn space(&self) -> &Space {
        &self.operator.space
    }

    /// The scale, once the step has led to `u`. Collective.
    pub fn scale_at(&self, u: &[f64]) -> Scale {
        let change =
            Totals::of(self.space().halo.owned, [u, self.old], |[u, old]| ([], [(u - old).abs()]));
        self.scale.with_change(change.reduce(self.space().comm()).maxima[0])
    }

    /// Those at the end of the step.
    #[inline]
    pub fn masses(&self) -> &Masses {
        self.operator.masses(self.span.end)
    }
}
