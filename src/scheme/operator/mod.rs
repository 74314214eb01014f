//! The terms of the equation on the mesh: their rates at a state and a time, into the caller's vectors.
//!
//! The operator knows no step, no tableau and no mass balance. It keeps the fields that it last loaded, to
//! save work, but each result is a function of the call's arguments alone.

pub mod assembled;
mod diffusion;
mod first_order;
mod high_order;
mod penalty;
mod reaction;
mod residual;
mod sides;
mod tensor;

pub use diffusion::stiffness_factor;
pub use first_order::{FirstOrder, GODUNOV_CFL, Viscosity, WaveSums};
pub use high_order::Stabilisers;
pub use penalty::{FacetSpeed, InteriorPenalty};
pub use reaction::{Extremes, Reaction};
pub use residual::{Projection, Residual, Scale};
pub use sides::{BoundaryKind, Entry, Outflow, Port};

use std::rc::Rc;

use crate::error::Result;
use crate::fem::{Field, MassSolver, Masses, Pooled, Space};
use crate::law::{
    Blend, Equation, Fluxes, Moment, Range, Signal, Source, StepConstants, Transport, Waves, range,
};
use diffusion::Diffusion;
use first_order::LowOrder;
use high_order::HighOrder;
use sides::Sides;

pub struct Operator {
    pub space: Rc<Space>,
    /// It makes the constants that the operator is evaluated in.
    pub transport: Transport,
    pub mass: Rc<MassSolver>,
    first_order: FirstOrder,
    /// It is made when it is first wanted.
    low_order: Option<Rc<LowOrder>>,
    sides: Sides,
    diffusion: Option<Diffusion>,
    reaction: Option<Reaction>,
}

/// Where the operator is evaluated.
#[derive(Clone, Copy)]
pub struct At<'a> {
    pub constants: &'a StepConstants,
    pub u: &'a [f64],
    pub t: f64,
}

impl Operator {
    /// Collective.
    pub fn new(space: &Rc<Space>, equation: Equation, first_order: FirstOrder) -> Self {
        let transport = Transport::new(space, equation.storage.clone(), equation.law.clone());
        let mass = Rc::new(MassSolver::new(space, equation.storage.at(0.0)));
        Self::around(space, transport, (first_order, None, mass), equation)
    }

    /// For another equation with the same storage. It shares the tables of a flow that is the same too. Collective.
    pub fn for_equation(&self, equation: Equation) -> Self {
        let transport = Transport::new(&self.space, equation.storage.clone(), equation.law.clone());
        let low_order =
            self.low_order.clone().filter(|_| transport.shares_flow_with(&self.transport));
        Self::around(
            &self.space,
            transport,
            (self.first_order, low_order, self.mass.clone()),
            equation,
        )
    }

    /// Frees the tables of the low-order scheme, which implicit steps do not take.
    pub fn release_low_order(&mut self) {
        self.low_order = None;
    }

    fn around(
        space: &Rc<Space>,
        transport: Transport,
        (first_order, low_order, mass): (FirstOrder, Option<Rc<LowOrder>>, Rc<MassSolver>),
        Equation {
            storage,
            spreading,
            source,
            sides,
            injection,
            usual_values,
            integrates_sides,
            ..
        }: Equation,
    ) -> Self {
        let usual = integrates_sides.then_some(usual_values);
        let sides = Sides::new(space, &transport, sides, injection, spreading.is_some(), usual);
        let diffusion = spreading
            .map(|given| Diffusion::new(space, given, &transport, |cells| sides.stiffen(cells)));
        let source = source.map(|source| Source::new(space, storage.at(0.0), source, usual_values));
        let reaction = Reaction::new(source, transport.expands());
        Self {
            space: space.clone(),
            transport,
            mass,
            first_order,
            low_order,
            sides,
            diffusion,
            reaction,
        }
    }

    /// The storage's, at a time.
    pub fn masses(&self, t: f64) -> &Rc<Masses> {
        self.transport.storage().at(t)
    }

    /// The terms of the high-order scheme. Collective.
    pub fn fluxes<'a>(&'a mut self, At { constants, u, t }: At<'a>) -> Result<FluxTerms<'a>> {
        self.diffusion(t)?;
        let Self { transport, mass, sides, diffusion, reaction, .. } = self;
        let (diffusion, reaction) = (diffusion.as_ref(), reaction.as_mut());
        Ok(FluxTerms {
            fluxes: transport.fluxes(constants, u, t)?,
            mass,
            reaction,
            sides,
            diffusion,
            blend: None,
        })
    }

