//! One quantity: its storage, and its flux F. That is a flow joined with what it carries, or f(u) alone.
//!
//! What it holds of a state is reached only through the [`Moment`], [`Fluxes`] or [`Waves`] that
//! loading the state returns, so it cannot be stale.

use std::rc::Rc;

use super::flow_view::FlowView;
use super::flux::NodalFlux;
use super::walls::{Crossings, Walls};
use super::{
    ConservationLaw, Divergence, Extent, Flow, FluxTable, Fluxes, Law, Moment, Range, Signal,
    StepConstants, Storage, Waves,
};
use crate::error::{Result, place, refuse};
use crate::fem::{Space, component_at};
use crate::mesh::geometry::{Point, centroid, norm};
use crate::simd::clip;

/// A domain counts as full when its mean is within this share of the range from an end. With a carried offset
/// that never moves, a channel that fills up fails the drift test.
const FULL: f64 = 0.05;

pub struct Transport {
    space: Rc<Space>,
    storage: Storage,
    flow: Option<FlowView>,
    /// Those that the waves of a flux f(u) run along. A flow has its own.
    walls: Option<Walls>,
    /// f, or the g that the flow carries unless that is u.
    nonlinear: Option<(Rc<dyn ConservationLaw>, NodalFlux)>,
    /// β g' at the nodes, by component, if there are both.
    carried_speed: Option<Vec<f64>>,
}

/// What the wave speeds depend on, besides the place.
#[derive(Clone, Copy, PartialEq)]
pub struct Speeds {
    pub on_time: bool,
    pub on_state: bool,
}

impl Speeds {
    pub fn are_fixed(self) -> bool {
        !self.on_time && !self.on_state
    }
}

impl Transport {
    /// Collective.
    pub fn new(space: &Rc<Space>, storage: Storage, law: Law) -> Self {
        let (flow, walls, law) = match law {
            Law::Flux { f, sides } => (None, Some(Walls::new(space, sides)), Some(f)),
            Law::Carried { flow, g } => (Some(FlowView::new(space, flow, &storage)), None, g),
        };
        let has_both = flow.is_some() && law.is_some();
        Self {
            space: space.clone(),
            storage,
            flow,
            walls,
            nonlinear: law.map(|law| (law, NodalFlux::new(space))),
            carried_speed: has_both.then(|| vec![0.0; space.dimension * space.len()]),
        }
    }

    pub fn storage(&self) -> &Storage {
        &self.storage
    }

    /// Unless the law is a flux f(u).
    pub fn flow(&self) -> Option<&Rc<Flow>> {
        self.flow.as_ref().map(|view| &view.flow)
    }

    /// Whether both are in one flow, or neither has any.
    pub fn shares_flow_with(&self, other: &Self) -> bool {
        self.flow().map(Rc::as_ptr) == other.flow().map(Rc::as_ptr)
    }

    pub fn speeds(&self) -> Speeds {
        let on_time = self.flow().is_some_and(|flow| !flow.is_steady());
        Speeds { on_time, on_state: self.nonlinear.is_some() }
    }

    /// The wave speed at the nodes of each cell, if it never changes: by the cell, the place in that, and the node. Collective.
    pub fn fixed_speed(&mut self) -> Result<Option<impl Fn(usize, usize, usize) -> Point>> {
        let (are_fixed, len) = (self.speeds().are_fixed(), self.space.len());
        let Some(view) = self.flow.as_mut().filter(|_| are_fixed) else { return Ok(None) };
        view.at_nodes(0.0)?;
        let view = &*view;
        Ok(Some(move |cell, local, node| match view.flow.is_exact() {
            true => view.in_cell(cell, local, node),
            false => component_at(view.beta(), len, node),
        }))
    }

    /// The velocity at the nodes, if it is not simply the case's formula. Collective.
    pub fn derived_velocity(&mut self, t: f64) -> Result<Option<&[f64]>> {
        let derived = self.flow.as_mut().filter(|view| view.flow.has_cells());
        derived.map(|flow| flow.at_nodes(t)).transpose()
    }

