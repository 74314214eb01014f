//! Tells the boundary facets that a flow crosses from those that it runs along.
//!
//! A straight facet on a curved wall is tilted against the wall, so a flow along the wall seems to
//! enter and leave. Around each vertex, polder compares the net flow with what that tilt explains. That is
//! only a guess, so it is not made for a side that the case names as an inlet.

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
/// A tilt is the root of a difference, so its rounding is about 1e-8.
const STRAIGHT: f64 = 1e-6;
/// The net and the gross flow around a vertex of a wall, at most, in units of speed times tilt. With
/// a net flow under 1, a flow that only grazes a curve cannot pass at both ends of a facet.
const MOST_FLOW: [f64; 2] = [0.8, 2.0];

/// The net flow through all facets of a side that seem to be a wall, over their gross flow, at most. Along a true
/// wall the two senses cancel, whereas a slight seepage adds up.
const MOST_SEEPAGE: f64 = 0.1;

/// The boundary facets that a flow has been seen to cross. The others count as walls.
#[derive(Clone)]
pub struct Crossings {
    is_crossed: Vec<bool>,
    /// For each facet, the weights of the looks that have found a flow in around it, and the same sum with the
    /// share of each that its tilt explains.
    inflows: Vec<[f64; 2]>,
    /// The fastest wave that was seen, on any rank.
    pub fastest: f64,
}

impl Crossings {
    pub fn none(space: &Space) -> Self {
        let facets = space.facets.boundary.len();
        Self { is_crossed: vec![false; facets], inflows: vec![[0.0; 2]; facets], fastest: 0.0 }
    }

    pub fn crosses(&self, facet: &BoundaryFacet) -> bool {
        self.is_crossed[facet.index]
    }

    /// The share of a velocity's flow in through a facet that comes from outside. The rest has left nearby, where
    /// straight facets cut across a curve, and must not bring the data in.
    pub fn true_inflow(&self, facet: &BoundaryFacet) -> f64 {
        let [all, explained] = self.inflows[facet.index];
        if explained > 0.0 { 1.0 - explained / all } else { 1.0 }
    }

    /// Decides anew whether each facet is crossed, given its index and whether it has been.
    pub(super) fn choose(&mut self, decide: impl Fn(usize, bool) -> bool) {
        self.is_crossed
            .iter_mut()
            .enumerate()
            .for_each(|(facet, is_crossed)| *is_crossed = decide(facet, *is_crossed));
    }

    /// Has all that enters through a facet come from outside.
    pub(super) fn forget_inflow(&mut self, facet: usize) {
        self.inflows[facet] = [0.0; 2];
    }

    /// Forgets the senses of the flow, which mean nothing for waves that may run either way.
    pub(super) fn forget_inflows(&mut self) {
        self.inflows.fill([0.0; 2]);
    }

    /// The least normal speed that is not rounding.
    pub fn grazing(&self) -> f64 {
        GRAZING * self.fastest
    }

    pub(super) fn clear(&mut self) {
        self.is_crossed.fill(false);
        self.forget_inflows();
        self.fastest = 0.0;
    }

    pub(super) fn include(&mut self, other: &Self) {
        self.is_crossed.iter_mut().zip(&other.is_crossed).for_each(|(sum, other)| *sum |= other);
        let inflows = self.inflows.as_flattened_mut().iter_mut();
        inflows.zip(other.inflows.as_flattened()).for_each(|(sum, other)| *sum += other);
        self.fastest = self.fastest.max(other.fastest);
    }
}

/// What a case says of its side sets.
#[derive(Clone)]
pub struct WallSets {
    /// Those that it calls walls.
    pub walls: Vec<usize>,
    /// Those that it has given data by name. No guess from their shape makes them walls.
    pub inlets: Vec<usize>,
    /// Those that it calls open.
    pub open: Vec<usize>,
}

pub struct Walls {
    space: Rc<Space>,
    /// Over the boundary's vertices.
    halo: Halo,
    vertices_of: Vec<[u32; 3]>,
    /// At each vertex, the root mean square of the angle between its facets and their mean; unless it is a corner.
    tilts: Vec<Option<f64>>,
    /// At each vertex, the sums over its facets of β·n, |β·n| and |β|.
    flows: [Vec<f64>; 3],
    sets: WallSets,
    /// The integrals of β·n and |β·n| over each facet.
    through_facets: Vec<[f64; 2]>,
    /// The same over the seeming walls of each side set, and that of |β·n| over its other facets.
    through_sides: Vec<[f64; 3]>,
}

