//! Adds up a step's budget, and finds how far it may be corrected.

use super::flux_range::{extremes, sample};
use crate::error::Result;
use crate::fem::{Pooled, Space};
use crate::law::range::hull;
use crate::law::{Range, StepConstants};
use crate::scheme::operator::{At, BoundaryKind, FluxTerms, Operator, Outflow, Port};
use crate::scheme::state::Bends;

pub struct Budget {
    pub(super) ports: Vec<PortTotal>,
    /// For each port after the facets: the nodes at which water leaves, each with its share.
    outlets: Vec<Vec<(usize, f64)>>,
    pub(super) budget_terms: usize,
    /// This rank's part of [`Bends::of_terms`].
    bends: Vec<[[f64; 2]; 2]>,
    /// What the reaction has added to u at each node, if there is one.
    pub(super) made: Option<Pooled>,
    pub(super) carried_offset: f64,
    /// The largest relative size of what has been taken off the velocity.
    pub(super) velocity_correction: f64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct PortTotal {
    /// Over the step.
    pub passed: Outflow,
    /// In unit time, at the last stage.
    pub last: Outflow,
    /// Whether the flow has entered anywhere on it, and whether it has left.
    senses: [bool; 2],
    /// Of its flux, unless that is to stay as it is.
    bounds: Option<Range>,
}

impl PortTotal {
    pub fn bounds(&self) -> Range {
        self.bounds.unwrap_or([self.passed.flux; 2])
    }

    /// The least and the most that may be added to its flux. A flux that is out of its bounds has both of one sign.
    pub fn corrections(&self) -> Range {
        self.bounds().map(|bound| bound - self.passed.flux)
    }
}

/// All methods that take the operator or the space are collective.
impl Budget {
    pub fn new(operator: &Operator, constants: &StepConstants) -> Self {
        let (space, count) = (&operator.space, operator.ports());
        let makes_mass = operator.dependence().has_reaction || operator.transport.advects();
        Self {
            ports: vec![PortTotal::default(); count],
            outlets: vec![Vec::new(); count - space.facets.boundary.len()],
            budget_terms: operator.budget_terms(),
            bends: vec![[[0.0; 2]; 2]; operator.budget_terms()],
            made: makes_mass.then(|| space.pool().zeros()),
            carried_offset: constants.carried_offset(),
            velocity_correction: 0.0,
        }
    }

    /// Adds a stage with a `weight`. It has these `outflows` through the ports, and this du/dt of the `source`.
    pub fn add_stage(
        &mut self,
        operator: &mut Operator,
        at: At,
        outflows: &[Outflow],
        source: Option<&[f64]>,
        weight: f64,
    ) -> Result<()> {
        let moment = operator.transport.moment(at.constants, at.u, at.t)?;
        self.velocity_correction =
            moment.correction().into_iter().fold(self.velocity_correction, f64::max);
        for (port, &outflow) in self.ports.iter_mut().zip(outflows) {
            port.passed.flux += weight * outflow.flux;
            port.passed.flow += weight * outflow.flow;
            port.last = outflow;
        }
        for (port, normals) in self
            .ports
            .iter_mut()
            .zip(moment.normal_velocities().chunks(moment.space.facets.lumped.len()))
        {
            for &normal in normals.iter().filter(|normal| **normal != 0.0) {
                port.senses[usize::from(normal > 0.0)] = true;
            }
        }
        if operator.transport.advects() {
            let FluxTerms { fluxes, mass, .. } = operator.fluxes(at)?;
            let [mut gains, mut rates] = [(); 2].map(|()| fluxes.space.pool().take());
            gains
                .iter_mut()
                .zip(fluxes.gains().into_iter().flatten())
                .for_each(|(slot, gain)| *slot = gain);
            // The roughest solve has their exact sum.
            mass.solve_from_zero(&mut gains, &mut rates, 1);
            self.make(&rates, weight);
        }
        source.inspect(|rates| self.make(rates, weight));
        Ok(())
    }

