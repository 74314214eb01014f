//! The term of a model's packages: for each, ∫ (q⁺ g(value) − q⁻ g(u)) φ_i. Both rates are uniform in a cell, and one cell may have both.

use std::rc::Rc;

use super::package_value::PackageValue;
use super::recharge::SPEED_FACTOR;
use super::renewal::Renewal;
use super::side::{BoundaryKind, Outflow, Port, Side};
use crate::error::Result;
use crate::fem::{Field, Package, Space};
use crate::law::range::hull;
use crate::law::{Fluxes, Moment, Range, Signal, Stamp};
use crate::mesh::geometry::norm;
use crate::scheme::operator::diffusion::Diffusion;

pub struct Packages {
    space: Rc<Space>,
    given: Rc<[Package]>,
    terms: Vec<Term>,
    stamp: Stamp,
    /// The range of the table that g was taken from, if there is one.
    tabulated_range: Option<Range>,
    /// The sums over all packages: see [`Renewal`].
    rates: [Vec<f64>; 2],
    brought: Vec<f64>,
    carried: Vec<f64>,
}

/// One package's, on this rank.
struct Term {
    /// Where its water enters, and where it leaves.
    ports: [Port; 2],
    value: PackageValue,
    rates: Vec<[f64; 2]>,
    entries: Vec<Entry>,
    /// The cells where water leaves, each with its rate; and the same lumped at the nodes.
    draining: Vec<(usize, f64)>,
    exits: Vec<(usize, f64)>,
}

/// A node at which water enters.
#[derive(Clone, Copy, Default)]
struct Entry {
    node: usize,
    /// ∫ q⁺ φ_i and ∫ q⁺ g(value) φ_i
    moments: [f64; 2],
    /// The lumped q⁺, and by that the means of the value and of g.
    water: f64,
    value: f64,
    carried: f64,
}

impl Packages {
    /// Each with the value in its water. Collective.
    pub fn new(
        space: &Rc<Space>,
        given: &Rc<[Package]>,
        values: Vec<Rc<dyn Field>>,
        has_steady_rates: bool,
    ) -> Self {
        let stamp = Stamp::of(has_steady_rates && values.iter().all(|value| value.is_steady()));
        let term = |(index, (package, value)): (usize, (&Package, _))| Term {
            ports: Port::of_well(space, index),
            value: PackageValue::new(space, package, value),
            rates: Vec::new(),
            entries: Vec::new(),
            draining: Vec::new(),
            exits: Vec::new(),
        };
        let table = || vec![0.0; space.cells.table_len(space.element.basis.len())];
        Self {
            space: space.clone(),
            given: given.clone(),
            terms: given.iter().zip(values).enumerate().map(term).collect(),
            stamp,
            tabulated_range: None,
            rates: [table(), table()],
            brought: table(),
            carried: space.zeros(),
        }
    }

    pub fn renewal(&self) -> Renewal<'_> {
        Renewal {
            rates: [&self.rates[0], &self.rates[1]],
            brought: &self.brought,
            carried: &self.carried,
        }
    }

    /// Makes all that follows from the terms' rates and values.
    fn tabulate(&mut self, moment: &Moment) {
        let Self { space, given, terms, rates, brought, carried, .. } = self;
        let (Space { cells, element, .. }, n, mut water) =
            (&**space, space.element.basis.len(), space.pool().zeros());
        rates.iter_mut().chain([&mut *brought, &mut *carried]).for_each(|table| table.fill(0.0));
        let (mut entries, mut exits) = (vec![Entry::default(); space.len()], space.pool().zeros());
        for (package, term) in given.iter().zip(terms) {
            term.draining.clear();
            let mut values = term.value.in_cells(moment);
            for (&(cell, is_wet), &[enters, leaves]) in package.cells.iter().zip(&term.rates) {
                let (nodes, volume, own) = (
                    cells.nodes_of(cell),
                    cells.volume(cell),
                    if is_wet { values.next().unwrap_or_default() } else { &[] },
                );
                term.draining.extend((leaves < 0.0).then_some((cell, leaves)));
                for (local, (node, share)) in nodes.clone().zip(&element.fine.masses).enumerate() {
                    let place = cells.position(cell, local, n);
                    rates[1][place] += leaves;
                    exits[node] -= volume * share * leaves;
                    let Some(&[value, g]) = own.get(local).filter(|_| enters > 0.0) else {
                        continue;
                    };
                    (rates[0][place], brought[place]) =
                        (rates[0][place] + enters, brought[place] + enters * g);
                    let (entry, lumped) = (&mut entries[node], volume * share * enters);
                    // A running mean keeps a uniform value exact.
                    entry.water += lumped;
                    entry.value += lumped / entry.water * (value - entry.value);
                    entry.carried += lumped / entry.water * (g - entry.carried);
                    for (i, mass) in nodes.clone().zip(&element.mass[local * n..]) {
                        let [of_water, of_g] = &mut entries[i].moments;
                        (*of_water, *of_g) = (
                            *of_water + volume * mass * enters,
                            *of_g + volume * mass * enters * g,
                        );
                    }
                }
            }
            drop(values);
            let taken = entries.iter_mut().enumerate().filter(|both| both.1.water > 0.0);
            term.entries =
                taken.map(|(node, entry)| Entry { node, ..std::mem::take(entry) }).collect();
            term.exits = exits
                .iter_mut()
                .enumerate()
                .filter(|both| *both.1 > 0.0)
                .map(|(node, rate)| (node, std::mem::take(rate)))
                .collect();
            for entry in &term.entries {
                water[entry.node] += entry.water;
                carried[entry.node] +=
                    entry.water / water[entry.node] * (entry.carried - carried[entry.node]);
            }
        }
    }

    /// Visits each entry of the matrix ∫ q φ_i φ_j where a term's water leaves: i, j and the entry.
    #[inline]
    fn in_draining_cells(&self, term: &Term, mut visit: impl FnMut(usize, usize, f64)) {
        let Space { cells, element, .. } = &*self.space;
        for &(cell, rate) in &term.draining {
            for (j, column) in cells.nodes_of(cell).zip(element.mass.chunks(element.basis.len())) {
                cells
                    .nodes_of(cell)
                    .zip(column)
                    .for_each(|(i, mass)| visit(i, j, cells.volume(cell) * rate * mass));
            }
        }
    }
}

