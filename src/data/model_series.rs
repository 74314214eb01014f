//! The frames of a model that a run needs. A model often saves the same again, and such frames count as one.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

use super::coverage::{check_coverage, describe, needed, timeline};
use super::request::Request;
use super::timeline::Timeline;
use crate::enclosure::{Enclosure, Pace, Span};
use crate::error::Result;
use crate::fem::{Across, Field, FrameKey, Piece, Sampled};
use crate::mesh::geometry::Simplex;
use crate::model::Reader;

#[derive(Clone, Serialize, Deserialize)]
pub struct Series {
    pub timeline: Timeline,
    /// As in a [`Record`](super::Record), whether or not frames are the same.
    pub checksums: Vec<(f64, u32)>,
    /// For people.
    pub times: String,
}

/// A series of which no frame has been read.
pub struct Listing {
    request: Request,
    listed: Vec<(f64, usize)>,
    timeline: Timeline,
    /// Places in that.
    knots: Vec<usize>,
}

impl Listing {
    /// Of some of a model's `frames`, for a run to `end`.
    pub fn new(request: &Request, reader: &dyn Reader, frames: &[usize], end: f64) -> Result<Self> {
        let (mut request, times) = (request.clone(), reader.times());
        let mut listed: Vec<_> =
            frames.iter().map(|&frame| (times[frame] + request.shift, frame)).collect();
        if let (Some(until), &[_, .., last]) = (reader.held_until(), frames) {
            listed.push((until + request.shift, last));
            // MODFLOW names a time step by its end.
            (request.holds, request.at) = (true, request.at.map(|at| at * (1.0 - 1e-7)));
        }
        request.at = request.at.or(reader.has_iterations().then_some(f64::INFINITY));
        let timeline = timeline(&request, &listed);
        check_coverage(&request, &listed, &timeline, end, None)?;
        Ok(Self { knots: needed(&timeline, end, true), request, listed, timeline })
    }

    /// The earliest that is needed.
    pub fn first(&self) -> usize {
        self.knots.iter().map(|&knot| self.timeline.frames[knot]).min().unwrap_or(self.listed[0].1)
    }

    /// `read` is given each frame that is needed, in order. It returns a checksum, and whether the frame is the same as the last.
    pub fn read(self, mut read: impl FnMut(usize) -> Result<(u32, bool)>) -> Result<Series> {
        let Self { request, mut listed, timeline: whole, knots } = self;
        let mut known: BTreeMap<_, _> =
            knots.iter().map(|&knot| (whole.frames[knot], (0, 0))).collect();
        let mut distinct = Vec::new();
        for (&frame, entry) in &mut known {
            let (checksum, is_same) = read(frame)?;
            distinct.extend((!is_same).then_some(frame));
            *entry = (checksum, distinct.last().copied().unwrap_or(frame));
        }
        let times = describe(&request, &listed, None);
        listed
            .iter_mut()
            .for_each(|(_, frame)| *frame = known.get(frame).map_or(*frame, |known| known.1));
        let mut timeline = timeline(&request, &listed);
        timeline.frozen = timeline.frozen.or((distinct.len() == 1).then_some(0.0));
        Ok(Series {
            timeline,
            checksums: knots
                .iter()
                .map(|&knot| (whole.times[knot], known[&whole.frames[knot]].0))
                .collect(),
            times,
        })
    }
}

/// It is zero, and has these frames.
impl Field for Timeline {
    fn evaluate(&self, _: &[f64], _: &[f64], out: &mut [f64]) {
        out.fill(0.0);
    }

    fn components(&self) -> usize {
        1
    }

    fn enclose(&self, _: [Span; 3], _: Span, _: Span) -> Enclosure {
        Enclosure {
            span: Span::still([0.0; 2]),
            pace: Pace::Gentle,
            is_fast: false,
            is_everywhere: false,
        }
    }

    fn is_steady(&self) -> bool {
        self.is_steady()
    }

    fn reads_u(&self) -> bool {
        false
    }

    fn reads_data(&self) -> bool {
        true
    }

    fn at(&self, _: &[f64]) -> Box<dyn Sampled> {
        Box::new(Zero)
    }

    fn frames_around(&self, t: f64) -> [Option<f64>; 2] {
        self.around(t)
    }

    fn is_linear_between_frames(&self) -> bool {
        true
    }

    fn frame_key(&self, t: f64) -> Option<FrameKey> {
        self.repeats.then(|| vec![self.key(t)])
    }

    fn switches(&self) -> Option<&dyn Field> {
        None
    }

    fn is_stepwise(&self) -> bool {
        true
    }

    fn moves(&self) -> bool {
        false
    }

    fn frames_at(&self, t: f64) -> u64 {
        let [(early, _), (late, _)] = self.key(t);
        (early as u64) << 32 | late as u64
    }

    fn data_across(&self, _: (&Simplex, Option<usize>), _: f64, _: f64, _: Across) -> Across {
        Across::Smooth
    }

    fn cut_along_data(&self, _: &Simplex, _: f64, _: usize, _: &mut Vec<Piece>) {}
}

struct Zero;

impl Sampled for Zero {
    fn evaluate(&mut self, _: f64, _: &[f64], out: &mut [f64]) {
        out.fill(0.0);
    }
}
