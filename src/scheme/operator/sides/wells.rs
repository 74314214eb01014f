//! The wells' term: q⁺ g(value) − q⁻ g(u), at the nodes of their footprints.

use std::rc::Rc;

use super::side::{Passage, Port, Say, Side};
use super::surroundings::{Surroundings, Touched};
use crate::error::{Result, brief, refuse};
use crate::fem::Space;
use crate::law::range::{Sample, hull, widen};
use crate::law::{Fluxes, Moment, Range, Signal, Supply, Well};
use crate::mesh::geometry::{Simplex, norm};
use crate::scheme::operator::diffusion::Diffusion;

pub struct Wells {
    space: Rc<Space>,
    wells: Vec<Well>,
    /// As last loaded, or NaN.
    values: Vec<f64>,
    pub surroundings: Surroundings,
}

impl Wells {
    /// Collective.
    pub fn new(space: &Rc<Space>, supply: &Supply) -> Self {
        let (wells, surroundings) = (supply.water.wells.clone(), Surroundings::new(space, supply));
        Self { space: space.clone(), values: vec![f64::NAN; wells.len()], wells, surroundings }
    }

    /// The cells at those that may inject.
    pub fn springs(&self) -> impl Iterator<Item = usize> {
        let injects =
            |own: &&Touched| own.wells.iter().any(|&(well, _)| self.wells[well].value.is_some());
        self.surroundings.cells.iter().filter(injects).map(|own| own.cell)
    }

    /// Visits each node of each well that runs: the port, the node, the water that enters there, and the value in that
    /// unless it leaves.
    fn at_nodes(&self, moment: &Moment, mut visit: impl FnMut(Port, usize, f64, Option<f64>)) {
        let Supply { rates, footprints, .. } = moment.supply().expect("there are wells");
        for (well, (&rate, footprint)) in
            rates.iter().zip(footprints).enumerate().filter(|own| *own.1.0 != 0.0)
        {
            let (port, value) =
                (Port::of_well(&self.space, well)[usize::from(rate < 0.0)], self.values[well]);
            footprint.iter().for_each(|&(node, share)| {
                visit(port, node, rate * share, (rate > 0.0).then_some(value))
            });
        }
    }
}

impl Side for Wells {
    fn load(&mut self, moment: &Moment) {
        for (well, value) in self.wells.iter().zip(self.values.chunks_mut(1)) {
            if let Some(field) =
                well.value.as_ref().filter(|field| !field.is_steady() || value[0].is_nan())
            {
                field.evaluate(&[0.0; 3], &[moment.t], value);
            }
        }
    }

    fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        rhs: &mut [f64],
        book: &mut dyn FnMut(Port, Passage),
    ) {
        self.at_nodes(fluxes, |port, node, water, value| {
            let g = value.map_or(fluxes.carried()[node], |value| fluxes.regime.g(value));
            let gain = water * (g - fluxes.regime.origin());
            rhs[node] += gain;
            book(port, Passage { flux: -gain, flow: -water });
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

    fn outlets(&self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.at_nodes(moment, |port, node, water, value| {
            if value.is_none() {
                take(port, node, -water);
            }
        });
    }

    fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        let regime = moment.regime;
        let fastest = regime.table().map_or(1.0, |table| norm(table.directions[0]));
        self.at_nodes(moment, |port, node, water, value| {
            let well = port.account - self.space.mesh.side_sets.len();
            let gain =
                value.map_or(0.0, |value| water * (regime.g(value) - regime.g(moment.u[node])));
            add(
                node,
                gain,
                water.abs() * fastest * self.surroundings.quickness[&[well, node]].max(1.0),
            );
        });
    }

    fn says(&mut self, _: &Moment, _: &mut dyn FnMut(usize, Say)) {}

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
        let of_well = |(index, well): (usize, &Well)| {
            let field = well
                .value
                .as_ref()
                .filter(|_| counts(Port::of_well(&self.space, index)[0].index))?;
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
        self.wells.iter().enumerate().filter_map(of_well).reduce(hull)
    }

    fn is_steady(&self) -> bool {
        self.wells.iter().flat_map(|well| &well.value).all(|value| value.is_steady())
    }

    fn signals(&self) -> Vec<Signal> {
        let values = self.wells.iter().flat_map(|well| &well.value);
        values.filter_map(|value| Signal::of_time(value, &self.space)).collect()
    }

    fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        let rates = &moment.supply().expect("there are wells").rates;
        match (0..self.wells.len())
            .find(|&well| rates[well] > 0.0 && !self.values[well].is_finite())
        {
            Some(well) => refuse!(
                "{}: its value is not finite at t = {}",
                self.wells[well].label,
                brief(moment.t)
            ),
            None => Ok(()),
        }
    }
}
