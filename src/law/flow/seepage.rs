//! A slight flow through a curved side, in 2D.
//!
//! A straight facet is a *chord* of the curve. Much of the flow along the side crosses it, out at one end and in at the other, and would
//! carry u with it. But the chord's ends are on the curve, so its net flow is that through the curve. The projection is given that alone.

use std::rc::Rc;

use crate::fem::{Field, Pools, Quadrature, Sampled, Space, by_component, component_at};
use crate::law::walls::{Crossings, Walls};
use crate::mesh::geometry::{distance, dot};
use crate::parallel::Halo;

/// Gauss's points on a facet. The rule is of order ten, since the net flow is a small difference.
const POINTS: usize = 5;
/// A side seeps if its chords' net flows are less than this share of all that crosses them.
const MAX_NET: f64 = 0.5;

pub struct Seepage {
    space: Rc<Space>,
    /// The boundary facets that are on a curve, each with its chord. A refined chord has several.
    facets: Vec<(usize, usize)>,
    /// Over the chords.
    halo: Halo,
    rule: Quadrature,
    pools: Pools,
    sampled: Box<dyn Sampled>,
}

/// All methods are collective.
impl Seepage {
    /// Unless no side can seep.
    pub fn new(space: &Rc<Space>, field: &Rc<dyn Field>, walls: &Walls) -> Option<Self> {
        let curved: Vec<_> = space
            .facets
            .boundary
            .iter()
            .filter(|facet| walls.is_curved(facet) && !walls.is_declared(facet))
            .collect();
        if space.dimension != 2 || space.comm().max([curved.len() as f64]) == [0.0] {
            return None;
        }
        let ends = |[a, b, _]: [u64; 3]| [a.min(b), a.max(b)];
        let mut chords: Vec<_> = curved.iter().map(|facet| ends(facet.on_curve)).collect();
        chords.sort_unstable();
        chords.dedup();
        let (halo, numbers) = Halo::of_keys(space.halo.comm.clone(), &chords);
        let chord =
            |on_curve| numbers[chords.partition_point(|&chord| chord < ends(on_curve))] as usize;
        let rule = Quadrature::gauss(1, POINTS);
        let points: Vec<_> = curved
            .iter()
            .flat_map(|facet| rule.points.iter().map(|at| facet.simplex.point(at)))
            .collect();
        Some(Self {
            space: space.clone(),
            facets: curved.iter().map(|facet| (facet.index, chord(facet.on_curve))).collect(),
            halo,
            sampled: field.at(&by_component(&points)),
            rule,
            pools: Pools::default(),
        })
    }

    /// Each of this rank's facets that seeps at the time `t`, with what leaves through it.
    pub fn at(&mut self, t: f64, crossings: &Crossings) -> Vec<(usize, f64)> {
        let (Space { facets, mesh, .. }, count) = (&*self.space, POINTS * self.facets.len());
        let mut beta = self.pools.zeros(2 * count);
        self.sampled.evaluate(t, &[], &mut beta);
        let crossed = || {
            self.facets
                .iter()
                .enumerate()
                .filter(|(_, (facet, _))| crossings.crosses(&facets.boundary[*facet]))
        };
        let [mut net, mut gross, mut measures] = [(); 3].map(|()| self.pools.zeros(self.halo.len));
        for (index, &(facet, chord)) in crossed() {
            let facet = &facets.boundary[facet];
            let length = distance(facet.simplex.corners[0], facet.simplex.corners[1]);
            for ((at, weight), point) in
                self.rule.points.iter().zip(&self.rule.weights).zip(POINTS * index..)
            {
                let flow = weight
                    * length
                    * mesh.circumference(facet.simplex.point(at))
                    * dot(component_at(&beta, count, point), facet.normal);
                (net[chord], gross[chord]) = (net[chord] + flow, gross[chord] + flow.abs());
            }
            measures[chord] += facet.measure;
        }
        self.halo.sum(&mut [&mut net, &mut gross, &mut measures]);
        let part_of = |(facet, chord): (usize, usize), flows: &[f64]| {
            flows[chord] * facets.boundary[facet].measure / measures[chord]
        };
        let mut of_sides = self.pools.zeros(2 * mesh.side_sets.len());
        for (_, &(facet, chord)) in crossed() {
            let side = facets.boundary[facet].side_set;
            of_sides[2 * side] += part_of((facet, chord), &net).abs();
            of_sides[2 * side + 1] += part_of((facet, chord), &gross);
        }
        self.space.comm().sum_each(&mut of_sides);
        let seeps = |facet: usize| {
            let [net, gross] = of_sides.as_chunks().0[facets.boundary[facet].side_set];
            net < MAX_NET * gross
        };
        crossed()
            .filter(|(_, (facet, _))| seeps(*facet))
            .map(|(_, &pair)| (pair.0, part_of(pair, &net)))
            .collect()
    }
}
