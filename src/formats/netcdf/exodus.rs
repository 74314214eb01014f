//! Exodus II: blocks of elements, sets of sides, and variables on nodes and elements.

use rustc_hash::FxHashSet;
use std::ops::Range;

use super::file::File;
use super::time::Times;
use super::variable::Variable;
use crate::error::{Error, Result, refuse};
use crate::formats::nodes::degree_of;
use crate::formats::numbers::whole;
use crate::formats::{Array, Grid, Heading, Place, Shape};

/// A field: a variable, or those that are the components of a vector.
struct Field {
    heading: Heading,
    /// From 1.
    variables: Vec<usize>,
}

struct Block {
    /// From 1.
    number: usize,
    cells: Range<usize>,
    is_shell: bool,
}

pub fn recognises(file: &File) -> bool {
    file.get("eb_prop1").or(file.get("connect1")).is_some()
}

pub fn times(file: &File, place: &Place) -> Result<Times> {
    let times = file.get("time_whole").filter(|_| place.wanted.is_some());
    Ok(Times {
        seconds: times.map_or(Ok(Vec::new()), |variable| file.read(variable))?,
        ..Times::default()
    })
}

pub fn grid(file: &File, place: &Place, step: usize) -> Result<Grid> {
    let (mut grid, fields) = (Grid { points: points(file)?, ..Grid::default() }, fields(file)?);
    let mut blocks = Vec::new();
    let is_in_space = file.get("coordz").is_some()
        || file.get("coord").and_then(|all| all.dimensions.first()).is_some_and(|axes| axes.1 == 3);
    let stated = file
        .get("eb_prop1")
        .and_then(|ids| ids.dimensions.first())
        .map_or(0, |dimension| dimension.1);
    for block in 1..=stated.max(file.variables.len()).min(file.variables.len() + 100_000) {
        if let Some(connect) = file.get(&format!("connect{block}")) {
            let first = grid.cells.len();
            add_block(file, block, connect, &mut grid)?;
            let kind = connect.text("elem_type").to_uppercase();
            let is_shell = kind.contains("SHELL") || kind.starts_with("TRI") && is_in_space;
            blocks.push(Block { number: block, cells: first..grid.cells.len(), is_shell });
        } else if file.get(&format!("facconn{block}")).is_some() {
            refuse!("its polyhedra (NFACED) are not supported");
        }
    }
    if place.wanted.is_none() {
        add_sides(file, &blocks, &mut grid)?;
    }
    let wanted = fields.iter().filter(|field| place.wants(&field.heading.name));
    for Field { heading: Heading { name, components, on_cells }, variables } in wanted {
        let column = |&variable: &usize| match on_cells {
            true => on_elements(file, variable, &blocks, step),
            false => on_nodes(file, variable, step),
        };
        let mut columns = variables.iter().map(column).collect::<Result<Vec<_>>>()?;
        let values = match &columns[..] {
            [_] => columns.remove(0),
            _ => (0..columns[0].len())
                .flat_map(|at| columns.iter().filter_map(move |column| column.get(at).copied()))
                .collect(),
        };
        grid.arrays.push(Array {
            name: name.clone(),
            components: *components,
            on_cells: *on_cells,
            values,
        });
    }
    let is_displacement = |field: &&Field| {
        field.heading.components > 1
            && !field.heading.on_cells
            && field.heading.name.to_lowercase().starts_with("disp")
    };
    grid.remarks.notes.extend(fields.iter().find(is_displacement).map(|field| {
        format!(
            "it has the displacement `{}`, but polder's mesh does not move, and all is read where it was at rest; if that \
             matters, apply it in ParaView and save one time as .vtu",
            field.heading.name
        )
    }));
    if file.variables.iter().any(|variable| variable.has("num_procs_file")) {
        grid.remarks
            .notes
            .push("it is one rank's part of a mesh; join the parts with `epu`".into());
    }
    grid.headings = fields.into_iter().map(|field| field.heading).collect();
    Ok(grid)
}

fn points(file: &File) -> Result<Vec<[f64; 3]>> {
    let lines: Result<Vec<_>> = match file.get("coord") {
        Some(all) if all.dimensions.len() == 2 => (0..all.dimensions[0].1.min(3))
            .map(|row| file.read_at(all, |axis, _| (axis == 0).then_some(row)))
            .collect(),
        _ => ["coordx", "coordy", "coordz"]
            .iter()
            .map_while(|name| file.get(name))
            .map(|variable| file.read(variable))
            .collect(),
    };
    let lines = lines?;
    if lines.len() < 2 || lines.iter().any(|line| line.len() != lines[0].len()) {
        refuse!("it lacks the coordinates of a mesh in two or three dimensions");
    }
    Ok((0..lines[0].len())
        .map(|at| [0, 1, 2].map(|axis| lines.get(axis).map_or(0.0, |line| line[at])))
        .collect())
}

