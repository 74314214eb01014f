//! What the law takes as given while it is evaluated.

use super::walls::Crossings;
use super::{FluxTable, Range};

/// The values of u that a law must be ready for.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    /// The data's range: that of the initial state and of the boundary data that have entered.
    pub range: Range,
    /// The same, with boundary data that have not entered.
    pub reach: Range,
    /// The mean of u over the domain.
    pub mean: f64,
}

/// Choices that must be the same for all stages of a step. With them given, every term is a function
/// of the state and the time alone. [`Transport::regime`](super::Transport::regime) makes one.
pub struct Regime {
    pub(super) extent: Extent,
    /// f, or a velocity's g, made ready for the extent's reach.
    pub(super) table: Option<FluxTable>,
    pub(super) crossings: Crossings,
    pub(super) origin: f64,
}

impl Regime {
    pub fn extent(&self) -> Extent {
        self.extent
    }

    /// The size of the data.
    pub fn magnitude(&self) -> f64 {
        self.extent.reach[1].max(-self.extent.reach[0])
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
    pub fn origin(&self) -> f64 {
        self.origin
    }

    /// What a velocity carries at a value of u.
    pub fn g(&self, u: f64) -> f64 {
        self.table.as_ref().map_or(u, |table| table.first_component(u))
    }
}
