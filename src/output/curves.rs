//! `curves.png`: the probes, and the mean of u in what leaves through each side.

use rustc_hash::FxHashMap;
use std::path::Path;

use super::plot::{Curve, MOST_CURVES, against_time};
use super::table::Table;
use crate::error::Result;

type Points = Vec<(f64, f64)>;

/// Each table comes with the names of its probes or sides. Only the first curves are drawn, if the legend cannot
/// hold them all.
pub fn draw(
    path: &Path,
    title: &str,
    probes: Option<(&Table, &[String])>,
    sides: Option<(&Table, &[String])>,
) -> Result<()> {
    let mut outlets = sides.map_or(Ok(Vec::new()), of_sides)?;
    let count = probes.map_or(0, |(_, names)| names.len());
    let all = count + outlets.len();
    outlets.truncate(MOST_CURVES - count.min(MOST_CURVES / 2));
    let shown = count.min(MOST_CURVES - outlets.len());
    let gauges =
        probes.map_or(Ok(Vec::new()), |(table, names)| of_probes(table, &names[..shown]))?;
    let title = match gauges.len() + outlets.len() {
        shown if shown < all => format!("{title}: {shown} of {all} curves"),
        _ => title.into(),
    };
    let curve = |(colour, (label, points))| Curve { label, points, colour, is_guide: false };
    let curves = gauges.into_iter().chain(outlets).filter(|(_, points)| !points.is_empty());
    let curves: Vec<_> = curves.enumerate().map(curve).collect();
    if curves.is_empty() { Ok(()) } else { against_time(path, &title, &curves) }
}

fn of_probes(table: &Table, names: &[String]) -> Result<Vec<(String, Points)>> {
    let places: Vec<_> = (0..2 + names.len()).map(|column| table.place_of(column)).collect();
    let mut curves: Vec<_> = names.iter().map(|name| (name.clone(), Vec::new())).collect();
    table.excerpt(|row| {
        let number = |column: usize| row.get(places[column])?.parse::<f64>().ok();
        let time = number(1);
        for ((_, points), column) in curves.iter_mut().zip(2..) {
            points.extend(time.zip(number(column)));
        }
    })?;
    Ok(curves)
}

fn of_sides((table, labels): (&Table, &[String])) -> Result<Vec<(String, Points)>> {
    let index_of: FxHashMap<&str, usize> = labels.iter().map(|label| &label[..]).zip(0..).collect();
    let [time, label, flow, flux] = [1, 2, 3, 4].map(|column| table.place_of(column));
    let (mut rows, mut most) = (vec![Vec::new(); labels.len()], 0.0f64);
    table.excerpt(|row| {
        let side = row.get(label).and_then(|label| index_of.get(label));
        let numbers = [time, flow, flux].map(|place| row.get(place)?.parse::<f64>().ok());
        if let (Some(&side), [Some(time), Some(flow), Some(flux)]) = (side, numbers) {
            most = most.max(flow.abs());
            rows[side].extend((flow > 0.0).then_some([time, flow, flux]));
        }
    })?;
    // Where what leaves is more than a trickle or rounding.
    let point = |[time, flow, flux]: [f64; 3]| {
        (flow > 1e-3 * most && most > 1e-11 * flux.abs()).then_some((time, flux / flow))
    };
    let curve = |(label, rows): (&String, Vec<[f64; 3]>)| {
        (format!("out of {label}"), rows.into_iter().filter_map(point).collect::<Points>())
    };
    Ok(labels.iter().zip(rows).map(curve).filter(|(_, points)| !points.is_empty()).collect())
}
