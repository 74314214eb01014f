//! The matrices of a flow that is linear in time between two frames.
//!
//! The test functions stay the same over a *piece* of that interval, which is at least as long as the step. C is then linear in time too, and is
//! assembled twice a piece. The pieces of a series that repeats are kept for its later cycles.

use std::rc::Rc;

use super::Exchange;
use crate::fem::FrameKey;
use crate::law::{Transport, share_between};

/// The most pieces that an interval has. A flow turns little in an eighth of one.
const MOST_PIECES: f64 = 8.0;
/// The shares of the interval at which C is assembled. At its end, the flow would be that of the next.
const SAMPLES: [f64; 2] = [0.25, 0.75];

/// Where a step is.
#[derive(Clone, PartialEq)]
pub struct Piece {
    frames: [f64; 2],
    /// Its middle, as a share of the interval.
    middle: f64,
    /// If the series repeats.
    keys: Option<[FrameKey; 2]>,
}

pub struct PieceMatrices {
    pub mass: Vec<f64>,
    /// C at the [times](Piece::times) of the samples.
    pub flux: [Vec<f64>; 2],
    pub diffusion: Option<Vec<f64>>,
    pub exchange: Exchange,
}

impl Piece {
    /// That of a step of length `tau` whose middle is the time `t`, if it lies between two frames.
    pub fn of(transport: &Transport, t: f64, tau: f64) -> Option<Self> {
        let frames @ [start, end] = transport.frames_around(t)?;
        let count = ((end - start) / tau).log2().floor().exp2().clamp(1.0, MOST_PIECES);
        let middle = (((t - start) / (end - start) * count).floor() + 0.5) / count;
        let [first, second] = frames.map(|t| transport.flow()?.frame_key(t));
        (tau > 0.0).then_some(Self { frames, middle, keys: first.zip(second).map(Into::into) })
    }

    /// That of its test functions, and those of the two samples.
    pub fn times(&self) -> [f64; 3] {
        [self.middle, SAMPLES[0], SAMPLES[1]]
            .map(|share| self.frames[0] + share * (self.frames[1] - self.frames[0]))
    }

    /// How far the time `t` is from the first sample to the second.
    pub fn share(&self, t: f64) -> f64 {
        let [_, early, late] = self.times();
        let [early, late, now] = [early, late, t].map(|t| share_between(self.frames, t));
        (now - early) / (late - early)
    }
}

/// The matrices of earlier cycles.
pub struct Cycle {
    known: Vec<(Piece, Rc<PieceMatrices>)>,
    capacity: usize,
}

impl Cycle {
    /// For so many pieces, on all ranks alike.
    pub fn new(capacity: usize) -> Self {
        Self { known: Vec::new(), capacity }
    }

    pub fn find(&self, piece: &Piece) -> Option<Rc<PieceMatrices>> {
        let is_same = |known: &Piece| (known.middle, &known.keys) == (piece.middle, &piece.keys);
        self.known.iter().find(|(known, _)| is_same(known)).map(|(_, matrices)| matrices.clone())
    }

    /// If the piece will come again, and there is room.
    pub fn keep(&mut self, piece: &Piece, matrices: &Rc<PieceMatrices>) {
        if piece.keys.is_some() && self.known.len() < self.capacity {
            self.known.push((piece.clone(), matrices.clone()));
        }
    }
}