    /// The frames on either side of a time, if the wave speeds are linear in time between them.
    pub fn frames_around(&self, t: f64) -> Option<[f64; 2]> {
        self.flow().filter(|_| self.nonlinear.is_none())?.frames_around(t)
    }

    /// What makes the velocity depend on time.
    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        self.flow().into_iter().flat_map(|flow| flow.signals())
    }

    /// A time at which the flow is the same as at `t`. It stays between two switches of the wells' rates, so what is made of the flow
    /// can be kept. Collective.
    pub fn same_flow_as_at(&mut self, t: f64) -> Result<f64> {
        let Some(view) = &mut self.flow else { return Ok(t) };
        view.load_sides(t)?;
        Ok(view.cells().map_or(t, |cells| cells.same_as_at))
    }

    /// The flow in the cells at the time `t`, if there is one. Collective.
    pub(super) fn flow_at(&mut self, t: f64) -> Result<Option<&FlowView>> {
        self.flow.as_mut().map(|flow| flow.load_cells(t).map(|()| &*flow)).transpose()
    }

    /// Whether [`Moment::expansion`] has one.
    pub fn expands(&self) -> bool {
        self.flow().is_some_and(|flow| flow.divergence() == Divergence::Conserve)
    }

    /// Whether [`Fluxes::gains`] has any.
    pub fn advects(&self) -> bool {
        self.flow().is_some_and(|flow| flow.divergence() == Divergence::Advect)
    }

    /// Whether [`Moment::correction`] has one.
    pub fn corrects_velocity(&self) -> bool {
        self.flow().is_some_and(|flow| flow.is_exact())
    }

    /// Fails if a velocity is not finite at one of this rank's nodes.
    pub fn check_finite(&self, t: f64) -> Result<()> {
        self.flow().map_or(Ok(()), |flow| flow.check_finite(t))
    }

    /// The constants for states of this `extent` at the time `t`. `spare` ones save work, and have no
    /// bearing on the result. Collective.
    pub fn step_constants(
        &mut self,
        spare: Option<StepConstants>,
        extent: Extent,
        t: f64,
    ) -> Result<StepConstants> {
        let mut constants = spare.unwrap_or_else(|| StepConstants {
            extent,
            table: None,
            crossings: Crossings::none(&self.space),
            carried_offset: 0.0,
        });
        constants.extent = extent;
        self.extend_to_values(&mut constants, extent.tabulated_range)?;
        self.restrict_to_time(&mut constants, t)?;
        Ok(constants)
    }

    /// Makes the constants hold for all values in `tabulated_range`. Collective.
    pub fn extend_to_values(
        &mut self,
        constants: &mut StepConstants,
        tabulated_range: Range,
    ) -> Result<()> {
        constants.extent.tabulated_range = tabulated_range;
        if let Some((law, _)) = &self.nonlinear
            && constants
                .table
                .as_ref()
                .is_none_or(|table| table.tabulated_range() != tabulated_range)
        {
            let table = FluxTable::new(law, tabulated_range, constants.table.take());
            constants.table = Some(match self.flow {
                Some(_) => table.map_err(|error| error.at("equation.carried"))?,
                None => {
                    let table = table?;
                    self.find_crossings(&table, &mut constants.crossings)?;
                    table
                }
            });
        }
        // A domain that has filled up to an end of the range has no headroom for what the interpolant's
        // divergence would add, so there the carried offset moves to that end.
        let Extent { range: [low, high], mean, .. } = constants.extent;
        let full = [low, high].into_iter().find(|end| (mean - end).abs() < FULL * (high - low));
        constants.carried_offset = match self.flow().map(|flow| flow.divergence()) {
            None | Some(Divergence::Conserve) => 0.0,
            // Here the carried offset meets all of the divergence, so it must move with a constant that is added to the data.
            Some(Divergence::Advect) => constants.g(full.unwrap_or(low)),
            Some(_) => constants.g(full.unwrap_or(clip(0.0, low, high))),
        };
        Ok(())
    }

    /// Makes the constants hold for the time `t` too. Collective.
    pub fn extend_to_time(&mut self, constants: &mut StepConstants, t: f64) -> Result<()> {
        let Some(view) = &mut self.flow else { return Ok(()) };
        view.load_sides(t)?;
        view.flow.add_crossings(t, &mut constants.crossings)
    }

    /// Makes it hold for that time alone. Collective.
    pub fn restrict_to_time(&mut self, constants: &mut StepConstants, t: f64) -> Result<()> {
        if self.flow.is_some() {
            constants.crossings.clear();
        }
        self.extend_to_time(constants, t)
    }

    /// Where the waves of a flux f(u) cross the boundary. Collective.
    fn find_crossings(&mut self, table: &FluxTable, crossings: &mut Crossings) -> Result<()> {
        let (walls, space) = (self.walls.as_mut().expect("a flux has them"), &self.space);
        crossings.clear();
        for speed in table.directions {
            walls.add_crossings(|_, _| speed, norm(speed), crossings);
        }
        crossings.forget_inflows();
        if !walls.has_declared() {
            return Ok(());
        }
        let check = || {
            let mut facets = space.facets.boundary.iter();
            match facets.find(|facet| walls.is_declared(facet) && crossings.crosses(facet)) {
                None => Ok(()),
                Some(facet) => refuse!(
                    "the flux crosses the wall at {}, and only a velocity can be turned aside; give that side data instead",
                    place(&centroid(facet.simplex.vertices())[..space.dimension])
                ),
            }
        };
        space.comm().agree(check())
    }

    /// Enough for the boundary terms, which take a flux at their own points. Collective.
    pub fn moment<'s>(
        &'s mut self,
        constants: &'s StepConstants,
        u: &'s [f64],
        t: f64,
    ) -> Result<Moment<'s>> {
        self.flow.iter_mut().try_for_each(|flow| flow.load_sides(t))?;
        Ok(self.loaded_moment(constants, u, t))
    }

    /// Collective.
    pub fn fluxes<'s>(
        &'s mut self,
        constants: &'s StepConstants,
        u: &'s [f64],
        t: f64,
    ) -> Result<Fluxes<'s>> {
        self.flow.iter_mut().try_for_each(|flow| flow.load_cells(t))?;
        if let Some(((_, nodal), table)) = self.nonlinear.as_mut().zip(constants.table()) {
            nodal.load_values(table, u);
        }
        Ok(self.loaded_fluxes(constants, u, t))
    }

    /// Collective.
    pub fn waves<'s>(
        &'s mut self,
        constants: &'s StepConstants,
        u: &'s [f64],
        t: f64,
    ) -> Result<Waves<'s>> {
        let beta = self.flow.as_mut().map(|flow| flow.at_nodes(t)).transpose()?;
        if let Some(((_, nodal), table)) = self.nonlinear.as_mut().zip(constants.table()) {
            nodal.load_values(table, u);
            nodal.load_slopes(table, u);
            if let Some((speed, beta)) = self.carried_speed.as_mut().zip(beta) {
                let terms = beta.iter().zip(nodal.slope[..u.len()].iter().cycle());
                speed
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(speed, (beta, slope))| *speed = beta * slope);
            }
        }
        let fluxes = self.loaded_fluxes(constants, u, t);
        let speed = (self.carried_speed.as_deref())
            .or(fluxes.flow.map(FlowView::beta))
            .or(fluxes.nodal.map(|nodal| &nodal.slope[..]));
        Ok(Waves { fluxes, speed: speed.expect("a law has a velocity or a flux") })
    }

    fn loaded_moment<'s>(
        &'s self,
        constants: &'s StepConstants,
        u: &'s [f64],
        t: f64,
    ) -> Moment<'s> {
        Moment {
            space: &self.space,
            masses: self.storage.at(t),
            constants,
            flow: self.flow.as_ref(),
            u,
            t,
        }
    }

    fn loaded_fluxes<'s>(
        &'s self,
        constants: &'s StepConstants,
        u: &'s [f64],
        t: f64,
    ) -> Fluxes<'s> {
        let nodal = self.nonlinear.as_ref().map(|(_, nodal)| nodal);
        Fluxes { moment: self.loaded_moment(constants, u, t), nodal }
    }
}