impl Side for Packages {
    fn load(&mut self, moment: &Moment) {
        let tabulated_range = moment.constants.table().map(|table| table.tabulated_range());
        let mut has_changed =
            std::mem::replace(&mut self.tabulated_range, tabulated_range) != tabulated_range;
        // Between two stress periods, nothing does.
        if self.stamp.renew(moment.t) {
            for (index, term) in self.terms.iter_mut().enumerate() {
                has_changed |= term.value.load(moment.t);
                if !moment.rates(index).eq(term.rates.iter().copied()) {
                    (term.rates, has_changed) = (moment.rates(index).collect(), true);
                }
            }
        }
        if has_changed {
            self.tabulate(moment);
        }
    }

    fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        rhs: &mut [f64],
        record: &mut dyn FnMut(Port, Outflow),
    ) {
        let (g, offset) = (fluxes.carried(), fluxes.constants.carried_offset());
        for term in &self.terms {
            let mut passed = [Outflow::default(); 2];
            let mut add = |sense: usize, node: usize, water: f64, gain: f64| {
                rhs[node] += gain;
                passed[sense] =
                    Outflow { flux: passed[sense].flux - gain, flow: passed[sense].flow - water };
            };
            term.entries.iter().for_each(|&Entry { node, moments: [water, brought], .. }| {
                add(0, node, water, brought - offset * water)
            });
            self.in_draining_cells(term, |i, j, water| add(1, i, water, water * (g[j] - offset)));
            term.ports.into_iter().zip(passed).for_each(|(port, outflow)| record(port, outflow));
        }
    }

    fn linearise(
        &mut self,
        _: &Fluxes,
        _: Option<&Diffusion>,
        slopes: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    ) {
        self.terms.iter().for_each(|term| {
            self.in_draining_cells(term, |i, j, water| add(i, j, water * slopes[j]))
        });
    }

    fn has_fixed_slopes(&self) -> bool {
        true
    }

    fn outlets(&self, _: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.terms.iter().for_each(|term| {
            term.exits.iter().for_each(|&(node, water)| take(term.ports[1], node, water))
        });
    }

    fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        let speed =
            SPEED_FACTOR * moment.constants.table().map_or(1.0, |table| norm(table.directions[0]));
        for term in &self.terms {
            for &Entry { node, water, carried, .. } in &term.entries {
                add(node, water * (carried - moment.constants.g(moment.u[node])), speed * water);
            }
            term.exits.iter().for_each(|&(node, water)| add(node, 0.0, speed * water));
        }
    }

    fn kinds(&mut self, _: &Moment, _: &mut dyn FnMut(usize, BoundaryKind)) {}

    fn active_data(&mut self, _: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.terms.iter().for_each(|term| {
            term.entries.iter().for_each(|entry| take(term.ports[0], entry.node, entry.value))
        });
    }

    fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: &dyn Fn(usize) -> bool,
    ) -> Option<Range> {
        // Data may have to be read for it, which all ranks must do together.
        let found = self
            .terms
            .iter_mut()
            .filter_map(|term| term.value.range(times).filter(|_| counts(term.ports[0].index)));
        found.chain(known).reduce(hull)
    }

    fn is_steady(&self) -> bool {
        self.terms.iter().all(|term| term.value.is_steady())
    }

    fn signals(&self) -> Vec<Signal> {
        self.terms.iter().flat_map(|term| term.value.signals()).collect()
    }

    fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        self.terms
            .iter()
            .zip(&*self.given)
            .try_for_each(|(term, package)| term.value.check_finite(&package.name, moment.t))
    }
}