    /// The terms that need the wave speeds. Collective.
    pub fn waves<'a>(&'a mut self, At { constants, u, t }: At<'a>) -> Result<WaveTerms<'a>> {
        self.diffusion(t)?;
        let Self { space, transport, mass, first_order, low_order, sides, diffusion, .. } = self;
        let low_order = match low_order {
            Some(made) => made,
            None => low_order.insert(Rc::new(LowOrder::new(space, *first_order, transport)?)),
        };
        let (waves, diffusion) = (transport.waves(constants, u, t)?, diffusion.as_ref());
        sides.load(&waves);
        Ok(WaveTerms { waves, mass, low_order, sides, diffusion })
    }

    /// The reaction alone, if there is one. Collective.
    pub fn reaction<'a>(
        &'a mut self,
        at: At<'a>,
    ) -> Result<Option<(&'a mut Reaction, Moment<'a>)>> {
        let Some(reaction) = &mut self.reaction else { return Ok(None) };
        Ok(Some((reaction, self.transport.moment(at.constants, at.u, at.t)?)))
    }

    /// Diffusion at the time `t`, if there is any. Collective.
    pub fn diffusion(&mut self, t: f64) -> Result<Option<&Diffusion>> {
        self.diffusion
            .as_mut()
            .map(|diffusion| diffusion.load(t, &mut self.transport).map(|()| &*diffusion))
            .transpose()
    }

    /// Gives `take` each of this rank's nodes where boundary data enter or are held, with their value.
    /// Collective.
    pub fn boundary_values(&mut self, at: At, mut take: impl FnMut(usize, f64)) -> Result<()> {
        let moment = self.transport.moment(at.constants, at.u, at.t)?;
        self.sides.active_data(&moment, &mut |_, node, g| take(node, g));
        Ok(())
    }

    /// Gives `take` each of this rank's boundary facets on which the case prescribes something. Collective.
    pub fn kinds(&mut self, at: At, take: &mut dyn FnMut(usize, BoundaryKind)) -> Result<()> {
        self.sides.kinds(&self.transport.moment(at.constants, at.u, at.t)?, take);
        Ok(())
    }

    /// Gives `take` each of this rank's nodes where a well or the recharge takes water out, with the rate. Collective.
    pub fn outlets(&mut self, at: At, take: &mut dyn FnMut(Port, usize, f64)) -> Result<()> {
        self.sides.outlets(&self.transport.moment(at.constants, at.u, at.t)?, take);
        Ok(())
    }

    /// For each well, the value in what it injects.
    pub fn injected_values(&self) -> impl Iterator<Item = Option<&dyn Field>> + Clone {
        self.sides.wells.iter().flat_map(|wells| wells.values())
    }

    /// How many this rank has.
    pub fn ports(&self) -> usize {
        self.space.facets.boundary.len() + 2 * self.sides.further_budget_terms
    }

    /// How many the mass balance has.
    pub fn budget_terms(&self) -> usize {
        self.space.mesh.side_sets.len() + self.sides.further_budget_terms
    }

    /// This rank's nodes on sides with a flux.
    pub fn nodes_with_a_flux(&self) -> impl Iterator<Item = usize> {
        self.sides.fluxes.iter().flat_map(|side| side.nodes())
    }

    /// The `range`, with its ends moved toward the `values` at those nodes, as far as their flux points out of it between two
    /// times. There is none without such sides. Collective.
    pub fn released(
        &mut self,
        range: Range,
        times: [f64; 2],
        values: &dyn Fn(usize) -> Range,
    ) -> Option<Range> {
        let of_sides = self.sides.fluxes.iter_mut().map(|side| side.release(range, times, values));
        range::over_ranks(self.space.comm(), Some(of_sides.reduce(range::hull)?))
    }

    /// The fastest that such sides change u; or with `by_slope`, the largest eigenvalue of their term. Collective.
    pub fn fastest_at_sides(&mut self, at: At, by_slope: bool) -> f64 {
        let (range, masses) = (at.constants.extent().range, self.transport.storage().at(at.t));
        let of_sides = self
            .sides
            .fluxes
            .iter_mut()
            .map(|side| side.fastest(usize::from(by_slope), masses, at.u, at.t, range));
        of_sides.reduce(f64::max).map_or(0.0, |most| self.space.comm().max([most])[0])
    }

    /// `known`, widened to the boundary data between two times, wherever they enter or are held at
    /// either. Collective.
    pub fn entering_range(
        &mut self,
        constants: &StepConstants,
        u: &[f64],
        times: [f64; 2],
        known: Option<Range>,
    ) -> Result<Option<Range>> {
        let active = self.active_ports(constants, u, times)?;
        Ok(self.range_at(&active, times, known))
    }

    /// A one for each of this rank's ports where boundary data enter or are held at either of two times. Collective.
    pub fn active_ports(
        &mut self,
        constants: &StepConstants,
        u: &[f64],
        times: [f64; 2],
    ) -> Result<Pooled> {
        let mut active = self.no_ports();
        for t in times {
            self.mark_active(At { constants, u, t }, &mut active)?;
        }
        Ok(active)
    }

    /// A zero for each of this rank's ports.
    pub fn no_ports(&self) -> Pooled {
        self.sides.no_ports()
    }

    /// Puts a one for each port where boundary data enter or are held. Collective.
    pub fn mark_active(&mut self, At { constants, u, t }: At, ports: &mut [f64]) -> Result<()> {
        let moment = self.transport.moment(constants, u, t)?;
        self.sides.active_data(&moment, &mut |port, _, _| ports[port.index] = 1.0);
        Ok(())
    }

    /// `known`, widened to the data between two times at the `ports` that have a one. Collective.
    pub fn range_at(
        &mut self,
        ports: &[f64],
        times: [f64; 2],
        known: Option<Range>,
    ) -> Option<Range> {
        let found = self.sides.widen(known, times, &|port| ports[port] > 0.0);
        range::over_ranks(self.space.comm(), found)
    }

    /// `known`, widened to all the boundary data at one time. Collective.
    pub fn tabulated_range(&mut self, known: Range, t: f64) -> Range {
        let found = self.sides.widen(Some(known), [t; 2], &|_| true);
        range::over_ranks(self.space.comm(), found).unwrap_or(known)
    }

    /// All that depends on time.
    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        self.signals_by_term().into_iter().flat_map(|term| term.1)
    }

    /// The same, with what messages call each term.
    pub fn signals_by_term(&self) -> [(&'static str, Vec<Signal>); 4] {
        [
            ("the flow", self.transport.signals().collect()),
            ("a value that enters", self.sides.signals().collect()),
            ("equation.source", self.reaction.iter().flat_map(Reaction::signals).collect()),
            ("the diffusion", self.diffusion.iter().flat_map(Diffusion::signals).collect()),
        ]
    }

    pub fn dependence(&self) -> Dependence {
        Dependence {
            has_reaction: self.reaction.is_some(),
            reacts_to_u: self.reaction.as_ref().is_some_and(Reaction::reads_u),
            has_events_of_u: self.reaction.as_ref().is_some_and(Reaction::has_events_of_u),
            has_steady_sides: self.sides.are_steady(),
            has_fixed_slopes_at_sides: self.sides.have_fixed_slopes(),
            has_sides_with_a_flux: !self.sides.fluxes.is_empty(),
            has_steady_diffusion: self.diffusion.iter().all(Diffusion::is_steady),
        }
    }

    /// Whether all terms but the source are the same at all times.
    pub fn has_steady_transport(&self) -> bool {
        let Dependence { has_steady_sides, has_steady_diffusion, .. } = self.dependence();
        has_steady_sides && has_steady_diffusion && !self.transport.speeds().on_time
    }

    pub fn has_steady_reaction(&self) -> bool {
        let expansion_changes = self.transport.expands() && self.transport.speeds().on_time;
        !expansion_changes && self.reaction.as_ref().is_none_or(Reaction::has_steady_source)
    }

    /// A place on this rank where waves enter through a side without data. Collective.
    pub fn open_entry(&mut self, at: At) -> Result<Option<Entry>> {
        Ok(self.sides.open_entry(&self.transport.waves(at.constants, at.u, at.t)?))
    }

    /// The net and the gross flux into the domain, if nothing passes but what sides are given outright. Collective.
    pub fn fixed_inflow(&mut self, at: At) -> Result<Option<[f64; 2]>> {
        let (mut is_open, crossings) = (false, at.constants.crossings());
        self.kinds(at, &mut |_, kind| is_open |= kind != BoundaryKind::Neumann)?;
        self.outlets(at, &mut |_, _, _| is_open = true)?;
        let moment = self.transport.moment(at.constants, at.u, at.t)?;
        let inflows = self.sides.fluxes.iter_mut().filter_map(|side| side.fixed_inflow(&moment));
        let [net, gross] = inflows.fold([0.0; 2], |[a, b], [net, gross]| [a + net, b + gross]);
        for facet in self.space.facets.boundary.iter().filter(|facet| crossings.crosses(facet)) {
            let is_fast = |normal: &f64| normal.abs() > crossings.grazing();
            is_open |= moment.normal_velocity(facet).is_none_or(|all| all.iter().any(is_fast));
        }
        let [open, net, gross] = self.space.comm().sum([f64::from(is_open), net, gross]);
        Ok((open == 0.0).then_some([net, gross]))
    }

    /// What a steady source and fluxes that do not depend on u add to the mass in unit time, by a finer rule than the scheme's. Collective.
    pub fn given_gain(&self) -> f64 {
        let of_source = self.reaction.as_ref().and_then(Reaction::source_integral).unwrap_or(0.0);
        let of_sides: f64 = self.sides.fluxes.iter().map(|side| side.integral()).sum();
        self.space.comm().sum([of_source + of_sides])[0]
    }

    /// Fails if the data of a term other than the velocity are not finite. Collective.
    pub fn check_finite(&mut self, At { constants, u, t }: At) -> Result<()> {
        let comm = self.space.halo.comm.clone();
        self.diffusion(t)?;
        comm.agree(self.reaction.as_mut().map_or(Ok(()), |reaction| reaction.check_finite(u, t)))?;
        comm.agree(self.sides.check_finite(&self.transport.moment(constants, u, t)?))
    }
}

