//! What every rank knows of the whole mesh, before refinement.

use serde::{Deserialize, Serialize};

use super::geometry::Point;
use super::lattice::binomial;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Description {
    pub dimension: usize,
    /// How many vertices, edges, faces and tetrahedra there are.
    pub entities: [u64; 4],
    pub boundary_facets: u64,
    pub bounds: [Point; 2],
    pub sides: Vec<Side>,
    /// Each combination of sides that some facet belongs to. The first is empty.
    pub side_sets: Vec<Vec<i64>>,
    pub rim: Option<(Point, f64)>,
    pub fingerprint: u32,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Side {
    pub number: i64,
    pub name: Option<String>,
    pub facets: u64,
}

impl Description {
    pub fn cells(&self) -> u64 {
        self.entities[self.dimension]
    }

    /// The sides, for messages.
    pub fn list_sides(&self) -> String {
        let describe = |side: &Side| match &side.name {
            Some(name) => format!("{name:?} ({})", side.number),
            None => side.number.to_string(),
        };
        let sides: Vec<_> = self.sides.iter().map(describe).collect();
        if sides.is_empty() { "none".into() } else { sides.join(", ") }
    }

    /// How many lattice points there are, at a resolution, inside entities of under `dimension`.
    pub(super) fn points_below(&self, dimension: usize, resolution: u64) -> u64 {
        (0..dimension).map(|e| self.entities[e] * binomial(resolution - 1, e)).sum()
    }

    pub fn nodes(&self, degree: usize, refinements: u32) -> u64 {
        self.points_below(self.dimension + 1, (degree as u64) << refinements)
    }
}
