//! The rates of the wells and the recharge at a time, and what they bring to each cell.

use rustc_hash::FxHashMap;
use std::rc::Rc;

use super::footprint::{Footprint, Share};
use super::recharge::RechargeTables;
use super::velocity::fault;
use super::{Water, Well};
use crate::error::{Result, brief, refuse};
use crate::fem::Space;
use crate::law::latest::Latest;
use crate::law::{Resolution, Signal};

/// Of their sizes: the most that the rates in a closed region may add up to.
pub const IMBALANCE: f64 = 1e-8;

/// At one time.
#[derive(Clone)]
pub struct Supply {
    space: Rc<Space>,
    pub water: Rc<Water>,
    pub footprints: Rc<[Footprint]>,
    /// The wells'.
    pub rates: Vec<f64>,
    /// The recharge at each cell's nodes, or nothing. It is of degree k − 1, as a velocity's divergence is. In a body of revolution,
    /// it has the radial weight in it.
    pub table: Vec<f64>,
    /// Whether no side lets water pass.
    pub(super) is_closed: bool,
}

/// At any time.
pub struct Supplies {
    latest: Latest<Supply>,
    recharge: Option<RechargeTables>,
}

/// All methods are collective.
impl Supplies {
    /// For the times up to `end`.
    pub fn new(
        space: &Rc<Space>,
        water: Water,
        footprints: Rc<[Footprint]>,
        is_closed: bool,
        end: f64,
    ) -> Result<Self> {
        let water = Rc::new(water);
        let recharge = water.recharge.as_ref().map(|recharge| &recharge.rate);
        let rates = vec![0.0; water.wells.len()];
        let blank = Supply {
            space: space.clone(),
            water: water.clone(),
            footprints,
            rates,
            table: Vec::new(),
            is_closed,
        };
        let is_steady = water.rates.iter().chain(recharge).all(|rate| rate.is_steady());
        let mut supplies = Self {
            latest: Latest::new(blank, is_steady),
            recharge: water.recharge.as_ref().map(|given| RechargeTables::new(space, given)),
        };
        // So that a fault is found before the run.
        let of_recharge = recharge.and_then(|rate| Signal::at_nodes(rate, space));
        let of_wells = water.rates.as_ref().and_then(|rates| Signal::of_time(rates, space));
        for t in Resolution::landmarks_of(space, of_recharge.into_iter().chain(of_wells), end) {
            supplies.at(t, None)?;
        }
        supplies.latest.forget();
        Ok(supplies)
    }

    /// If the flow is linear between two `frames`, so is the recharge.
    pub fn at(&mut self, t: f64, frames: Option<[f64; 2]>) -> Result<Rc<Supply>> {
        self.latest.at(t, |supply| {
            if let Some(rates) = &supply.water.rates {
                rates.evaluate(&[0.0; 3], &[t], &mut supply.rates);
            }
            supply.space.comm().agree(supply.check(t))?;
            self.recharge
                .iter_mut()
                .try_for_each(|recharge| recharge.load(t, frames, &mut supply.table))?;
            supply.check_balance(t)
        })
    }
}

impl Supply {
    fn check(&self, t: f64) -> Result<()> {
        for (Well { label, may_inject, .. }, &rate) in self.water.wells.iter().zip(&self.rates) {
            if let Some(fault) = fault(rate, *may_inject) {
                refuse!("{label}: its rate is {} at t = {}, {fault}", brief(rate), brief(t));
            }
        }
        Ok(())
    }

    /// Collective.
    fn check_balance(&self, t: f64) -> Result<()> {
        if !self.is_closed {
            return Ok(());
        }
        let add =
            |[net, gross]: [f64; 2], (_, water): (usize, f64)| [net + water, gross + water.abs()];
        let [net, gross] =
            self.space.comm().sum(self.in_cells(&self.rates, &self.table).fold([0.0; 2], add));
        if net.abs() > IMBALANCE * gross {
            refuse!(
                "every side is a wall, so the rates of the wells and the recharge must add up to zero, but at t = {} \
                 they add up to {}; balance them, or open a side",
                brief(t),
                brief(net)
            );
        }
        Ok(())
    }

    /// The wells' rates, with zero for those that do not `count`.
    pub(super) fn rates_of(&self, counts: impl Fn(&Well) -> bool) -> Vec<f64> {
        self.water
            .wells
            .iter()
            .zip(&self.rates)
            .map(|(well, &rate)| if counts(well) { rate } else { 0.0 })
            .collect()
    }

