//! Makes the velocity in use at one time: samples the given one, deals with its divergence, and finds what it does
//! at the nodes and the sides.

use std::cell::RefCell;
use std::rc::Rc;

use super::cells::{CellFlow, distance_between, node_means};
use super::conductivity::Conductivity;
use super::equilibration::Tables;
use super::footprint::{Footprint, footprints};
use super::projection::Projection;
use super::removal::{Sampling, share_of_real_water};
use super::sampled::SampledVelocity;
use super::seepage::Seepage;
use super::supply::Supplies;
use super::{Divergence, Supply, Velocity};
use crate::error::{Error, Result};
use crate::fem::{
    Batch, BoundaryFacet, Element, Kernel, Nodal, Pooled, Pools, Sizes, Slopes, Space, add_tested,
};
use crate::law::Resolution;
use crate::law::walls::{Crossings, Walls};
use crate::mesh::geometry::dot;
use crate::simd::{ZipInline, multiply_add};

/// All methods that may fail are collective.
pub struct VelocityBuilder {
    space: Rc<Space>,
    sampled: SampledVelocity,
    walls: Walls,
    seepage: Option<Seepage>,
    /// Whether water may pass every side that the case does not call a wall, and not only where the given velocity crosses it.
    opens_all: bool,
    is_advective: bool,
    /// Unless the divergence is kept.
    tables: Option<Rc<Tables>>,
    /// The last one.
    projection: Option<Rc<RefCell<Projection>>>,
    supplies: Option<Supplies>,
    pub footprints: Rc<[Footprint]>,
    /// For each node, the measure of its cells.
    supports: Vec<f64>,
    pools: Pools,
    /// The memory of those of the last background.
    spare_crossings: Option<Crossings>,
    /// Whether it measures each velocity for real water. One that is made anew at every stage is [surveyed](Self::survey).
    measures_all: bool,
    /// The greatest [share](share_of_real_water) so far.
    pub removed_water: f64,
}

/// The flow at one time, but for the wells whose rates change.
pub struct Background {
    pub time: f64,
    /// The given β·∇ξ_a at the nodes of each cell, and its L2 norm.
    given: Pooled,
    size: f64,
    p: Pooled,
    projection: Rc<RefCell<Projection>>,
    crossings: Crossings,
    seepage: Vec<(usize, f64)>,
    /// If there is any: the supply, and the L2 norm of what the potential would take off the given velocity without that.
    supply: Option<(Rc<Supply>, f64)>,
}

impl VelocityBuilder {
    /// For the times up to `end`.
    pub fn new(space: &Rc<Space>, velocity: &Velocity, walls: Walls, end: f64) -> Result<Self> {
        let (mut sampled, background) =
            (SampledVelocity::new(space, &velocity.beta), velocity.background());
        let wells = velocity.water.as_ref().map_or(&[][..], |water| &water.wells);
        let mut of_wells = Rc::<[Footprint]>::default();
        if !wells.is_empty() {
            let mut speeds = vec![0.0; space.cells.len()];
            for t in Resolution::landmarks(space, &velocity.beta, end) {
                sampled.load(t);
                speeds
                    .iter_mut()
                    .zip(sampled.speeds_through())
                    .for_each(|(sum, speed)| *sum += speed);
            }
            of_wells = footprints(space, wells, &speeds)?.into();
        }
        let is_open = space.facets.boundary.iter().any(|facet| !walls.is_declared(facet));
        let is_closed = space.comm().max([f64::from(is_open)]) == [0.0];
        let supplies = velocity
            .water
            .clone()
            .map(|water| Supplies::new(space, water, of_wells.clone(), is_closed, end));
        let opens_all = velocity.divergence.is_kept() || velocity.water.is_some();
        let mut builder = Self {
            space: space.clone(),
            sampled,
            seepage: (!opens_all).then(|| Seepage::new(space, &velocity.beta, &walls)).flatten(),
            walls,
            opens_all,
            is_advective: velocity.divergence == Divergence::Advect,
            tables: (!velocity.divergence.is_kept()).then(|| Rc::new(Tables::new(space))),
            projection: None,
            supplies: supplies.transpose()?,
            footprints: of_wells,
            supports: space.supports(),
            pools: Pools::default(),
            spare_crossings: None,
            measures_all: velocity.divergence == Divergence::Remove
                && (background.is_steady() || background.is_linear_between_frames()),
            removed_water: 0.0,
        };
        if velocity.divergence == Divergence::Remove && !builder.measures_all {
            builder.survey(Resolution::landmarks(space, background, end))?;
        }
        Ok(builder)
    }

