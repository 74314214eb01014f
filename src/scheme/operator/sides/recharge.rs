//! The recharge's term: ∫ (q⁺ g(value) − q⁻ g(u)) φ_i, with both interpolated at each cell's nodes. In a cell that
//! does not resolve the rate or the value, g(value) is its mean over the water that enters.

use super::renewal::Renewal;
use std::rc::Rc;

use super::side::{BoundaryKind, Outflow, Port, Side};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Across, Field, Sampled, Space, component_at};
use crate::law::range::{Sample, hull, widen};
use crate::law::{self, Fluxes, Moment, Pieces, Range, Signal, Stamp};
use crate::mesh::geometry::norm;
use crate::scheme::operator::diffusion::Diffusion;

/// Recharge renews the water at a node as a decay would, and a decay needs shorter steps than a wave for its accuracy. With this
/// factor on its speed, a step renews at most about a third.
pub const SPEED_FACTOR: f64 = 12.0;

pub struct Recharge {
    space: Rc<Space>,
    given: law::Recharge,
    /// Of u in what enters.
    value: Option<Rc<dyn Field>>,
    /// Where it enters, and where it leaves.
    ports: [Port; 2],
    /// The rate and the value at each cell's nodes, if there is a value.
    sampled: Option<[Box<dyn Sampled>; 2]>,
    pieces: Option<Pieces>,
    stamp: Stamp,
    /// The range of the table that g was taken from, if there is one.
    tabulated_range: Option<Range>,
    /// At each cell's nodes: the value, and q⁺ g(value).
    values: Vec<f64>,
    brought: Vec<f64>,
    /// This rank's shares of ∫ q⁺ φ_i and of ∫ q⁺ g(value) φ_i, and their sums.
    moments: [Vec<f64>; 2],
    totals: [f64; 2],
    /// Its lumped shares of q⁺ and of q⁻.
    lumped: [Vec<f64>; 2],
    /// At each node where it enters, the mean value and the mean of g.
    means: [Vec<f64>; 2],
    /// The cells where it leaves, and ∫ q over that part of them.
    draining: (Vec<usize>, f64),
    /// That of a steady value, once it is known.
    range: Option<Option<Range>>,
}

impl Recharge {
    /// It comes after so many `wells` in the mass balance. Collective.
    pub fn new(
        space: &Rc<Space>,
        given: law::Recharge,
        value: Option<Rc<dyn Field>>,
        wells: usize,
    ) -> Self {
        let (table, nodal) = (vec![0.0; space.cells.table_len(space.element.basis.len())], || {
            [space.zeros(), space.zeros()]
        });
        Self {
            space: space.clone(),
            ports: Port::of_well(space, wells),
            sampled: value
                .as_ref()
                .map(|value| [&given.rate, value].map(|field| space.in_cells(&**field))),
            pieces: value.as_ref().and_then(|value| {
                Pieces::of_cells(space, &[&given.rate, value], Across::Rough, [0.0; 2])
            }),
            stamp: Stamp::of(given.rate.is_steady() && value.iter().all(|value| value.is_steady())),
            tabulated_range: None,
            values: table.clone(),
            brought: table,
            moments: nodal(),
            totals: [0.0; 2],
            lumped: nodal(),
            means: nodal(),
            draining: Default::default(),
            range: None,
            given,
            value,
        }
    }

    pub fn renewal<'a>(&'a self, moment: &Moment<'a>) -> Renewal<'a> {
        Renewal { rates: [rates(moment); 2], brought: &self.brought, carried: &self.means[1] }
    }

    /// Visits each rough cell where water enters at the time `t`, with its points there: each one's share of that water, and its value.
    /// Collective.
    fn in_rough_cells(&mut self, t: f64, mut visit: impl FnMut(usize, &[(f64, Sample)])) {
        let Some((pieces, value)) = self.pieces.as_mut().zip(self.value.as_ref()) else { return };
        pieces.renew(t);
        // This reads the frames.
        for field in [&self.given.rate, value] {
            field.sample(&[], t);
        }
        for rough in &pieces.rough {
            let rule = pieces.rule(rough);
            let [rates, values] = [&self.given.rate, value]
                .map(|field| pieces.sample(&**field, rough.index, &rule, t));
            let at = |point: usize| {
                let (lambda, value) = (rule.points[point], values[point]);
                let weight =
                    rule.weights[point] * self.space.cells.radial_weight_at(rough.index, &lambda);
                (weight * rates[point], Sample { value, lambda, t })
            };
            let mut wet: Vec<_> = (0..rates.len()).map(at).filter(|point| point.0 > 0.0).collect();
            let water: f64 = wet.iter().map(|point| point.0).sum();
            wet.iter_mut().for_each(|point| point.0 /= water);
            if water > 0.0 {
                visit(rough.index, &wet);
            }
        }
    }

