//! Wells whose rates change. The projection is linear, so each one's own flow is found once, and the flows are added up.

use std::rc::Rc;

use super::Supply;
use super::builder::VelocityBuilder;
use super::cells::CellFlow;
use crate::error::Result;
use crate::fem::{Pooled, Space};
use crate::simd::combine;

pub struct Schedule {
    /// Each such well, with the potential of a rate of one.
    potentials: Vec<(usize, Pooled)>,
    /// The rest of the flow at two times at most, with what has been removed from it.
    backgrounds: Vec<(f64, Vec<f64>, Option<f64>)>,
    /// The mixture and the rates that the flow was last made for. Most schedules stand still between their jumps.
    made_for: Option<(Mixture, Vec<f64>)>,
    flow: Rc<CellFlow>,
}

/// Two times of the background, each with its weight.
pub type Mixture = [(f64, f64); 2];

/// All methods are collective.
impl Schedule {
    pub fn new(
        space: &Space,
        supply: &Supply,
        builder: &mut VelocityBuilder,
        blank: CellFlow,
    ) -> Result<Self> {
        let mut potentials = Vec::new();
        for (index, _) in supply.water.wells.iter().enumerate().filter(|(_, well)| !well.is_steady)
        {
            let mut loads = space.pool().zeros();
            supply.footprints[index].iter().for_each(|&(node, share)| loads[node] = share);
            potentials.push((index, builder.potential().of_supply(&loads, supply.is_closed)?.0));
        }
        Ok(Self { potentials, backgrounds: Vec::new(), made_for: None, flow: Rc::new(blank) })
    }

    /// The flow at the time `t`, whose background is a `mixture`.
    pub fn at(
        &mut self,
        builder: &mut VelocityBuilder,
        t: f64,
        mixture: Mixture,
    ) -> Result<Rc<CellFlow>> {
        self.backgrounds.retain(|known| mixture.iter().any(|part| part.0 == known.0));
        for (time, _) in mixture {
            if self.backgrounds.iter().all(|known| known.0 != time) {
                self.made_for = None;
                let correction = builder.project(time, &mut Rc::make_mut(&mut self.flow).table)?;
                self.backgrounds.push((time, builder.values.clone(), correction));
            }
        }
        let supply = builder.supply_at(t)?.expect("there are wells");
        if self
            .made_for
            .as_ref()
            .is_some_and(|(known, rates)| *known == mixture && *rates == supply.rates)
        {
            return Ok(self.flow.clone());
        }
        let background =
            |time| self.backgrounds.iter().find(|known| known.0 == time).expect("it has been made");
        combine(
            &mixture.map(|(time, weight)| (weight, &background(time).1[..])),
            &mut builder.values,
        );
        let terms: Vec<_> =
            self.potentials.iter().map(|(well, p)| (supply.rates[*well], &**p)).collect();
        let mut p = vec![0.0; terms[0].1.len()];
        combine(&terms, &mut p);
        builder.subtract(&p);
        let flow = Rc::make_mut(&mut self.flow);
        builder.finish(t, flow)?;
        flow.correction = mixture.iter().filter_map(|part| background(part.0).2).reduce(f64::max);
        self.made_for = Some((mixture, supply.rates.clone()));
        Ok(self.flow.clone())
    }
}