/// What the terms are like, as far as a stepper has to know.
#[derive(Clone, Copy)]
pub struct Dependence {
    pub has_reaction: bool,
    pub reacts_to_u: bool,
    /// Whether the source depends on both u and time.
    pub has_events_of_u: bool,
    pub has_steady_sides: bool,
    /// Whether their terms are linear in u, with steady factors, wherever the law is.
    pub has_fixed_slopes_at_sides: bool,
    pub has_sides_with_a_flux: bool,
    pub has_steady_diffusion: bool,
}

/// The operator, loaded with a state's fluxes.
pub struct FluxTerms<'a> {
    pub fluxes: Fluxes<'a>,
    pub mass: &'a MassSolver,
    pub reaction: Option<&'a mut Reaction>,
    sides: &'a mut Sides,
    diffusion: Option<&'a Diffusion>,
    blend: Option<Blend>,
}

impl FluxTerms<'_> {
    /// Sets `rhs` to the right-hand side of the high-order scheme (`eq:HO`) but for the reaction, less
    /// M times a `guess` at dU/dt. Tells `record` what passes each budget term in unit time. Collective.
    pub fn high_order(
        &mut self,
        stabilisers: Stabilisers,
        guess: Option<&[f64]>,
        rhs: &mut [f64],
        record: &mut dyn FnMut(usize, Outflow),
    ) {
        let (fluxes, diffusion) = (&self.fluxes, self.diffusion);
        rhs.fill(0.0);
        let record = &mut |port: Port, outflow| record(port.budget_term, outflow);
        self.sides.add_high_order(fluxes, diffusion, self.blend, rhs, record);
        fluxes.add_corrections(rhs);
        let mut cells = HighOrder { fluxes, diffusion, stabilisers, guess };
        fluxes.space.assemble_shares(&mut cells, &mut [rhs]);
    }

    /// The same terms, with these boundary data in place of those at the fluxes' time.
    pub fn with_data(self, blend: Option<Blend>) -> Self {
        Self { blend, ..self }
    }

    /// The same terms, with the flux alone.
    pub fn without_diffusion(self) -> Self {
        Self { diffusion: None, ..self }
    }
}

