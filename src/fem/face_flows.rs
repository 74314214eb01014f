//! A flow solver's own flows, on one rank's cells.

use std::rc::Rc;

use super::Field;
use crate::error::Result;
use crate::mesh::geometry::Simplex;

/// A *parent* is a cell of the mesh as given.
pub struct FaceFlows {
    /// It has the flows' frames, and no other meaning.
    pub frames: Rc<dyn Field>,
    /// This rank's, and the place among them of each cell's. Both are empty if each cell is its own.
    pub parents: Vec<Simplex>,
    pub parent_of: Vec<u32>,
    pub packages: Rc<[Package]>,
    /// Collective.
    pub at: Box<dyn Fn(f64) -> Result<FlowsAtTime>>,
}

/// Water that a model adds to some of its cells, or takes from them.
pub struct Package {
    pub name: String,
    /// This rank's, in rising order; each with whether water ever enters there.
    pub cells: Vec<(usize, bool)>,
}

pub struct FlowsAtTime {
    /// For each parent, what leaves through the facet opposite each vertex.
    pub outflows: Vec<[f64; 4]>,
    /// For each of each package's cells: the water that enters a unit volume in unit time, and the negative of what leaves.
    pub rates: Vec<Vec<[f64; 2]>>,
    /// The relative size of what had to be changed to balance them.
    pub correction: f64,
}