    /// Looks for real water at a few `times`.
    fn survey(&mut self, times: Vec<f64>) -> Result<()> {
        for t in times {
            let (mut table, mut crossings) =
                (self.pools.zeros(self.sampled.values.len()), Crossings::none(&self.space));
            let (supply, (_, tested)) =
                (self.supply_at(t, None)?, self.load(t, &mut table, &mut crossings));
            self.measure(&table, &tested, &crossings, supply.as_deref());
        }
        Ok(())
    }

    /// If there are wells or recharge. The time may be between two `frames` of the flow.
    pub fn supply_at(&mut self, t: f64, frames: Option<[f64; 2]>) -> Result<Option<Rc<Supply>>> {
        self.supplies.as_mut().map(|supplies| supplies.at(t, frames)).transpose()
    }

    /// Samples the given velocity. Sets the `table` to β·∇ξ_a, and the `crossings` to the facets that water may pass. Returns its speed
    /// in each cell, and ∫ β·∇φ_i. Collective.
    fn load(&mut self, t: f64, table: &mut [f64], crossings: &mut Crossings) -> (Pooled, Pooled) {
        let (space, mut speeds) = (&*self.space, self.pools.zeros(self.space.cells.len()));
        self.sampled.load(t);
        self.sampled.speeds(&mut speeds);
        let [fastest] = space.comm().max([speeds.iter().copied().fold(0.0, f64::max)]);
        self.sampled.find_crossings(&mut self.walls, fastest, crossings);
        crossings.choose(|facet, is_crossed| {
            !self.walls.is_declared(&space.facets.boundary[facet]) && (self.opens_all || is_crossed)
        });
        crossings.fastest = 0.0;
        if self.supplies.is_some() {
            // The given velocity no longer tells what enters.
            crossings.forget_inflows();
        }
        let mut tested = space.pool().zeros();
        space.assemble_shares(
            &mut Tested { values: &self.sampled.values, table, is_interpolated: self.is_advective },
            &mut [&mut tested],
        );
        (speeds, tested)
    }

    /// Sets `flow` to the velocity at the time `t`, if no well has a schedule.
    pub fn make(&mut self, t: f64, flow: &mut CellFlow) -> Result<()> {
        if self.tables.is_some() {
            let background = self.background(t)?;
            self.project(
                &background,
                background.supply.as_ref().map(|(supply, _)| &**supply),
                flow,
            )?;
            self.spare_crossings = Some(background.crossings);
            return Ok(());
        }
        flow.table.resize(self.sampled.values.len(), 0.0);
        let (space, (_, tested)) =
            (self.space.clone(), self.load(t, &mut flow.table, &mut flow.crossings));
        flow.time = t;
        node_means(&space, &self.supports, &flow.table, Rc::make_mut(&mut flow.beta));
        let (divergence, width) =
            (flow.divergence.as_mut().expect("it is kept"), space.facets.lumped.len());
        divergence.fill(0.0);
        (0..space.halo.owned).for_each(|i| divergence[i] = -tested[i]);
        for facet in space.facets.boundary.iter().filter(|facet| flow.crossings.crosses(facet)) {
            self.cross(facet, &mut flow.normal[facet.index * width..][..width], |node, flow| {
                divergence[node] += flow
            });
        }
        space.halo.sum(&mut [divergence]);
        Ok(())
    }

