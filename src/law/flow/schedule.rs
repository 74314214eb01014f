//! A flow with wells whose rates change. The rest of it is projected no more often than it changes.

use std::rc::Rc;

use super::Supply;
use super::builder::{Background, VelocityBuilder};
use super::cells::{CellFlow, CellVelocity};
use crate::error::Result;

pub struct Schedule {
    blank: CellFlow,
    /// At two times at most.
    frames: Vec<Frame>,
    /// The time at which the flow was last made. A steady background is always that of the time zero.
    changed_at: f64,
}

struct Frame {
    background: Background,
    /// Those that the flow was last made for. Most schedules stand still between their jumps.
    rates: Option<Vec<f64>>,
    flow: Rc<CellFlow>,
}

impl Schedule {
    pub fn new(blank: CellFlow) -> Self {
        Self { blank, frames: Vec::new(), changed_at: 0.0 }
    }

    /// The flow at the time `t`, whose background is that of one time, or is between those of two `times`. Collective.
    pub fn at(
        &mut self,
        builder: &mut VelocityBuilder,
        t: f64,
        times: &[f64],
    ) -> Result<CellVelocity> {
        self.frames.retain(|frame| times.contains(&frame.background.time));
        for &time in times {
            if self.frames.iter().all(|frame| frame.background.time != time) {
                self.frames.push(Frame {
                    background: builder.background(time)?,
                    rates: None,
                    flow: Rc::new(self.blank.clone()),
                });
            }
        }
        self.frames.sort_by(|a, b| a.background.time.total_cmp(&b.background.time));
        let supply: Rc<Supply> =
            builder.supply_at(t, times.try_into().ok())?.expect("there are wells");
        for Frame { background, rates, flow } in &mut self.frames {
            if rates.take().as_ref() != Some(&supply.rates) {
                builder.project(background, Some(&supply), Rc::make_mut(flow))?;
                self.changed_at = t;
            }
            *rates = Some(supply.rates.clone());
        }
        let second = self
            .frames
            .get(1)
            .map(|late| (late.flow.clone(), (t - times[0]) / (times[1] - times[0])));
        let same_as_at = if times == [0.0] { self.changed_at } else { t };
        Ok(CellVelocity {
            first: self.frames[0].flow.clone(),
            second,
            supply: Some(supply),
            same_as_at,
        })
    }
}