    /// Brings the `values`, and what is `brought`, to a moment. Collective.
    fn load_tables(&mut self, moment: &Moment) {
        let (space, q) = (self.space.clone(), rates(moment));
        let [mut values, mut brought] = [&mut self.values, &mut self.brought].map(std::mem::take);
        self.sampled.iter_mut().for_each(|[_, value]| value.evaluate(moment.t, &[], &mut values));
        for ((brought, &q), &value) in brought.iter_mut().zip(q).zip(&values) {
            *brought = if q > 0.0 { q * moment.constants.g(value) } else { 0.0 };
        }
        self.in_rough_cells(moment.t, |cell, wet| {
            // Taken from the first value, so that a uniform one stays exact.
            let mean = |of: &dyn Fn(f64) -> f64| {
                let first = of(wet[0].1.value);
                first
                    + wet
                        .iter()
                        .map(|(share, sample)| share * (of(sample.value) - first))
                        .sum::<f64>()
            };
            let (value, g) = (mean(&|value| value), mean(&|value| moment.constants.g(value)));
            Self::places(&space, cell)
                .for_each(|(_, at)| (values[at], brought[at]) = (value, q[at].max(0.0) * g));
        });
        (self.values, self.brought) = (values, brought);
    }

    /// The range of the value between two times, where it enters on this rank. Collective.
    fn search(&mut self, times: [f64; 2]) -> Option<Range> {
        let (space, field, positions) =
            (self.space.clone(), self.value.clone()?, self.space.inner_positions());
        let (sampled, len) = (self.sampled.as_mut()?, self.values.len());
        let tables = times.map(|t| {
            sampled.each_mut().map(|field| {
                let mut table = vec![0.0; len];
                field.evaluate(t, &[], &mut table);
                table
            })
        });
        // A rate that changes may bring the value in anywhere, which the tabulated range must allow for.
        let may_be_anywhere = times[0] == times[1] && !self.given.rate.is_steady();
        let samples_in = |cell: usize| {
            let is_wet = |at: usize| may_be_anywhere || tables.iter().any(|[q, _]| q[at] > 0.0);
            let wet =
                Self::places(&space, cell).zip(&positions).filter(move |((_, at), _)| is_wet(*at));
            wet.flat_map(|((_, at), &lambda)| {
                [0, 1].map(|end| Sample { value: tables[end][1][at], lambda, t: times[end] })
            })
        };
        // Few cells need a search once the extremes of all samples are known.
        let values = (0..space.cells.len()).flat_map(samples_in).map(|sample| sample.value);
        let mut found =
            values.filter(|value| value.is_finite()).map(|value| [value; 2]).reduce(hull);
        for t in times {
            self.in_rough_cells(t, |cell, wet| {
                found = widen(
                    found,
                    &*field,
                    &space.cells.simplices[cell],
                    times,
                    wet.iter().map(|point| point.1),
                );
            });
        }
        let simplices = space.cells.simplices.iter().enumerate();
        simplices.fold(found, |found, (cell, simplex)| {
            widen(found, &*field, simplex, times, samples_in(cell))
        })
    }

    /// A cell's nodes, each with its place in the tables.
    fn places(space: &Space, cell: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        let n = space.element.basis.len();
        space
            .cells
            .nodes_of(cell)
            .enumerate()
            .map(move |(local, node)| (node, space.cells.position(cell, local, n)))
    }
}

#[inline]
fn rates<'a>(moment: &Moment<'a>) -> &'a [f64] {
    &moment.supply().expect("there is recharge").table
}