    /// Adds that stage to the bends of the budget terms, with these `weights`.
    pub fn add_to_bends(&mut self, space: &Space, weights: [f64; 2]) {
        for (index, &PortTotal { last: Outflow { flux, flow }, .. }) in
            self.ports.iter().enumerate()
        {
            if flux == 0.0 && flow == 0.0 {
                continue;
            }
            let rates = [flow, flux + self.carried_offset * flow];
            for (bends, rate) in
                self.bends[Port::at(space, index).budget_term].iter_mut().zip(rates)
            {
                *bends = [bends[0] + weights[0] * rate, bends[1] + weights[1] * rate];
            }
        }
    }

    /// Those of a step that ends within a `range`, and has these bends `of_nodes`.
    pub fn bends(
        &self,
        space: &Space,
        constants: &StepConstants,
        range: Range,
        of_nodes: [Pooled; 2],
    ) -> Bends {
        let mut of_terms = self.bends.clone();
        space.comm().sum_each(of_terms.as_flattened_mut().as_flattened_mut());
        Bends { of_nodes, of_terms, carried: extremes(&sample(constants, range), [1.0, 0.0, 0.0]) }
    }

    fn make(&mut self, rates: &[f64], weight: f64) {
        let made = self.made.iter_mut().flat_map(|made| &mut **made);
        made.zip(rates).for_each(|(sum, rate)| *sum += weight * rate);
    }

    /// Holds what has crossed each port to what values in a `range` can carry in a time `tau`.
    pub fn bound(&mut self, operator: &mut Operator, at: At, range: Range, tau: f64) -> Result<()> {
        let mut kinds = vec![None; self.ports.len()];
        operator.kinds(at, &mut |facet, kind| kinds[facet] = Some(kind))?;
        let first = self.ports.len() - self.outlets.len();
        operator.outlets(at, &mut |port, node, rate| {
            self.outlets[port.index - first].push((node, rate))
        })?;
        let (moment, fluxes) =
            (operator.transport.moment(at.constants, at.u, at.t)?, sample(at.constants, range));
        let carried = extremes(&fluxes, [1.0, 0.0, 0.0]).map(|g| g - self.carried_offset);
        let carried_by = |flow: f64| hull([flow * carried[0]; 2], [flow * carried[1]; 2]);
        for (port, facet) in self.ports.iter_mut().zip(&moment.space.facets.boundary) {
            let Outflow { flux, flow } = port.passed;
            let advected @ [least, most] = match moment.normal_velocity(facet) {
                Some(_) => carried_by(flow),
                None => extremes(&fluxes, facet.normal).map(|f| tau * facet.measure * f),
            };
            let bounds = match kinds[facet.index] {
                // Diffusion may pass any amount.
                Some(BoundaryKind::Dirichlet | BoundaryKind::Robin) => {
                    hull(advected, [flux - flux.abs(), flux + flux.abs()])
                }
                Some(BoundaryKind::Neumann) => [flux; 2],
                // What enters and leaves the same facet may differ by any amount.
                _ if port.senses == [true; 2] => hull(advected, [flux; 2]),
                Some(BoundaryKind::Inflow) => [flux.clamp(least, most); 2],
                None => advected,
            };
            port.bounds = Some(bounds);
        }
        for (port, outlet) in self.ports[first..]
            .iter_mut()
            .zip(&mut self.outlets)
            .filter(|(_, outlet)| !outlet.is_empty())
        {
            let whole: f64 = outlet.iter().map(|(_, rate)| rate).sum();
            outlet.iter_mut().for_each(|(_, rate)| *rate /= whole);
            port.bounds = Some(carried_by(port.passed.flow));
        }
        Ok(())
    }

    /// A port's nodes, each with its share of it.
    pub(super) fn shares(&self, space: &Space, index: usize) -> impl Iterator<Item = (usize, f64)> {
        let nodes = space.facets.boundary.get(index).into_iter().flat_map(|facet| &facet.nodes);
        let outlet = index
            .checked_sub(space.facets.boundary.len())
            .map_or(&[][..], |beyond| &self.outlets[beyond]);
        nodes
            .map(|&node| node as usize)
            .zip(space.facets.lumped.iter().copied())
            .chain(outlet.iter().copied())
    }
}
