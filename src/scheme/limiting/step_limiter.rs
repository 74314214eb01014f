//! Limits a whole step, only where it needs it. The result is within the data's range exactly, and has
//! the integral of the high-order state.

use std::rc::Rc;

use super::cell_return::return_in_cells;
use super::{Accuracy, Bounds, Effort, Exchange, GuardedLimiter, MassReturn};
use crate::error::Result;
use crate::fem::{Masses, Pooled, Space};
use crate::law::Range;

/// What a step may end on.
pub struct Candidates {
    /// U^H, which is accurate.
    pub high: Pooled,
    /// U^L, which is within the bounds.
    pub low: Pooled,
    /// The local bounds, not yet relaxed.
    pub bounds: Bounds,
    /// The data's range, which no relaxation may leave.
    pub range: Range,
    /// Without it, the bounds are relaxed alike everywhere.
    pub roughness: Option<Roughness>,
    pub exchange: Option<Exchange>,
}

/// Tells the nodes at a jump from those where the state is smooth.
pub struct Roughness {
    /// C_R |R_i| / n(u)
    pub sensor: Pooled,
    /// The longest step that the waves would allow.
    pub tau: f64,
}

/// How far the bounds are relaxed, in units of C_rel r_i times the width of the data's range.
#[derive(Clone, Copy)]
pub struct Slack {
    pub smooth: f64,
    pub rough: f64,
    /// The one fades into the other as the sensor times the step rises to one over this.
    pub sensitivity: f64,
}

pub struct StepLimiter {
    space: Rc<Space>,
    limiter: GuardedLimiter,
    mass_return: MassReturn,
    /// C_rel r_i
    relaxation: Vec<f64>,
    slack: Slack,
}

impl StepLimiter {
    /// Collective.
    pub fn new(
        space: &Rc<Space>,
        masses: &Masses,
        accuracy: Accuracy,
        c_rel: f64,
        slack: Slack,
    ) -> Result<Self> {
        Ok(Self {
            space: space.clone(),
            limiter: GuardedLimiter::new(space.graph.clone(), accuracy)?,
            mass_return: MassReturn::new(space),
            relaxation: Bounds::relaxation(masses, space.dimension, c_rel),
            slack,
        })
    }

    /// The bounded state, for candidates that came from the state `u`. Collective.
    pub fn limit(
        &mut self,
        masses: &Masses,
        u: &[f64],
        candidates: Candidates,
        effort: &mut Effort,
    ) -> Result<Pooled> {
        let Candidates { high, low, mut bounds, range, roughness, exchange } = candidates;
        let (space, width) = (&*self.space, range[1] - range[0]);

        // 1. The bounds, relaxed so that a smooth extremum passes (`eq:ri`).
        match roughness {
            None => bounds.relax(&self.relaxation, width),
            Some(Roughness { sensor, tau }) => {
                let Slack { smooth, rough, sensitivity } = self.slack;
                let scales = [rough * width, smooth * width];
                bounds.relax_where_smooth(&self.relaxation, scales, &sensor, sensitivity * tau);
            }
        }

        // 2. The fluxes from U^L to U^H, limited.
        let mut z = self.limiter.limit(masses, &low, &high, &bounds, effort)?;
        drop(low);
        exchange.into_iter().for_each(|exchange| exchange.apply(space, &masses.m, &mut z));

        // 3. The data's range. Bounds that are clipped to it any earlier cost the order.
        let mut v = space.pool().copy_of(&z);
        bounds.clip_within(range, &mut v);
        effort.compare(&space.graph, masses, u, &high, &v);

        // 4. The mass that all this has moved.
        let defects = return_in_cells(space, masses, [&high, &z], &bounds, &mut v);
        drop((high, z));
        self.mass_return.return_mass(masses, defects, bounds, Some(range), &mut v, effort);
        Ok(v)
    }
}
