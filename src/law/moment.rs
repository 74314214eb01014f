//! What the law knows of a state without a pass over the nodes: enough for the sides and the source.

use super::flow_view::FlowView;
use super::{Divergence, StepConstants, Supply};
use crate::fem::{BoundaryFacet, Masses, Space};

/// A state, and the flow at its time.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub space: &'a Space,
    /// The storage's, at this time.
    pub masses: &'a Masses,
    pub constants: &'a StepConstants,
    /// Unless the law is a flux f(u).
    pub(super) flow: Option<&'a FlowView>,
    pub u: &'a [f64],
    pub t: f64,
}

impl<'a> Moment<'a> {
    /// div β over the capacity at the nodes, if that thins u out.
    pub fn expansion(&self) -> Option<&'a [f64]> {
        self.flow?.expansion()
    }

    /// What is done with the velocity's divergence, if there is a velocity.
    #[inline(always)]
    pub fn divergence(&self) -> Option<Divergence> {
        Some(self.flow?.flow.divergence())
    }

    /// The wells and the recharge, if there are any.
    #[inline]
    pub fn supply(&self) -> Option<&'a Supply> {
        self.flow?.cells()?.supply.as_deref()
    }

    /// The [rates](crate::fem::FlowsAtTime::rates) of one of a model's packages.
    pub fn rates(&self, package: usize) -> impl Iterator<Item = [f64; 2]> + Clone + use<'a> {
        self.flow.and_then(FlowView::cells).expect("there is a model").rates(package)
    }

    /// β·n at a facet's nodes, if there is a velocity.
    pub fn normal_velocity(&self, facet: &BoundaryFacet) -> Option<&'a [f64]> {
        Some(self.flow?.normal_on(facet))
    }

    /// The same for all boundary facets in turn, or nothing.
    pub fn normal_velocities(&self) -> &'a [f64] {
        self.flow.map_or(&[], FlowView::normals)
    }

    /// The relative L2 size of what has been taken off the velocity, if anything is.
    pub fn correction(&self) -> Option<f64> {
        self.flow?.cells()?.correction()
    }
}
