//! A velocity that is kept cell by cell, and carries u in the weak form ∫ g(u) β·∇φ_i. Mass is then
//! exact whatever β is, and nothing crosses a wall, since a wall has no term.

use std::rc::Rc;

use super::schedule::Schedule;
use super::workshop::{CellFlow, Workshop};
use super::{Supply, Velocity};
use crate::error::Result;
use crate::fem::{Batch, Field, Nodal, Sizes, Space};

pub struct CellVelocity {
    /// See [`Velocity::background`].
    field: Rc<dyn Field>,
    /// What it takes to make the velocity of a time. A steady one needs it once.
    workshop: Option<Workshop>,
    pub supply: Option<Supply>,
    schedule: Option<Schedule>,
    pub now: CellFlow,
    /// The flows at two frames, each with its time once it is made, if the whole is linear between frames.
    frames: Option<[(Option<f64>, CellFlow); 2]>,
    /// How far the time is from the first frame to the second, if it is between two. The kernels then
    /// blend the frames' tables as they go, and those of `now` are not kept.
    share: Option<f64>,
    /// The most real water that has been removed, over all that passes through.
    pub removed_water: f64,
}

impl CellVelocity {
    /// For the times up to `end`. `is_open` tells the boundary facets that are not walls. Collective.
    pub fn new(
        space: &Rc<Space>,
        velocity: &Velocity,
        is_open: Vec<bool>,
        end: f64,
    ) -> Result<Self> {
        let supply = velocity.water.clone().map(|water| {
            let is_closed = space.comm().max([f64::from(is_open.contains(&true))]) == [0.0];
            Supply::new(space, water, is_closed, end)
        });
        let (mut supply, mut workshop) =
            (supply.transpose()?, Workshop::new(space, velocity, is_open)?);
        workshop.survey(velocity, supply.as_mut(), end)?;
        let scheduled = supply.as_ref().filter(|_| velocity.has_schedule());
        let schedule =
            scheduled.map(|supply| Schedule::new(space, supply, &mut workshop)).transpose()?;
        let normal = vec![0.0; space.facets.boundary.len() * space.facets.lumped.len()];
        let expansion = velocity.divergence.is_kept().then(|| space.zeros());
        let now = CellFlow { leak: normal.clone(), expansion, normal, ..CellFlow::default() };
        let field = velocity.background().clone();
        let has_frames =
            !field.is_steady() && field.is_linear_between_frames() && schedule.is_none();
        Ok(Self {
            frames: has_frames.then(|| [(None, now.clone()), (None, now.clone())]),
            field,
            workshop: Some(workshop),
            supply,
            schedule,
            now,
            share: None,
            removed_water: 0.0,
        })
    }

    /// The frames on either side of a time, if the velocity is linear between them.
    pub fn frames_around(&self, t: f64) -> Option<[f64; 2]> {
        self.frames.as_ref().and_then(|_| self.frames_of_background(t))
    }

    fn frames_of_background(&self, t: f64) -> Option<[f64; 2]> {
        let [last, next] =
            self.field.is_linear_between_frames().then(|| self.field.frames_around(t))?;
        Some([last?, next?])
    }

    fn is_steady(&self) -> bool {
        self.field.is_steady() && self.schedule.is_none()
    }

    /// Brings all to the time `t`, and gives β·n on the boundary. Collective.
    pub(super) fn load(&mut self, t: f64, normal: &mut [f64]) -> Result<()> {
        let (times, is_steady) = (self.frames_of_background(t), self.is_steady());
        let Some(workshop) = &mut self.workshop else { return Ok(()) };
        let share = |[last, next]: [f64; 2]| (t - last) / (next - last);
        if let Some(([early, late], times)) = self.frames.as_mut().zip(times) {
            if late.0 == Some(times[0]) || early.0 == Some(times[1]) {
                std::mem::swap(early, late);
            }
            for ((made_for, frame), time) in [&mut *early, &mut *late].into_iter().zip(times) {
                if made_for.take() != Some(time) {
                    workshop.make(time, self.supply.as_mut(), frame)?;
                }
                *made_for = Some(time);
            }
            self.supply.iter_mut().try_for_each(|supply| supply.load(t))?;
            let (share, [(_, a), (_, b)]) = (share(times), [early, late]);
            blend(&a.leak, &b.leak, share, &mut self.now.leak);
            blend(&a.normal, &b.normal, share, normal);
            if let (Some(a), Some(b), Some(now)) =
                (&a.expansion, &b.expansion, &mut self.now.expansion)
            {
                blend(a, b, share, now);
            }
            self.now.correction = a.correction.zip(b.correction).map(|(a, b)| a.max(b));
            self.share = Some(share);
        } else {
            match self.schedule.as_mut().zip(self.supply.as_mut()) {
                None => workshop.make(t, self.supply.as_mut(), &mut self.now)?,
                Some((schedule, supply)) => {
                    let mixture = match times {
                        Some(times) => [(times[0], 1.0 - share(times)), (times[1], share(times))],
                        None => [1.0, 0.0]
                            .map(|weight| (if self.field.is_steady() { 0.0 } else { t }, weight)),
                    };
                    schedule.make(workshop, supply, (t, mixture), &mut self.now)?;
                }
            }
            normal.copy_from_slice(&self.now.normal);
            self.share = None;
        }
        self.removed_water = workshop.removed_water;
        self.workshop.take_if(|_| is_steady);
        Ok(())
    }

    /// The two frames and the share of the second, if the time is between two.
    #[inline(always)]
    fn between(&self) -> Option<(&CellFlow, &CellFlow, f64)> {
        let (share, [(_, early), (_, late)]) = (self.share?, self.frames.as_ref()?);
        Some((early, late, share))
    }

    /// The mean of the cells' velocities at each node. A steady one gives it once.
    pub(super) fn mean_at_nodes(&mut self, beta: &mut Vec<f64>) {
        match self.between() {
            Some((early, late, share)) => blend(&early.beta, &late.beta, share, beta),
            None if self.is_steady() => *beta = std::mem::take(&mut self.now.beta),
            None => beta.copy_from_slice(&self.now.beta),
        }
    }

    /// β·∇ξ_a at one place of the table.
    #[inline(always)]
    pub fn along_at(&self, place: usize) -> f64 {
        match self.between() {
            Some((early, late, share)) => {
                early.table[place] + share * (late.table[place] - early.table[place])
            }
            None => self.now.table[place],
        }
    }

    /// β·∇ξ_a in a batch of cells.
    #[inline(always)]
    pub fn along<E: Sizes>(&self, batch: Batch<E>, a: usize) -> Nodal<E> {
        let Some((early, late, share)) = self.between() else {
            return batch.nodal(&self.now.table, a, E::D);
        };
        let mut along = batch.nodal(&early.table, a, E::D);
        for (early, &late) in along.iter_mut().zip(batch.nodal(&late.table, a, E::D).iter()) {
            *early = early.add_scaled(share, late - *early);
        }
        along
    }
}

fn blend(early: &[f64], late: &[f64], share: f64, now: &mut [f64]) {
    now.iter_mut().zip(early).zip(late).for_each(|((now, a), b)| *now = a + share * (b - a));
}