impl Side for Recharge {
    fn load(&mut self, moment: &Moment) {
        let tabulated_range = moment.constants.table().map(|table| table.tabulated_range());
        if !self.stamp.renew(moment.t) && tabulated_range == self.tabulated_range {
            return;
        }
        self.tabulated_range = tabulated_range;
        self.load_tables(moment);
        let (Self { space, values, brought, lumped, means, moments, draining, .. }, q) =
            (&mut *self, rates(moment));
        lumped.iter_mut().chain(&mut *means).chain(&mut *moments).for_each(|sums| sums.fill(0.0));
        draining.0.clear();
        for cell in 0..space.cells.len() {
            for ((node, at), share) in Self::places(space, cell).zip(&space.element.fine.masses) {
                let volume = space.cells.volume(cell) * share;
                lumped[usize::from(q[at] < 0.0)][node] += volume * q[at].abs();
                if q[at] > 0.0 {
                    means[0][node] += volume * q[at] * values[at];
                    means[1][node] += volume * brought[at];
                }
            }
            draining.0.extend(Self::places(space, cell).any(|(_, at)| q[at] < 0.0).then_some(cell));
        }
        for means in means {
            means
                .iter_mut()
                .zip(&lumped[0])
                .filter(|node| *node.1 > 0.0)
                .for_each(|(mean, water)| *mean /= water);
        }
        let all = || 0..space.cells.len();
        draining.1 = space.add_moments(
            draining.0.iter().copied(),
            |at, _| q[at].min(0.0),
            &mut space.pool().zeros(),
        );
        self.totals = [
            space.add_moments(all(), |at, _| q[at].max(0.0), &mut moments[0]),
            space.add_moments(all(), |at, _| brought[at], &mut moments[1]),
        ];
    }

    fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        rhs: &mut [f64],
        record: &mut dyn FnMut(Port, Outflow),
    ) {
        let (q, g, carried_offset) =
            (rates(fluxes), fluxes.carried(), fluxes.constants.carried_offset());
        for ((rhs, water), brought) in rhs.iter_mut().zip(&self.moments[0]).zip(&self.moments[1]) {
            *rhs += brought - carried_offset * water;
        }
        record(
            self.ports[0],
            Outflow {
                flux: carried_offset * self.totals[0] - self.totals[1],
                flow: -self.totals[0],
            },
        );
        let taken = |at: usize, node: usize| q[at].min(0.0) * (g[node] - carried_offset);
        let gain = self.space.add_moments(self.draining.0.iter().copied(), taken, rhs);
        record(self.ports[1], Outflow { flux: -gain, flow: -self.draining.1 });
    }

    fn linearise(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        slopes: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    ) {
        let (Space { cells, element, .. }, q) = (&*self.space, rates(fluxes));
        for &cell in &self.draining.0 {
            let columns = element.mass.chunks(element.basis.len());
            for ((j, at), column) in Self::places(&self.space, cell).zip(columns) {
                let slope = cells.volume(cell) * q[at].min(0.0) * slopes[j];
                cells.nodes_of(cell).zip(column).for_each(|(i, entry)| add(i, j, entry * slope));
            }
        }
    }

    fn has_fixed_slopes(&self) -> bool {
        true
    }

    fn outlets(&self, _: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        let nodes = self.lumped[1].iter().enumerate().filter(|node| *node.1 > 0.0);
        nodes.for_each(|(node, &water)| take(self.ports[1], node, water));
    }

    fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        let fastest = moment.constants.table().map_or(1.0, |table| norm(table.directions[0]));
        for (node, (&enters, leaves)) in self.lumped[0].iter().zip(&self.lumped[1]).enumerate() {
            let gain = if enters > 0.0 {
                enters * (self.means[1][node] - moment.constants.g(moment.u[node]))
            } else {
                0.0
            };
            add(node, gain, SPEED_FACTOR * (enters + leaves) * fastest);
        }
    }

    fn kinds(&mut self, _: &Moment, _: &mut dyn FnMut(usize, BoundaryKind)) {}

    fn active_data(&mut self, _: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        let nodes =
            self.lumped[0].iter().zip(&self.means[0]).enumerate().filter(|node| *node.1.0 > 0.0);
        nodes.for_each(|(node, (_, &value))| take(self.ports[0], node, value));
    }

    fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: &dyn Fn(usize) -> bool,
    ) -> Option<Range> {
        // Data may have to be read for it, which all ranks must do together.
        let found = self.range.unwrap_or_else(|| self.search(times));
        self.range = self.stamp.is_steady().then_some(found);
        found.filter(|_| counts(self.ports[0].index)).into_iter().chain(known).reduce(hull)
    }

    fn is_steady(&self) -> bool {
        self.value.iter().all(|value| value.is_steady())
    }

    fn signals(&self) -> Vec<Signal> {
        self.value
            .iter()
            .flat_map(|value| Signal::in_cells(value, &self.space, self.pieces.as_ref()))
            .collect()
    }

    fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        let is_bad = |&at: &usize| rates(moment)[at] > 0.0 && !self.values[at].is_finite();
        let Some(at) = (0..self.values.len()).find(is_bad) else { return Ok(()) };
        let x = place(
            &component_at(&self.space.cell_points(), self.values.len(), at)[..self.space.dimension],
        );
        refuse!("{}: its value is not finite at {x}, t = {}", self.given.label, brief(moment.t))
    }
}