/// Numbers that count from 1.
fn indices(file: &File, variable: &Variable) -> Result<Vec<u32>> {
    let index = |number: f64| whole(number - 1.0).map(|node| node as u32);
    let all = file.read(variable)?.into_iter().map(index).collect::<Result<_>>();
    all.map_err(|_| {
        Error::input(format!(
            "`{}` has an entry that is no number of a node or an element",
            variable.name
        ))
    })
}

fn add_block(file: &File, block: usize, connect: &Variable, grid: &mut Grid) -> Result<()> {
    let (kind, all) = (connect.text("elem_type").to_uppercase(), indices(file, connect)?);
    let width = connect.dimensions.get(1).map_or(1, |dimension| dimension.1.max(1));
    let shape = match kind.get(..3).unwrap_or_default() {
        "TRI" => Shape::Triangle,
        "SHE" if width == 2 => Shape::Thin,
        "SHE" if width == 3 => Shape::Triangle,
        "QUA" | "SHE" => Shape::Quadrilateral,
        "TET" => Shape::Tetrahedron,
        "PYR" => Shape::Pyramid,
        "WED" => Shape::Prism,
        "HEX" => Shape::Hexahedron,
        "BAR" | "BEA" | "TRU" | "EDG" | "ROD" | "SPH" | "CIR" | "SPR" => Shape::Thin,
        "NSI" => {
            let mut rest = &all[..];
            for count in file.read(file.require(&format!("ebepecnt{block}"))?)? {
                let nodes = rest
                    .split_off(..whole(count)?)
                    .ok_or_else(|| Error::input("a list of polygons is cut off"))?;
                grid.add(Shape::Polygon, nodes.iter().copied());
            }
            return Ok(());
        }
        _ => refuse!("Exodus's element type `{kind}` is not supported"),
    };
    // For each of VTK's nodes, its place here. Bubbles are left out.
    let order: Vec<usize> = match (shape, width) {
        (Shape::Triangle, 4) | (Shape::Quadrilateral, 5) | (Shape::Hexahedron, 9) => {
            (0..width - 1).collect()
        }
        (Shape::Triangle, 7) => (0..6).collect(),
        (Shape::Tetrahedron, 11 | 14 | 15) => (0..10).collect(),
        (Shape::Prism, 15..) => {
            (0..9).chain(12..15).chain(9..12).chain((15..18).filter(|_| width == 18)).collect()
        }
        (Shape::Hexahedron, 20 | 27) => {
            let inner = [23, 24, 25, 26, 21, 22, 20].into_iter().filter(|_| width == 27);
            (0..12).chain(16..20).chain(12..16).chain(inner).collect()
        }
        _ => (0..width.min(all.len())).collect(),
    };
    let (is_known, mut nodes) =
        (degree_of(shape, order.len()).is_some_and(|degree| degree.0 <= 2), Vec::new());
    for given in all.chunks_exact(width) {
        nodes.clear();
        nodes.extend(order.iter().map(|&at| given[at]));
        grid.add_curved(shape, &nodes, is_known);
    }
    Ok(())
}