    /// Each of this rank's shares of each well, with that well's entry in `rates`.
    fn shares<'a>(&'a self, rates: &'a [f64]) -> impl Iterator<Item = (&'a Share, f64)> {
        self.footprints
            .iter()
            .zip(rates)
            .flat_map(|(footprint, &rate)| footprint.iter().map(move |share| (share, rate)))
    }

    /// |K| q of the wells, at the nodes of each of this rank's cells that has any.
    pub fn of_wells(&self) -> FxHashMap<usize, Vec<f64>> {
        let mut sums = FxHashMap::<usize, Vec<f64>>::default();
        for (Share { cell, density, .. }, rate) in self.shares(&self.rates) {
            let sum = sums.entry(*cell).or_insert_with(|| vec![0.0; density.len()]);
            sum.iter_mut().zip(density).for_each(|(sum, density)| *sum += rate * density);
        }
        sums
    }

    /// The cells of the wells whose rates change.
    pub(super) fn scheduled_cells(&self) -> impl Iterator<Item = usize> {
        let scheduled =
            self.footprints.iter().zip(&self.water.wells).filter(|(_, well)| !well.is_steady);
        scheduled.flat_map(|(footprint, _)| footprint).map(|share| share.cell)
    }

    /// The water that is added in this rank's cells, by the wells at some `rates` and by a table of `recharge` or none. A cell may be
    /// listed several times.
    pub(super) fn in_cells(
        &self,
        rates: &[f64],
        recharge: &[f64],
    ) -> impl Iterator<Item = (usize, f64)> {
        let (Space { cells, element, .. }, n) = (&*self.space, self.space.element.basis.len());
        let of_recharge = (0..cells.len()).filter(|_| !recharge.is_empty()).map(move |cell| {
            let terms = element
                .weights
                .iter()
                .enumerate()
                .map(|(node, w)| w * recharge[cells.position(cell, node, n)]);
            (cell, cells.volume(cell) * terms.sum::<f64>())
        });
        let of_wells: Vec<_> =
            self.shares(rates).map(|(share, rate)| (share.cell, rate * share.part())).collect();
        of_recharge.chain(of_wells)
    }

    /// Raises the cells' `speeds` to those at which their water has to leave. A well's cells take the `usual` one, whatever its rate.
    pub(super) fn raise_speeds(&self, usual: f64, speeds: &mut [f64]) {
        let (cells, n) = (&self.space.cells, self.space.element.basis.len());
        for (cell, speed) in speeds.iter_mut().enumerate().filter(|_| !self.table.is_empty()) {
            let most = (0..n)
                .map(|node| self.table[cells.position(cell, node, n)].abs())
                .fold(0.0, f64::max);
            // The least conductivity is still some.
            *speed = if most > 0.0 {
                speed.max(most * cells.simplices[cell].diameter()).max(1e-9 * usual)
            } else {
                *speed
            };
        }
        self.shares(&self.rates).for_each(|(share, _)| speeds[share.cell] = usual);
    }

    /// Adds this rank's share of ∫ q φ_i, for the same. Here a well acts at one point of each cell.
    pub(super) fn add_loads(&self, rates: &[f64], recharge: &[f64], loads: &mut [f64]) {
        let Space { cells, element, .. } = &*self.space;
        for (share, rate) in self.shares(rates) {
            let phi = element.basis.tabulate(&[share.place()]);
            cells
                .nodes_of(share.cell)
                .zip(phi)
                .for_each(|(node, phi)| loads[node] += rate * share.part() * phi);
        }
        if !recharge.is_empty() {
            self.space.add_moments(0..cells.len(), |place, _| recharge[place], loads);
        }
    }

    /// Adds ∫ q λ for each vertex of each cell in turn: of the wells at their rates, and of a table of `recharge` or none.
    pub(super) fn add_moments(&self, recharge: &[f64], moments: &mut [f64]) {
        let (Space { cells, element, .. }, corners) = (&*self.space, self.space.dimension + 1);
        for (share, rate) in self.shares(&self.rates) {
            (0..corners).for_each(|v| moments[corners * share.cell + v] += rate * share.moments[v]);
        }
        let positions = element.basis.positions();
        let moment = |row: &[f64], v: usize| {
            row.iter().zip(&positions).map(|(m, at)| m * at[v]).sum::<f64>()
        };
        for (node, row) in
            element.mass.chunks(positions.len()).enumerate().filter(|_| !recharge.is_empty())
        {
            let of_node = [0, 1, 2, 3].map(|v| moment(row, v));
            for (cell, moments) in moments.chunks_exact_mut(corners).enumerate() {
                let water =
                    cells.volume(cell) * recharge[cells.position(cell, node, positions.len())];
                (0..corners).for_each(|v| moments[v] += water * of_node[v]);
            }
        }
    }
}
