//! A velocity in the cells as time goes on. It is made no more often than it changes.

use std::rc::Rc;

use super::builder::VelocityBuilder;
use super::cells::{CellFlow, CellVelocity};
use super::cycle::{kept_for_later_cycles, share_between};
use super::given::GivenFlow;
use super::schedule::Schedule;
use super::{Footprint, Velocity};
use crate::error::Result;
use crate::fem::{Field, FrameKey, Space};
use crate::law::latest::Latest;

pub struct CellHistory {
    /// See [`Velocity::background`].
    field: Rc<dyn Field>,
    /// A steady velocity needs it once, and then only its result is kept.
    builder: Option<VelocityBuilder>,
    steady: Option<CellVelocity>,
    schedule: Option<Schedule>,
    /// The flows at two frames. The first also serves for a time that is not between any.
    frames: [Latest<CellFlow>; 2],
    /// The flows at the frames of a series that repeats, and how many may be kept.
    cycle: Vec<(FrameKey, CellFlow)>,
    capacity: usize,
    /// The most real water that has been removed, over all that passes through.
    pub removed_water: f64,
    pub footprints: Rc<[Footprint]>,
}

impl CellHistory {
    /// For the times up to `end`. Collective.
    pub fn new(space: &Rc<Space>, velocity: &Velocity, given: GivenFlow, end: f64) -> Result<Self> {
        let builder = VelocityBuilder::new(space, velocity, given, end)?;
        let blank = CellFlow::blank(space, velocity.divergence.is_kept());
        let schedule = velocity.has_schedule().then(|| Schedule::new(blank.clone()));
        Ok(Self {
            field: velocity.background().clone(),
            footprints: builder.footprints.clone(),
            builder: Some(builder),
            steady: None,
            schedule,
            frames: [blank.clone(), blank].map(|blank| Latest::new(blank, false)),
            cycle: Vec::new(),
            capacity: kept_for_later_cycles(
                space,
                space.dimension * (space.cells.len() * space.element.basis.len() + space.len()),
            ),
            removed_water: 0.0,
        })
    }

    /// The frames on either side of a time, if the whole velocity is linear between them.
    pub fn frames_around(&self, t: f64) -> Option<[f64; 2]> {
        self.frames_of_background(t).filter(|_| self.schedule.is_none())
    }

    fn frames_of_background(&self, t: f64) -> Option<[f64; 2]> {
        let [last, next] =
            self.field.is_linear_between_frames().then(|| self.field.frames_around(t))?;
        Some([last?, next?])
    }

    /// Collective.
    pub fn at(&mut self, t: f64) -> Result<CellVelocity> {
        let times = self.frames_of_background(t);
        let Some(builder) = &mut self.builder else {
            return Ok(self.steady.clone().expect("it has replaced the builder"));
        };
        let velocity = match (&mut self.schedule, times) {
            (Some(schedule), Some(times)) => schedule.at(builder, t, &times)?,
            (Some(schedule), None) => {
                schedule.at(builder, t, &[if self.field.is_steady() { 0.0 } else { t }])?
            }
            (None, Some(times)) => {
                let make = |place: usize, flow: &mut CellFlow| {
                    let key = self.field.frame_key(times[place]);
                    if let Some((_, known)) =
                        self.cycle.iter().find(|(known, _)| Some(known) == key.as_ref())
                    {
                        *flow = CellFlow { time: times[place], ..known.clone() };
                        return Ok(());
                    }
                    builder.make(times[place], flow)?;
                    self.cycle.extend(
                        key.filter(|_| self.cycle.len() < self.capacity)
                            .map(|key| (key, flow.clone())),
                    );
                    Ok(())
                };
                let [first, second] = Latest::at_both(&mut self.frames, times, make)?;
                CellVelocity {
                    first,
                    second: Some((second, share_between(times, t))),
                    supply: builder.supply_at(t, Some(times))?,
                    same_as_at: t,
                }
            }
            (None, None) => {
                let first = self.frames[0].at(t, |flow| builder.make(t, flow))?;
                CellVelocity {
                    first,
                    second: None,
                    supply: builder.supply_at(t, None)?,
                    same_as_at: t,
                }
            }
        };
        self.removed_water = builder.removed_water;
        if self.field.is_steady() && self.schedule.is_none() {
            (self.builder, self.steady) = (None, Some(velocity.clone()));
        }
        Ok(velocity)
    }
}
