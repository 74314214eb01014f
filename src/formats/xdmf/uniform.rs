//! One of XDMF's uniform grids: its topology, its geometry and its attributes.

use super::items::{Document, dimensions};
use super::tree::word;
use crate::error::{Error, Result, refuse};
use crate::formats::Feature;
use crate::formats::grid::{Array, Grid, Heading, Shape};
use crate::formats::numbers::{self, indices, points};
use crate::formats::xml::Node;

/// XDMF's cell types: the name, the number in a mixed list, and the nodes, unless the list says.
const CELLS: [(&str, u32, Shape, usize); 25] = [
    ("polyvertex", 1, Shape::Thin, 0),
    ("polyline", 2, Shape::Thin, 0),
    ("polygon", 3, Shape::Polygon, 0),
    ("triangle", 4, Shape::Triangle, 3),
    ("quadrilateral", 5, Shape::Quadrilateral, 4),
    ("tetrahedron", 6, Shape::Tetrahedron, 4),
    ("pyramid", 7, Shape::Pyramid, 5),
    ("wedge", 8, Shape::Prism, 6),
    ("hexahedron", 9, Shape::Hexahedron, 8),
    ("edge_3", 34, Shape::Thin, 3),
    ("quadrilateral_9", 35, Shape::Quadrilateral, 9),
    ("triangle_6", 36, Shape::Triangle, 6),
    ("tri_6", 36, Shape::Triangle, 6),
    ("quadrilateral_8", 37, Shape::Quadrilateral, 8),
    ("quad_8", 37, Shape::Quadrilateral, 8),
    ("tetrahedron_10", 38, Shape::Tetrahedron, 10),
    ("tet_10", 38, Shape::Tetrahedron, 10),
    ("pyramid_13", 39, Shape::Pyramid, 13),
    ("wedge_15", 40, Shape::Prism, 15),
    ("wedge_18", 41, Shape::Prism, 18),
    ("polyhedron", 16, Shape::Polyhedron, 0),
    ("hex_20", 48, Shape::Hexahedron, 20),
    ("hex_27", 50, Shape::Hexahedron, 27),
    ("hexahedron_20", 48, Shape::Hexahedron, 20),
    ("hexahedron_27", 50, Shape::Hexahedron, 27),
];

impl Document {
    /// What an attribute seems to be, before it is read.
    pub fn heading(&self, attribute: &Node) -> Result<Heading> {
        let item = self.children_called(attribute, "DataItem")?.pop();
        let shape = item.and_then(|item| dimensions(item).ok()).unwrap_or_default();
        let is_scalar = shape.len() < 2
            || ["scalar", ""].contains(&&*word(attribute, ["AttributeType", "Type"]));
        Ok(Heading {
            name: attribute.get("Name").unwrap_or_default().into(),
            components: if is_scalar { 1 } else { shape[shape.len() - 1] },
            on_cells: word(attribute, ["Center"; 2]) == "cell",
        })
    }

    /// It has no headings.
    pub fn grid(&self, node: &Node) -> Result<Grid> {
        let child = |name: &str| {
            let found = self.children_called(node, name)?.first().copied();
            found.ok_or_else(|| Error::input(format!("a grid lacks its <{name}>")))
        };
        let mut grid = self.cells(child("Topology")?, child("Geometry")?)?;
        for attribute in self.children_called(node, "Attribute")? {
            let name = attribute.get("Name").unwrap_or_default();
            if self.place.wants(name) || name == "vtkGhostType" {
                let array = self.array(attribute, &grid);
                grid.arrays
                    .push(array.map_err(|error| error.at(format_args!("the array `{name}`")))?);
                grid.remarks.has_tensors_by_rows |=
                    word(attribute, ["AttributeType", "Type"]) == "tensor6";
                let is_char = |item: &&Node| word(item, ["NumberType", "DataType"]) == "char";
                grid.remarks.features.extend(
                    self.children_called(attribute, "DataItem")?
                        .iter()
                        .any(is_char)
                        .then_some(Feature::SignedBytes),
                );
            }
        }
        grid.finished()
    }

    pub fn array(&self, attribute: &Node, grid: &Grid) -> Result<Array> {
        let (on_cells, count) = match &word(attribute, ["Center"; 2])[..] {
            _ if word(attribute, ["ItemType"; 2]) == "finiteelementfunction" => {
                refuse!(
                    "a FiniteElementFunction is not supported; write it with `write`, not `write_checkpoint`"
                )
            }
            "node" | "" => (false, grid.points.len()),
            "cell" => (true, grid.cells.len()),
            centre => {
                refuse!("it is centred on `{centre}`, and only nodes and cells are supported")
            }
        };
        let values = self.items(attribute)?.pop().unwrap_or_default();
        let name = attribute.get("Name").unwrap_or_default().into();
        Ok(Array { name, components: values.len() / count.max(1), on_cells, values })
    }