    pub fn background(&mut self, t: f64) -> Result<Background> {
        let (space, supply) = (self.space.clone(), self.supply_at(t, None)?);
        let mut given = self.pools.zeros(self.sampled.values.len());
        let mut crossings = self.spare_crossings.take().unwrap_or_else(|| Crossings::none(&space));
        let (speeds, mut tested) = self.load(t, &mut given, &mut crossings);
        let size = distance_between(&space, &given, None);
        if !size.is_finite() {
            return Err(Error::failure("the velocity is not finite"));
        }
        if self.measures_all {
            self.measure(&given, &tested, &crossings, supply.as_deref());
        }
        let mut seepage =
            self.seepage.as_mut().map(|seepage| seepage.at(t, &crossings)).unwrap_or_default();
        seepage.iter().for_each(|&(facet, _)| crossings.forget_inflow(facet));
        let is_open = |facet: usize| {
            crossings.crosses(&space.facets.boundary[facet])
                && seepage.binary_search_by_key(&facet, |seeping| seeping.0).is_err()
        };
        let shared = self.projection_for(speeds, &is_open, supply.as_deref())?;
        let mut projection = shared.borrow_mut();
        if self.seepage.is_some() {
            projection.conductivity.balance(&space, &mut seepage);
            tested[space.halo.owned..].fill(0.0);
            for &(facet, flow) in &seepage {
                let nodes =
                    space.facets.boundary[facet].nodes.iter().zip(&space.facets.integrals.weights);
                nodes.for_each(|(&node, weight)| tested[node as usize] -= flow * weight);
            }
            space.halo.sum(&mut [&mut tested]);
        }
        let mut p = projection.potential.solve(&tested, size)?;
        let with_supply = |supply: Rc<Supply>| {
            let mut removed = self.pools.zeros(given.len());
            projection.potential.subtract(&p, &mut removed);
            projection
                .add_steady_supply(&supply, &mut p)
                .map(|()| (supply, distance_between(&space, &removed, None)))
        };
        let supply = supply.map(with_supply).transpose()?;
        Ok(Background {
            time: t,
            given,
            size,
            p,
            projection: shared.clone(),
            crossings,
            seepage,
            supply,
        })
    }

    /// For the given velocity's `speeds` in the cells, and the facets that are no walls. It is the last one, if that serves.
    fn projection_for(
        &mut self,
        mut speeds: Pooled,
        is_open: &dyn Fn(usize) -> bool,
        supply: Option<&Supply>,
    ) -> Result<Rc<RefCell<Projection>>> {
        let (space, tables) =
            (&self.space, self.tables.as_ref().expect("the divergence is removed"));
        Conductivity::of_speeds(space, &mut speeds, supply);
        let find = || Conductivity::new(space, &tables.facets, &speeds, is_open, supply);
        // Only a supply can open further cells.
        let found = supply.map(|_| find());
        let of_cells = found.as_ref().map_or(&*speeds, |found| &found.of_cells);
        if self
            .projection
            .as_ref()
            .is_none_or(|last| !last.borrow().conductivity.has(space, of_cells, is_open))
        {
            self.projection = None;
            self.projection = Some(Rc::new(RefCell::new(Projection::new(
                space,
                tables,
                found.unwrap_or_else(find),
            )?)));
        }
        Ok(self.projection.clone().expect("it has been made"))
    }

