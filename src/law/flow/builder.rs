//! Makes the velocity in use at one time, from the [given](super::given) one.

use std::cell::RefCell;
use std::rc::Rc;

use super::cells::CellFlow;
use super::conductivity::Conductivity;
use super::equilibration::{Boundary, Tables};
use super::footprint::{Footprint, footprints};
use super::given::{GivenFlow, Loaded};
use super::measures::{distance_between, node_means};
use super::outlets::Outlets;
use super::projection::Projection;
use super::supply::Supplies;
use super::{Divergence, Supply, Velocity};
use crate::error::{Error, Result};
use crate::fem::{Pooled, Space};
use crate::law::Resolution;
use crate::law::walls::Crossings;

/// All methods that may fail are collective.
pub struct VelocityBuilder {
    space: Rc<Space>,
    given: GivenFlow,
    /// Unless the divergence is kept.
    tables: Option<Rc<Tables>>,
    /// The last one.
    projection: Option<Rc<RefCell<Projection>>>,
    supplies: Option<Supplies>,
    pub footprints: Rc<[Footprint]>,
    outlets: Outlets,
    /// The memory of those of the last background.
    spare_crossings: Option<Crossings>,
    /// Whether it measures each velocity for real water. One that is made anew at every stage is [surveyed](Self::survey).
    measures_all: bool,
    /// The greatest [share](GivenFlow::real_water) so far.
    pub removed_water: f64,
}

/// The flow at one time, but for the wells whose rates change.
pub struct Background {
    pub time: f64,
    /// The given β·∇ξ_a at the nodes of each cell, and its L2 norm.
    given: Pooled,
    size: f64,
    /// That of what has been taken off it already.
    removed: f64,
    p: Pooled,
    projection: Rc<RefCell<Projection>>,
    crossings: Crossings,
    seepage: Vec<(usize, f64)>,
    /// If there is any: the supply, and the L2 norm of what the potential would take off the given velocity without that.
    supply: Option<(Rc<Supply>, f64)>,
}

impl VelocityBuilder {
    /// For the times up to `end`.
    pub fn new(
        space: &Rc<Space>,
        velocity: &Velocity,
        mut given: GivenFlow,
        end: f64,
    ) -> Result<Self> {
        let background = velocity.background();
        let wells = velocity.water.as_ref().map_or(&[][..], |water| &water.wells);
        let mut of_wells = Rc::<[Footprint]>::default();
        if !wells.is_empty() {
            let mut speeds = vec![0.0; space.cells.len()];
            for t in Resolution::landmarks(space, &velocity.beta, end) {
                given.sampled.load(t);
                speeds
                    .iter_mut()
                    .zip(given.sampled.speeds_through())
                    .for_each(|(sum, speed)| *sum += speed);
            }
            of_wells = footprints(space, wells, &speeds)?.into();
        }
        let is_open = space.facets.boundary.iter().any(|facet| !given.walls.is_declared(facet));
        let is_closed = space.comm().max([f64::from(is_open)]) == [0.0];
        let supplies = velocity
            .water
            .clone()
            .map(|water| Supplies::new(space, water, of_wells.clone(), is_closed, end));
        let mut builder = Self {
            space: space.clone(),
            given,
            tables: (!velocity.divergence.is_kept()).then(|| Rc::new(Tables::new(space))),
            projection: None,
            supplies: supplies.transpose()?,
            footprints: of_wells,
            outlets: Outlets::new(space),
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
            let (mut table, mut crossings) = (self.table(), Crossings::none(&self.space));
            let (supply, loaded) =
                (self.supply_at(t, None)?, self.given.load(t, &mut table, &mut crossings));
            let water =
                self.given.real_water(&table, &loaded.tested, &crossings, supply.as_deref());
            self.removed_water = self.removed_water.max(water);
        }
        Ok(())
    }

    /// For β·∇ξ_a.
    fn table(&self) -> Pooled {
        self.given.pools.zeros(self.given.sampled.values.len())
    }

    /// If there are wells or recharge. The time may be between two `frames` of the flow.
    pub fn supply_at(&mut self, t: f64, frames: Option<[f64; 2]>) -> Result<Option<Rc<Supply>>> {
        self.supplies.as_mut().map(|supplies| supplies.at(t, frames)).transpose()
    }

