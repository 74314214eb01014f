//! What the law takes as given while it is evaluated.

use super::walls::Crossings;
use super::{FluxTable, Range};

/// The values of u that a law must be ready for.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    /// The data's range: that of the initial state and of the boundary data that have entered.
    pub range: Range,
    /// The same, with boundary data that have not entered.
    pub tabulated_range: Range,
    /// The mean of u over the domain.
    pub mean: f64,
}

/// Choices that must be the same for all stages of a step. With them given, every term is a function
/// of the state and the time alone. [`Transport::step_constants`](super::Transport::step_constants) makes them.
pub struct StepConstants {
    pub(super) extent: Extent,
    /// f, or a velocity's g, made ready for the tabulated range.
    pub(super) table: Option<FluxTable>,
    pub(super) crossings: Crossings,
    pub(super) carried_offset: f64,
}

impl StepConstants {
    pub fn extent(&self) -> Extent {
        self.extent
    }

    /// The size of the data.
    #[inline]
    pub fn magnitude(&self) -> f64 {
        self.extent.tabulated_range[1].max(-self.extent.tabulated_range[0])
    }

    /// f, or a velocity's g, unless the law is linear.
    #[inline(always)]
    pub fn table(&self) -> Option<&FluxTable> {
        self.table.as_ref()
    }

    /// Which boundary facets the flow crosses.
    pub fn crossings(&self) -> &Crossings {
        &self.crossings
    }

    /// A velocity carries g(u) minus this value of g. That is the same equation, but it keeps a constant
    /// exact although the interpolant of β has a little divergence.
    #[inline(always)]
    pub fn carried_offset(&self) -> f64 {
        self.carried_offset
    }

    /// What a velocity carries at a value of u.
    pub fn g(&self, u: f64) -> f64 {
        self.table.as_ref().map_or(u, |table| table.first_component(u))
    }
}
