//! The diffusivity κ at the nodes of each cell.
//!
//! A cell in which κ jumps has its harmonic mean. That is the cell's resistance across the jump, so a barrier
//! blocks even if it is thinner than the cell. A thin conductor is lost, which [`Diffusivity::lost_conductor`]
//! tells.

use std::rc::Rc;

use super::pieces::{Pieces, pace_across};
use super::stamp::Stamp;
use super::{Range, Signal};
use crate::enclosure::Pace;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Field, Sampled, Space, component_at};
use crate::mesh::geometry::{Point, Simplex, centroid};

/// Values in a cell that are further apart than this factor are a jump: their interpolant may not stay positive.
const CONTRAST: f64 = 2.0;
/// A jump is followed until so many pieces of a cell have it. In 2D that finds a layer of a hundredth of the cell.
const PIECES: usize = 128;

pub struct Diffusivity {
    space: Rc<Space>,
    field: Rc<dyn Field>,
    /// A steady one is freed once it has been read.
    sampled: Option<Box<dyn Sampled>>,
    pub table: Vec<f64>,
    /// Its value, if it has only one on this rank and the mesh has no axis.
    pub uniform: Option<f64>,
    stamp: Stamp,
    /// The cells in which κ is not known to be smooth.
    rough: Vec<usize>,
    /// Those in which it has jumped when it was last loaded, with its greatest value there.
    levelled: Vec<(usize, f64)>,
}

impl Diffusivity {
    /// For the times up to `end`.
    pub fn new(space: &Rc<Space>, field: Rc<dyn Field>, end: f64) -> Self {
        let (points, simplices) = (space.cell_points(), &space.cells.simplices);
        let is_rough =
            |&cell: &usize| field.reads_data() || !is_smooth(&simplices[cell], &*field, end);
        let rough: Vec<_> = (0..simplices.len()).filter(is_rough).collect();
        Self {
            space: space.clone(),
            sampled: Some(field.at(&points)),
            table: vec![0.0; points.len() / 3],
            uniform: None,
            stamp: Stamp::new(&*field),
            levelled: Vec::with_capacity(rough.len()),
            rough,
            field,
        }
    }

    pub fn is_steady(&self) -> bool {
        self.field.is_steady()
    }

    pub fn signal(&self) -> Option<Signal> {
        Signal::at_nodes(&self.field, &self.space)
    }

    /// Brings the table to the time `t`. Fails where κ is negative or not finite. Collective.
    pub fn load(&mut self, t: f64) -> Result<()> {
        if let Some(sampled) = &mut self.sampled
            && self.stamp.renew(t)
        {
            sampled.evaluate(t, &[], &mut self.table);
            self.space.comm().agree(self.check(t)).inspect_err(|_| self.stamp.revoke())?;
            self.level_jumps();
            let first = self.table.first().copied();
            let is_plane = self.space.mesh.axis.is_none();
            self.uniform =
                first.filter(|first| is_plane && self.table.iter().all(|kappa| kappa == first));
            self.sampled.take_if(|_| self.field.is_steady());
        }
        Ok(())
    }

    fn level_jumps(&mut self) {
        let (Space { cells, element, .. }, field) = (&*self.space, &*self.field);
        self.levelled.clear();
        for &cell in &self.rough {
            let (n, simplex) = (element.basis.len(), &cells.simplices[cell]);
            let places = (0..n).map(|node| cells.position(cell, node, n));
            let mut mean = Harmonic::of(
                places
                    .clone()
                    .map(|place| self.table[place])
                    .zip(element.fine.masses.iter().copied()),
            );
            // A search between the nodes is too slow to make at every stage.
            if field.is_steady() && !is_smooth(simplex, field, 0.0) {
                let pieces = Pieces::of(
                    simplex,
                    |piece| is_smooth(piece, field, 0.0),
                    |_, open| open >= PIECES,
                );
                let centres: Vec<_> =
                    pieces.all().map(|piece| centroid(piece.vertices())).collect();
                let values = field.sample(&centres, 0.0).into_iter().map(|kappa| kappa.max(0.0));
                let between = Harmonic::of(
                    values.zip(pieces.all().map(|piece| piece.measure() / simplex.measure())),
                );
                mean = Harmonic { range: super::range::hull(mean.range, between.range), ..between };
            }
            if mean.range[1] > CONTRAST * mean.range[0] {
                places.for_each(|place| self.table[place] = 1.0 / mean.resistance);
                self.levelled.push((cell, mean.range[1]));
            }
        }
    }

    /// A place on this rank where κ, as last loaded, has a high value that no cell nearby has kept. Collective.
    pub fn lost_conductor(&self) -> Option<Point> {
        let (Space { cells, halo, .. }, mut kept) = (&*self.space, self.space.zeros());
        let around = |cell: usize, kept: &[f64]| {
            cells.nodes_of(cell).map(|node| kept[node]).fold(0.0, f64::max)
        };
        // Three rings of cells, since the corner of a wide conductor is thin too.
        for _ in 0..3 {
            let before = kept.clone();
            for cell in 0..cells.len() {
                let most = self.greatest_in(cell).max(around(cell, &before));
                cells.nodes_of(cell).for_each(|node| kept[node] = kept[node].max(most));
            }
            halo.max(&mut [&mut kept]);
        }
        let lost =
            self.levelled.iter().find(|&&(cell, most)| most > CONTRAST * around(cell, &kept));
        lost.map(|&(cell, _)| centroid(cells.simplices[cell].vertices()))
    }

    /// The cells that have their harmonic mean.
    pub(super) fn levelled(&self) -> impl Iterator<Item = usize> {
        self.levelled.iter().map(|levelled| levelled.0)
    }

    /// The largest κ in a cell.
    pub fn greatest_in(&self, cell: usize) -> f64 {
        let n = self.space.element.basis.len();
        (0..n).map(|node| self.table[self.space.cells.position(cell, node, n)]).fold(0.0, f64::max)
    }

    fn check(&self, t: f64) -> Result<()> {
        let (space, table) = (&self.space, &self.table);
        if let Some(index) = table.iter().position(|&kappa| !(kappa.is_finite() && kappa >= 0.0)) {
            refuse!(
                "equation.diffusivity is {} at {}, t = {}; it must be finite, and zero or more",
                brief(table[index]),
                place(&component_at(&space.cell_points(), table.len(), index)[..space.dimension]),
                brief(t)
            );
        }
        Ok(())
    }
}

fn is_smooth(piece: &Simplex, kappa: &dyn Field, end: f64) -> bool {
    pace_across(piece, kappa, [0.0, end], [0.0; 2]) <= Pace::Polynomial
}

struct Harmonic {
    range: Range,
    /// The mean of 1/κ.
    resistance: f64,
}

impl Harmonic {
    /// Of values with their shares of a cell.
    fn of(samples: impl Iterator<Item = (f64, f64)>) -> Self {
        samples.fold(Self { range: [f64::MAX, 0.0], resistance: 0.0 }, |all, (kappa, share)| Self {
            range: super::range::hull(all.range, [kappa; 2]),
            resistance: all.resistance + share / kappa.abs(),
        })
    }
}
