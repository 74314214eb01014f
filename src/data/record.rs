//! What a checkpoint keeps of a field, to know it again under any name.

use serde::{Deserialize, Serialize};

use super::request::Request;
use super::timeline::TIME_ROUNDING;

/// The field's name; the time in the run and the checksum of each frame that the run needs; and the time of the
/// series' first frame, and whether it is [read anew](super::Catalogue::is_read_anew), which checkpoints before version 5 lack.
#[derive(Clone, Serialize, Deserialize)]
pub struct Record(
    pub String,
    pub Vec<(f64, u32)>,
    #[serde(default)] pub Option<f64>,
    #[serde(default)] pub Option<bool>,
);

/// A field as a run has used it so far.
pub struct Use {
    frames: Vec<(f64, u32)>,
    /// If it repeats, its period.
    period: Option<Option<f64>>,
    name: String,
    is_read_anew: Option<bool>,
}

impl Record {
    /// Up to the time `t`.
    pub fn used(&self, request: &Request, t: f64) -> Use {
        let Self(name, frames, start, is_read_anew) = self;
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
        Use { frames, period, name: name.clone(), is_read_anew: *is_read_anew }
    }
}

impl Use {
    /// The `other` may be from an earlier polder.
    pub fn is_same(&self, other: &Self) -> bool {
        // Its checksum is of what another reader made of the file, so the name is all that there is to go by.
        if (self.is_read_anew, other.is_read_anew) == (Some(true), None) && self.name == other.name
        {
            return true;
        }
        let periods_agree = match (self.period, other.period) {
            (Some(Some(own)), Some(Some(other))) => own == other,
            (own, other) => own.is_some() == other.is_some(),
        };
        periods_agree && self.frames == other.frames
    }
}
