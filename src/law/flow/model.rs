//! A flow solver's own face flows, as the velocity in use. They are exact as they come, so nothing is sampled or projected.
//!
//! In a cell of the mesh as given, β is the Raviart-Thomas field of lowest order. About an axis, β·n is uniform on each facet as well, and rβ is linear.

use std::rc::Rc;

use super::cells::{CellFlow, CellVelocity};
use super::cycle::{kept_for_later_cycles, share_between};
use super::measures::node_means;
use crate::error::{Result, refuse};
use crate::fem::{FaceFlows, FlowsAtTime, Space};
use crate::mesh::geometry::{Simplex, centroid, difference, dot, norm};

pub struct ModelHistory {
    space: Rc<Space>,
    given: FaceFlows,
    /// The side sets that the case calls walls.
    walls: Vec<usize>,
    /// The flows of the frames that were wanted last, and how many may be kept.
    known: Vec<(u64, Rc<CellFlow>)>,
    capacity: usize,
}

impl ModelHistory {
    /// Collective.
    pub fn new(space: &Rc<Space>, given: FaceFlows, walls: Vec<usize>) -> Self {
        let numbers =
            space.dimension * (space.cells.len() * space.element.basis.len() + space.len());
        let capacity = if given.frames.frame_key(0.0).is_some() {
            kept_for_later_cycles(space, numbers).max(2)
        } else {
            2
        };
        Self { space: space.clone(), given, walls, known: Vec::new(), capacity }
    }

    /// The frames on either side of a time, if they differ.
    pub fn frames_around(&self, t: f64) -> Option<[f64; 2]> {
        let ([last, next], frames) = (self.given.frames.frames_around(t), &self.given.frames);
        Some([last?, next?])
            .filter(|&[last, next]| frames.frames_at(last) != frames.frames_at(next))
    }

    /// Collective.
    pub fn at(&mut self, t: f64) -> Result<CellVelocity> {
        let Some(times @ [last, next]) = self.frames_around(t) else {
            let first = self.frame(self.given.frames.frames_around(t)[0].unwrap_or(0.0))?;
            return Ok(CellVelocity { same_as_at: first.time, first, second: None, supply: None });
        };
        Ok(CellVelocity {
            first: self.frame(last)?,
            second: Some((self.frame(next)?, share_between(times, t))),
            supply: None,
            same_as_at: t,
        })
    }

    fn frame(&mut self, t: f64) -> Result<Rc<CellFlow>> {
        let key = self.given.frames.frames_at(t);
        let entry = match self.known.iter().position(|known| known.0 == key) {
            Some(place) => self.known.remove(place),
            None => {
                self.known.truncate(self.capacity - 1);
                (key, Rc::new(self.make(t)?))
            }
        };
        self.known.insert(0, entry);
        Ok(self.known[0].1.clone())
    }

