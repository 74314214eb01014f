//! A slight flow through a curved side.
//!
//! A flat facet of the mesh as given is a *chord* of the side. Much of the flow along the side crosses it, out at one end and in at the
//! other, and would carry u with it. In 2D the chord's ends are on the curve, so its net flow is that through the curve, and it is given that
//! alone. In 3D some water also passes between its edges and the side, from one chord to the next, so the net flows are evened out first.

use rustc_hash::FxHashMap;
use std::rc::Rc;

use crate::fem::{
    BoundaryFacet, Field, Pooled, Pools, Quadrature, Sampled, Space, by_component, component_at,
};
use crate::law::walls::{Crossings, Walls};
use crate::mesh::geometry::{centroid, dot, norm};
use crate::parallel::Halo;

/// Gauss's points along a facet. The rule is of order ten, since the net flow is a small difference.
const POINTS: usize = 5;
/// A side seeps if its chords' net flows are less than this share of all that crosses them.
const MAX_NET: f64 = 0.5;
/// Evening out ends when as many sweeps again have cancelled less than this share of a side's net flows. What the edges add changes its sign
/// with the side's curvature and soon cancels, whereas a true seepage would only be spread.
const SETTLED: f64 = 0.01;
/// The sweeps that come first, and the most. Those cancel waves of 8 chords, and of 100, where the edges add a hundred times less.
const SWEEPS: [usize; 2] = [16, 4096];

pub struct Seepage {
    space: Rc<Space>,
    /// The boundary facets that are on a curved side, each with its chord. A refined chord has several, all on one rank.
    facets: Vec<(usize, usize)>,
    chords: Vec<Chord>,
    /// Over the chords' edges, in 3D.
    edges: Option<Halo>,
    rule: Quadrature,
    pools: Pools,
    sampled: Box<dyn Sampled>,
}

struct Chord {
    side_set: usize,
    /// See [`Walls::bend`].
    bend: f64,
    edges: [usize; 3],
}

/// For each chord, over its facets that are crossed.
struct Flows {
    /// ∫ β·n, ∫ |β·n| and ∫ |β|
    net: Pooled,
    gross: Pooled,
    along: Pooled,
    measures: Pooled,
}

/// All methods are collective.
impl Seepage {
    /// Unless no side can seep.
    pub fn new(space: &Rc<Space>, field: &Rc<dyn Field>, walls: &Walls) -> Option<Self> {
        // Evening out could cancel a true flow in and out, so in 3D it is only for inlets.
        let candidates = || {
            space.facets.boundary.iter().filter(|facet| {
                !walls.is_declared(facet) && (space.dimension == 2 || walls.is_inlet(facet))
            })
        };
        let mut curved = vec![0.0; space.mesh.side_sets.len()];
        candidates()
            .filter(|facet| walls.bend(facet).is_some())
            .for_each(|facet| curved[facet.side_set] = 1.0);
        space.comm().sum_each(&mut curved);
        if curved.iter().all(|&ranks| ranks == 0.0) {
            return None;
        }
        let (mut facets, mut chords, mut points) = (Vec::new(), Vec::new(), Vec::new());
        let (mut chord_numbers, mut edge_numbers) = (FxHashMap::default(), FxHashMap::default());
        let (rule, mut keys) = (Quadrature::gauss(space.dimension - 1, POINTS), Vec::new());
        for facet in candidates().filter(|facet| curved[facet.side_set] > 0.0) {
            let bend = walls
                .bend(facet)
                .or((space.dimension == 3 && walls.has_only_corners(facet)).then_some(0.0));
            let (Some(bend), [a, b, c]) = (bend, facet.on_curve) else { continue };
            let chord = *chord_numbers
                .entry((space.parents[facet.cell], facet.on_curve))
                .or_insert_with(|| {
                    // Each side is evened out by itself.
                    let key =
                        |(a, b): (u64, u64)| [a.min(b) << 32 | a.max(b), facet.side_set as u64];
                    let edges = [(a, b), (b, c), (c, a)].map(key).map(|key| {
                        *edge_numbers.entry(key).or_insert_with(|| {
                            keys.push(key);
                            keys.len() - 1
                        })
                    });
                    chords.push(Chord { side_set: facet.side_set, bend, edges });
                    chords.len() - 1
                });
            facets.push((facet.index, chord));
            points.extend(rule.points.iter().map(|at| facet.simplex.point(at)));
        }
        let edges = (space.dimension == 3).then(|| {
            let (halo, numbers) = Halo::of_keys(space.halo.comm.clone(), &keys);
            chords
                .iter_mut()
                .for_each(|chord| chord.edges = chord.edges.map(|edge| numbers[edge] as usize));
            halo
        });
        let sampled = field.at(&by_component(&points));
        Some(Self {
            space: space.clone(),
            facets,
            chords,
            edges,
            rule,
            pools: Pools::default(),
            sampled,
        })
    }