    fn cells(&self, topology: &Node, geometry: &Node) -> Result<Grid> {
        let (kind, layout) =
            (word(topology, ["TopologyType", "Type"]), word(geometry, ["GeometryType", "Type"]));
        let coordinates = self.items(geometry)?;
        // A flat axis may have no coordinates.
        let at = |item: usize, index: usize| match coordinates.get(item) {
            Some(item) if index > 0 || !item.is_empty() => {
                item.get(index).copied().unwrap_or(f64::NAN)
            }
            _ => 0.0,
        };
        let listed = match (&layout[..], &coordinates[..]) {
            ("xyz" | "", [only]) => points(only, 3)?,
            ("xy", [only]) => points(only, 2)?,
            ("x_y_z" | "x_y", [first, ..]) => {
                (0..first.len()).map(|index| [0, 1, 2].map(|axis| at(axis, index))).collect()
            }
            ("vxvyvz" | "vxvy" | "origin_dxdydz" | "origin_dxdy", _) => Vec::new(),
            _ => refuse!(
                "a geometry of type `{layout}` with {} data items is not supported",
                coordinates.len()
            ),
        };
        if kind.ends_with("mesh") {
            let sizes = dimensions(topology)?;
            let counts = [0, 1, 2].map(|axis| sizes.iter().rev().nth(axis).copied().unwrap_or(1));
            let reversed = |item: usize, axis: usize| {
                sizes.len().checked_sub(axis + 1).map_or(0.0, |index| at(item, index))
            };
            return Grid::lattice(counts, 100_000, |index @ [i, j, k]| match &layout[..] {
                "vxvyvz" | "vxvy" => [0, 1, 2].map(|axis| at(axis, index[axis])),
                "origin_dxdydz" | "origin_dxdy" => {
                    [0, 1, 2].map(|axis| reversed(0, axis) + reversed(1, axis) * index[axis] as f64)
                }
                _ => listed
                    .get((k * counts[1] + j) * counts[0] + i)
                    .copied()
                    .unwrap_or([f64::NAN; 3]),
            });
        }
        let mut grid = Grid { points: listed, ..Grid::default() };
        let Some(item) = self.children_called(topology, "DataItem")?.pop() else { return Ok(grid) };
        let width =
            topology.count("NodesPerElement")?.or(dimensions(item)?.get(1).copied()).unwrap_or(0);
        let base = topology.count("BaseOffset")?.unwrap_or(0) as u32;
        let mut nodes = indices(&self.items(topology)?.pop().unwrap_or_default())?;
        let order = indices(&numbers::parse_all(topology.get("Order").unwrap_or_default())?)?;
        if !order.is_empty() {
            if kind == "mixed" || order.iter().any(|&corner| corner as usize >= order.len()) {
                refuse!("its topology's `Order` does not fit its cells");
            }
            let cells = nodes.chunks_exact(order.len());
            nodes =
                cells.flat_map(|cell| order.iter().map(|&corner| cell[corner as usize])).collect();
            grid.remarks.features.insert(Feature::ReorderedCorners);
        }
        add_cells(&mut grid, &kind, width, &nodes, base)?;
        Ok(grid)
    }
}

fn add_cells(
    grid: &mut Grid,
    kind: &str,
    width: usize,
    mut nodes: &[u32],
    base: u32,
) -> Result<()> {
    fn take<'a>(nodes: &mut &'a [u32], count: usize) -> Result<&'a [u32]> {
        nodes.split_off(..count).ok_or_else(|| Error::input("the list of cells is cut off"))
    }
    let from_zero = |node: &u32| node.wrapping_sub(base);
    let named = CELLS.iter().find(|cell| cell.0 == kind);
    while !nodes.is_empty() {
        let code = if kind == "mixed" { nodes.split_off_first().copied() } else { None };
        let Some(&(_, _, shape, fixed)) = named.or(CELLS.iter().find(|cell| Some(cell.1) == code))
        else {
            refuse!(
                "XDMF's cell type `{}` is not supported",
                code.map_or(kind.into(), |code| code.to_string())
            );
        };
        let count = match fixed {
            0 if code.is_some() || shape == Shape::Polyhedron => take(&mut nodes, 1)?[0] as usize,
            0 => width.max(1),
            _ => fixed,
        };
        if shape == Shape::Polyhedron {
            let mut stream = vec![count as u32];
            for _ in 0..count {
                let corners = take(&mut nodes, 1)?[0];
                stream.push(corners);
                stream.extend(take(&mut nodes, corners as usize)?.iter().map(from_zero));
            }
            grid.add(shape, stream);
        } else {
            grid.add(shape, take(&mut nodes, count)?.iter().map(from_zero));
        }
    }
    Ok(())
}
