//! The wells' term: q⁺ g(value) − q⁻ g(u), at the nodes of their footprints.

use std::rc::Rc;

use super::side::{BoundaryKind, Outflow, Port, Side};
use super::surroundings::{Surroundings, Touched};
use crate::error::{Result, brief, refuse};
use crate::fem::{Field, Masses, Space};
use crate::law::range::{Sample, hull, widen};
use crate::law::{Flow, Fluxes, Moment, Range, Signal, Stamp, Supply};
use crate::mesh::geometry::{Simplex, norm};
use crate::scheme::operator::diffusion::Diffusion;

pub struct Wells {
    space: Rc<Space>,
    /// For each that may inject: the value in its water.
    injected: Vec<Option<Injected>>,
    pub surroundings: Surroundings,
}

struct Injected {
    field: Rc<dyn Field>,
    stamp: Stamp,
    /// As last loaded.
    value: f64,
}

impl Wells {
    /// Those of a flow, each with the value in what it injects. Collective.
    pub fn new(
        space: &Rc<Space>,
        masses: &Masses,
        flow: &Flow,
        values: Vec<Option<Rc<dyn Field>>>,
    ) -> Self {
        let injected =
            |field: Rc<dyn Field>| Injected { stamp: Stamp::new(&*field), field, value: 0.0 };
        Self {
            space: space.clone(),
            injected: values.into_iter().map(|value| value.map(injected)).collect(),
            surroundings: Surroundings::new(space, masses, flow.footprints()),
        }
    }

    /// The cells at those that may inject.
    pub fn cells_at_injectors(&self) -> impl Iterator<Item = usize> {
        let injects =
            |near: &&Touched| near.wells.iter().any(|&(well, _)| self.injected[well].is_some());
        self.surroundings.cells.iter().filter(injects).map(|near| near.cell)
    }

    pub fn values(&self) -> impl Iterator<Item = Option<&dyn Field>> + Clone {
        self.injected.iter().map(|injected| Some(&*injected.as_ref()?.field))
    }

    fn fields(&self) -> impl Iterator<Item = &Rc<dyn Field>> {
        self.injected.iter().flatten().map(|injected| &injected.field)
    }

    /// Visits each node of each well that runs: the port, the node, the water that enters there, and the value in that
    /// unless it leaves.
    fn at_nodes(&self, moment: &Moment, mut visit: impl FnMut(Port, usize, f64, Option<f64>)) {
        let Supply { rates, footprints, .. } = moment.supply().expect("there are wells");
        for (well, (&rate, footprint)) in
            rates.iter().zip(&**footprints).enumerate().filter(|well| *well.1.0 != 0.0)
        {
            let port = Port::of_well(&self.space, well)[usize::from(rate < 0.0)];
            let value =
                self.injected[well].as_ref().filter(|_| rate > 0.0).map(|injected| injected.value);
            footprint.iter().for_each(|&(node, share)| visit(port, node, rate * share, value));
        }
    }
}

impl Side for Wells {
    fn load(&mut self, moment: &Moment) {
        for Injected { field, stamp, value } in self.injected.iter_mut().flatten() {
            if stamp.renew(moment.t) {
                field.evaluate(&[0.0; 3], &[moment.t], std::slice::from_mut(value));
            }
        }
    }

    fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        rhs: &mut [f64],
        record: &mut dyn FnMut(Port, Outflow),
    ) {
        self.at_nodes(fluxes, |port, node, water, value| {
            let g = value.map_or(fluxes.carried()[node], |value| fluxes.constants.g(value));
            let gain = water * (g - fluxes.constants.carried_offset());
            rhs[node] += gain;
            record(port, Outflow { flux: -gain, flow: -water });
        });
    }

    fn linearise(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        slopes: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    ) {
        self.at_nodes(fluxes, |_, node, water, _| add(node, node, water.min(0.0) * slopes[node]));
    }

    fn has_fixed_slopes(&self) -> bool {
        true
    }

    fn outlets(&self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.at_nodes(moment, |port, node, water, value| {
            if value.is_none() {
                take(port, node, -water);
            }
        });
    }

    fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        let constants = moment.constants;
        let fastest = constants.table().map_or(1.0, |table| norm(table.directions[0]));
        self.at_nodes(moment, |port, node, water, value| {
            let well = port.budget_term - self.space.mesh.side_sets.len();
            let gain = value
                .map_or(0.0, |value| water * (constants.g(value) - constants.g(moment.u[node])));
            add(
                node,
                gain,
                water.abs() * fastest * self.surroundings.quickness[&[well, node]].max(1.0),
            );
        });
    }

    fn kinds(&mut self, _: &Moment, _: &mut dyn FnMut(usize, BoundaryKind)) {}

    fn active_data(&mut self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.at_nodes(moment, |port, node, _, value| {
            value.into_iter().for_each(|value| take(port, node, value))
        });
    }

    fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: &dyn Fn(usize) -> bool,
    ) -> Option<Range> {
        let point = Simplex { dimension: 0, corners: [[0.0; 3]; 4] };
        let of_well = |(index, injected): (usize, &Option<Injected>)| {
            let Injected { field, .. } =
                injected.as_ref().filter(|_| counts(Port::of_well(&self.space, index)[0].index))?;
            let sample = |t: f64| {
                let mut value = [0.0];
                field.evaluate(&[0.0; 3], &[t], &mut value);
                Sample { value: value[0], lambda: [1.0, 0.0, 0.0, 0.0], t }
            };
            widen(
                known,
                &**field,
                &point,
                times,
                [times[0], times[0].midpoint(times[1]), times[1]].into_iter().map(sample),
            )
        };
        self.injected.iter().enumerate().filter_map(of_well).reduce(hull)
    }

    fn is_steady(&self) -> bool {
        self.fields().all(|value| value.is_steady())
    }

    fn signals(&self) -> Vec<Signal> {
        self.fields().filter_map(|value| Signal::of_time(value, &self.space)).collect()
    }

    fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        let Supply { water, rates, .. } = moment.supply().expect("there are wells");
        for ((well, &rate), injected) in water.wells.iter().zip(rates).zip(&self.injected) {
            if rate > 0.0 && injected.as_ref().is_some_and(|injected| !injected.value.is_finite()) {
                refuse!("{}: its value is not finite at t = {}", well.label, brief(moment.t));
            }
        }
        Ok(())
    }
}
