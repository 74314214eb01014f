//! Keeps the projection from drawing water in through an open side, where the given velocity lets none in.
//!
//! Such water has no value of u to bring, so a mode would grow there. It is common at the rim of an outlet, where the flow comes to rest.

use std::rc::Rc;

use super::given::GivenFlow;
use crate::fem::Space;
use crate::law::walls::Crossings;

/// Of the greatest normal speed at a side. Less is what the projection's solve has left.
const ROUNDING: f64 = 1e-9;

pub struct Outlets {
    space: Rc<Space>,
    /// The boundary facets of open sides that the given velocity only leaves by, unless they have been closed.
    open: Vec<usize>,
    is_closed: Vec<bool>,
    /// On any rank.
    pub has_closed: bool,
    normal: Vec<f64>,
}

impl Outlets {
    pub fn new(space: &Rc<Space>) -> Self {
        let (facets, normal) = (space.facets.boundary.len(), vec![0.0; space.facets.lumped.len()]);
        Self {
            space: space.clone(),
            open: Vec::with_capacity(facets),
            is_closed: vec![false; facets],
            has_closed: false,
            normal,
        }
    }

    /// For another time.
    pub fn reset(&mut self) {
        self.is_closed.fill(false);
        self.has_closed = false;
    }

    pub fn open(&self) -> &[usize] {
        &self.open
    }

    pub fn is_closed(&self, facet: usize) -> bool {
        self.is_closed[facet]
    }

    /// For the velocity that has been loaded, and the facets that water may pass.
    pub fn find(&mut self, given: &GivenFlow, crossings: &Crossings) {
        self.open.clear();
        for facet in self
            .space
            .facets
            .boundary
            .iter()
            .filter(|facet| given.walls.is_open(facet) && crossings.crosses(facet))
        {
            given.sampled.normals(facet, &mut self.normal);
            let most = self.normal.iter().copied().fold(0.0, f64::max);
            // A node on a wall is sampled a billionth of the cell away from that.
            if self.normal.iter().all(|&normal| normal >= -1e-6 * most) {
                self.open.push(facet.index);
            }
        }
    }

    /// Closes those with a net flow in, given β·n at the nodes of each boundary facet. Tells whether any rank had one. Collective.
    pub fn close_against(&mut self, normal: &[f64]) -> bool {
        let (Space { facets, .. }, comm) = (&*self.space, self.space.comm());
        let width = facets.lumped.len();
        let inward = |facet: usize| -facets.boundary[facet].mean(&normal[facet * width..][..width]);
        let [fastest, worst] = comm.max([
            normal.iter().fold(0.0, |most, normal| normal.abs().max(most)),
            self.open.iter().map(|&facet| inward(facet)).fold(0.0, f64::max),
        ]);
        self.open
            .iter()
            .for_each(|&facet| self.is_closed[facet] = inward(facet) > ROUNDING * fastest);
        self.has_closed |= worst > ROUNDING * fastest;
        worst > ROUNDING * fastest
    }
}
