//! The recharge in each cell, as a polynomial of degree k − 1 that has its water and its sign.

use std::rc::Rc;

use super::Recharge;
use super::velocity::fault;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Across, Sampled, Space, add_product, component_at};
use crate::law::Fit;
use crate::law::latest::Latest;
use crate::simd::combine;

pub struct RechargeTables {
    space: Rc<Space>,
    given: Recharge,
    sampled: Box<dyn Sampled>,
    fit: Option<Fit>,
    lowering: Vec<f64>,
    frames: [Latest<Vec<f64>>; 2],
}

impl RechargeTables {
    /// Collective.
    pub fn new(space: &Rc<Space>, given: &Recharge) -> Self {
        Self {
            space: space.clone(),
            given: given.clone(),
            sampled: space.in_cells(&*given.rate),
            fit: Fit::new(space, &given.rate, None, Across::Rough),
            lowering: space.element.lowering(),
            frames: [(); 2].map(|()| Latest::new(Vec::new(), given.rate.is_steady())),
        }
    }

    /// Sets `table` to that of the time `t`, or to a blend of those of two `frames`. Collective.
    pub fn load(&mut self, t: f64, frames: Option<[f64; 2]>, table: &mut Vec<f64>) -> Result<()> {
        let Self { space, given, sampled, fit, lowering, .. } = self;
        let mut make = |t: f64, table: &mut Vec<f64>| {
            table.resize(space.cells.table_len(space.element.basis.len()), 0.0);
            sampled.evaluate(t, &[], table);
            fit.iter_mut().for_each(|fit| fit.table(t, table));
            space.comm().agree(check(space, given, table, t))?;
            lower(space, lowering, table);
            Ok(())
        };
        let Some(times @ [last, next]) = frames.filter(|_| !given.rate.is_steady()) else {
            table.clone_from(&*self.frames[0].at(t, |table| make(t, table))?);
            return Ok(());
        };
        let [early, late] =
            Latest::at_both(&mut self.frames, times, |place, table| make(times[place], table))?;
        let share = (t - last) / (next - last);
        table.resize(early.len(), 0.0);
        combine(&[(1.0 - share, &early), (share, &late)], table);
        Ok(())
    }
}

fn check(space: &Space, given: &Recharge, table: &[f64], t: f64) -> Result<()> {
    for (index, &rate) in table.iter().enumerate() {
        if let Some(fault) = fault(rate, given.may_inject) {
            let x =
                place(&component_at(&space.cell_points(), table.len(), index)[..space.dimension]);
            refuse!(
                "{}: its rate is {} at {x}, t = {}, {fault}",
                given.label,
                brief(rate),
                brief(t)
            );
        }
    }
    Ok(())
}

/// Takes the L2 projection in each cell. Where the rate has one sign, it is drawn toward its mean until it has that sign too, which
/// costs no order (Zhang and Shu, 2010).
fn lower(space: &Space, lowering: &[f64], table: &mut [f64]) {
    let (Space { cells, element, .. }, n) = (space, space.element.basis.len());
    let (mut values, mut lowered) = (vec![0.0; n], vec![0.0; lowering.len() / n]);
    let mean_by = |weights: &[f64], values: &[f64]| {
        weights.iter().zip(values).map(|(w, q)| w * q).sum::<f64>()
    };
    for cell in 0..cells.len() {
        values
            .iter_mut()
            .enumerate()
            .for_each(|(node, q)| *q = table[cells.position(cell, node, n)]);
        let sign =
            f64::from(values.iter().any(|&q| q > 0.0)) - f64::from(values.iter().any(|&q| q < 0.0));
        let lumped = mean_by(&element.fine.masses, &values);
        cells.multiply_by_radial_weight(cell, &mut values);
        let mean = mean_by(&element.weights, &values);
        lowered.fill(0.0);
        add_product(lowering, &values, &mut lowered);
        values.fill(0.0);
        add_product(&element.embed, &lowered, &mut values);
        let least = values.iter().fold(0.0f64, |least, q| least.min(sign * q));
        for (node, &q) in values.iter().enumerate() {
            table[cells.position(cell, node, n)] = match sign * mean {
                _ if least == 0.0 => q,
                // Some nodes have a negative weight.
                ..=0.0 => lumped,
                size => sign * (size * (sign * q - least) / (size - least)),
            };
        }
    }
}