    fn make(&self, t: f64) -> Result<CellFlow> {
        let (
            space @ Space { cells, element, facets, .. },
            FlowsAtTime { outflows, rates, correction },
        ) = (&*self.space, (self.given.at)(t)?);
        let (d, positions) = (space.dimension, element.basis.positions());
        let parent = |cell: usize| match self.given.parent_of.get(cell) {
            Some(&place) => {
                Parent::new(space, &self.given.parents[place as usize], outflows[place as usize])
            }
            None => Parent::new(space, &cells.simplices[cell], outflows[cell]),
        };
        let (is_as_given, n) = (self.given.parents.is_empty(), positions.len());
        let mut flow = CellFlow {
            time: t,
            table: vec![0.0; cells.table_len(d * n)],
            correction: Some(correction),
            rates,
            ..CellFlow::blank(space, false)
        };
        let (inverses, mut along) =
            (space.mesh.axis.map(|_| cells.inverse_masses(element)), vec![0.0; d * n]);
        for (cell, simplex) in cells.simplices.iter().enumerate() {
            let (parent, gradients) =
                (parent(cell), (!is_as_given).then(|| simplex.reference_gradients()));
            for (node, &at) in positions.iter().enumerate() {
                let of_node = match gradients {
                    None => {
                        let [_, a, b, c] = parent.rates(at);
                        [a + b + c, b + c, c]
                    }
                    Some(gradients) => {
                        let (corners, rates) = (
                            parent.simplex.corners,
                            parent.rates(parent.simplex.barycentric(simplex.point(&at))),
                        );
                        gradients.map(|gradient| {
                            (1..=d)
                                .map(|v| {
                                    rates[v] * dot(gradient, difference(corners[v], corners[0]))
                                })
                                .sum()
                        })
                    }
                };
                (0..d).for_each(|a| along[a * n + node] = of_node[a]);
            }
            if let Some(inverses) = &inverses {
                let circumference = cells.volume(cell) / simplex.measure();
                along.iter_mut().for_each(|along| *along /= circumference);
                along.chunks_mut(n).for_each(|along| {
                    cells.divide_by_radial_weight(element, inverses, cell, along)
                });
            }
            along
                .iter()
                .enumerate()
                .for_each(|(slot, &along)| flow.table[cells.position(cell, slot, d * n)] = along);
        }
        let mut crossed_wall = None;
        for (facet, normal) in
            facets.boundary.iter().zip(flow.normal.chunks_mut(facets.lumped.len()))
        {
            let parent = parent(facet.cell);
            let at = parent.simplex.barycentric(centroid(facet.simplex.vertices()));
            let opposite = (0..=d).min_by(|&a, &b| at[a].total_cmp(&at[b])).unwrap_or(0);
            normal.fill(
                parent.leaving[opposite] / norm(parent.simplex.barycentric_gradients()[opposite]),
            );
            crossed_wall = crossed_wall
                .or((normal[0] != 0.0 && self.walls.contains(&facet.side_set))
                    .then_some(facet.side_set));
        }
        let check = || match crossed_wall.map(|set| space.mesh.side_of(set)) {
            None => Ok(()),
            Some(side) => refuse!(
                "the model's water passes the side {}, which the case calls a wall; give it data, or \"open\"",
                side.map_or_else(String::new, ToString::to_string)
            ),
        };
        space.comm().agree(check())?;
        flow.crossings.choose(|facet, _| flow.normal[facet * facets.lumped.len()] != 0.0);
        node_means(space, &space.supports(), &flow.table, Rc::make_mut(&mut flow.beta));
        Ok(flow)
    }
}

/// A cell of the mesh as given, with its flow.
struct Parent<'a> {
    simplex: &'a Simplex,
    /// −β·∇λ on the facet opposite each vertex, for that one's barycentric coordinate λ.
    leaving: [f64; 4],
    /// At each vertex, if there is an axis.
    circumferences: Option<[f64; 3]>,
}

impl<'a> Parent<'a> {
    fn new(space: &Space, simplex: &'a Simplex, outflows: [f64; 4]) -> Self {
        let scale = (simplex.dimension as f64 * simplex.measure()).recip();
        let mut leaving = outflows.map(|flow| scale * flow);
        let circumferences = space
            .mesh
            .axis
            .map(|_| [0, 1, 2].map(|v| space.mesh.circumference(simplex.corners[v])));
        for (leaving, [a, b]) in leaving
            .iter_mut()
            .zip(circumferences.into_iter().flat_map(|[a, b, c]| [[b, c], [a, c], [a, b]]))
        {
            *leaving = if a + b > 0.0 { *leaving / a.midpoint(b) } else { 0.0 };
        }
        Self { simplex, leaving, circumferences }
    }

    /// β·∇λ for each vertex, at a point with these barycentric coordinates; times the circumference there, if there is an axis.
    #[inline]
    fn rates(&self, mut at: [f64; 4]) -> [f64; 4] {
        let mut here = 1.0;
        if let Some(circumferences) = self.circumferences {
            (0..3).for_each(|v| at[v] *= circumferences[v]);
            here = at.iter().sum();
        }
        let net: f64 = self.leaving.iter().sum();
        [0, 1, 2, 3].map(|v| at[v] * net - here * self.leaving[v])
    }
}
