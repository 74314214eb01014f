//! The rates of the wells and the recharge at a time, and what they bring to each node: ∫ q φ_i.

use std::rc::Rc;

use super::footprint::{Footprint, footprints};
use super::{Water, Well};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Sampled, Space, component_at};
use crate::law::latest::Latest;
use crate::law::stamp::Stamp;
use crate::law::{Resolution, Signal};

/// Of their sizes: the most that a closed domain's rates may add up to. What is left makes a constant drift.
const IMBALANCE: f64 = 1e-8;

/// At one time.
#[derive(Clone)]
pub struct Supply {
    space: Rc<Space>,
    pub water: Rc<Water>,
    pub footprints: Rc<[Footprint]>,
    /// The wells'.
    pub rates: Vec<f64>,
    /// The recharge at each cell's nodes, or nothing.
    pub table: Vec<f64>,
    /// Whether no side lets water pass.
    pub(super) is_closed: bool,
}

/// At any time.
pub struct Supplies {
    pub footprints: Rc<[Footprint]>,
    latest: Latest<Supply>,
    recharge: Option<(Box<dyn Sampled>, Stamp)>,
}

/// All methods are collective.
impl Supplies {
    /// For the times up to `end`.
    pub fn new(space: &Rc<Space>, water: Water, is_closed: bool, end: f64) -> Result<Self> {
        let water = Rc::new(water);
        let recharge = water.recharge.as_ref().map(|recharge| &recharge.rate);
        let places = recharge.map_or(0, |_| space.cells.table_len(space.element.basis.len()));
        let blank = Supply {
            space: space.clone(),
            water: water.clone(),
            footprints: footprints(space, &water.wells)?.into(),
            rates: vec![0.0; water.wells.len()],
            table: vec![0.0; places],
            is_closed,
        };
        let is_steady = water.rates.iter().chain(recharge).all(|rate| rate.is_steady());
        let mut supplies = Self {
            footprints: blank.footprints.clone(),
            latest: Latest::new(blank, is_steady),
            recharge: recharge.map(|rate| (rate.at(&space.cell_points()), Stamp::new(&**rate))),
        };
        // So that a fault is found before the run.
        let of_recharge = recharge.and_then(|rate| Signal::at_nodes(rate, space));
        let of_wells = water.rates.as_ref().and_then(|rates| Signal::of_time(rates, space));
        for t in Resolution::landmarks_of(space, of_recharge.into_iter().chain(of_wells), end) {
            supplies.at(t)?;
        }
        Ok(supplies)
    }

    pub fn at(&mut self, t: f64) -> Result<Rc<Supply>> {
        self.latest.at(t, |supply| {
            if let Some(rates) = &supply.water.rates {
                rates.evaluate(&[0.0; 3], &[t], &mut supply.rates);
            }
            if let Some((sampled, stamp)) = &mut self.recharge
                && stamp.renew(t)
            {
                sampled.evaluate(t, &[], &mut supply.table);
            }
            supply.space.comm().agree(supply.check(t))?;
            supply.check_balance(t)
        })
    }
}

impl Supply {
    fn check(&self, t: f64) -> Result<()> {
        let fault = |rate: f64, may_inject: bool| match rate {
            _ if !rate.is_finite() => Some("which is not finite"),
            _ if rate > 0.0 && !may_inject => Some("so water enters; give the `value` of u in it"),
            _ => None,
        };
        for (Well { label, may_inject, .. }, &rate) in self.water.wells.iter().zip(&self.rates) {
            if let Some(fault) = fault(rate, *may_inject) {
                refuse!("{label}: its rate is {} at t = {}, {fault}", brief(rate), brief(t));
            }
        }
        let Some(recharge) = &self.water.recharge else { return Ok(()) };
        for (index, &rate) in self.table.iter().enumerate() {
            if let Some(fault) = fault(rate, recharge.may_inject) {
                let x = place(
                    &component_at(&self.space.cell_points(), self.table.len(), index)
                        [..self.space.dimension],
                );
                refuse!(
                    "{}: its rate is {} at {x}, t = {}, {fault}",
                    recharge.label,
                    brief(rate),
                    brief(t)
                );
            }
        }
        Ok(())
    }

    /// Collective.
    fn check_balance(&self, t: f64) -> Result<()> {
        if !self.is_closed {
            return Ok(());
        }
        let mut loads = self.space.pool().zeros();
        self.add_loads(|_| false, &mut loads);
        let sums =
            |rates: &[f64]| [rates.iter().sum::<f64>(), rates.iter().map(|rate| rate.abs()).sum()];
        let ([a, size_a], [b, size_b]) = (self.space.comm().sum(sums(&loads)), sums(&self.rates));
        if (a + b).abs() > IMBALANCE * (size_a + size_b) {
            refuse!(
                "every side is a wall, so the rates of the wells and the recharge must add up to zero, but at t = {} \
                 they add up to {}; balance them, or open a side",
                brief(t),
                brief(a + b)
            );
        }
        Ok(())
    }

    /// Adds this rank's share of ∫ q φ_i, for the recharge and the wells that `count`.
    pub(super) fn add_loads(&self, counts: impl Fn(&Well) -> bool, loads: &mut [f64]) {
        let wells = self.water.wells.iter().zip(&self.rates).zip(&*self.footprints);
        for ((_, rate), footprint) in wells.filter(|((well, _), _)| counts(well)) {
            footprint.iter().for_each(|&(node, share)| loads[node] += rate * share);
        }
        if !self.table.is_empty() {
            self.space.add_moments(0..self.space.cells.len(), |place, _| self.table[place], loads);
        }
    }
}
