//! The value of u in the water that one of a model's packages brings in, in the cells where it ever does.

use std::rc::Rc;

use crate::error::{Result, brief, place, refuse};
use crate::fem::{Across, Field, Package, Sampled, Space, by_component};
use crate::law::range::{Sample, hull, widen};
use crate::law::{Moment, Pieces, Range, Signal, Stamp};
use crate::mesh::geometry::{Point, centroid};

pub struct PackageValue {
    space: Rc<Space>,
    field: Rc<dyn Field>,
    stamp: Stamp,
    /// In rising order.
    cells: Vec<usize>,
    sampled: Box<dyn Sampled>,
    pieces: Option<Pieces>,
    /// As last loaded.
    values: Values,
    spare: Values,
    /// The value and g at each cell's nodes.
    pairs: Vec<[f64; 2]>,
    /// That of a steady value, once it is known.
    range: Option<Option<Range>>,
}

#[derive(Default, PartialEq)]
struct Values {
    /// At each cell's nodes in turn.
    nodal: Vec<f64>,
    /// For each cell that does not resolve the value, by its place.
    rough: Vec<(usize, FinerRule)>,
}

/// Each point, with its weight and the value there.
type FinerRule = Vec<([f64; 4], f64, f64)>;

impl PackageValue {
    /// Collective.
    pub fn new(space: &Rc<Space>, package: &Package, field: Rc<dyn Field>) -> Self {
        let cells: Vec<_> = package.cells.iter().filter(|cell| cell.1).map(|cell| cell.0).collect();
        let n = space.element.basis.len();
        let is_plain = field.is_uniform_in_cells();
        Self {
            space: space.clone(),
            stamp: Stamp::new(&*field),
            sampled: field.inside(&by_component(&points(space, &cells)), &|point| cells[point / n]),
            pieces: if is_plain {
                None
            } else {
                Pieces::of_cells(space, &[&field], Across::Rough, [0.0; 2])
            },
            values: Values::default(),
            spare: Values::default(),
            pairs: Vec::new(),
            range: None,
            cells,
            field,
        }
    }

    pub fn is_steady(&self) -> bool {
        self.field.is_steady()
    }

    /// Brings it to the time `t`, and tells whether it has changed on this rank. Collective.
    pub fn load(&mut self, t: f64) -> bool {
        if !self.stamp.renew(t) {
            return false;
        }
        self.sample(t);
        std::mem::swap(&mut self.values, &mut self.spare);
        self.values != self.spare
    }

    /// Into the spare values. Collective.
    fn sample(&mut self, t: f64) {
        let Values { nodal, rough } = &mut self.spare;
        nodal.resize(self.cells.len() * self.space.element.basis.len(), 0.0);
        self.sampled.evaluate(t, &[], nodal);
        rough.clear();
        if let Some(pieces) = &mut self.pieces {
            pieces.renew(t);
            for (cell, place) in pieces
                .rough
                .iter()
                .filter_map(|cell| Some((cell, self.cells.binary_search(&cell.index).ok()?)))
            {
                let rule = pieces.rule(cell);
                let values = pieces.sample(&*self.field, cell.index, &rule, t);
                rough.push((
                    place,
                    (0..values.len())
                        .map(|point| (rule.points[point], rule.weights[point], values[point]))
                        .collect(),
                ));
            }
        }
    }

    /// For each cell, the value and g at its nodes. A rough cell has their means.
    pub fn in_cells(&mut self, moment: &Moment) -> impl Iterator<Item = &[[f64; 2]]> + use<'_> {
        let (n, pair) =
            (self.space.element.basis.len(), |value: f64| [value, moment.constants.g(value)]);
        self.pairs.clear();
        self.pairs.extend(self.values.nodal.iter().map(|&value| pair(value)));
        for (place, points) in self.values.rough.iter().filter(|rough| !rough.1.is_empty()) {
            // Taken from the first value, so that a uniform one stays exact.
            let first = pair(points[0].2);
            let mean = |of: usize| {
                first[of]
                    + points
                        .iter()
                        .map(|&(_, weight, value)| weight * (pair(value)[of] - first[of]))
                        .sum::<f64>()
            };
            self.pairs[place * n..][..n].fill([mean(0), mean(1)]);
        }
        self.pairs.chunks(n)
    }

    /// On this rank, between two times. Collective.
    pub fn range(&mut self, times: [f64; 2]) -> Option<Range> {
        if let Some(known) = self.range {
            return known;
        }
        let (positions, mut found) = (self.space.inner_positions(), None);
        let mut samples =
            vec![Vec::new(); if self.field.is_stepwise() { 0 } else { self.cells.len() }];
        for t in times {
            self.sample(t);
            let nodal =
                self.spare.nodal.chunks(positions.len()).enumerate().flat_map(|(place, values)| {
                    values
                        .iter()
                        .zip(&positions)
                        .map(move |(&value, &lambda)| (place, lambda, value))
                });
            let rough = self.spare.rough.iter().flat_map(|(place, points)| {
                points.iter().map(|&(lambda, _, value)| (*place, lambda, value))
            });
            for (place, lambda, value) in nodal.chain(rough).filter(|sample| sample.2.is_finite()) {
                found = Some(found.map_or([value; 2], |found| hull(found, [value; 2])));
                samples
                    .get_mut(place)
                    .into_iter()
                    .for_each(|samples| samples.push(Sample { value, lambda, t }));
            }
        }
        for (&cell, samples) in self.cells.iter().zip(samples) {
            found = widen(
                found,
                &*self.field,
                &self.space.cells.simplices[cell],
                times,
                samples.into_iter(),
            );
        }

        self.range = self.is_steady().then_some(found);
        found
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        // Data on the cells that are linear in time need no watch between their frames.
        match self.field.is_stepwise()
            && self.field.is_linear_between_frames()
            && self.pieces.is_none()
        {
            true => Vec::from_iter(Signal::at_points(&self.field, &[])),
            false => Signal::in_cells(&self.field, &self.space, self.pieces.as_ref()).collect(),
        }
        .into_iter()
    }

    pub fn check_finite(&self, name: &str, t: f64) -> Result<()> {
        let Some(index) = self.values.nodal.iter().position(|value| !value.is_finite()) else {
            return Ok(());
        };
        let x = centroid(
            self.space.cells.simplices[self.cells[index / self.space.element.basis.len()]]
                .vertices(),
        );
        refuse!(
            "boundary.sides.{name} is not finite at {}, t = {}",
            place(&x[..self.space.dimension]),
            brief(t)
        )
    }
}

fn points(space: &Space, cells: &[usize]) -> Vec<Point> {
    let positions = space.inner_positions();
    cells
        .iter()
        .flat_map(|&cell| positions.iter().map(move |at| space.cells.simplices[cell].point(at)))
        .collect()
}
