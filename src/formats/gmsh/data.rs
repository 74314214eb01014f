//! The `$NodeData` and `$ElementData` sections.

use std::collections::HashSet;

use super::cursor::Cursor;
use crate::error::Result;
use crate::text;

/// One array at one time, or a partition's share of it.
pub struct View {
    pub name: String,
    pub time: f64,
    step: u64,
    pub on_cells: bool,
    pub components: usize,
    pub tags: Vec<u64>,
    pub values: Vec<f64>,
}

/// The steps of an array that has no times are told apart by their numbers.
pub fn time_by_steps(views: &mut [View]) {
    let timed: HashSet<_> =
        views.iter().filter(|view| view.time != 0.0).map(|view| view.name.clone()).collect();
    for view in views.iter_mut().filter(|view| !timed.contains(&view.name)) {
        view.time = view.step as f64;
    }
}

pub fn read(cursor: &mut Cursor, on_cells: bool) -> Result<View> {
    let mut names = Vec::new();
    for _ in 0..cursor.count(2)? {
        let mut line = cursor.rest_of_line();
        for _ in 0..3 {
            line = if line.trim_ascii().is_empty() { cursor.rest_of_line() } else { line };
        }
        names.push(text::decode(line).trim().trim_matches('"').to_owned());
    }
    let reals = (0..cursor.count(2)?).map(|_| cursor.real()).collect::<Result<Vec<_>>>()?;
    let integers = (0..cursor.count(2)?).map(|_| cursor.size()).collect::<Result<Vec<_>>>()?;
    let [step, components @ 1..=9, count, ..] = integers[..] else {
        return Err(cursor.error("the step, the components and the count are not all there"));
    };
    let name = names.into_iter().next().unwrap_or_default();
    let mut view = View {
        name,
        time: reals.first().copied().unwrap_or(0.0),
        step,
        on_cells,
        components: components as usize,
        tags: Vec::new(),
        values: Vec::new(),
    };
    let count = cursor.fits(count, 4)?;
    cursor.begin_data();
    for _ in 0..count {
        view.tags.push(cursor.integer()? as u64);
        for _ in 0..components {
            view.values.push(cursor.real()?);
        }
    }
    Ok(view)
}
