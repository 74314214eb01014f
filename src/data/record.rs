//! What a checkpoint keeps of a field, to know it again under any name.

use serde::{Deserialize, Serialize};

use super::request::Request;
use super::timeline::TIME_ROUNDING;

/// The field's name; the time in the run and the checksum of each frame that the run needs; and the time of the
/// series' first frame, if it is known.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record(pub String, pub Vec<(f64, u32)>, pub Option<f64>);

/// A field as a run has used it so far.
pub struct Use {
    frames: Vec<(f64, u32)>,
    /// If it repeats, its period.
    period: Option<Option<f64>>,
}

impl Record {
    /// Up to the time `t`.
    pub fn used(&self, request: &Request, t: f64) -> Use {
        let Self(_, frames, start) = self;
        let (frames, period) = match (&frames[..], request.at) {
            (&[(_, checksum)], _) => (vec![(0.0, checksum)], None),
            // What counts of frozen frames is how far each is from the time that they make up.
            (_, Some(at)) => {
                let apart = |&(time, checksum): &(f64, u32)| (time - request.shift - at, checksum);
                (frames.iter().map(apart).collect(), None)
            }
            ([.., (last, _)], _) if request.repeats => {
                (frames.clone(), Some(start.map(|start| last - start)))
            }
            _ => {
                let passed = frames.partition_point(|frame| frame.0 < t * (1.0 - TIME_ROUNDING));
                (frames.iter().copied().take(passed + 1).collect(), None)
            }
        };
        Use { frames, period }
    }
}

impl Use {
    pub fn is_same(&self, other: &Self) -> bool {
        let periods_agree = match (self.period, other.period) {
            (Some(Some(period)), Some(Some(other))) => period == other,
            (period, other) => period.is_some() == other.is_some(),
        };
        periods_agree && self.frames == other.frames
    }
}