/// The corners of each side, in Exodus's order.
fn sides_of(shape: Shape, nodes: &[u32]) -> Vec<Vec<u32>> {
    let table: &[&[usize]] = match shape {
        Shape::Tetrahedron => &[&[0, 1, 3], &[1, 2, 3], &[0, 3, 2], &[0, 2, 1]],
        Shape::Pyramid => &[&[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[0, 4, 3], &[0, 3, 2, 1]],
        Shape::Prism => &[&[0, 1, 4, 3], &[1, 2, 5, 4], &[0, 3, 5, 2], &[0, 2, 1], &[3, 4, 5]],
        Shape::Hexahedron => &[
            &[0, 1, 5, 4],
            &[1, 2, 6, 5],
            &[2, 3, 7, 6],
            &[0, 4, 7, 3],
            &[0, 3, 2, 1],
            &[4, 5, 6, 7],
        ],
        Shape::Thin => &[],
        _ => {
            let count = shape.corners().unwrap_or(nodes.len()).min(nodes.len());
            return (0..count).map(|at| vec![nodes[at], nodes[(at + 1) % count]]).collect();
        }
    };
    table
        .iter()
        .map(|side| side.iter().filter_map(|&corner| nodes.get(corner).copied()).collect())
        .collect()
}

/// Its sets of sides; or else the sides that lie in each of its sets of nodes.
fn add_sides(file: &File, blocks: &[Block], grid: &mut Grid) -> Result<()> {
    let kind = if file.get("ss_prop1").is_some() { "ss" } else { "ns" };
    let Some(ids) = file.get(&format!("{kind}_prop1")) else { return Ok(()) };
    let (names, mut facets) = (file.names(&format!("{kind}_names"))?, Vec::new());
    let mut found = Vec::new();
    for (set, id) in (1..).zip(file.read(ids)?) {
        let id = id as i64;
        found.extend(
            names.get(set - 1).filter(|name| !name.is_empty()).map(|name| (id, name.clone())),
        );
        if let Some(elements) = file.get(&format!("elem_ss{set}")) {
            let sides = indices(file, file.require(&format!("side_ss{set}"))?)?;
            for (cell, side) in
                indices(file, elements)?.into_iter().map(|element| element as usize).zip(sides)
            {
                let Some(block) = blocks.iter().find(|block| block.cells.contains(&cell)) else {
                    refuse!("side set {id} has an element that no block has");
                };
                let (shape, nodes) = grid.cell(cell);
                // A shell's first two sides are its faces.
                let side = (side as usize).checked_sub(if block.is_shell { 2 } else { 0 });
                match side.map(|side| sides_of(shape, nodes).into_iter().nth(side)) {
                    Some(None) if shape != Shape::Thin => {
                        refuse!("side set {id} has a side that its element lacks")
                    }
                    corners => facets.extend(corners.flatten().map(|corners| (corners, id))),
                }
            }
        } else if let Some(nodes) = file.get(&format!("node_ns{set}")).filter(|_| kind == "ns") {
            let members: FxHashSet<_> = indices(file, nodes)?.into_iter().collect();
            let cells = grid.visible().map(|cell| grid.cell(cell));
            let near = cells.filter(|cell| cell.1.iter().any(|node| members.contains(node)));
            let sides = near.flat_map(|(shape, nodes)| sides_of(shape, nodes));
            facets.extend(
                sides
                    .filter(|facet| facet.iter().all(|node| members.contains(node)))
                    .map(|facet| (facet, id)),
            );
        }
    }
    (grid.sides.facets, grid.sides.names) = (facets, found.into_iter().collect());
    Ok(())
}

/// Each variable by itself; and those whose names end in x, y and z also together, under what is left of those.
fn fields(file: &File) -> Result<Vec<Field>> {
    let mut fields = Vec::new();
    for (table, on_cells) in [("name_nod_var", false), ("name_elem_var", true)] {
        let names = file.names(table)?;
        let lower: Vec<_> = names.iter().map(|name| name.to_lowercase()).collect();
        for (index, name) in names.iter().enumerate() {
            let field = |name: &str, variables: Vec<usize>| Field {
                heading: Heading { name: name.into(), components: variables.len(), on_cells },
                variables,
            };
            fields.push(field(name, vec![index + 1]));
            let Some(stem) = name.strip_suffix(['x', 'X']) else { continue };
            let partner = |end: char| {
                lower.iter().position(|known| *known == format!("{}{end}", stem.to_lowercase()))
            };
            let components: Vec<_> =
                ['x', 'y', 'z'].into_iter().map_while(partner).map(|at| at + 1).collect();
            let stem = stem.trim_end_matches('_');
            let plain = stem.to_lowercase();
            // A tensor's xx, xy and xz are no vector.
            if components.len() > 1
                && !stem.is_empty()
                && !["_x", "_y", "_z"].iter().any(|end| plain.ends_with(end))
                && !lower.contains(&plain)
            {
                fields.push(field(stem, components));
            }
        }
    }
    Ok(fields)
}

fn on_nodes(file: &File, variable: usize, step: usize) -> Result<Vec<f64>> {
    match file.get("vals_nod_var") {
        Some(all) => file.read_at(all, |axis, _| [step, variable - 1].get(axis).copied()),
        None => file.read_at(file.require(&format!("vals_nod_var{variable}"))?, |axis, _| {
            (axis == 0).then_some(step)
        }),
    }
}

/// It is missing on the blocks that lack it.
fn on_elements(file: &File, variable: usize, blocks: &[Block], step: usize) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    for Block { number: block, cells, .. } in blocks {
        match file.get(&format!("vals_elem_var{variable}eb{block}")) {
            Some(variable) => {
                values.extend(file.read_at(variable, |axis, _| (axis == 0).then_some(step))?)
            }
            None => values.resize(values.len() + cells.len(), f64::NAN),
        }
    }
    Ok(values)
}
