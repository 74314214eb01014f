//! The given velocity at one time, with what it does at the sides. Nothing is projected here.

use std::rc::Rc;

use super::cells::CellFlow;
use super::measures::node_means;
use super::removal::{Sampling, share_of_real_water};
use super::sampled::SampledVelocity;
use super::seepage::Seepage;
use super::{Divergence, Supply, Velocity};
use crate::fem::{BoundaryFacet, Pooled, Pools, Space};
use crate::law::walls::{Crossings, Walls};

/// All methods that take `&mut self` are collective.
pub struct GivenFlow {
    space: Rc<Space>,
    pub sampled: SampledVelocity,
    pub walls: Walls,
    pub seepage: Option<Seepage>,
    divergence: Divergence,
    has_water: bool,
    /// For each node, the measure of its cells.
    pub supports: Vec<f64>,
    pub pools: Pools,
}

/// What [loading](GivenFlow::load) finds.
pub struct Loaded {
    /// The greatest in each cell.
    pub speeds: Pooled,
    /// ∫ β·∇φ_i
    pub tested: Pooled,
    /// The boundary facets that [seep](super::seepage), in their order, each with what leaves through it.
    pub seepage: Vec<(usize, f64)>,
}

impl GivenFlow {
    /// Collective.
    pub fn new(
        space: &Rc<Space>,
        velocity: &Velocity,
        walls: Walls,
        seepage: Option<Seepage>,
    ) -> Self {
        Self {
            space: space.clone(),
            sampled: SampledVelocity::new(space, &velocity.beta),
            walls,
            seepage,
            divergence: velocity.divergence,
            has_water: velocity.water.is_some(),
            supports: space.supports(),
            pools: Pools::default(),
        }
    }

    /// Sets the `table` to β·∇ξ_a, and the `crossings` to the facets that water may pass.
    pub fn load(&mut self, t: f64, table: &mut [f64], crossings: &mut Crossings) -> Loaded {
        let (space, mut speeds) = (&*self.space, self.pools.zeros(self.space.cells.len()));
        self.sampled.load(t);
        self.sampled.speeds(&mut speeds);
        let [fastest] = space.comm().max([speeds.iter().copied().fold(0.0, f64::max)]);
        self.sampled.find_crossings(&mut self.walls, fastest, crossings);
        let seepage = self
            .seepage
            .as_mut()
            .map(|seepage| seepage.at(t, &self.walls, crossings))
            .unwrap_or_default();
        seepage.iter().for_each(|&(facet, _)| crossings.forget_inflow(facet));
        // Water may then pass every side that the case does not call a wall, and not only where the given velocity crosses it.
        let opens_all = self.divergence.is_kept() || self.has_water;
        crossings.choose(|facet, is_crossed| {
            !self.walls.is_declared(&space.facets.boundary[facet]) && (opens_all || is_crossed)
        });
        crossings.fastest = 0.0;
        if self.has_water {
            // The given velocity no longer tells what enters.
            crossings.forget_inflows();
        }
        Loaded {
            speeds,
            tested: self.sampled.tested(table, self.divergence == Divergence::Advect),
            seepage,
        }
    }

    /// Sets `flow` to that of the time `t`, with its divergence.
    pub fn keep(&mut self, t: f64, flow: &mut CellFlow) {
        flow.table.resize(self.sampled.values.len(), 0.0);
        let Loaded { tested, seepage, .. } = self.load(t, &mut flow.table, &mut flow.crossings);
        let (space, width) = (&*self.space, self.space.facets.lumped.len());
        flow.time = t;
        node_means(space, &self.supports, &flow.table, Rc::make_mut(&mut flow.beta));
        let (divergence, mut seepage) =
            (flow.divergence.as_mut().expect("it is kept"), seepage.into_iter().peekable());
        divergence.fill(0.0);
        (0..space.halo.owned).for_each(|i| divergence[i] = -tested[i]);
        for facet in space.facets.boundary.iter().filter(|facet| flow.crossings.crosses(facet)) {
            let normal = &mut flow.normal[facet.index * width..][..width];
            match seepage.next_if(|seeping| seeping.0 == facet.index) {
                Some((_, outflow)) => normal.fill(outflow / facet.measure),
                None => self.sampled.normals(facet, normal),
            }
            for_each_moment(facet, normal, |node, flow| divergence[node] += flow);
        }
        space.halo.sum(&mut [divergence]);
    }

    /// The [share of real water](share_of_real_water) in the divergence of the velocity that was loaded last. Collective.
    pub fn real_water(
        &self,
        table: &[f64],
        tested: &[f64],
        crossings: &Crossings,
        supply: Option<&Supply>,
    ) -> f64 {
        let space = &*self.space;
        let [mut divergence, mut through_walls, mut loads] = [(); 3].map(|()| space.pool().zeros());
        (0..space.halo.owned).for_each(|i| divergence[i] = -tested[i]);
        let (mut normal, mut openings, mut beta) =
            (vec![0.0; space.facets.lumped.len()], Vec::new(), Vec::new());
        for facet in &space.facets.boundary {
            let (is_open, mut net) = (crossings.crosses(facet), 0.0);
            self.sampled.normals(facet, &mut normal);
            for_each_moment(facet, &normal, |node, flow| {
                divergence[node] += flow;
                *(if is_open { &mut net } else { &mut through_walls[node] }) += flow;
            });
            let [least, most] = [f64::min, f64::max]
                .map(|end| facet.measure * normal.iter().copied().fold(normal[0], end));
            openings.extend(is_open.then_some([net, least, most]));
        }
        node_means(space, &self.supports, table, &mut beta);
        for (cell, water) in
            supply.into_iter().flat_map(|supply| supply.in_cells(&supply.rates, &supply.table))
        {
            space
                .cells
                .nodes_of(cell)
                .zip(&space.element.fine.masses)
                .for_each(|(node, part)| loads[node] += water * part);
        }
        let sampling = Sampling {
            beta: &beta,
            divergence: &divergence,
            through_walls: &through_walls,
            supply: &loads,
            openings: &openings,
        };
        share_of_real_water(space, &sampling)
    }
}

/// Gives `take` each of a facet's nodes with ∫ φ_i β·n, for β·n at those.
fn for_each_moment(facet: &BoundaryFacet, normal: &[f64], mut take: impl FnMut(usize, f64)) {
    for (&node, row) in facet.nodes.iter().zip(facet.integrals.mass.chunks(normal.len())) {
        take(
            node as usize,
            facet.measure * row.iter().zip(normal).map(|(a, b)| a * b).sum::<f64>(),
        );
    }
}
