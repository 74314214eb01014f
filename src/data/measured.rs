//! The catalogue of a measured series. All ranks have its rows, so nothing is distributed.

use super::catalogue::Catalogue;
use super::coverage::{check_coverage, describe, timeline};
use super::request::Request;
use super::timeline::Timeline;
use crate::error::{Result, refuse};
use crate::formats::{Array, Frame, Grid, Plane};
use crate::series::Series;

/// Of the column `name`, whose rows are the `frames`, for a run to `end`.
pub fn catalogue(request: &Request, name: &str, frames: &[Frame], end: f64) -> Result<Catalogue> {
    let row = |frame: &Frame| {
        Some([
            frame.time? + request.shift,
            frame.value.filter(|&value| !request.is_missing(value))? * request.factor(frame),
        ])
    };
    let rows: Vec<_> = frames.iter().filter_map(row).collect();
    if rows.is_empty() {
        refuse!("{}: all the values of `{name}` are missing", request.path.display());
    }
    let listed: Vec<_> = rows.iter().map(|row| row[0]).zip(0..).collect();
    let (whole, dating) = (timeline(request, &listed), request.clock.describe(&frames[0]));
    check_coverage(request, &listed, &whole, end, dating.as_deref())?;

    let series = Series::new(&rows, request.holds, whole.repeats);
    let (series, needed) = match whole.frozen.map(|at| [0.0, series.at(at)]) {
        Some(row) => (Series::new(&[row], false, false), vec![row]),
        None if whole.repeats => (series, rows),
        None => {
            let last = rows.partition_point(|row| row[0] < end).min(rows.len() - 1);
            (
                series,
                rows[rows.partition_point(|row| row[0] <= 0.0).saturating_sub(1).min(last)..=last]
                    .to_vec(),
            )
        }
    };
    let checksum = |&[time, value]: &[f64; 2]| {
        (time, crc32fast::hash(&value.to_le_bytes()) ^ u32::from(request.holds))
    };
    let array = Array { name: name.into(), components: 1, ..Array::default() };
    Ok(Catalogue {
        times: describe(request, &listed, dating.as_deref()),
        checksums: needed.iter().map(checksum).collect(),
        bounds: Default::default(),
        series: Some(series),
        // Its times are its formulas' affair.
        ..Catalogue::begin(
            &Grid::default(),
            &array,
            Plane::Xy,
            &Timeline::new(&listed[..1], None, false, false),
        )
    })
}
