//! The cells that a well's water is spread over: those that touch it.
//!
//! A screen shares its rate by its length in each cell, times the given velocity's speed there. Under one gradient of the
//! head, that speed is in proportion to the conductivity.

use std::collections::BTreeMap;

use super::Well;
use crate::error::{Result, place, refuse};
use crate::fem::{Element, Locator, Space};
use crate::mesh::geometry::{Point, combination, distance};

/// A screen is taken at so many points for each cell that it passes, and at so many in all at least and at most.
const POINTS: [f64; 3] = [64.0, 64.0, 65536.0];

/// This rank's cells, each with its part of the well's rate. Those of all ranks add up to one.
pub type Footprint = Vec<Share>;

pub struct Share {
    pub cell: usize,
    /// The part of the rate, times the barycentric coordinates of where it acts. They place the well within the cell, so
    /// that the flow further off is that of its true place.
    pub moments: [f64; 4],
    /// |K| q at the cell's nodes, for a rate of one. Of the polynomials that a divergence can be, this one has no negative value and is
    /// greatest toward the well: (Σ moment λ)^(k−1), scaled.
    pub density: Vec<f64>,
}

impl Share {
    fn new(element: &Element, cell: usize, moments: [f64; 4]) -> Self {
        let part: f64 = moments.iter().sum();
        let shape = |at: &[f64; 4]| {
            let linear: f64 = moments
                .iter()
                .zip(at)
                .map(|(moment, lambda)| (moment / part).max(0.0) * lambda)
                .sum();
            linear.powi(element.basis.degree as i32 - 1)
        };
        let shape: Vec<_> = element.basis.positions().iter().map(shape).collect();
        let scale =
            part / shape.iter().zip(&element.weights).map(|(q, weight)| q * weight).sum::<f64>();
        Self { cell, moments, density: shape.iter().map(|q| scale * q).collect() }
    }

    /// The barycentric coordinates of the well, or of the middle of its screen's piece in the cell.
    pub fn place(&self) -> [f64; 4] {
        self.moments.map(|moment| moment / self.part())
    }

    pub fn part(&self) -> f64 {
        self.moments.iter().sum()
    }
}

/// Given the `speeds` in the cells. Collective.
pub fn footprints(space: &Space, wells: &[Well], speeds: &[f64]) -> Result<Vec<Footprint>> {
    let (comm, cells) = (space.comm(), &space.cells);
    let mut counts: Vec<_> = wells
        .iter()
        .map(|well| if well.ends[0] == well.ends[1] { 1.0 } else { POINTS[1] })
        .collect();
    for Touch { well, cell, .. } in touches(space, wells, &counts)? {
        let ([a, b], width) = (wells[well].ends, cells.simplices[cell].diameter());
        counts[well] = counts[well].max((POINTS[0] * distance(a, b) / width).ceil().min(POINTS[2]));
    }
    let touches = touches(space, wells, &comm.max_each(&counts))?;

    // A well that the given flow does not reach draws on its cells alike.
    let mut fastest = vec![0.0f64; wells.len()];
    touches
        .iter()
        .for_each(|touch| fastest[touch.well] = fastest[touch.well].max(speeds[touch.cell]));
    let fastest = comm.max_each(&fastest);
    let (mut shares, mut wholes) =
        (vec![BTreeMap::<usize, [f64; 4]>::new(); wells.len()], vec![0.0; wells.len()]);
    for Touch { well, cell, lambda, part } in touches {
        let part = part * if fastest[well] > 0.0 { speeds[cell] / fastest[well] } else { 1.0 };
        if part > 0.0 {
            let moments = shares[well].entry(cell).or_default();
            moments.iter_mut().zip(lambda).for_each(|(moment, lambda)| *moment += part * lambda);
            wholes[well] += part;
        }
    }
    comm.sum_each(&mut wholes);
    let of_well = |(shares, whole): (BTreeMap<usize, [f64; 4]>, f64)| {
        shares
            .into_iter()
            .map(|(cell, moments)| {
                Share::new(&space.element, cell, moments.map(|moment| moment / whole))
            })
            .collect()
    };
    Ok(shares.into_iter().zip(wholes).map(of_well).collect())
}

/// A point of a well, in a cell.
struct Touch {
    well: usize,
    cell: usize,
    lambda: [f64; 4],
    /// The cell's part of the volume of all that touch the point.
    part: f64,
}

/// Those of this rank's cells, for so many points along each well. Collective.
fn touches(space: &Space, wells: &[Well], counts: &[f64]) -> Result<Vec<Touch>> {
    let (mut points, mut owners): (Vec<Point>, Vec<usize>) = Default::default();
    for (index, (well, &count)) in wells.iter().zip(counts).enumerate() {
        let along = (0..count as usize).map(|point| (point as f64 + 0.5) / count);
        points.extend(along.map(|share| combination(&well.ends, &[1.0 - share, share])));
        owners.resize(points.len(), index);
    }
    let places = Locator::touching(space, &points).or_else(|outside| {
        let [x, lower, upper] = [points[outside], space.mesh.bounds[0], space.mesh.bounds[1]]
            .map(|x| place(&x[..space.dimension]));
        refuse!(
            "{}: {x} is outside the mesh, which lies between {lower} and {upper}",
            wells[owners[outside]].label
        )
    })?;
    let mut volumes = vec![0.0; points.len()];
    places.iter().for_each(|&(point, (cell, _))| volumes[point] += space.cells.volume(cell));
    space.comm().sum_each(&mut volumes);
    let touch = |(point, (cell, lambda)): (usize, (usize, [f64; 4]))| Touch {
        well: owners[point],
        cell,
        lambda,
        part: space.cells.volume(cell) / volumes[point],
    };
    Ok(places.into_iter().map(touch).collect())
}
