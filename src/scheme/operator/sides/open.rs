//! An open side. It has no term, so where waves enter, u is only extrapolated.

use std::rc::Rc;

use super::side::{Entry, Side};
use crate::fem::BoundaryFacet;
use crate::law::Waves;

pub struct Open {
    pub facets: Vec<Rc<BoundaryFacet>>,
}

impl Side for Open {
    fn open_entry(&self, waves: &Waves) -> Option<Entry> {
        self.facets.iter().find_map(|facet| {
            let x = waves.space.point(waves.entry(facet)?);
            Some(Entry { x, t: waves.t, side_set: facet.side_set })
        })
    }
}
