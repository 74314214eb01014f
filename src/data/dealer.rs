//! Gives each rank the simplices of a frame that are near its cells.

use std::rc::Rc;

use super::part::{Dealt, Part};
use super::whole::{Outline, Whole};
use crate::fem::{Basis, Space};
use crate::mesh::cover::{cover, wanted_by};
use crate::mesh::geometry::{Point, bounding_box, centroid, distance, widened};
use crate::parallel::Comm;

/// How far around its ball a cell asks for data at first, in the ball's radii. One is enough where its centre
/// is within the data; the rest spares most curved walls a second deal.
const FIRST_MARGIN: f64 = 1.5;

pub struct Dealer {
    pub comm: Rc<Comm>,
    pub dimension: usize,
    pub bounds: [Point; 2],
    /// The cells of the mesh as given.
    pub cells: u64,
    refinements: u32,
    /// Centres and radii, around all that this rank will sample. One rank alone has one for all its cells.
    balls: Vec<(Point, f64)>,
    slack: f64,
}

impl Dealer {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let (comm, bounds) = (space.halo.comm.clone(), space.mesh.bounds);
        let balls = match comm.size() {
            1 => vec![(centroid(&bounds), distance(bounds[0], bounds[1]))],
            _ => balls_around(space),
        };
        Self {
            comm,
            dimension: space.dimension,
            bounds,
            cells: space.mesh.cells(),
            refinements: space.refinements,
            balls,
            slack: space.bulge(),
        }
    }

    /// Rank 0 has the `whole` frame. If its grid is that of one that it is `like`, only values are sent.
    /// Collective.
    pub fn deal(&self, whole: Option<&Whole>, like: Option<&Dealt>) -> Dealt {
        let outline = self.comm.broadcast(whole.map(Whole::outline));
        let (part, hands) = match like.filter(|like| like.checksum == outline.checksum) {
            Some(like) => (like.part.clone(), like.hands.clone()),
            None => {
                let (part, hands) = self.deal_grid(whole, &outline);
                (Rc::new(part), Rc::new(hands))
            }
        };
        let values_of =
            |rank: usize| whole.map_or_else(Vec::new, |own| own.values(&hands[rank], &part.basis));
        let values = self.comm.scatter(values_of);
        Dealt { part, values, ranges: outline.ranges, checksum: outline.checksum, hands }
    }

    /// A rank must have the simplex that is nearest to each of its points, if that is within the slack. No point
    /// of a ball is further from the data than its centre is, plus its radius. Collective.
    fn deal_grid(&self, whole: Option<&Whole>, outline: &Outline) -> (Part, Vec<Vec<u32>>) {
        let first = |&(_, radius): &(Point, f64)| self.slack.min(FIRST_MARGIN * radius);
        let mut margins: Vec<f64> = self.balls.iter().map(first).collect();
        let (part, hands) = self.deal_within(&margins, whole, outline);

        let (mut is_short, mut hits) = (false, Vec::new());
        for (margin, &(centre, radius)) in margins.iter_mut().zip(&self.balls) {
            if *margin < self.slack {
                hits.clear();
                let gap = part.locate(0, centre, &mut hits).unwrap_or(f64::INFINITY);
                is_short |= gap + radius > *margin;
                *margin = (gap + radius).clamp(*margin, self.slack);
            }
        }
        if self.comm.max([f64::from(is_short)]) == [0.0] {
            return (part, hands);
        }
        drop((part, hands));
        self.deal_within(&margins, whole, outline)
    }

    /// Collective.
    fn deal_within(
        &self,
        margins: &[f64],
        whole: Option<&Whole>,
        outline: &Outline,
    ) -> (Part, Vec<Vec<u32>>) {
        let around =
            |(&(x, radius), margin): (&(Point, f64), &f64)| widened([x, x], radius + margin);
        let boxes = self.balls.iter().zip(margins).map(around).collect();
        let covers = self.comm.gather(cover(self.dimension, self.refinements, boxes));
        let hands = whole.map_or_else(Vec::new, |whole| {
            // A point may be a simplex's width outside it.
            let reaches = (0..whole.len()).map(|index| whole.simplex(index));
            let reaches = reaches.map(|own| widened(bounding_box(own.vertices()), own.diameter()));
            let mut hands = wanted_by(self.dimension, covers, reaches);
            for hand in &mut hands {
                hand.retain(|&index| whole.simplex(index as usize).measure() > 0.0);
            }
            hands
        });
        let corners = self.comm.scatter(|rank| {
            let corners = |&index: &u32| Some(whole?.simplex(index as usize).corners);
            hands[rank].iter().filter_map(corners).collect()
        });
        let basis = Basis::new(outline.dimension, outline.degree);
        let level = (self.dimension == 2).then_some(outline.middle);
        (Part::new(corners, basis, level, self.slack), hands)
    }
}

/// Around each cell, and around each periodic node whose one place is across the domain.
fn balls_around(space: &Space) -> Vec<(Point, f64)> {
    let mut balls = Vec::with_capacity(space.cells.len());
    for (cell, simplex) in space.cells.simplices.iter().enumerate() {
        let centre = centroid(simplex.vertices());
        let radius = simplex.vertices().iter().map(|&x| distance(x, centre)).fold(0.0, f64::max);
        let nodes = space.cells.nodes_of(cell).map(|node| space.point(node));
        let apart = nodes.filter(|&x| distance(x, centre) > 1.001 * radius);
        balls.extend(std::iter::once(centre).chain(apart).map(|x| (x, radius)));
    }
    balls
}
