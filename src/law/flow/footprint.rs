//! The nodes that a well acts on.
//!
//! A point is shared among the corners of the fine cell that it is in. No share is negative, their centre is the point
//! itself, and they do not depend on which of several cells it is taken to be in.

use std::collections::BTreeMap;

use super::Well;
use crate::error::{Result, place, refuse};
use crate::fem::{Locator, Space};
use crate::mesh::geometry::{Point, Simplex, combination, distance};

/// A screen is taken at so many points for each node that it passes, and at so many in all at least and at most.
const POINTS: [f64; 3] = [16.0, 64.0, 65536.0];
/// A lesser share is the rounding of a point on a fine cell's boundary.
const LEAST_SHARE: f64 = 1e-9;

/// This rank's nodes, each with its part of the well's rate. Those of all ranks add up to one.
pub type Footprint = Vec<(usize, f64)>;

/// Collective.
pub fn footprints(space: &Space, wells: &[Well]) -> Result<Vec<Footprint>> {
    let mut counts: Vec<_> = wells
        .iter()
        .map(|well| if well.ends[0] == well.ends[1] { 1.0 } else { POINTS[1] })
        .collect();
    for (well, cell, _) in locate(space, wells, &counts)? {
        let ([a, b], spacing) =
            (wells[well].ends, space.cells.simplices[cell].diameter() / space.degree as f64);
        counts[well] =
            counts[well].max((POINTS[0] * distance(a, b) / spacing).ceil().min(POINTS[2]));
    }
    let counts = space.comm().max_each(&counts);
    let mut shares = vec![BTreeMap::<usize, f64>::new(); wells.len()];
    for (well, cell, lambda) in locate(space, wells, &counts)? {
        for (local, share) in in_fine_cell(space, lambda) {
            let node = space.cells.nodes_of(cell).nth(local).expect("it is the cell's");
            *shares[well].entry(node).or_default() += share / counts[well];
        }
    }
    Ok(shares.into_iter().map(Vec::from_iter).collect())
}

/// This rank's share of so many points along each well: the well, the cell and the place in it. Collective.
fn locate(space: &Space, wells: &[Well], counts: &[f64]) -> Result<Vec<(usize, usize, [f64; 4])>> {
    let (mut points, mut owners): (Vec<Point>, Vec<usize>) = Default::default();
    for (index, (well, &count)) in wells.iter().zip(counts).enumerate() {
        let along = (0..count as usize).map(|point| (point as f64 + 0.5) / count);
        points.extend(along.map(|share| combination(&well.ends, &[1.0 - share, share])));
        owners.resize(points.len(), index);
    }
    match Locator::places(space, &points) {
        Ok(places) => {
            let if_here = |(well, place): (usize, Option<_>)| {
                place.map(|(cell, lambda)| (well, cell, lambda))
            };
            Ok(owners.into_iter().zip(places).filter_map(if_here).collect())
        }
        Err(outside) => {
            let [x, lower, upper] = [points[outside], space.mesh.bounds[0], space.mesh.bounds[1]]
                .map(|x| place(&x[..space.dimension]));
            refuse!(
                "{}: {x} is outside the mesh, which lies between {lower} and {upper}",
                wells[owners[outside]].label
            )
        }
    }
}

/// The local nodes around a point of a cell, with their shares.
fn in_fine_cell(
    space: &Space,
    [_, x, y, z]: [f64; 4],
) -> impl Iterator<Item = (usize, f64)> + use<> {
    let (d, element) = (space.dimension, &space.element);
    let fine_cells = element.fine.families.iter().flat_map(|family| &family.cells);
    let candidates = fine_cells.map(|fine| {
        let corners = fine
            .nodes
            .map(|node| element.basis.position(node.into()))
            .map(|[_, x, y, z]| [x, y, z]);
        (
            fine.nodes,
            Simplex { dimension: d, corners }.barycentric([x, y, if d == 3 { z } else { 0.0 }]),
        )
    });
    let depth = |shares: &[f64; 4]| shares[..=d].iter().copied().fold(1.0, f64::min);
    let (nodes, shares) =
        candidates.max_by(|a, b| depth(&a.1).total_cmp(&depth(&b.1))).expect("there is one");
    let kept = nodes
        .map(usize::from)
        .into_iter()
        .zip(shares)
        .take(d + 1)
        .filter(|corner| corner.1 > LEAST_SHARE);
    let whole: f64 = kept.clone().map(|corner| corner.1).sum();
    kept.map(move |(node, share)| (node, share / whole))
}
