//! Tells the boundary facets that a flow crosses from those that it runs along.
//!
//! A straight facet on a curved wall is tilted against the wall, so a flow along the wall seems to
//! enter and leave. Around each vertex, polder compares the net flow with what that tilt explains.

use rustc_hash::FxHashMap;
use std::rc::Rc;

use crate::fem::{BoundaryFacet, Space};
use crate::mesh::geometry::{Point, dot, norm};
use crate::parallel::Halo;

/// A normal speed this far below the fastest wave is the rounding of a tangential one.
const GRAZING: f64 = 1e-11;
/// A vertex whose facets stray further than this angle from their mean is a corner, and has no say.
/// It is 20°, which a circle of nine facets has.
const CORNER: f64 = 0.35;
/// The net and the gross flow around a vertex of a wall, at most, in units of speed times tilt. With
/// a net flow under 1, a flow that only grazes a curve cannot pass at both ends of a facet.
const MOST_FLOW: [f64; 2] = [0.8, 2.0];

/// The boundary facets that a flow has been seen to cross. The others count as walls.
pub struct Crossings {
    is_crossed: Vec<bool>,
    /// The fastest wave that was seen, on any rank.
    pub fastest: f64,
}

impl Crossings {
    pub fn none(space: &Space) -> Self {
        Self { is_crossed: vec![false; space.facets.boundary.len()], fastest: 0.0 }
    }

    pub fn crosses(&self, facet: &BoundaryFacet) -> bool {
        self.is_crossed[facet.index]
    }

    /// The least normal speed that is not rounding.
    pub fn grazing(&self) -> f64 {
        GRAZING * self.fastest
    }

    pub(super) fn clear(&mut self) {
        self.is_crossed.fill(false);
        self.fastest = 0.0;
    }

    pub(super) fn add(&mut self, is_crossed: &[bool], fastest: f64) {
        self.is_crossed.iter_mut().zip(is_crossed).for_each(|(own, other)| *own |= other);
        self.fastest = self.fastest.max(fastest);
    }

    pub(super) fn include(&mut self, other: &Self) {
        self.add(&other.is_crossed, other.fastest);
    }
}

pub struct Walls {
    space: Rc<Space>,
    /// Over the boundary's vertices.
    halo: Halo,
    vertices_of: Vec<[u32; 3]>,
    /// At each vertex, the root mean square of the angle between its facets and their mean.
    tilt: Vec<f64>,
    /// At each vertex, the sums over its facets of β·n, |β·n| and |β|.
    flows: [Vec<f64>; 3],
    /// The side sets that the case calls walls.
    declared: Vec<usize>,
}

impl Walls {
    /// Collective.
    pub fn new(space: &Rc<Space>, declared: Vec<usize>) -> Self {
        let (facets, d) = (&space.facets.boundary, space.dimension);
        let mut ids: Vec<u64> =
            facets.iter().flat_map(|facet| &facet.on_curve[..d]).copied().collect();
        ids.sort_unstable();
        ids.dedup();
        let all: Vec<u32> = (0..ids.len() as u32).collect();
        let (halo, numbers) = Halo::new(space.halo.comm.clone(), &ids, &all);
        let number_of: FxHashMap<_, _> = ids.iter().zip(numbers).collect();
        let vertices = |facet: &Rc<BoundaryFacet>| {
            facet.on_curve.map(|id| number_of.get(&id).copied().unwrap_or(0))
        };
        let vertices_of: Vec<_> = facets.iter().map(vertices).collect();

        let mut sums = [(); 4].map(|()| vec![0.0; ids.len()]);
        for (facet, vertices) in facets.iter().zip(&vertices_of) {
            let BoundaryFacet { normal: [x, y, z], measure, .. } = &**facet;
            for (sums, term) in sums.iter_mut().zip([x, y, z, &1.0]) {
                vertices[..d].iter().for_each(|&vertex| sums[vertex as usize] += measure * term);
            }
        }
        sums.iter_mut().for_each(|sums| halo.sum(&mut [sums]));
        let tilt = |v: usize| {
            let mean = norm([sums[0][v], sums[1][v], sums[2][v]]) / sums[3][v];
            (2.0 - 2.0 * mean).max(0.0).sqrt()
        };
        Self {
            space: space.clone(),
            halo,
            vertices_of,
            tilt: (0..ids.len()).map(tilt).collect(),
            flows: [(); 3].map(|()| vec![0.0; ids.len()]),
            declared,
        }
    }

    pub fn has_declared(&self) -> bool {
        !self.declared.is_empty()
    }

    /// Whether the case calls a facet a wall.
    pub fn is_declared(&self, facet: &BoundaryFacet) -> bool {
        self.declared.contains(&facet.side_set)
    }

    /// Adds the facets that a flow crosses, given its greatest speed on any rank. `speed_at` takes a
    /// node's place among those of all boundary facets, and its number. Collective.
    pub fn add_crossings(
        &mut self,
        speed_at: impl Fn(usize, usize) -> Point,
        fastest: f64,
        crossings: &mut Crossings,
    ) {
        crossings.fastest = crossings.fastest.max(fastest);
        let (Space { facets, dimension: d, .. }, grazing) = (&*self.space, crossings.grazing());
        self.flows.iter_mut().for_each(|flows| flows.fill(0.0));
        for (facet, vertices) in facets.boundary.iter().zip(&self.vertices_of) {
            let mut sums = [0.0; 3];
            for ((&node, weight), slot) in
                facet.nodes.iter().zip(&facets.lumped).zip(facet.index * facet.nodes.len()..)
            {
                let speed = speed_at(slot, node as usize);
                let normal = Some(dot(speed, facet.normal))
                    .filter(|normal| normal.abs() > grazing)
                    .unwrap_or(0.0);
                for (sum, term) in sums.iter_mut().zip([normal, normal.abs(), norm(speed)]) {
                    *sum += facet.measure * weight * term;
                }
            }
            for (flows, sum) in self.flows.iter_mut().zip(sums) {
                vertices[..*d].iter().for_each(|&vertex| flows[vertex as usize] += sum);
            }
        }
        self.halo.sum(&mut self.flows.each_mut().map(Vec::as_mut_slice));

        let [net, gross, speed] = &self.flows;
        let is_along = |v: usize| {
            let explained = MOST_FLOW.map(|most| most * self.tilt[v] * speed[v]);
            net[v].abs() <= explained[0] && gross[v] <= explained[1]
        };
        for (is_crossed, vertices) in crossings.is_crossed.iter_mut().zip(&self.vertices_of) {
            let smooth =
                vertices[..*d].iter().map(|&v| v as usize).filter(|&v| self.tilt[v] < CORNER);
            *is_crossed |= !smooth.map(is_along).reduce(|a, b| a && b).unwrap_or(false);
        }
    }
}
