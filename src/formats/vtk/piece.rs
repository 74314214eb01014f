//! One piece of a VTK XML data set.

use super::encoding::Encoding;
use super::{add_cells, runs};
use crate::error::{Error, Result, refuse};
use crate::formats::grid::{Array, Grid, Shape};
use crate::formats::numbers::{indices, points, whole};
use crate::formats::xml::Node;

/// `set` is the element around the piece. The file has `bytes`.
pub fn read(set: &Node, piece: &Node, encoding: &Encoding, bytes: usize) -> Result<Grid> {
    let listed_points = |count: usize| {
        let array = piece.child("Points")?.child("DataArray")?;
        let width = array.count("NumberOfComponents")?.unwrap_or(3);
        points(&encoding.read(array, Some(count.saturating_mul(width)))?, width)
    };
    let mut grid = Grid::default();
    if let Some(extent) = piece.numbers::<6>("Extent")? {
        let mut counts = [0; 3];
        for axis in 0..3 {
            counts[axis] = whole(extent[2 * axis + 1] - extent[2 * axis] + 1.0)?;
        }
        grid = match &set.name[..] {
            "ImageData" => {
                let (origin, spacing) = (
                    set.numbers("Origin")?.unwrap_or([0.0; 3]),
                    set.numbers("Spacing")?.unwrap_or([1.0; 3]),
                );
                let turn = set
                    .numbers("Direction")?
                    .unwrap_or([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]);
                Grid::lattice(counts, bytes, |at| {
                    let along = |row: usize, axis: usize| {
                        turn[3 * row + axis] * spacing[axis] * (extent[2 * axis] + at[axis] as f64)
                    };
                    [0, 1, 2]
                        .map(|row| origin[row] + (0..3).map(|axis| along(row, axis)).sum::<f64>())
                })?
            }
            "RectilinearGrid" => {
                let arrays = piece.child("Coordinates")?.all("DataArray").zip(counts);
                let lines = arrays
                    .map(|(array, count)| encoding.read(array, Some(count)))
                    .collect::<Result<Vec<_>>>()?;
                Grid::lattice(counts, bytes, |at| {
                    [0, 1, 2].map(|axis| lines.get(axis).map_or(0.0, |line| line[at[axis]]))
                })?
            }
            _ => {
                let listed = listed_points(counts.into_iter().fold(1, usize::saturating_mul))?;
                Grid::lattice(counts, bytes, |[i, j, k]| {
                    listed[(k * counts[1] + j) * counts[0] + i]
                })?
            }
        };
    } else if let Some(count @ 1..) = piece.count("NumberOfPoints")? {
        grid.points = listed_points(count)?;
        match &set.name[..] {
            "PolyData" => polygons(piece, encoding, &mut grid)?,
            _ => cells(
                piece.child("Cells")?,
                piece.count("NumberOfCells")?.unwrap_or(0),
                encoding,
                &mut grid,
            )?,
        }
    }

    for (tag, on_cells, count) in
        [("PointData", false, grid.points.len()), ("CellData", true, grid.cells.len())]
    {
        for array in piece
            .all(tag)
            .flat_map(|data| data.all("DataArray"))
            .filter(|array| encoding.number_type(array).is_some())
        {
            let components = array.count("NumberOfComponents")?.unwrap_or(1);
            let values = encoding.read(array, Some(count.saturating_mul(components)))?;
            grid.arrays.push(Array {
                name: array.get("Name").unwrap_or_default().into(),
                components,
                on_cells,
                values,
            });
        }
    }
    Ok(grid)
}

fn named(parent: &Node, name: &str, count: Option<usize>, encoding: &Encoding) -> Result<Vec<f64>> {
    let array = parent.all("DataArray").find(|array| array.get("Name") == Some(name));
    encoding
        .read(array.ok_or_else(|| Error::input(format!("its cells lack their `{name}`")))?, count)
}

/// The list `name`, and where each of `count` items ends in it.
fn lists(
    parent: &Node,
    [name, offsets]: [&str; 2],
    count: Option<usize>,
    encoding: &Encoding,
) -> Result<(Vec<u32>, Vec<f64>)> {
    let mut ends = named(parent, offsets, count, encoding)?;
    // An item that is not in this list has the offset −1.
    let mut last = 0.0;
    for end in &mut ends {
        last = if *end == -1.0 { last } else { *end };
        *end = last;
    }
    Ok((indices(&named(parent, name, Some(whole(last)?), encoding)?)?, ends))
}

fn cells(parent: &Node, count: usize, encoding: &Encoding, grid: &mut Grid) -> Result<()> {
    let (nodes, ends) = lists(parent, ["connectivity", "offsets"], Some(count), encoding)?;
    let kinds = named(parent, "types", Some(count), encoding)?;
    let polyhedra =
        if kinds.contains(&42.0) { polyhedra(parent, count, encoding)? } else { Vec::new() };
    let mut lists = runs(&nodes, &ends)?;
    for ((list, faces), _) in
        lists.iter_mut().zip(&polyhedra).zip(&kinds).filter(|(_, kind)| **kind == 42.0)
    {
        *list = faces;
    }
    add_cells(grid, &kinds, &lists)
}

/// Each cell's faces, as [`Shape::Polyhedron`] has them. VTK 9.4 changed how they are stored.
fn polyhedra(parent: &Node, count: usize, encoding: &Encoding) -> Result<Vec<Vec<u32>>> {
    if parent.all("DataArray").any(|array| array.get("Name") == Some("faceoffsets")) {
        let (stream, ends) = lists(parent, ["faces", "faceoffsets"], Some(count), encoding)?;
        return Ok(runs(&stream, &ends)?.into_iter().map(Vec::from).collect());
    }
    let (corners, face_ends) =
        lists(parent, ["face_connectivity", "face_offsets"], None, encoding)?;
    let (faces, cell_ends) =
        lists(parent, ["polyhedron_to_faces", "polyhedron_offsets"], Some(count), encoding)?;
    let corners = runs(&corners, &face_ends)?;
    let stream = |faces: &[u32]| {
        let mut stream = vec![faces.len() as u32];
        for &face in faces {
            let Some(corners) = corners.get(face as usize).filter(|_| stream.len() < 10_000) else {
                refuse!("a polyhedron has a face that is not in the file, or over 10,000 corners");
            };
            stream.push(corners.len() as u32);
            stream.extend(*corners);
        }
        Ok(stream)
    };
    runs(&faces, &cell_ends)?.into_iter().map(stream).collect()
}

fn polygons(piece: &Node, encoding: &Encoding, grid: &mut Grid) -> Result<()> {
    for tag in ["Verts", "Lines", "Polys", "Strips"] {
        if let Some(count @ 1..) = piece.count(&format!("NumberOf{tag}"))? {
            let (nodes, ends) =
                lists(piece.child(tag)?, ["connectivity", "offsets"], Some(count), encoding)?;
            if tag == "Strips" {
                refuse!(
                    "triangle strips are not supported; apply ParaView's Triangulate filter, and save again"
                );
            }
            let shape = if tag == "Polys" { Shape::Polygon } else { Shape::Thin };
            runs(&nodes, &ends)?
                .into_iter()
                .for_each(|nodes| grid.add(shape, nodes.iter().copied()));
        }
    }
    Ok(())
}
