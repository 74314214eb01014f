//! How long a step may be if data that depend on time are to be resolved.
//!
//! No sampling at fixed times is safe, so the data are enclosed over the whole step. A step then
//! ends on their jumps and kinks, and is short enough for a cubic to follow them.

use std::rc::Rc;

use super::signal::{Inspection, Signal};
use crate::enclosure::Pace;
use crate::fem::{Field, Space};
use crate::parallel::Comm;

/// The time at which a step from `t` takes its first data. If the last step ended on a jump, this
/// one is to see the far side.
pub fn just_after(t: f64) -> f64 {
    t * (1.0 + 16.0 * f64::EPSILON) + 1e-60
}

pub struct Resolved {
    pub end: f64,
    /// The latest time whose data are the step's own. It is just before the end if they switch there, as a pulse does
    /// that ends on an output.
    pub end_of_data: f64,
    /// Whether the data go beyond their values at the step's two ends.
    pub turns: bool,
}

pub struct Resolution {
    comm: Rc<Comm>,
    signals: Vec<Signal>,
}

impl Resolution {
    pub fn new(comm: Rc<Comm>, signals: impl Iterator<Item = Signal>) -> Self {
        Self { comm, signals: signals.collect() }
    }

    /// From now on a source's events are looked for at these values of u.
    pub fn watch(&mut self, values: [f64; 2]) {
        self.signals.iter_mut().for_each(|signal| signal.values_of_u = values);
    }

    /// The longest step from `t` that ends by `latest`, after one of length `last`. Collective.
    pub fn longest(&mut self, t: f64, latest: f64, last: f64) -> Resolved {
        let start = just_after(t);
        let frames = self.signals.iter().filter_map(|signal| signal.field.frames_around(start)[1]);
        let mut latest = frames.filter(|&frame| just_after(frame) < latest).fold(latest, f64::min);
        let mut end = latest;
        if end <= start {
            return Resolved { end, end_of_data: end, turns: false };
        }
        let mut inspection = self.inspect([start, end]);
        if inspection.is_uncertain {
            latest = self
                .signals
                .iter()
                .fold(latest, |end, signal| signal.passage_until(&self.comm, [start, end]));
            self.signals.iter_mut().for_each(|signal| signal.set_allowance(&self.comm, start));
            let creeping =
                just_after(start).max(t + 1e-12 * if t == 0.0 { latest } else { t }).min(latest);
            end = self.clear_until(start, latest).unwrap_or(creeping);
            let blind = (t + 2.0 * last).min(latest);
            if end < blind
                && [blind, latest].into_iter().any(|stop| self.is_undecidable([start, stop]))
            {
                return Resolved { end: blind, end_of_data: blind, turns: true };
            }
            if latest <= just_after(end) {
                return Resolved { end: latest, end_of_data: end, turns: true };
            }
            inspection = self.inspect([start, end]);
        }
        // A power of t looks the same on every scale, so this cannot go on until it is smooth.
        for _ in 0..4 {
            if !inspection.is_rough || end - start < 1e-9 * end {
                break;
            }
            // Not a half, which would put the samples on the same symmetries again.
            end = start + 0.43 * (end - start);
            inspection = self.inspect([start, end]);
        }
        Resolved { end, end_of_data: end, turns: inspection.turns }
    }

    /// The longest steps from time zero that the data alone allow, up to `end`; at most `most`.
    /// Collective.
    pub fn steps(&mut self, end: f64, most: usize) -> Vec<[f64; 2]> {
        let (mut steps, [mut before, mut t]) = (Vec::new(), [0.0; 2]);
        while t < end && steps.len() < most {
            [before, t] = [t, self.longest(t, end, t - before).end];
            steps.push([before, t]);
        }
        steps
    }

