//! The `$NodeData`, `$ElementData` and `$ElementNodeData` sections.

use std::collections::HashSet;

use super::cursor::Cursor;
use crate::error::Result;
use crate::formats::Place;
use crate::text;

/// One array at one time, or a partition's share of it.
pub struct View {
    pub name: String,
    pub time: f64,
    pub step: u64,
    pub on: On,
    pub components: usize,
    /// Of the nodes or the elements, each with where its values end. There are none unless the array is wanted.
    pub tags: Vec<(u64, usize)>,
    pub values: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum On {
    Nodes,
    Elements,
    /// Each element has its own values at its nodes.
    NodesOfElements,
}

impl View {
    /// Each tag, with its values.
    pub fn rows(&self) -> impl Iterator<Item = (u64, &[f64])> {
        let starts = [0].into_iter().chain(self.tags.iter().map(|tag| tag.1));
        self.tags.iter().zip(starts).map(|(&(tag, end), start)| (tag, &self.values[start..end]))
    }
}

/// The steps of an array that has no times are told apart by their numbers.
pub fn time_by_steps(views: &mut [View]) {
    let timed: HashSet<_> =
        views.iter().filter(|view| view.time != 0.0).map(|view| view.name.clone()).collect();
    for view in views.iter_mut().filter(|view| !timed.contains(&view.name)) {
        view.time = view.step as f64;
    }
}

pub fn read(cursor: &mut Cursor, section: &str, place: &Place) -> Result<View> {
    let on = match section {
        "NodeData" => On::Nodes,
        "ElementData" => On::Elements,
        _ => On::NodesOfElements,
    };
    let mut names = Vec::new();
    for _ in 0..cursor.count(2)? {
        let mut line = cursor.rest_of_line();
        for _ in 0..3 {
            line = if line.trim_ascii().is_empty() { cursor.rest_of_line() } else { line };
        }
        names.push(text::marked(line).trim().trim_matches('"').to_owned());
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
        on,
        components: components as usize,
        tags: Vec::new(),
        values: Vec::new(),
    };
    let count = cursor.fits(count, 4)?;
    cursor.begin_data();
    for _ in 0..count {
        let tag = cursor.integer()? as u64;
        let nodes = if on == On::NodesOfElements { cursor.integer()? as u64 } else { 1 };
        for _ in 0..nodes.saturating_mul(components) {
            view.values.push(cursor.real()?);
        }
        view.tags.push((tag, view.values.len()));
    }
    if !place.wants(&view.name) {
        (view.tags, view.values) = Default::default();
    }
    Ok(view)
}
