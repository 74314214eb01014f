//! XDMF 2 and 3, with its data inline, in HDF5 or in raw files.

pub mod heavy;
mod tree;

use std::cell::Cell;
use std::rc::Rc;

use super::grid::{Array, Grid, Shape};
use super::numbers::{self, Binary, Kind, indices, points, whole};
use super::xml::Node;
use super::{Frame, Place};
use crate::error::{Error, Result, refuse};
use heavy::Slab;
use tree::{MAX_HOPS, Tree};

/// XDMF's cell types: the name, the number in a mixed list, and the nodes, unless the list says.
const CELLS: [(&str, u32, Shape, usize); 21] = [
    ("polyvertex", 1, Shape::Thin, 0),
    ("polyline", 2, Shape::Thin, 0),
    ("polygon", 3, Shape::Polygon, 0),
    ("triangle", 4, Shape::Triangle, 3),
    ("quadrilateral", 5, Shape::Polygon, 4),
    ("tetrahedron", 6, Shape::Tetrahedron, 4),
    ("pyramid", 7, Shape::Pyramid, 5),
    ("wedge", 8, Shape::Prism, 6),
    ("hexahedron", 9, Shape::Hexahedron, 8),
    ("edge_3", 34, Shape::Thin, 3),
    ("quadrilateral_9", 35, Shape::Polygon, 9),
    ("triangle_6", 36, Shape::Triangle, 6),
    ("tri_6", 36, Shape::Triangle, 6),
    ("quadrilateral_8", 37, Shape::Polygon, 8),
    ("quad_8", 37, Shape::Polygon, 8),
    ("tetrahedron_10", 38, Shape::Tetrahedron, 10),
    ("tet_10", 38, Shape::Tetrahedron, 10),
    ("pyramid_13", 39, Shape::Pyramid, 13),
    ("wedge_15", 40, Shape::Prism, 15),
    ("hexahedron_20", 48, Shape::Hexahedron, 20),
    ("hexahedron_27", 50, Shape::Hexahedron, 27),
];

struct File {
    place: Place,
    tree: Tree,
    /// What reading the list of frames or one frame may take.
    effort: usize,
}

/// A grid that is no collection: the places on the way to it among each element's children.
#[derive(Clone)]
struct Leaf {
    time: Option<f64>,
    path: Vec<usize>,
    /// Leaves of one spatial collection have the same, and are pieces. Others add arrays to one grid.
    whole: Vec<usize>,
}

pub fn frames(place: Place, bytes: &[u8]) -> Result<Vec<Frame>> {
    let mut root = Node::parse(&crate::text::decode(bytes), false)?;
    let mut size = bytes.len();
    include_files(&mut root, &place, &mut size)?;
    let effort = 1_000_000 + 200 * size.min(1 << 24);
    let mut document = Node::default();
    document.children.push(root);
    let file = Rc::new(File { place, tree: Tree { document, effort: Cell::new(effort) }, effort });
    let mut leaves = Vec::new();
    file.list(
        &file.tree.document,
        Leaf { time: None, path: Vec::new(), whole: Vec::new() },
        &mut leaves,
    )?;
    // A grid without a time beside a series is its mesh.
    if leaves.iter().any(|leaf| leaf.time.is_some()) {
        leaves.retain(|leaf| leaf.time.is_some());
    }
    leaves.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
    let frame = |leaves: &[Leaf]| {
        let (file, leaves) = (file.clone(), leaves.to_vec());
        Frame::new(leaves[0].time, move || file.frame(&leaves))
    };
    Ok(leaves.chunk_by(|a, b| a.time == b.time).map(frame).collect())
}

/// Puts what other files give into the includes that name them.
fn include_files(node: &mut Node, place: &Place, size: &mut usize) -> Result<()> {
    let Some(name) = node.get("href").filter(|name| node.name == "include" && !name.is_empty())
    else {
        return node.children.iter_mut().try_for_each(|child| include_files(child, place, size));
    };
    let other = place.child(name)?;
    let bytes = other.bytes()?;
    *size += bytes.len() + 10_000;
    if *size > 1 << 27 {
        refuse!("its includes multiply beyond the limit, 128 MiB");
    }
    let mut document = Node::default();
    document.children.push(Node::parse(&crate::text::decode(&bytes), false)?);
    include_files(&mut document, &other, size)?;
    let tree = Tree { document, effort: Cell::new(1_000_000) };
    node.children = tree
        .select(&tree.document, node.get("xpointer").unwrap_or("/*"))?
        .into_iter()
        .cloned()
        .collect();
    Ok(())
}

fn word(node: &Node, names: [&str; 2]) -> String {
    names.into_iter().find_map(|name| node.get(name)).unwrap_or_default().to_lowercase()
}

fn dimensions(node: &Node) -> Result<Vec<usize>> {
    let text = node.get("Dimensions").or(node.get("NumberOfElements")).unwrap_or_default();
    numbers::parse_all(text)?.into_iter().map(whole).collect()
}