    /// Sets `flow` to the velocity at the time `t`, if no well has a schedule.
    pub fn make(&mut self, t: f64, flow: &mut CellFlow) -> Result<()> {
        if self.tables.is_none() {
            self.given.keep(t, flow);
            return Ok(());
        }
        // A pump may well draw water in through an open side.
        let has_outlets = self.supplies.is_none();
        self.outlets.reset();
        loop {
            let background = self.background(t)?;
            if has_outlets {
                self.outlets.find(&self.given, &background.crossings);
            }
            self.project(
                &background,
                background.supply.as_ref().map(|(supply, _)| &**supply),
                flow,
            )?;
            self.spare_crossings = Some(background.crossings);
            if !has_outlets || !self.outlets.close_against(&flow.normal) {
                return Ok(());
            }
        }
    }

    pub fn background(&mut self, t: f64) -> Result<Background> {
        let (space, supply, mut given) =
            (self.space.clone(), self.supply_at(t, None)?, self.table());
        let mut crossings = self.spare_crossings.take().unwrap_or_else(|| Crossings::none(&space));
        let mut loaded = self.given.load(t, &mut given, &mut crossings);
        let size = distance_between(&space, &given, None);
        if !size.is_finite() {
            return Err(Error::failure("the velocity is not finite"));
        }
        if self.measures_all && !self.outlets.has_closed {
            let water =
                self.given.real_water(&given, &loaded.tested, &crossings, supply.as_deref());
            self.removed_water = self.removed_water.max(water);
        }
        crossings.choose(|facet, is_crossed| is_crossed && !self.outlets.is_closed(facet));
        let has_both = supply.is_some() && space.comm().max([loaded.seepage.len() as f64]) != [0.0];
        let removed = if has_both {
            self.make_exact(&mut given, size, &crossings, &mut loaded)?
        } else {
            0.0
        };
        let Loaded { speeds, mut tested, mut seepage } = loaded;
        let shared = self.projection_for(speeds, (&crossings, &seepage), supply.as_deref());
        let mut projection = shared.borrow_mut();
        let mut p = projection.potential_with(&mut seepage, &mut tested, size)?;
        let with_supply = |supply: Rc<Supply>| {
            let mut removed = self.table();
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
            removed,
            p,
            projection: shared.clone(),
            crossings,
            seepage,
            supply,
        })
    }

    /// Makes a `table` of some L2 `size` exact as if there were no wells or recharge, and returns the size of the change. Their own flow
    /// can then pass a side that seeps.
    fn make_exact(
        &mut self,
        table: &mut Pooled,
        size: f64,
        crossings: &Crossings,
        loaded: &mut Loaded,
    ) -> Result<f64> {
        let (space, mut seepage) = (self.space.clone(), std::mem::take(&mut loaded.seepage));
        let [mut exact, mut speeds, mut normal] = [
            table.len(),
            space.cells.len(),
            space.facets.boundary.len() * space.facets.lumped.len(),
        ]
        .map(|len| self.given.pools.zeros(len));
        exact.copy_from_slice(table);
        speeds.copy_from_slice(&loaded.speeds);
        let shared = self.projection_for(speeds, (crossings, &seepage), None);
        let mut projection = shared.borrow_mut();
        let p = projection.potential_with(&mut seepage, &mut loaded.tested, size)?;
        projection.finish(
            &p,
            None,
            Boundary { seepage: &seepage, outlets: &[] },
            &mut exact,
            &mut normal,
        )?;
        loaded.tested.fill(0.0);
        Ok(distance_between(&space, &std::mem::replace(table, exact), Some(table)))
    }

    /// For the given velocity's `speeds` in the cells, and the facets that it crosses and seeps through. It is the last one, if that serves.
    fn projection_for(
        &mut self,
        mut speeds: Pooled,
        (crossings, seepage): (&Crossings, &[(usize, f64)]),
        supply: Option<&Supply>,
    ) -> Rc<RefCell<Projection>> {
        let is_open = &|facet: usize| {
            crossings.crosses(&self.space.facets.boundary[facet])
                && seepage.binary_search_by_key(&facet, |seeping| seeping.0).is_err()
        };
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
            ))));
        }
        self.projection.clone().expect("it has been made")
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
            Boundary { seepage: &background.seepage, outlets: self.outlets.open() },
            &mut flow.table,
            &mut flow.normal,
        )?;
        node_means(space, &self.given.supports, &flow.table, Rc::make_mut(&mut flow.beta));
        // The given velocity may have the supply's flow in it, or not.
        let removed = distance_between(space, &flow.table, Some(&**given));
        let removed =
            background.supply.as_ref().map_or(removed, |&(_, without)| removed.min(without));
        flow.correction =
            Some(if *size == 0.0 { 0.0 } else { removed.hypot(background.removed) / size });
        flow.flows_everywhere = *size > 0.0 && !projection.conductivity.has_slow_cells;
        flow.time = background.time;
        flow.crossings.clear();
        flow.crossings.include(&background.crossings);
        Ok(())
    }
}
