//! Gives each rank the cells of a frame that are near its own.

use std::cell::OnceCell;
use std::rc::Rc;

use super::model::Model;
use super::overlap::{overlaps, own_cells, snapped};
use super::part::{Distributed, Hands, Part, Recent};
use super::whole::{Outline, Target, Whole, ranges};
use crate::error::Result;
use crate::fem::{Basis, Space};
use crate::formats::Array;
use crate::mesh::cover::{cover, wanted_by};
use crate::mesh::geometry::{Point, Simplex, centroid, distance, widened};
use crate::parallel::Comm;

/// How far around its ball a cell asks for data at first, in the ball's radii. One is enough where its centre
/// is within the data; the rest spares most curved walls a second distribution.
const FIRST_MARGIN: f64 = 1.5;

pub struct Distributor {
    pub comm: Rc<Comm>,
    pub mesh: Target,
    /// This rank's, if any values are on cells.
    cells: Vec<Simplex>,
    refinements: u32,
    /// Centres and radii, around all that this rank will sample. One rank alone has one for all its cells.
    balls: Vec<(Point, f64)>,
    slack: f64,
    /// The case's, with [`Space::parents`].
    model: Option<(Rc<Model>, Vec<u32>)>,
    /// What all data on its cells share, once any have been distributed.
    on_model: OnceCell<(Rc<Part>, Hands)>,
}

impl Distributor {
    /// Collective.
    pub fn new(space: &Space, has_values_on_cells: bool, model: Option<Rc<Model>>) -> Self {
        let (comm, bounds) = (space.halo.comm.clone(), space.mesh.bounds);
        let balls = match comm.size() {
            1 => vec![(centroid(&bounds), distance(bounds[0], bounds[1]))],
            _ => balls_around(space),
        };
        Self {
            comm,
            mesh: Target { dimension: space.dimension, bounds, cells: space.mesh.uncut_cells },
            cells: if has_values_on_cells { space.cells.simplices.clone() } else { Vec::new() },
            refinements: space.refinements,
            balls,
            slack: space.bulge(),
            model: model.map(|model| (model, space.parents.clone())),
            on_model: OnceCell::new(),
        }
    }

    /// Rank 0 has the `whole` frame. If its grid is that of one that it is `like`, only values are sent.
    /// Collective.
    pub fn distribute(
        &self,
        mut whole: Option<&mut Whole>,
        like: Option<&Distributed>,
    ) -> Result<Distributed> {
        let outline: Outline =
            self.comm.broadcast(whole.as_ref().map(|whole| whole.outline.clone()));
        let (part, hands, overlaps) = match like.filter(|like| like.checksum == outline.checksum) {
            Some(like) => (like.part.clone(), like.hands.clone(), like.overlaps.clone()),
            None => {
                let (mut part, hands) = self.distribute_grid(whole.as_deref(), &outline);
                let mut all = Vec::new();
                if outline.is_on_cells {
                    all.resize(whole.as_deref().map_or(0, Whole::len), 0);
                    for (hand, marks) in
                        hands.iter().zip(self.comm.gather(self.fit(&mut part, &outline)))
                    {
                        hand.iter()
                            .zip(marks)
                            .for_each(|(&at, mark)| all[at as usize] = mark.max(all[at as usize]));
                    }
                }
                (Rc::new(part), Rc::new(hands), Rc::new(all))
            }
        };
        if outline.is_on_cells {
            self.comm.agree(whole.as_mut().map_or(Ok(()), |whole| whole.fit(&overlaps)))?;
        }
        let values = self.comm.scatter(|rank| {
            whole.as_ref().map_or_else(Vec::new, |whole| whole.values(&hands[rank]))
        });
        Ok(Distributed {
            part,
            values,
            ranges: outline.ranges,
            checksum: outline.checksum,
            hands,
            overlaps,
            jumps: OnceCell::new(),
        })
    }