    /// About how many of those there are between two times, if that is over `many`. It is taken from a few at each of several times,
    /// since a burst of short steps says little of the rest. Series are left out: their frames would have to be read. Collective.
    pub fn steps_over(mut self, [start, end]: [f64; 2], many: f64) -> Option<f64> {
        const STARTS: [f64; 5] = [0.07, 0.29, 0.47, 0.71, 0.89];
        const STEPS: usize = 24;
        self.signals.retain(|signal| signal.field.frames_around(start) == [None; 2]);
        // Data that allow this much in all of those steps are far from `many`.
        let enough = 10.0 * STEPS as f64 * (end - start) / many;
        let pace = |share: f64| {
            let first = start + share * (end - start);
            // Where the enclosures cannot decide, steps only grow from the last one.
            let [mut before, mut t] = [first - (end - start) / many, first];
            let steps = (0..STEPS).take_while(|_| {
                let goes_on = t < first + enough;
                if goes_on {
                    [before, t] = [t, self.longest(t, first + enough, t - before).end];
                }
                goes_on
            });
            steps.count() as f64 / (t - first)
        };
        let steps = STARTS.map(pace).iter().sum::<f64>() / STARTS.len() as f64 * (end - start);
        (steps > many && end > start).then_some(steps)
    }

    /// A few times that show what a field does up to `end`, events between even samples included.
    /// Collective.
    pub fn landmarks(space: &Space, field: &Rc<dyn Field>, end: f64) -> Vec<f64> {
        Self::landmarks_of(space, Signal::at_nodes(field, space).into_iter(), end)
    }

    /// The same for several signals.
    pub fn landmarks_of(
        space: &Space,
        signals: impl Iterator<Item = Signal>,
        end: f64,
    ) -> Vec<f64> {
        const MOST_EVENTS: usize = 24;
        let mut resolution = Self::new(space.halo.comm.clone(), signals);
        if resolution.signals.is_empty() {
            return vec![0.0];
        }
        // Off every symmetry.
        let mut times = [0.0, 0.13, 0.37, 0.59, 0.83, 1.0].map(|share| share * end).to_vec();
        let steps = resolution.steps(end, 256);
        let is_new = |[start, end]: &&[f64; 2]| !times.iter().any(|t| start < t && t < end);
        let events: Vec<_> = steps.iter().filter(is_new).map(|[a, b]| a + 0.47 * (b - a)).collect();
        times.extend(events.iter().step_by(events.len() / MOST_EVENTS + 1));
        times.sort_by(f64::total_cmp);
        times
    }

    fn inspect(&mut self, times: [f64; 2]) -> Inspection {
        let mut all = Inspection::default();
        for signal in &mut self.signals {
            let one = signal.inspect(&self.comm, times);
            all.is_uncertain |= one.is_uncertain;
            all.is_rough |= one.is_rough;
            all.turns |= one.turns;
        }
        all
    }

    /// The latest time up to which all is resolved, if there is one. It is exact at a switch.
    fn clear_until(&self, start: f64, latest: f64) -> Option<f64> {
        let Some(mut pace) = self.obstacle([start, latest]) else { return Some(latest) };
        let (mut clear, mut blocked) = (just_after(start).max(1e-30 * latest), latest);
        if clear >= latest || self.obstacle([start, clear]).is_some() {
            return None;
        }
        loop {
            let (short, long) = (clear - start, blocked - start);
            let middle = start
                + if long > 4.0 * short { (short * long).sqrt() } else { short.midpoint(long) };
            if middle <= clear || middle >= blocked || pace == Pace::Fast && long < 1.1 * short {
                return Some(clear);
            }
            match self.obstacle([start, middle]) {
                Some(found) => (blocked, pace) = (middle, found),
                None => clear = middle,
            }
        }
    }

    /// Whether the data seem to switch all the time, as sin² + cos² < 1 does to interval arithmetic.
    fn is_undecidable(&self, [start, end]: [f64; 2]) -> bool {
        [0.317, 0.739].into_iter().all(|share| {
            let (t, width) =
                (start + share * (end - start), (1e-7 * end).min(1e-4 * (end - start)));
            self.obstacle([t, t + width]) == Some(Pace::Switching)
        })
    }

    /// What keeps a step from being resolved, if anything does.
    fn obstacle(&self, times: [f64; 2]) -> Option<Pace> {
        self.signals.iter().filter_map(|signal| signal.obstacle(&self.comm, times)).max()
    }
}
