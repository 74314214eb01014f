//! The wells' term: an injector brings its rate times g(value), and a pump takes its rate times g(u).

use std::rc::Rc;

use super::side::{BoundaryKind, Outflow, Port, Side};
use super::well_cell::WellCell;
use crate::error::{Result, brief, refuse};
use crate::fem::{Field, Space};
use crate::law::range::{Sample, hull, widen};
use crate::law::{Flow, Fluxes, Footprint, Moment, Range, Signal, Stamp, Supply};
use crate::mesh::geometry::{Simplex, norm};
use crate::scheme::operator::diffusion::Diffusion;

/// A well renews the water in its cells as a decay would, which needs shorter steps than a wave for its accuracy. With this factor on
/// its speed, a rate that changes smoothly brings in its integral to 1e-6 even on a coarse mesh of degree 1.
const SPEED_FACTOR: f64 = 4.0;

pub struct Wells {
    space: Rc<Space>,
    /// For each that may inject: the value in its water.
    injected: Vec<Option<Injected>>,
    /// For each well, this rank's cells.
    cells: Vec<Vec<WellCell>>,
}

struct Injected {
    field: Rc<dyn Field>,
    stamp: Stamp,
    /// As last loaded.
    value: f64,
}

impl Wells {
    /// Those of a flow, each with the value in what it injects.
    pub fn new(space: &Rc<Space>, flow: &Flow, values: Vec<Option<Rc<dyn Field>>>) -> Self {
        let injected =
            |field: Rc<dyn Field>| Injected { stamp: Stamp::new(&*field), field, value: 0.0 };
        let rule = space.element.triple_rule();
        let of_well = |footprint: &Footprint| {
            footprint.iter().map(|share| WellCell::new(&space.element, &rule, share)).collect()
        };
        Self {
            space: space.clone(),
            injected: values.into_iter().map(|value| value.map(injected)).collect(),
            cells: flow.footprints().iter().map(of_well).collect(),
        }
    }

    /// This rank's cells that touch any.
    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.cells.iter().flatten().map(|near| near.cell)
    }

    pub fn values(&self) -> impl Iterator<Item = Option<&dyn Field>> + Clone {
        self.injected.iter().map(|injected| Some(&*injected.as_ref()?.field))
    }

    fn fields(&self) -> impl Iterator<Item = &Rc<dyn Field>> {
        self.injected.iter().flatten().map(|injected| &injected.field)
    }

    /// Visits each cell of each well that runs: the port, the cell, the well's rate, and the value in its water unless that leaves.
    fn in_cells(&self, moment: &Moment, mut visit: impl FnMut(Port, &WellCell, f64, Option<f64>)) {
        let rates = &moment.supply().expect("there are wells").rates;
        for (well, &rate) in rates.iter().enumerate().filter(|&(_, &rate)| rate != 0.0) {
            let port = Port::of_well(&self.space, well)[usize::from(rate < 0.0)];
            let value =
                self.injected[well].as_ref().filter(|_| rate > 0.0).map(|injected| injected.value);
            self.cells[well].iter().for_each(|cell| visit(port, cell, rate, value));
        }
    }

    /// Each node of a cell at which a part of the rate is lumped, with that.
    fn lumped<'a>(&'a self, near: &'a WellCell) -> impl Iterator<Item = (usize, f64)> {
        self.space
            .cells
            .nodes_of(near.cell)
            .zip(near.lumped.iter().copied())
            .filter(|&(_, part)| part > 0.0)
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
        let offset = fluxes.constants.carried_offset();
        self.in_cells(fluxes, |port, WellCell { cell, loads, mass, .. }, rate, value| {
            let (nodes, mut gain) = (self.space.cells.nodes_of(*cell), 0.0);
            let mut add = |column: &[f64], g: f64| {
                for (i, entry) in nodes.clone().zip(column) {
                    rhs[i] += rate * entry * (g - offset);
                    gain += rate * entry * (g - offset);
                }
            };
            match value {
                Some(value) => add(loads, fluxes.constants.g(value)),
                None => nodes
                    .clone()
                    .zip(mass.chunks(loads.len()))
                    .for_each(|(j, column)| add(column, fluxes.carried()[j])),
            }
            record(port, Outflow { flux: -gain, flow: -rate * loads.iter().sum::<f64>() });
        });
    }

    fn linearise(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        slopes: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    ) {
        self.in_cells(fluxes, |_, WellCell { cell, loads, mass, .. }, rate, _| {
            let nodes = self.space.cells.nodes_of(*cell);
            for (j, column) in nodes.clone().zip(mass.chunks(loads.len())) {
                nodes
                    .clone()
                    .zip(column)
                    .for_each(|(i, entry)| add(i, j, rate.min(0.0) * entry * slopes[j]));
            }
        });
    }

    fn has_fixed_slopes(&self) -> bool {
        true
    }

    fn outlets(&self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.in_cells(moment, |port, near, rate, value| {
            self.lumped(near)
                .filter(|_| value.is_none())
                .for_each(|(node, part)| take(port, node, -rate * part));
        });
    }

    fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        let constants = moment.constants;
        let fastest = constants.table().map_or(1.0, |table| norm(table.directions[0]));
        self.in_cells(moment, |_, near, rate, value| {
            for (node, part) in self.lumped(near) {
                let brought =
                    value.map_or(0.0, |value| constants.g(value) - constants.g(moment.u[node]));
                add(node, rate * part * brought, rate.abs() * part * fastest * SPEED_FACTOR);
            }
        });
    }

    fn kinds(&mut self, _: &Moment, _: &mut dyn FnMut(usize, BoundaryKind)) {}

    fn active_data(&mut self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.in_cells(moment, |port, near, _, value| {
            value
                .into_iter()
                .for_each(|value| self.lumped(near).for_each(|(node, _)| take(port, node, value)));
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