    /// Sets `flow` to the exact velocity of a `background`, with the wells' rates of a `supply`.
    pub fn project(
        &self,
        background: &Background,
        supply: Option<&Supply>,
        flow: &mut CellFlow,
    ) -> Result<()> {
        let (space, Background { given, size, .. }) = (&*self.space, background);
        let (mut projection, mut p) =
            (background.projection.borrow_mut(), space.pool().copy_of(&background.p));
        supply.iter().try_for_each(|supply| projection.add_scheduled_supply(supply, &mut p))?;
        flow.table.clear();
        flow.table.extend_from_slice(given);
        flow.corrections.get_mut().forget();
        let recharge = background.supply.as_ref().map(|(supply, _)| &supply.table[..]);
        projection.finish(
            &p,
            supply.zip(recharge),
            &background.seepage,
            &mut flow.table,
            &mut flow.normal,
        )?;
        node_means(space, &self.supports, &flow.table, Rc::make_mut(&mut flow.beta));
        // The given velocity may have the supply's flow in it, or not.
        let removed = distance_between(space, &flow.table, Some(&**given));
        let removed =
            background.supply.as_ref().map_or(removed, |&(_, without)| removed.min(without));
        flow.correction = Some(if *size == 0.0 { 0.0 } else { removed / size });
        flow.time = background.time;
        flow.crossings.clear();
        flow.crossings.include(&background.crossings);
        Ok(())
    }

    /// Sets `normal` to the given β·n at a facet's nodes, and gives `take` each one's ∫ φ_i β·n.
    fn cross(&self, facet: &BoundaryFacet, normal: &mut [f64], mut take: impl FnMut(usize, f64)) {
        for (normal, &local) in
            normal.iter_mut().zip(&self.space.element.facet_nodes[facet.opposite])
        {
            *normal = dot(self.sampled.at(facet.cell, local), facet.normal);
        }
        for (&node, row) in facet.nodes.iter().zip(facet.integrals.mass.chunks(normal.len())) {
            take(
                node as usize,
                facet.measure * row.iter().zip(&*normal).map(|(a, b)| a * b).sum::<f64>(),
            );
        }
    }

    /// Finds the share of real water in the divergence of the velocity that has been [loaded](Self::load). Collective.
    fn measure(
        &mut self,
        table: &[f64],
        tested: &[f64],
        crossings: &Crossings,
        supply: Option<&Supply>,
    ) {
        let space = &*self.space;
        let [mut divergence, mut through_walls, mut loads] = [(); 3].map(|()| space.pool().zeros());
        (0..space.halo.owned).for_each(|i| divergence[i] = -tested[i]);
        let (mut normal, mut openings, mut beta) =
            (vec![0.0; space.facets.lumped.len()], Vec::new(), Vec::new());
        for facet in &space.facets.boundary {
            let (is_open, mut net) = (crossings.crosses(facet), 0.0);
            self.cross(facet, &mut normal, |node, flow| {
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
        self.removed_water = self.removed_water.max(share_of_real_water(space, &sampling));
    }
}

/// Adds ∫ β·∇φ_i to a field, and keeps β·∇ξ_a.
struct Tested<'a> {
    /// β at the nodes of each cell, one table for each component.
    values: &'a [f64],
    table: &'a mut [f64],
    /// Whether β·∇φ_i is interpolated before it is integrated, as the advective form has it.
    is_interpolated: bool,
}

impl Kernel for Tested<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (row, mut tested) = (batch.row_mut(self.table, E::D * E::NODES), batch.zeros());
        for a in 0..E::D {
            let mut along: Nodal<E> = batch.zeros();
            for (axis, &gradient) in batch.reference_gradient(a).iter().enumerate() {
                let beta = batch.nodal(&self.values[axis * (self.values.len() / E::D)..], 0, 1);
                for (along, &beta) in along.iter_mut().zip_inline(beta.iter()) {
                    *along = along.add_product(gradient, beta);
                }
            }
            for (node, along) in along.iter_mut().enumerate() {
                along.store(row, a * E::NODES + node);
                *along = batch.measure() * *along;
            }
            if !self.is_interpolated {
                add_tested(element, batch, a, &along, &mut tested);
                continue;
            }
            let (weights, mut moments): (_, Slopes<E>) = (batch.weights(element), batch.zeros());
            for (moment, psi) in moments.iter_mut().zip_inline(element.embed.chunks_exact(E::NODES))
            {
                for node in 0..E::NODES {
                    *moment = moment.add_scaled(psi[node], weights[node] * along[node]);
                }
            }
            multiply_add(&element.derivative_transposed[a], &moments, &mut tested);
        }
        batch.scatter(&tested, out[0]);
    }
}
