//! One piece of a VTK XML data set.

use super::cells::{POLY_DATA, add_cells, counts_of, image, runs};
use super::encoding::Encoding;
use crate::error::{Error, Result, refuse};
use crate::formats::Place;
use crate::formats::grid::{Grid, Heading};
use crate::formats::numbers::{indices, parse_all, points, whole};
use crate::formats::xml::Node;

/// A data set, in a file that has so many bytes.
pub struct Set<'a> {
    pub place: &'a Place,
    pub node: &'a Node,
    pub encoding: Encoding<'a>,
    pub bytes: usize,
    /// The number of the time to read, if it has several.
    pub step: usize,
}

impl Set<'_> {
    pub fn read(&self, piece: &Node) -> Result<Grid> {
        let mut grid = Grid::default();
        if let Some(extent) = piece.numbers::<6>("Extent")? {
            grid = self.lattice(piece, extent)?;
            grid.extent =
                Some([0, 2, 4].map(|at| [0, 1].map(|end| (extent[at + end] as i32).into())))
                    .filter(|_| extent.iter().all(|end| end.abs() < 2e9 && end.fract() == 0.0));
        } else if let Some(count @ 1..) = piece.count("NumberOfPoints")? {
            grid.points = self.points(piece, count)?;
            let (encoding, count) = (&self.encoding, piece.count("NumberOfCells")?.unwrap_or(0));
            match &self.node.name[..] {
                "PolyData" => polygons(piece, encoding, &mut grid)?,
                _ => cells(piece.child("Cells")?, count, encoding, &mut grid)?,
            }
        }

        for (tag, on_cells, count) in
            [("PointData", false, grid.points.len()), ("CellData", true, grid.cells.len())]
        {
            for array in piece.all(tag).flat_map(|data| self.arrays(data)) {
                let name = array.get("Name").unwrap_or_default().into();
                let components = array.count("NumberOfComponents")?.unwrap_or(1);
                let values = || self.encoding.read(array, Some(count.saturating_mul(components)));
                if self.encoding.number_type(array).is_some()
                    || array.get("Name").is_some_and(|stated| self.place.wants(stated))
                {
                    self.place.offer(&mut grid, Heading { name, components, on_cells }, values)?;
                }
            }
        }
        grid.finished()
    }

    /// Those of an element that are of this time.
    fn arrays<'a>(&self, parent: &'a Node) -> impl Iterator<Item = &'a Node> {
        let is_now =
            |steps: &str| parse_all(steps).is_ok_and(|all| all.contains(&(self.step as f64)));
        parent.all("DataArray").filter(move |array| array.get("TimeStep").is_none_or(is_now))
    }

    fn points(&self, piece: &Node, count: usize) -> Result<Vec<[f64; 3]>> {
        let parent = piece.child("Points")?;
        let array = self.arrays(parent).next().map_or_else(|| parent.child("DataArray"), Ok)?;
        let width = array.count("NumberOfComponents")?.unwrap_or(3);
        points(&self.encoding.read(array, Some(count.saturating_mul(width)))?, width)
    }

    fn lattice(&self, piece: &Node, extent: [f64; 6]) -> Result<Grid> {
        let (set, counts) = (self.node, counts_of(extent)?);
        match &set.name[..] {
            "ImageData" => {
                let origin = set.numbers("Origin")?.unwrap_or([0.0; 3]);
                let spacing = set.numbers("Spacing")?.unwrap_or([1.0; 3]);
                image(extent, [origin, spacing], set.numbers("Direction")?, self.bytes)
            }
            "RectilinearGrid" => {
                let mut arrays = piece.child("Coordinates")?.all("DataArray");
                let line = |count: usize| match arrays.next() {
                    // A flat axis may have no coordinate, or those of both its faces.
                    array if count == 1 => {
                        let found = array.and_then(|node| self.encoding.read(node, None).ok());
                        Ok(vec![found.and_then(|all| all.first().copied()).unwrap_or(0.0)])
                    }
                    Some(array) => self.encoding.read(array, Some(count)),
                    None => refuse!("it lacks the coordinates of an axis"),
                };
                let lines = counts.into_iter().map(line).collect::<Result<Vec<_>>>()?;
                Grid::lattice(counts, self.bytes, |at| [0, 1, 2].map(|axis| lines[axis][at[axis]]))
            }
            _ => {
                let listed =
                    self.points(piece, counts.into_iter().fold(1, usize::saturating_mul))?;
                Grid::lattice(counts, self.bytes, |[i, j, k]| {
                    listed[(k * counts[1] + j) * counts[0] + i]
                })
            }
        }
    }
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

/// Each cell's faces, as a [polyhedron](crate::formats::Shape::Polyhedron) has them. VTK 9.4 changed how they are stored.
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
    for ([tag, ..], shape) in POLY_DATA {
        if let Some(count @ 1..) = piece.count(&format!("NumberOf{tag}"))? {
            let (nodes, ends) =
                lists(piece.child(tag)?, ["connectivity", "offsets"], Some(count), encoding)?;
            runs(&nodes, &ends)?
                .into_iter()
                .for_each(|nodes| grid.add(shape, nodes.iter().copied()));
        }
    }
    Ok(())
}