impl Walls {
    /// Collective.
    pub fn new(space: &Rc<Space>, sets: WallSets) -> Self {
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

        let tilts_by = |weight: fn(&BoundaryFacet) -> f64| -> Vec<f64> {
            let mut sums = [(); 4].map(|()| vec![0.0; ids.len()]);
            for (facet, vertices) in facets.iter().zip(&vertices_of) {
                let [x, y, z] = facet.normal;
                for (sums, term) in sums.iter_mut().zip([x, y, z, 1.0]) {
                    vertices[..d]
                        .iter()
                        .for_each(|&vertex| sums[vertex as usize] += weight(facet) * term);
                }
            }
            sums.iter_mut().for_each(|sums| halo.sum(&mut [sums]));
            let mean = |v: usize| norm([sums[0][v], sums[1][v], sums[2][v]]) / sums[3][v];
            (0..ids.len()).map(|v| (2.0 - 2.0 * mean(v)).max(0.0).sqrt()).collect()
        };
        // By their areas, the broad faces of a thin layer would hide its edge.
        let tilts = tilts_by(|facet| facet.measure).into_iter().zip(tilts_by(|_| 1.0));
        let tilts =
            tilts.map(|(tilt, by_count)| (tilt.max(by_count) < CORNER).then_some(tilt)).collect();
        Self {
            space: space.clone(),
            halo,
            vertices_of,
            tilts,
            flows: [(); 3].map(|()| vec![0.0; ids.len()]),
            sets,
            through_facets: vec![[0.0; 2]; facets.len()],
            through_sides: vec![[0.0; 3]; space.mesh.side_sets.len()],
        }
    }

    pub fn has_declared(&self) -> bool {
        !self.sets.walls.is_empty()
    }

    /// The greatest angle by which the boundary bends at one of a facet's vertices, if that is more than rounding and less than a corner.
    pub fn bend(&self, facet: &BoundaryFacet) -> Option<f64> {
        let vertices = &self.vertices_of[facet.index][..self.space.dimension];
        vertices
            .iter()
            .filter_map(|&vertex| self.tilts[vertex as usize])
            .filter(|&tilt| tilt > STRAIGHT)
            .reduce(f64::max)
    }

    /// Whether all of a facet's vertices are corners, so that nothing tells how the boundary bends there.
    pub fn has_only_corners(&self, facet: &BoundaryFacet) -> bool {
        self.vertices_of[facet.index][..self.space.dimension]
            .iter()
            .all(|&vertex| self.tilts[vertex as usize].is_none())
    }

    /// Whether the facets' tilt explains most of what crosses a side set, in the flow that was [looked at](Self::add_crossings) last.
    pub fn is_grazed(&self, side_set: usize) -> bool {
        let [_, explained, other] = self.through_sides[side_set];
        explained > other
    }

    /// Whether the case calls a facet a wall.
    pub fn is_declared(&self, facet: &BoundaryFacet) -> bool {
        self.sets.walls.contains(&facet.side_set)
    }

    /// Whether the case gives it data by name.
    pub fn is_inlet(&self, facet: &BoundaryFacet) -> bool {
        self.sets.inlets.contains(&facet.side_set)
    }

    /// Whether the case calls it open.
    pub fn is_open(&self, facet: &BoundaryFacet) -> bool {
        self.sets.open.contains(&facet.side_set)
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
            self.through_facets[facet.index] = [sums[0], sums[1]];
            for (flows, sum) in self.flows.iter_mut().zip(sums) {
                vertices[..*d].iter().for_each(|&vertex| flows[vertex as usize] += sum);
            }
        }
        self.halo.sum(&mut self.flows.each_mut().map(Vec::as_mut_slice));

        let [net, gross, speed] = &self.flows;
        let is_along = |v: usize| {
            let explained = MOST_FLOW.map(|most| most * speed[v]);
            self.tilts[v]
                .map(|tilt| net[v].abs() <= tilt * explained[0] && gross[v] <= tilt * explained[1])
        };
        let seems_wall = |facet: &BoundaryFacet| {
            let verdicts =
                self.vertices_of[facet.index][..*d].iter().filter_map(|&v| is_along(v as usize));
            verdicts.reduce(|a, b| a && b).unwrap_or(false)
        };
        self.through_sides.fill([0.0; 3]);
        for (facet, &[net, gross]) in facets.boundary.iter().zip(&self.through_facets) {
            let terms = if seems_wall(facet) { [net, gross, 0.0] } else { [0.0, 0.0, gross] };
            self.through_sides[facet.side_set]
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term);
        }
        self.space.comm().sum_each(self.through_sides.as_flattened_mut());
        for (facet, is_crossed) in facets.boundary.iter().zip(&mut crossings.is_crossed) {
            let [net, gross, _] = self.through_sides[facet.side_set];
            let seeps = net.abs() > MOST_SEEPAGE * gross && !self.is_declared(facet);
            let is_open = seeps || self.is_inlet(facet) || !seems_wall(facet);
            *is_crossed |= self.through_facets[facet.index][1] > 0.0 && is_open;
        }

        for (vertices, sums) in self.vertices_of.iter().zip(&mut crossings.inflows) {
            for v in vertices[..*d].iter().map(|&v| v as usize) {
                let (inflow, outflow) = (0.5 * (gross[v] - net[v]), 0.5 * (gross[v] + net[v]));
                let explained = self.tilts[v].map_or(0.0, |tilt| {
                    inflow.min(outflow).min(0.5 * MOST_FLOW[1] * tilt * speed[v])
                });
                // Each vertex has the same say, so that the facets together let in the vertices' net flows.
                if inflow > 0.0 {
                    *sums = [sums[0] + fastest, sums[1] + fastest * explained / inflow];
                }
            }
        }
    }
}