    /// Each of this rank's facets that seeps at the time `t`, with what leaves through it. The `walls` have just found the `crossings`.
    pub fn at(&mut self, t: f64, walls: &Walls, crossings: &Crossings) -> Vec<(usize, f64)> {
        // In 3D the flow must also run along the inlet.
        let is_planar = self.edges.is_none();
        let may_seep = |facet: &BoundaryFacet| {
            crossings.crosses(facet) && (is_planar || walls.is_grazed(facet.side_set))
        };
        let (mut flows, space) = (self.flows(t, may_seep), &*self.space);
        self.edges.iter().for_each(|edges| self.even_out(edges, &mut flows));
        let [net, gross] = [&flows.net, &flows.gross].map(|flows| self.sizes_by_side(flows));
        let seeping = self.facets.iter().filter_map(|&(facet, chord)| {
            let (facet, side) = (&space.facets.boundary[facet], self.chords[chord].side_set);
            let seeps = may_seep(facet) && net[side] < MAX_NET * gross[side];
            seeps.then(|| (facet.index, flows.net[chord] * facet.measure / flows.measures[chord]))
        });
        seeping.collect()
    }

    fn flows(&mut self, t: f64, counts: impl Fn(&BoundaryFacet) -> bool) -> Flows {
        let (Space { facets, mesh, dimension, .. }, width) =
            (&*self.space, self.rule.weights.len());
        let (count, mut beta) =
            (width * self.facets.len(), self.pools.zeros(dimension * width * self.facets.len()));
        self.sampled.evaluate(t, &[], &mut beta);
        let [net, gross, along, measures] = [(); 4].map(|()| self.pools.zeros(self.chords.len()));
        let mut flows = Flows { net, gross, along, measures };
        for (index, &(facet, chord)) in
            self.facets.iter().enumerate().filter(|(_, pair)| counts(&facets.boundary[pair.0]))
        {
            let facet = &facets.boundary[facet];
            // The facet's measure has the mean circumference in it.
            let flat = facet.measure / mesh.circumference(centroid(facet.simplex.vertices()));
            for ((at, weight), point) in
                self.rule.points.iter().zip(&self.rule.weights).zip(width * index..)
            {
                let (beta, weight) = (
                    component_at(&beta, count, point),
                    weight * flat * mesh.circumference(facet.simplex.point(at)),
                );
                flows.net[chord] += weight * dot(beta, facet.normal);
                flows.gross[chord] += weight * dot(beta, facet.normal).abs();
                flows.along[chord] += weight * norm(beta);
            }
            flows.measures[chord] += facet.measure;
        }
        flows
    }

    /// For each side set, the sum of the sizes of its chords' `flows`.
    fn sizes_by_side(&self, flows: &[f64]) -> Pooled {
        let mut sums = self.pools.zeros(self.space.mesh.side_sets.len());
        self.chords.iter().zip(flows).for_each(|(chord, flow)| sums[chord.side_set] += flow.abs());
        self.space.comm().sum_each(&mut sums);
        sums
    }

    /// Passes water across each edge, toward the chord with the lesser net flow for its measure; but no more than could pass between
    /// that edge and the side.
    fn even_out(&self, halo: &Halo, Flows { net, along, measures, .. }: &mut Flows) {
        let crossed = || self.chords.iter().enumerate().filter(|&(chord, _)| measures[chord] > 0.0);
        let [mut counts, mut inverses, mut most, mut densities] =
            [(); 4].map(|()| self.pools.zeros(halo.len));
        for (index, chord) in crossed() {
            for edge in chord.edges {
                counts[edge] += 1.0;
                inverses[edge] += measures[index].recip();
                // On an equilateral chord, the two terms are four times what an arc of that bend encloses.
                most[edge] += chord.bend * along[index];
            }
        }
        halo.sum(&mut [&mut counts, &mut inverses, &mut most]);
        let (mut passed, mut sizes) =
            (self.pools.zeros(3 * self.chords.len()), self.sizes_by_side(net));
        let mut is_settled = self.pools.zeros(sizes.len());
        for sweep in 1..=SWEEPS[1] {
            densities.fill(0.0);
            crossed().for_each(|(index, chord)| {
                chord.edges.iter().for_each(|&edge| densities[edge] += net[index] / measures[index])
            });
            halo.sum(&mut [&mut densities]);
            for (index, chord) in crossed().filter(|(_, chord)| is_settled[chord.side_set] == 0.0) {
                let density = net[index] / measures[index];
                for (passed, edge) in passed[3 * index..]
                    .iter_mut()
                    .zip(chord.edges)
                    .filter(|&(_, edge)| counts[edge] == 2.0)
                {
                    let wanted =
                        *passed + (2.0 * density - densities[edge]) / (3.0 * inverses[edge]);
                    let allowed = wanted.min(most[edge]).max(-most[edge]);
                    net[index] -= allowed - std::mem::replace(passed, allowed);
                }
            }
            if sweep >= SWEEPS[0] && sweep.is_power_of_two() {
                let before = std::mem::replace(&mut sizes, self.sizes_by_side(net));
                (0..sizes.len()).for_each(|side| {
                    is_settled[side] = f64::from(sizes[side] >= (1.0 - SETTLED) * before[side])
                });
                if !is_settled.contains(&0.0) {
                    break;
                }
            }
        }
    }
}