/// The operator, loaded with a state's wave speeds.
pub struct WaveTerms<'a> {
    pub waves: Waves<'a>,
    mass: &'a MassSolver,
    low_order: &'a LowOrder,
    sides: &'a mut Sides,
    diffusion: Option<&'a Diffusion>,
}

impl WaveTerms<'_> {
    /// Sets `rate` to m_i dU_i/dt of the low-order scheme (`eq:LO`), which has the flux alone. The same
    /// sweep fills the `sums` and the `viscosity`, if they are wanted. Collective.
    pub fn low_order(
        &mut self,
        rate: &mut [f64],
        sums: Option<&mut WaveSums>,
        viscosity: Option<Viscosity>,
    ) {
        let (waves, sides) = (&self.waves, &mut *self.sides);
        let inflow = |add: &mut dyn FnMut(usize, f64, f64)| sides.low_order(waves, add);
        self.low_order.assemble(waves, inflow, rate, sums, viscosity);
    }

    /// Vectors for [`Self::low_order`] to fill.
    pub fn wave_sums(&self) -> WaveSums {
        self.low_order.wave_sums(self.waves.space)
    }

    /// Sets `out` to the scaled residual, given D_τ u less the reaction. Collective.
    pub fn residual(&self, residual: &Residual, rate: &[f64], scale: Scale, out: &mut [f64]) {
        residual.evaluate(
            &self.waves,
            (self.diffusion, self.sides.renewal(&self.waves)),
            self.mass,
            rate,
            scale,
            out,
        );
    }

    /// A place on this rank where waves enter through a side without data.
    pub fn open_entry(&self) -> Option<Entry> {
        self.sides.open_entry(&self.waves)
    }
}

#[cfg(test)]
mod tests;
