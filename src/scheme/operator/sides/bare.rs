//! A side that has no term: an open one, where u is only extrapolated if waves enter; or a wall, where the flow is
//! stopped before the scheme sees it.

use std::rc::Rc;

use super::side::{Entry, Side};
use crate::fem::BoundaryFacet;
use crate::law::Waves;

pub struct Bare {
    pub facets: Vec<Rc<BoundaryFacet>>,
    pub is_wall: bool,
}

impl Side for Bare {
    fn open_entry(&self, waves: &Waves) -> Option<Entry> {
        Entry::on(&self.facets, self.is_wall, waves)
    }
}