    /// The same for an `array` on the model's cells. Collective.
    pub fn distribute_on_model(&self, array: Option<&Array>) -> Distributed {
        let (model, parents) = self.model.as_ref().expect("the case has one");
        let whole = model.kept();
        let cells = whole.as_ref().map(|whole| &whole.cells);
        let (part, hands) = self.on_model.get_or_init(|| {
            let whole = cells.map(Whole::of_model);
            let outline = self.comm.broadcast(whole.as_ref().map(|whole| whole.outline.clone()));
            let (mut part, hands) = self.distribute_grid(whole.as_ref(), &outline);
            let hand = self.comm.scatter(|rank| hands[rank].clone());
            // No hand lacks a rank's own cells, and one that has all needs no search.
            let place = |&parent: &u32| {
                if hand.get(parent as usize) == Some(&parent) {
                    parent
                } else {
                    hand.partition_point(|&other| other < parent) as u32
                }
            };
            part.own_cells = parents.iter().map(place).collect();
            (Rc::new(part), Rc::new(hands))
        });
        let both = cells.zip(array);
        let values = self.comm.scatter(|rank| {
            let of = |&index: &u32| {
                both.map_or(&[][..], |(cells, array)| {
                    array.at(cells.cells[cells.order[index as usize] as usize] as usize)
                })
            };
            hands[rank].iter().flat_map(of).copied().collect()
        });
        let ranges = self.comm.broadcast(array.map(ranges));
        Distributed {
            part: part.clone(),
            values,
            ranges,
            checksum: 0,
            hands: hands.clone(),
            overlaps: Rc::default(),
            jumps: OnceCell::new(),
        }
    }

    /// Gives a part's [`overlaps`], and moves it onto the mesh if it is that but for rounding.
    fn fit(&self, part: &mut Part, outline: &Outline) -> Vec<u8> {
        let marks = overlaps(part, &self.cells);
        if let Some(moved) =
            outline.rounding.and_then(|most| snapped(part.simplices(), &marks, &self.cells, most))
        {
            *part = Part::straight(
                moved,
                Basis::new(outline.dimension, 0),
                self.level(outline),
                self.slack,
            );
        }
        if outline.rounding.is_some() {
            part.own_cells = own_cells(part, &self.cells).unwrap_or_default();
        }
        marks
    }

    fn level(&self, outline: &Outline) -> Option<f64> {
        (self.mesh.dimension == 2).then_some(outline.level)
    }

    /// A rank must have the simplex that is nearest to each of its points, if that is within the slack. No point
    /// of a ball is further from the data than its centre is, plus its radius. Collective.
    fn distribute_grid(&self, whole: Option<&Whole>, outline: &Outline) -> (Part, Vec<Vec<u32>>) {
        let first = |&(_, radius): &(Point, f64)| self.slack.min(FIRST_MARGIN * radius);
        let mut margins: Vec<f64> = self.balls.iter().map(first).collect();
        let (part, hands) = self.distribute_within(&margins, whole, outline);

        let (mut is_short, mut hits, mut recent) = (false, Vec::new(), Recent::new(margins.len()));
        for (margin, &(centre, radius)) in margins.iter_mut().zip(&self.balls) {
            if *margin < self.slack {
                hits.clear();
                let gap = part.locate(0, centre, &mut recent, &mut hits).unwrap_or(f64::INFINITY);
                is_short |= gap + radius > *margin;
                *margin = (gap + radius).clamp(*margin, self.slack);
            }
        }
        if self.comm.max([f64::from(is_short)]) == [0.0] {
            return (part, hands);
        }
        drop((part, hands));
        self.distribute_within(&margins, whole, outline)
    }

    /// Collective.
    fn distribute_within(
        &self,
        margins: &[f64],
        whole: Option<&Whole>,
        outline: &Outline,
    ) -> (Part, Vec<Vec<u32>>) {
        let around =
            |(&(x, radius), margin): (&(Point, f64), &f64)| widened([x, x], radius + margin);
        let boxes = self.balls.iter().zip(margins).map(around).collect();
        let covers = self.comm.gather(cover(self.mesh.dimension, self.refinements, boxes));
        let hands = whole.map_or_else(Vec::new, |whole| {
            let search_boxes = (0..whole.len()).map(|index| whole.search_box(index));
            let mut hands = if covers.len() == 1 {
                vec![(0..whole.len() as u32).collect()]
            } else {
                wanted_by(self.mesh.dimension, covers, search_boxes)
            };
            hands.iter_mut().for_each(|hand| hand.retain(|&index| whole.is_solid(index as usize)));
            hands
        });
        let message = self
            .comm
            .scatter(|rank| whole.map_or_else(Vec::new, |whole| whole.describe(&hands[rank])));
        let (points, dimension, level) =
            (message.as_chunks().0, outline.dimension, self.level(outline));
        let Some(degree) = outline.degree else {
            return (Part::curved(points, dimension, level, self.slack), hands);
        };
        let simplices =
            points.as_chunks().0.iter().map(|&corners| Simplex { dimension, corners }).collect();
        drop(message);
        (Part::straight(simplices, Basis::new(dimension, degree), level, self.slack), hands)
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