impl File {
    fn list(&self, node: &Node, mut leaf: Leaf, leaves: &mut Vec<Leaf>) -> Result<()> {
        if leaf.path.len() > MAX_HOPS {
            refuse!(
                "its grids are nested deeper than the limit, {MAX_HOPS}, or include themselves: a loop"
            );
        }
        let (children, mut times) = (self.tree.children(node)?, Vec::new());
        if let Some(time) = children.iter().find(|child| child.name == "Time") {
            leaf.time = time
                .get("Value")
                .map(|value| numbers::parse(value.trim()))
                .transpose()?
                .or(leaf.time);
            times = self.items(time)?.pop().map_or(Vec::new(), |item| item.0);
            if let (true, &[start, step, count]) =
                (word(time, ["TimeType", "Type"]) == "hyperslab", &times[..])
            {
                times = (0..whole(count)?.min(children.len()))
                    .map(|index| start + step * index as f64)
                    .collect();
            }
        }
        if children.iter().any(|child| child.name == "Topology") && node.name == "Grid" {
            leaves.push(leaf);
            return Ok(());
        }
        let is_spatial = node.name == "Grid" && word(node, ["CollectionType"; 2]) != "temporal";
        let inner = children
            .into_iter()
            .enumerate()
            .filter(|(_, child)| ["Xdmf", "Domain", "Grid"].contains(&&*child.name));
        for (order, (index, child)) in inner.enumerate() {
            let path = [&leaf.path[..], &[index]].concat();
            let whole = if is_spatial { leaf.whole.clone() } else { path.clone() };
            self.list(
                child,
                Leaf { time: times.get(order).copied().or(leaf.time), path, whole },
                leaves,
            )?;
        }
        Ok(())
    }

    fn frame(&self, leaves: &[Leaf]) -> Result<Grid> {
        self.tree.effort.set(self.effort);
        let piece = |leaf: &Leaf| {
            let node = leaf.path.iter().try_fold(&self.tree.document, |node, &index| {
                self.tree.children(node).map(|all| all[index])
            });
            self.grid(node?)
        };
        let whole = |leaves: &[Leaf]| Grid::join(leaves.iter().map(piece).collect::<Result<_>>()?);
        let mut grids =
            leaves.chunk_by(|a, b| a.whole == b.whole).map(whole).collect::<Result<Vec<_>>>()?;
        grids.sort_by_key(|grid| std::cmp::Reverse(grid.dimension()));
        let mut first = grids.remove(0);
        for other in grids {
            if other.nodes == first.nodes && other.points == first.points {
                first.arrays.extend(other.arrays);
            }
        }
        Ok(first)
    }

    fn grid(&self, node: &Node) -> Result<Grid> {
        let children = self.tree.children(node)?;
        let child = |name: &str| {
            children
                .iter()
                .find(|child| child.name == name)
                .ok_or_else(|| Error::input(format!("a grid lacks its <{name}>")))
        };
        let (topology, geometry) = (child("Topology")?, child("Geometry")?);
        let (kind, layout, coordinates) = (
            word(topology, ["TopologyType", "Type"]),
            word(geometry, ["GeometryType", "Type"]),
            self.items(geometry)?,
        );
        let at = |item: usize, index: usize| {
            coordinates.get(item).map_or(0.0, |item| item.0.get(index).copied().unwrap_or(f64::NAN))
        };
        let listed = match (&layout[..], &coordinates[..]) {
            ("xyz" | "", [only]) => points(&only.0, 3)?,
            ("xy", [only]) => points(&only.0, 2)?,
            ("x_y_z" | "x_y", [first, ..]) => {
                (0..first.0.len()).map(|index| [0, 1, 2].map(|axis| at(axis, index))).collect()
            }
            _ => Vec::new(),
        };
        let mut grid = if kind.ends_with("mesh") {
            // The slowest axis comes first.
            let sizes = dimensions(topology)?;
            let counts = [0, 1, 2].map(|axis| sizes.iter().rev().nth(axis).copied().unwrap_or(1));
            let reversed = |item: usize, axis: usize| {
                sizes.len().checked_sub(axis + 1).map_or(0.0, |index| at(item, index))
            };
            Grid::lattice(counts, 100_000, |index @ [i, j, k]| match &layout[..] {
                "vxvyvz" | "vxvy" => [0, 1, 2].map(|axis| at(axis, index[axis])),
                "origin_dxdydz" | "origin_dxdy" => {
                    [0, 1, 2].map(|axis| reversed(0, axis) + reversed(1, axis) * index[axis] as f64)
                }
                _ => listed
                    .get((k * counts[1] + j) * counts[0] + i)
                    .copied()
                    .unwrap_or([f64::NAN; 3]),
            })?
        } else {
            let mut grid = Grid { points: listed, ..Grid::default() };
            let (nodes, shape) = self.items(topology)?.pop().unwrap_or_default();
            let width = topology.count("NodesPerElement")?.or(shape.get(1).copied()).unwrap_or(0);
            add_cells(
                &mut grid,
                &kind,
                width,
                &indices(&nodes)?,
                topology.count("BaseOffset")?.unwrap_or(0) as u32,
            )?;
            grid
        };
        for attribute in children.iter().filter(|child| child.name == "Attribute") {
            let (on_cells, count) = match &word(attribute, ["Center"; 2])[..] {
                "node" | "" => (false, grid.points.len()),
                "cell" => (true, grid.cells.len()),
                _ => continue,
            };
            let values = self.items(attribute)?.pop().unwrap_or_default().0;
            let name = attribute.get("Name").unwrap_or_default().into();
            grid.arrays.push(Array {
                name,
                components: values.len() / count.max(1),
                on_cells,
                values,
            });
        }
        Ok(grid)
    }

