//! NetCDF, classic and version 4, by three conventions: CF's grids, UGRID and Exodus II.
//!
//! The file is opened anew for each frame, and only that frame's part of one array is read.

mod axes;
mod cf;
mod classic;
mod exodus;
mod file;
mod layout;
mod series;
mod time;
mod ugrid;
mod variable;
mod version4;

pub use version4::is_version_4;

use super::{Feature, Frame, Grid, Place};
use crate::error::Result;
use file::File;
use time::Times;

/// What a convention tells: the times of the array that is wanted, and the grid at one of them.
struct Convention {
    times: fn(&File, &Place) -> Result<Times>,
    grid: fn(&File, &Place, usize) -> Result<Grid>,
}

pub fn frames(place: Place) -> Result<Vec<Frame>> {
    let file = File::open(&place)?;
    file.check_length()?;
    if let Some(frames) = series::frames(&file, &place)?.filter(|_| !exodus::recognises(&file)) {
        return Ok(frames);
    }
    let Convention { times, grid } = match () {
        _ if exodus::recognises(&file) => Convention { times: exodus::times, grid: exodus::grid },
        _ if ugrid::recognises(&file) => Convention { times: ugrid::times, grid: ugrid::grid },
        _ => Convention { times: cf::times, grid: cf::grid },
    };
    let times = times(&file, &place)?;
    let (seconds, wanted) = (&times.seconds, File::wanted(&place, file.variables.iter()));
    let is_in_capitals =
        wanted.is_some_and(|variable| ["True", "TRUE"].contains(&variable.text("_Unsigned")));
    let features = [
        times.is_unusual.then_some(Feature::UnusualTimeUnits),
        is_in_capitals.then_some(Feature::UnsignedInCapitals),
    ];
    let per_seconds = wanted.and_then(time::per_seconds);
    let frame = |step: usize| {
        let place = place.clone();
        let read = move || {
            let mut grid = grid(&File::open(&place)?, &place, step)?.checked()?;
            grid.remarks.features.extend(features.into_iter().flatten());
            Ok(grid)
        };
        times.applied_to(Frame { per_seconds, ..Frame::new(seconds.get(step).copied(), read) })
    };
    Ok((0..seconds.len().max(1)).map(frame).collect())
}
