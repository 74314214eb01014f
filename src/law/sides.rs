//! What the law knows of a state without a pass over the nodes: enough for the boundary terms.

use super::Divergence;
use super::transport::Kind;
use super::walls::Walls;
use crate::fem::Space;

/// A state, and the law at its time.
#[derive(Clone, Copy)]
pub struct Sides<'a> {
    pub space: &'a Space,
    pub(super) kind: &'a Kind<'a>,
    pub(super) walls: &'a Walls<'a>,
    pub u: &'a [f64],
    pub t: f64,
}

/// div β over the capacity at the nodes, where it is not removed.
pub struct Expansion<'a> {
    pub rates: &'a [f64],
    /// Whether it thins u out. If not, what it would take is given back as a source.
    pub dilutes: bool,
}

impl<'a> Sides<'a> {
    pub fn expansion(&self) -> Option<Expansion<'a>> {
        let rates = &self.kind.cells()?.now.expansion;
        match self.kind.velocity()?.divergence {
            Divergence::Advect => Some(Expansion { rates, dilutes: false }),
            Divergence::Conserve => Some(Expansion { rates, dilutes: true }),
            _ => None,
        }
    }

    /// What a velocity carries at a value of u.
    pub fn carried_at(&self, u: f64) -> f64 {
        self.kind.velocity().map_or(u, |velocity| velocity.carried_at(u))
    }
}
