//! XDMF 2 and 3: which of its grids make up a frame.

mod items;
mod tree;
mod uniform;

use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::rc::Rc;

use super::grid::{Grid, Heading};
use super::numbers::{self, whole};
use super::xml::Node;
use super::{Frame, Place};
use crate::error::{Result, refuse};
use crate::formats::Feature;
use items::Document;
use tree::{MAX_HOPS, Tree, include_files, word};

struct File {
    document: Document,
    /// What reading the list of frames or one frame may take.
    effort: usize,
    /// Of all its grids.
    headings: Vec<Heading>,
    /// For a mesh: the grids that may have the tags of its facets.
    tagged: Vec<Leaf>,
    /// Whether the array lacks some of the file's times.
    has_uneven_times: bool,
}

/// A grid that is no collection.
#[derive(Clone, Default)]
struct Leaf {
    time: Option<f64>,
    /// The places on the way to it among each element's children.
    path: Vec<usize>,
    /// How much of that leads to the outermost collection in space, whose leaves are pieces; and to the innermost in time.
    whole: Option<usize>,
    series: Option<usize>,
    headings: Vec<Heading>,
}

impl Leaf {
    fn whole(&self) -> &[usize] {
        &self.path[..self.whole.unwrap_or(self.path.len())]
    }

    /// Its collection in time, and its place in that.
    fn turn(&self) -> Option<(&[usize], usize)> {
        self.series.map(|depth| (&self.path[..depth], self.path[depth]))
    }
}

pub fn frames(place: Place) -> Result<Vec<Frame>> {
    let bytes = place.bytes()?;
    let (mut root, mut size) = (Node::parse(&bytes)?, bytes.len());
    include_files(&mut root, &place, &mut size)?;
    let (effort, mut document) = (1_000_000 + 200 * size.min(1 << 24), Node::default());
    document.children.push(root);
    let document = Document { place, tree: Tree { document, effort: Cell::new(effort) } };
    let (mut leaves, mut headings) = (Vec::new(), Vec::new());
    list(&document, &document.tree.document, Leaf::default(), &mut leaves)?;
    for heading in leaves.iter().flat_map(|leaf| &leaf.headings) {
        document.tree.spend(headings.len() / 16)?;
        headings.extend(Some(heading).filter(|candidate| !headings.contains(*candidate)).cloned());
    }
    let is_tagged = |leaf: &&Leaf| {
        let has_tags = matches!(leaf.headings[..], [Heading { components: 1, on_cells: true, .. }]);
        has_tags && leaf.time.is_none() && document.place.wanted.is_none()
    };
    let tagged = leaves.iter().filter(is_tagged).cloned().collect();

    let times = |leaves: &[Leaf]| {
        leaves.chunk_by(|a, b| a.time == b.time).filter(|run| run[0].time.is_some()).count()
    };
    leaves.sort_by(|a, b| a.time.unwrap_or(f64::MIN).total_cmp(&b.time.unwrap_or(f64::MIN)));
    let all_times = times(&leaves);
    // Each array has its own grids and its own times. A grid without a time beside a series is its mesh.
    let has_array =
        |leaf: &Leaf| leaf.headings.iter().any(|heading| document.place.wants(&heading.name));
    for counts in [&has_array as &dyn Fn(&Leaf) -> bool, &|leaf| leaf.time.is_some()] {
        if leaves.iter().any(counts) {
            leaves.retain(counts);
        }
    }
    let has_uneven_times = times(&leaves) < all_times;
    let file = Rc::new(File { document, effort, headings, tagged, has_uneven_times });
    let frame = |leaves: Vec<Leaf>| {
        let file = file.clone();
        Frame::new(leaves[0].time, move || file.frame(&leaves))
    };
    Ok(leaves.chunk_by(|a, b| a.time == b.time).flat_map(turns).map(frame).collect())
}

/// The leaves of one time. If a series has that time again, they are those before the jump and those after it.
fn turns(leaves: &[Leaf]) -> Vec<Vec<Leaf>> {
    let mut ends = FxHashMap::<&[usize], [usize; 2]>::default();
    for (series, place) in leaves.iter().filter_map(Leaf::turn) {
        ends.entry(series).or_insert([place; 2])[1] = place;
    }
    let at = |end: usize| {
        let counts =
            |leaf: &&Leaf| leaf.turn().is_none_or(|(series, place)| ends[series][end] == place);
        leaves.iter().filter(counts).cloned().collect()
    };
    (0..=usize::from(ends.values().any(|[first, last]| first != last))).map(at).collect()
}

