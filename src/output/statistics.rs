//! Statistics over time at each node, and `statistics.vtkhdf`.

use std::path::Path;

use super::{Piece, vtkhdf};
use crate::case::SnapshotFormat;
use crate::error::Result;
use crate::fem::Space;
use crate::scheme::State;

pub struct NodalStatistics {
    /// The time that the case asked it to begin at, and that at which it did.
    pub asked: f64,
    pub since: f64,
    /// By the trapezoidal rule.
    pub mean: Vec<f64>,
    pub greatest: Vec<f64>,
}

impl NodalStatistics {
    /// Of one state.
    pub fn begin(asked: f64, state: &State) -> Self {
        Self { asked, since: state.time, mean: state.u.to_vec(), greatest: state.u.to_vec() }
    }

    /// Takes in the step to a state, from the time and the values `before`.
    pub fn add(&mut self, (start, before): (f64, &[f64]), state: &State) {
        let share = (state.time - start) / (state.time - self.since);
        let sums = self.mean.iter_mut().zip(&mut self.greatest);
        for ((mean, greatest), (before, u)) in sums.zip(before.iter().zip(&*state.u)) {
            *mean += share * (0.5 * (before + u) - *mean);
            *greatest = greatest.max(*u);
        }
    }

    /// Collective.
    pub fn write(
        &self,
        path: &Path,
        space: &Space,
        state: &State,
        velocity: Option<&[f64]>,
        format: SnapshotFormat,
    ) -> Result<()> {
        let contents = vtkhdf::Contents {
            scalars: &[("mean", &self.mean), ("max", &self.greatest)],
            range: state.diagnostics.extremes,
            is_single: false,
            velocity: velocity.map(|steady| (steady, true)),
            numbers: &[("TimeValue", state.time), ("From", self.since)],
        };
        vtkhdf::write(path, space, &Piece::whole(space, format.is_linear), &contents, format)
    }
}
