//! The frames of one of the arrays in an MSH file.

use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

use super::contents::Contents;
use super::data::{On, View};
use super::order::order;
use crate::error::{Result, refuse};
use crate::formats::grid::{Array, Doubles, Grid, Heading};
use crate::formats::{Feature, Frame, Place};

/// One for each of the wanted array's steps.
pub fn frames(place: &Place, contents: Contents) -> Vec<Frame> {
    let times_of = |counts: &dyn Fn(&View) -> bool| {
        let mut times: Vec<_> = contents
            .views
            .iter()
            .filter(|view| counts(view))
            .map(|view| (view.time, view.step))
            .collect();
        times.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        times.dedup();
        times
    };
    let mut times = times_of(&|view| place.wants(&view.name));
    let has_uneven_times = times != times_of(&|_| true);
    times.resize(times.len().max(1), (0.0, 0));
    let contents = Rc::new(contents);
    let frame = |(time, step): (f64, u64)| {
        let (contents, place) = (contents.clone(), place.clone());
        Frame::new(Some(time), move || {
            let is_now =
                |view: &&View| (view.time, view.step) == (time, step) && place.wants(&view.name);
            let mut grid = grid_with(&contents, contents.views.iter().filter(is_now).collect())?;
            let mut seen = FxHashSet::default();
            let distinct = contents
                .views
                .iter()
                .filter(|view| seen.insert((&view.name, view.on == On::Elements)));
            grid.headings = distinct.map(heading).collect();
            grid.remarks.features.extend(has_uneven_times.then_some(Feature::UnevenTimes));
            grid.checked()
        })
    };
    times.into_iter().map(frame).collect()
}

fn heading(view: &View) -> Heading {
    Heading {
        name: view.name.clone(),
        components: view.components,
        on_cells: view.on == On::Elements,
    }
}

/// The `views` are one array's, on all of the mesh or on parts.
fn grid_with(contents: &Contents, mut views: Vec<&View>) -> Result<Grid> {
    let (mut grid, tags) = contents.grid()?;
    let cell_of: FxHashMap<u64, usize> = tags.into_iter().zip(0..).collect();
    if views.iter().any(|view| view.on == On::NodesOfElements) {
        views.retain(|view| view.on == On::NodesOfElements);
        grid = with_separate_nodes(&grid, &cell_of, &views)?;
        views.clear();
    }
    let mut others = FxHashSet::default();
    for view in views {
        let Heading { name, components, on_cells } = heading(view);
        let index = grid
            .arrays
            .iter()
            .position(|array| array.heading() == heading(view))
            .unwrap_or(grid.arrays.len());
        if index == grid.arrays.len() {
            if index > 8 {
                refuse!("it has too many arrays that are called `{name}`");
            }
            let count = if on_cells { grid.cells.len() } else { grid.points.len() };
            grid.arrays.push(Array {
                name,
                components,
                on_cells,
                values: vec![f64::NAN; count * components],
            });
        }
        for (tag, values) in view.rows() {
            match if on_cells { cell_of.get(&tag).copied() } else { contents.index_of(tag) } {
                Some(at) => grid.arrays[index].values[at * components..][..components]
                    .copy_from_slice(values),
                None => others.extend(on_cells.then_some(tag)),
            }
        }
    }
    grid.loose_facets = contents.facets(|tag| others.contains(&tag))?;
    Ok(in_vtk_order(grid, contents.has_hollow_cells))
}

/// The cells that the views have values for, each with points of its own.
fn with_separate_nodes(
    grid: &Grid,
    cell_of: &FxHashMap<u64, usize>,
    views: &[&View],
) -> Result<Grid> {
    let Heading { name, components, .. } = heading(views[0]);
    let (mut separate, mut values) =
        (Grid { doubles: Doubles::Same, ..Grid::default() }, Vec::new());
    for (tag, row) in
        views.iter().filter(|view| view.components == components).flat_map(|view| view.rows())
    {
        let Some((shape, nodes)) = cell_of.get(&tag).map(|&cell| grid.cell(cell)) else { continue };
        let count = row.len() / components;
        if count != nodes.len() && Some(count) != shape.corners() {
            refuse!(
                "`{name}` has {count} values on an element of {} nodes, and an interpolation scheme of its own is not \
                 supported; save it on a mesh of its own order",
                nodes.len()
            );
        }
        let first = separate.points.len() as u32;
        separate.add(shape, first..first + count as u32);
        separate.points.extend(nodes[..count].iter().map(|&node| grid.points[node as usize]));
        values.extend(row);
    }
    separate.arrays.push(Array { name, components, on_cells: false, values });
    Ok(separate)
}

fn in_vtk_order(mut grid: Grid, has_hollow_cells: bool) -> Grid {
    let (mut ordered, mut orders, mut nodes) = (Grid::default(), FxHashMap::default(), Vec::new());
    for (shape, given) in (0..grid.cells.len()).map(|cell| grid.cell(cell)) {
        let order = orders.entry((shape, given.len())).or_insert_with(|| order(shape, given.len()));
        nodes.clear();
        match order.as_ref().filter(|_| !has_hollow_cells) {
            Some(order) => nodes.extend(order.iter().map(|&at| given[at])),
            None => nodes.extend(given),
        }
        ordered.add_curved(shape, &nodes, order.is_some() && !has_hollow_cells);
        ordered
            .remarks
            .features
            .extend((Some(given.len()) != shape.corners()).then_some(Feature::HighOrderGmshCells));
    }
    (grid.cells, grid.nodes, grid.remarks) = (ordered.cells, ordered.nodes, ordered.remarks);
    grid
}
