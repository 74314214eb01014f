//! Which frames make up a time of the run.

use serde::{Deserialize, Serialize};

/// Times from files often have only seven digits.
pub const TIME_ROUNDING: f64 = 1e-6;

/// A jump is a ramp over this share of the time since the last frame, and of the time itself so that steps can tell its ends apart.
const RAMP: [f64; 2] = [1e-8, 1e-11];

#[derive(Clone, Serialize, Deserialize)]
pub struct Timeline {
    /// The times in the run between which the field is linear, rising; and the frame that it is at each.
    pub times: Vec<f64>,
    pub frames: Vec<usize>,
    /// The one time that counts.
    pub frozen: Option<f64>,
    pub repeats: bool,
}

impl Timeline {
    /// Of frames at rising times. Where a time comes again the field jumps, and if it `holds` it does so at every frame.
    pub fn new(listed: &[(f64, usize)], frozen: Option<f64>, repeats: bool, holds: bool) -> Self {
        let mut knots = Vec::<(f64, usize)>::new();
        for at_once in listed.chunk_by(|a, b| a.0 == b.0) {
            let (time, after) = at_once[at_once.len() - 1];
            if let Some(&(last, held)) = knots.last() {
                let ramp =
                    (RAMP[0] * (time - last)).max(RAMP[1] * time.abs()).min(0.5 * (time - last));
                let before = if holds { held } else { at_once[0].1 };
                knots.extend(
                    (before != after && time - ramp < time).then_some((time - ramp, before)),
                );
            }
            knots.push((time, after));
        }
        let repeats = repeats && frozen.is_none() && knots.len() > 1;
        if let ([(start, first), .., (end, last)], true) = (&mut knots[..], holds) {
            // The last frame only ends a period, or else it holds for ever.
            let beyond = (*end + 1e12 * (*end - *start), *last);
            if repeats { *last = *first } else { knots.push(beyond) }
        }
        let (times, frames) = knots.into_iter().unzip();
        Self { times, frames, frozen, repeats }
    }

    pub fn is_steady(&self) -> bool {
        self.frozen.is_some() || self.times.len() == 1
    }

    /// The frame at or before a time, and the times of that one and the next in this period.
    fn interval(&self, t: f64) -> (usize, [f64; 2]) {
        let (times, last) = (&self.times, self.times.len() - 1);
        let period = times[last] - times[0];
        let mut turn = if self.repeats { ((t - times[0]) / period).floor() } else { 0.0 };
        let at = |frame: usize, turn: f64| match frame == last && self.repeats {
            true => times[0] + (turn + 1.0) * period,
            false => times[frame] + turn * period,
        };
        // Rounding may put a time in the period beside its own.
        if self.repeats {
            turn += f64::from(t >= at(last, turn)) - f64::from(t < at(0, turn));
        }
        let frame = times[1..last].partition_point(|time| time + turn * period <= t);
        (frame, [at(frame, turn), at(frame + 1, turn)])
    }

    /// Two frames, with their weights.
    pub fn weights(&self, t: f64) -> [(usize, f64); 2] {
        match self.knots(t).map(|(knot, weight)| (self.frames[knot], weight)) {
            [(first, _), (second, _)] if first == second => [(first, 1.0), (first, 0.0)],
            both => both,
        }
    }

    /// The same, but with no trace of a frame that has no weight.
    pub fn key(&self, t: f64) -> [(usize, f64); 2] {
        match self.weights(t) {
            [whole, (_, 0.0)] | [(_, 0.0), whole] => [whole; 2],
            both => both,
        }
    }

    /// Two places in its times, with their weights.
    pub fn knots(&self, t: f64) -> [(usize, f64); 2] {
        if self.times.len() == 1 {
            return [(0, 1.0), (0, 0.0)];
        }
        let t = self.frozen.unwrap_or(t);
        let (frame, [start, end]) = self.interval(t);
        let share = ((t - start) / (end - start)).clamp(0.0, 1.0);
        // A step may end a rounding beyond a frame.
        let share = if share < 1e-13 { 0.0 } else { share };
        let first = if frame == 0 && self.repeats { self.times.len() - 1 } else { frame };
        [(first, 1.0 - share), (frame + 1, share)]
    }

    /// The last frame's time up to `t`, and the next one's.
    pub fn around(&self, t: f64) -> [Option<f64>; 2] {
        match (!self.is_steady()).then(|| self.interval(t).1) {
            None => [None; 2],
            Some([_, end]) if t >= end => [Some(end), None],
            Some(times) => times.map(Some),
        }
    }
}