    /// The values and the shape of each of an element's data items.
    fn items(&self, node: &Node) -> Result<Vec<(Vec<f64>, Vec<usize>)>> {
        self.tree
            .children(node)?
            .into_iter()
            .filter(|child| child.name == "DataItem")
            .map(|item| self.item(item, None))
            .collect()
    }

    fn item(&self, item: &Node, slab: Option<Slab>) -> Result<(Vec<f64>, Vec<usize>)> {
        let slab_of = |numbers: Vec<f64>| -> Result<Slab> {
            let (numbers, rank) = (indices(&numbers)?, numbers.len() / 3);
            Ok((0..rank)
                .map(|axis| [0, 1, 2].map(|row| numbers[row * rank + axis] as usize))
                .collect())
        };
        let text = item.text.trim();
        let values =
            match (&word(item, ["ItemType", "Type"])[..], &word(item, ["Format"; 2])[..], slab) {
                ("hyperslab", _, None) if let [selection, data] = self.tree.children(item)?[..] => {
                    self.item(data, Some(slab_of(numbers::parse_all(&selection.text)?)?))?.0
                }
                ("uniform" | "", "hdf", slab) => {
                    // OpenGeoSys appends `|starts:strides:counts:sizes`.
                    let (name, own) = text
                        .split_once('|')
                        .map_or((text, None), |(name, slab)| (name, Some(slab)));
                    let own = own.map(|slab| {
                        numbers::parse_all(&slab.split(':').take(3).collect::<Vec<_>>().join(" "))
                            .and_then(slab_of)
                    });
                    let Some((file, dataset)) = name.rsplit_once(':') else {
                        refuse!("`{name}` should be FILE:DATASET")
                    };
                    heavy::read(
                        &heavy::open(&self.place.child(file)?.path)?,
                        dataset.trim(),
                        own.transpose()?.or(slab).as_ref(),
                    )?
                    .0
                }
                ("uniform" | "", "xml" | "", None) => numbers::parse_all(text)?,
                ("uniform" | "", "binary", None) => {
                    let (kind, bytes) = match (
                        &word(item, ["NumberType", "DataType"])[..],
                        item.count("Precision")?.unwrap_or(4),
                    ) {
                        ("char" | "uchar", _) => (Kind::Unsigned, 1),
                        ("int" | "uint", bytes @ (1 | 2 | 4 | 8)) => (Kind::Signed, bytes),
                        (_, bytes) => (Kind::Real, if bytes == 8 { 8 } else { 4 }),
                    };
                    let (data, is_big_endian) =
                        (self.place.child(text)?.bytes()?, word(item, ["Endian"; 2]) == "big");
                    let mut values = Binary { kind, bytes, is_big_endian }
                        .decode(data.get(item.count("Seek")?.unwrap_or(0)..).unwrap_or_default());
                    values.truncate(dimensions(item)?.into_iter().fold(1, usize::saturating_mul));
                    values
                }
                (kind, format, _) => refuse!(
                    "a data item of type `{kind}` and format `{format}` is not supported here"
                ),
            };
        Ok((values, dimensions(item)?))
    }
}

fn add_cells(
    grid: &mut Grid,
    kind: &str,
    width: usize,
    mut nodes: &[u32],
    base: u32,
) -> Result<()> {
    let cut_off = || Error::input("the list of cells is cut off");
    while !nodes.is_empty() {
        let code = if kind == "mixed" { nodes.split_off_first().copied() } else { None };
        let Some(&(_, _, shape, fixed)) =
            CELLS.iter().find(|cell| cell.0 == kind || Some(cell.1) == code)
        else {
            refuse!(
                "XDMF's cell type `{}` is not supported",
                code.map_or(kind.into(), |code| code.to_string())
            );
        };
        let count = match (fixed, code) {
            (0, Some(_)) => *nodes.split_off_first().ok_or_else(cut_off)? as usize,
            (0, None) => width.max(1),
            _ => fixed,
        };
        let corners = if shape == Shape::Polygon && fixed > 0 { 4 } else { count };
        grid.add(
            shape,
            nodes.split_off(..count).ok_or_else(cut_off)?[..corners]
                .iter()
                .map(|node| node.wrapping_sub(base)),
        );
    }
    Ok(())
}
