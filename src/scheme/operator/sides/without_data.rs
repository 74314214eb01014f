//! Facets that have no value for entering waves: open ones, where u is then only extrapolated; and walls, where the
//! flow is stopped before the scheme sees it.

use std::rc::Rc;

use crate::fem::BoundaryFacet;
use crate::law::Waves;
use crate::mesh::geometry::Point;

pub struct WithoutData {
    pub facets: Vec<Rc<BoundaryFacet>>,
    pub is_wall: bool,
}

/// A place where waves enter through a side that has no data for them: an open one, or a wall.
#[derive(Clone, Copy)]
pub struct Entry {
    pub x: Point,
    pub t: f64,
    pub side_set: usize,
    pub is_wall: bool,
}

impl WithoutData {
    /// The first on this rank.
    pub fn entry(&self, waves: &Waves) -> Option<Entry> {
        let is_wall = self.is_wall;
        self.facets.iter().find_map(|facet| {
            let node = if is_wall { waves.entry_through_wall(facet) } else { waves.entry(facet) }?;
            Some(Entry {
                x: waves.space.point(node),
                t: waves.t,
                side_set: facet.side_set,
                is_wall,
            })
        })
    }
}
