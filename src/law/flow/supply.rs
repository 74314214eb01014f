//! The rates of the wells and the recharge at a time, and what they bring to each node: ∫ q φ_i.

use std::rc::Rc;

use super::footprint::{Footprint, footprints};
use super::{Water, Well};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Sampled, Space, component_at};
use crate::law::stamp::Stamp;
use crate::law::{Resolution, Signal};

/// Of their sizes: the most that a closed domain's rates may add up to. What is left makes a constant drift.
const IMBALANCE: f64 = 1e-8;

pub struct Supply {
    space: Rc<Space>,
    pub water: Water,
    pub footprints: Vec<Footprint>,
    /// The wells', as last loaded.
    pub rates: Vec<f64>,
    /// The recharge at each cell's nodes likewise, or nothing.
    pub table: Vec<f64>,
    sampled: Option<(Box<dyn Sampled>, Stamp)>,
    stamp: Stamp,
    /// Whether no side lets water pass.
    pub(super) is_closed: bool,
}

/// All methods that may fail are collective.
impl Supply {
    /// For the times up to `end`.
    pub(super) fn new(space: &Rc<Space>, water: Water, is_closed: bool, end: f64) -> Result<Self> {
        let rate = water.recharge.as_ref().map(|recharge| &recharge.rate);
        let mut supply = Self {
            space: space.clone(),
            footprints: footprints(space, &water.wells)?,
            rates: vec![0.0; water.wells.len()],
            table: rate.map_or_else(Vec::new, |_| {
                vec![0.0; space.cells.table_len(space.element.basis.len())]
            }),
            sampled: rate.map(|rate| (rate.at(&space.cell_points()), Stamp::new(&**rate))),
            stamp: Stamp::of(water.rates.iter().chain(rate).all(|rate| rate.is_steady())),
            is_closed,
            water,
        };
        // So that a fault is found before the run.
        let of_recharge =
            supply.water.recharge.as_ref().and_then(|own| Signal::at_nodes(&own.rate, space));
        let signals = of_recharge
            .into_iter()
            .chain(supply.water.rates.as_ref().and_then(|rates| Signal::of_time(rates, space)));
        Resolution::landmarks_of(space, signals, end)
            .into_iter()
            .try_for_each(|t| supply.load(t))?;
        Ok(supply)
    }

    pub(super) fn load(&mut self, t: f64) -> Result<()> {
        if !self.stamp.renew(t) {
            return Ok(());
        }
        self.water.rates.iter().for_each(|rates| rates.evaluate(&[0.0; 3], &[t], &mut self.rates));
        if let Some((sampled, stamp)) = &mut self.sampled
            && stamp.renew(t)
        {
            sampled.evaluate(t, &[], &mut self.table);
        }
        let outcome = self.space.comm().agree(self.check(t)).and_then(|()| self.check_balance(t));
        outcome.inspect_err(|_| self.stamp.revoke())
    }

    fn check(&self, t: f64) -> Result<()> {
        let fault = |rate: f64, has_value: bool| match rate {
            _ if !rate.is_finite() => Some("which is not finite"),
            _ if rate > 0.0 && !has_value => Some("so water enters; give the `value` of u in it"),
            _ => None,
        };
        for (Well { label, value, .. }, &rate) in self.water.wells.iter().zip(&self.rates) {
            if let Some(fault) = fault(rate, value.is_some()) {
                refuse!("{label}: its rate is {} at t = {}, {fault}", brief(rate), brief(t));
            }
        }
        let Some(recharge) = &self.water.recharge else { return Ok(()) };
        for (index, &rate) in self.table.iter().enumerate() {
            if let Some(fault) = fault(rate, recharge.value.is_some()) {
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
        let wells = self.water.wells.iter().zip(&self.rates).zip(&self.footprints);
        for ((_, rate), footprint) in wells.filter(|((well, _), _)| counts(well)) {
            footprint.iter().for_each(|&(node, share)| loads[node] += rate * share);
        }
        if !self.table.is_empty() {
            self.space.add_moments(0..self.space.cells.len(), |place, _| self.table[place], loads);
        }
    }
}
