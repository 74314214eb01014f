//! Which frames make up a time of the run.

use serde::{Deserialize, Serialize};

/// Times from files often have only seven digits.
pub const TIME_ROUNDING: f64 = 1e-6;

#[derive(Clone, Serialize, Deserialize)]
pub struct Timeline {
    /// The frames' times in the run, rising.
    pub times: Vec<f64>,
    /// The one time that counts.
    pub frozen: Option<f64>,
    pub repeats: bool,
}

impl Timeline {
    pub fn is_steady(&self) -> bool {
        self.frozen.is_some() || self.times.len() == 1
    }

    pub fn least_spacing(&self) -> f64 {
        let spacings =
            self.times.windows(2).map(|pair| pair[1] - pair[0]).filter(|_| !self.is_steady());
        spacings.fold(f64::INFINITY, f64::min)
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
