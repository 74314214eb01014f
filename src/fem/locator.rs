//! A P_k field at given points.

use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use super::Space;
use crate::mesh::geometry::{Point, bounding_box};

/// A point may be this far outside a cell, in its heights: a curved wall bulges beyond its facets.
const SLACK: f64 = 0.05;

/// Of a barycentric coordinate, for a point on a facet.
const ROUNDING: f64 = 1e-9;

type Place = (usize, [f64; 4]);

/// Points that have been found in the mesh.
pub struct Locator {
    /// For each point that this rank reads, its cell's nodes with their φ there.
    terms: Vec<Vec<(usize, f64)>>,
}

impl Locator {
    /// Fails with the index of a point that is outside the mesh. All ranks give the same points, which
    /// are finite. Collective.
    pub fn new(space: &Space, points: &[Point]) -> Result<Self, usize> {
        let terms_of = |(cell, lambda)| {
            space.cells.nodes_of(cell).zip(space.element.basis.tabulate(&[lambda])).collect()
        };
        let places = Self::places(space, points)?.into_iter();
        Ok(Self { terms: places.map(|place| place.map_or_else(Vec::new, terms_of)).collect() })
    }

    /// Each of this rank's cells that touches a point: the point's index, and its place. It fails likewise. Collective.
    pub fn touching(space: &Space, points: &[Point]) -> Result<Vec<(usize, Place)>, usize> {
        let (mut near, mut depths) = (Vec::new(), vec![f64::MIN; points.len()]);
        visit_near(space, points, |index, cell, depth| {
            depths[index] = depths[index].max(depth);
            near.push((index, cell, depth));
        });
        let depths = space.comm().max_each(&depths);
        if let Some(outside) = depths.iter().position(|&depth| depth < -SLACK) {
            return Err(outside);
        }
        near.retain(|&(index, _, depth)| depth >= depths[index].min(0.0) - ROUNDING);
        let placed = |(index, cell, _): (usize, usize, f64)| {
            (index, (cell, space.cells.simplices[cell].barycentric(points[index])))
        };
        Ok(near.into_iter().map(placed).collect())
    }

    /// On one rank, each point's cell and its barycentric coordinates there. It fails likewise. Collective.
    fn places(space: &Space, points: &[Point]) -> Result<Vec<Option<Place>>, usize> {
        let (comm, deepest) = (space.comm(), deepest_cells(space, points));
        let depth = |found: &Option<(f64, usize)>| found.map_or(f64::MIN, |found| found.0);
        let best = comm.max_each(&deepest.iter().map(depth).collect::<Vec<_>>());
        if let Some(outside) = best.iter().position(|&depth| depth < -SLACK) {
            return Err(outside);
        }
        // Of the ranks that have a point equally deep, the lowest reads it.
        let precedence = (comm.size() - comm.rank()) as f64;
        let bid = |(found, &best)| if depth(found) == best { precedence } else { 0.0 };
        let winners = comm.max_each(&deepest.iter().zip(&best).map(bid).collect::<Vec<_>>());
        let place = |index: usize| {
            let (_, cell) = deepest[index].filter(|_| winners[index] == precedence)?;
            Some((cell, space.cells.simplices[cell].barycentric(points[index])))
        };
        Ok((0..points.len()).map(place).collect())
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.terms.len()
    }

    /// Sets `values` to the field at the points, on every rank. Collective.
    pub fn evaluate(&self, space: &Space, field: &[f64], values: &mut [f64]) {
        for (value, terms) in values.iter_mut().zip(&self.terms) {
            *value = terms.iter().map(|&(node, phi)| phi * field[node]).sum();
        }
        if !values.is_empty() {
            space.comm().sum_each(values);
        }
    }
}

/// For each point, its least barycentric coordinate in the cell of this rank where that is greatest,
/// and that cell; if any is near.
fn deepest_cells(space: &Space, points: &[Point]) -> Vec<Option<(f64, usize)>> {
    let mut deepest = vec![None; points.len()];
    visit_near(space, points, |index, cell, depth| {
        if deepest[index].is_none_or(|(known, _)| depth >= known) {
            deepest[index] = Some((depth, cell));
        }
    });
    deepest
}

/// Visits each point with each of this rank's cells that is near it, and its least barycentric coordinate there.
fn visit_near(space: &Space, points: &[Point], mut visit: impl FnMut(usize, usize, f64)) {
    if points.is_empty() {
        return;
    }
    let d = space.dimension;
    let entries = points.iter().zip(0..).map(|(&x, index): (_, usize)| GeomWithData::new(x, index));
    let tree = RTree::bulk_load(entries.collect());
    for (cell, simplex) in space.cells.simplices.iter().enumerate() {
        let ([lower, upper], slack) = (bounding_box(simplex.vertices()), SLACK * d as f64);
        let margin = slack * (0..d).map(|axis| upper[axis] - lower[axis]).fold(0.0, f64::max);
        let around = AABB::from_corners(lower.map(|x| x - margin), upper.map(|x| x + margin));
        let _ = tree.locate_in_envelope_int(around, |entry| {
            let lambda = simplex.barycentric(*entry.geom());
            visit(entry.data, cell, lambda[..=d].iter().copied().fold(1.0, f64::min));
            std::ops::ControlFlow::<()>::Continue(())
        });
    }
}