fn list(document: &Document, node: &Node, mut leaf: Leaf, leaves: &mut Vec<Leaf>) -> Result<()> {
    if leaf.path.len() > MAX_HOPS {
        refuse!(
            "its grids are nested deeper than the limit, {MAX_HOPS}, or include themselves: a loop"
        );
    }
    let (children, mut times) = (document.tree.children(node)?, Vec::new());
    let called = |name: &'static str| children.iter().filter(move |child| child.name == name);
    if let Some(time) = called("Time").next() {
        leaf.time =
            time.get("Value").map(|value| numbers::parse(value.trim())).transpose()?.or(leaf.time);
        times = document.items(time)?.pop().unwrap_or_default();
        if let (true, &[start, step, count]) =
            (word(time, ["TimeType", "Type"]) == "hyperslab", &times[..])
        {
            times = (0..whole(count)?.min(children.len()))
                .map(|index| start + step * index as f64)
                .collect();
        }
    }
    if node.name == "Grid" {
        // VTK gives a collection a topology of nothing.
        if called("Grid").next().is_none() {
            if called("Topology")
                .any(|topology| word(topology, ["TopologyType", "Type"]) != "notopology")
            {
                leaf.headings = called("Attribute")
                    .map(|attribute| document.heading(attribute))
                    .collect::<Result<_>>()?;
                leaves.push(leaf);
            }
            return Ok(());
        }
        match word(node, ["CollectionType"; 2]) == "temporal" {
            true => leaf.series = Some(leaf.path.len()),
            false => leaf.whole = leaf.whole.or(Some(leaf.path.len())),
        }
    }
    let inner = children
        .iter()
        .enumerate()
        .filter(|(_, child)| ["Xdmf", "Domain", "Grid"].contains(&&*child.name));
    for (order, (index, child)) in inner.enumerate() {
        let (time, path) =
            (times.get(order).copied().or(leaf.time), [&leaf.path[..], &[index]].concat());
        list(document, child, Leaf { time, path, ..leaf.clone() }, leaves)?;
    }
    Ok(())
}

impl File {
    fn node(&self, leaf: &Leaf) -> Result<&Node> {
        let tree = &self.document.tree;
        leaf.path
            .iter()
            .try_fold(&tree.document, |node, &index| tree.children(node).map(|all| all[index]))
    }

    fn frame(&self, leaves: &[Leaf]) -> Result<Grid> {
        self.document.tree.effort.set(self.effort);
        let piece = |leaf: &Leaf| self.document.grid(self.node(leaf)?);
        let mut wholes = Vec::<Grid>::new();
        for leaves in leaves.chunk_by(|a, b| a.whole() == b.whole()) {
            let grid = Grid::join(leaves.iter().map(piece).collect::<Result<_>>()?)?;
            // Grids side by side are pieces too. One over another is the same domain again, as for another array.
            self.document.tree.spend(wholes.len())?;
            if !wholes.iter().any(|known| covers(known, &grid)) {
                wholes.push(grid);
            }
        }
        let dimension = wholes.iter().map(Grid::dimension).max();
        let are_several =
            wholes.iter().filter(|grid| Some(grid.dimension()) == dimension).count() > 1;
        let mut grid = Grid { headings: self.headings.clone(), ..Grid::join(wholes)? };
        grid.remarks.features.extend(are_several.then_some(Feature::SeveralGrids));
        grid.remarks.features.extend(self.has_uneven_times.then_some(Feature::UnevenTimes));
        self.tagged.iter().for_each(|leaf| _ = self.add_sides(leaf, &mut grid));
        Ok(grid)
    }

    /// Takes a leaf's tags for the numbers of sides, if it has facets of the grid. One that cannot be read has none.
    fn add_sides(&self, leaf: &Leaf, grid: &mut Grid) -> Result<()> {
        let node = self.node(leaf)?;
        let tagged = self.document.grid(node)?;
        let dimension = grid.dimension();
        let facets: Vec<_> = (0..tagged.cells.len())
            .filter(|&cell| tagged.cells[cell].0.dimension() + 1 == dimension)
            .collect();
        let Some(attribute) =
            self.document.children_called(node, "Attribute")?.pop().filter(|_| !facets.is_empty())
        else {
            return Ok(());
        };
        let tags = self.document.array(attribute, &tagged)?;
        let key = grid.place_key();
        let numbers: Option<FxHashMap<_, _>> =
            (tagged.points != grid.points).then(|| grid.points.iter().map(&key).zip(0..).collect());
        let number = |&node: &u32| {
            numbers
                .as_ref()
                .map_or(Some(node), |all| all.get(&key(&tagged.points[node as usize])).copied())
        };
        for (cell, &tag) in
            facets.into_iter().filter_map(|cell| Some((cell, tags.values.get(cell)?)))
        {
            let (shape, nodes) = tagged.cell(cell);
            let corners = nodes.iter().take(shape.corners().unwrap_or(if dimension == 2 {
                2
            } else {
                nodes.len()
            }));
            // FEniCS marks the rest with zero, or with the greatest number.
            if let (Some(corners), Ok(side @ 1..)) = (corners.map(number).collect(), whole(tag)) {
                grid.sides.facets.push((corners, side as i64));
            }
        }
        grid.sides.are_optional = true;
        Ok(())
    }
}

/// Whether the other grid is of the same dimension, and has its first cell inside this one.
fn covers(grid: &Grid, other: &Grid) -> bool {
    let Some(x) = other.visible().next().map(|cell| other.centre(cell)) else { return true };
    let is_in = |simplices: super::Simplices| {
        simplices.all().any(|nodes| {
            simplices
                .simplex(nodes, &grid.points)
                .barycentric(x)
                .iter()
                .all(|&lambda| lambda > -1e-9)
        })
    };
    grid.dimension() == other.dimension() && grid.simplices().is_ok_and(is_in)
}
