//! What the sections of an MSH file hold, and the mesh that it amounts to.

use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use super::cursor::Cursor;
use super::data::View;
use super::element::{ElementType, Family};
use super::links::{self, Link};
use crate::error::{Error, Result, refuse};
use crate::formats::cut::cut;
use crate::formats::{Grid, Plane};
use crate::mesh::geometry::Point;
use crate::mesh::{NONE, RawMesh};

/// More groups than this on one curve or surface would only multiply the labels.
const MAX_GROUPS: usize = 64;

#[derive(Default)]
pub struct Contents {
    /// By dimension and physical number.
    pub names: BTreeMap<(i64, i64), String>,
    /// The physical numbers of each entity, by dimension and tag.
    pub groups: HashMap<(usize, i64), Vec<i64>>,
    pub links: Option<Result<Vec<Link>>>,
    points: Vec<Point>,
    index_of: FxHashMap<u64, u32>,
    /// By dimension.
    elements: [Vec<Element>; 4],
    /// The tags of the elements' corners, or of all their nodes.
    nodes: Vec<u64>,
    keeps_all_nodes: bool,
    pub views: Vec<View>,
    higher_order: bool,
    /// See [`ElementType::is_hollow`].
    pub has_hollow_cells: bool,
}

struct Element {
    tag: u64,
    family: Family,
    /// Where its nodes are.
    nodes: Range<usize>,
    origin: Origin,
}

#[derive(Clone, Copy)]
pub struct Origin {
    pub entity: i64,
    /// Version 2 gives the physical group with each element; 0 is none.
    pub physical: i64,
}

impl Contents {
    pub fn new(keeps_all_nodes: bool) -> Self {
        Self { keeps_all_nodes, ..Self::default() }
    }

    pub fn add_node(&mut self, cursor: &Cursor, tag: u64, x: Point) -> Result<()> {
        if !x.iter().all(|x| x.is_finite()) {
            return Err(cursor.error(format!("node {tag} has a coordinate that is not finite")));
        }
        let index = *self.index_of.entry(tag).or_insert(self.points.len() as u32) as usize;
        if index == self.points.len() {
            self.points.push(x);
        } else if self.points[index] != x {
            return Err(cursor.error(format!("node {tag} is given twice, at different places")));
        }
        Ok(())
    }

    /// Takes an element's node tags from `next_tag`.
    pub fn add_element(
        &mut self,
        tag: u64,
        kind: ElementType,
        origin: Origin,
        mut next_tag: impl FnMut() -> Result<u64>,
    ) -> Result<()> {
        let ((shape, corners), first) = (kind.family.shape(), self.nodes.len());
        for node in 0..kind.nodes {
            self.nodes.extend(Some(next_tag()?).filter(|_| node < corners || self.keeps_all_nodes));
        }
        self.higher_order |= kind.nodes > corners;
        self.has_hollow_cells |= kind.is_hollow;
        let dimension = if kind.family == Family::Point { 0 } else { shape.dimension() };
        let nodes = first..self.nodes.len();
        self.elements[dimension].push(Element { tag, family: kind.family, nodes, origin });
        Ok(())
    }

    fn nodes_of(&self, element: &Element) -> Result<Vec<u32>> {
        let index = |tag: &u64| {
            let missing = || {
                Error::input(format!(
                    "node {tag} is used but missing from $Nodes; save the mesh again"
                ))
            };
            self.index_of.get(tag).copied().ok_or_else(missing)
        };
        self.nodes[element.nodes.clone()].iter().map(index).collect()
    }

    /// Appends the vertices of an element's simplices.
    fn cut(&self, element: &Element, simplices: &mut Vec<[u32; 4]>) -> Result<()> {
        let mut take = |nodes: &[u32]| {
            simplices.push([0, 1, 2, 3].map(|v| nodes.get(v).copied().unwrap_or(NONE)))
        };
        match (element.family, self.nodes_of(element)?) {
            (Family::Line, nodes) => take(&nodes),
            (family, nodes) => cut(family.shape().0, &nodes, &self.points, take),
        }
        Ok(())
    }

    /// The cells, with all the nodes that were kept; and their tags.
    pub fn grid(&self) -> Result<(Grid, Vec<u64>)> {
        let cells = &self.elements[self.dimension()?];
        let mut grid = Grid { points: self.points.clone(), ..Grid::default() };
        for cell in cells {
            grid.add(cell.family.shape().0, self.nodes_of(cell)?);
        }
        Ok((grid, cells.iter().map(|cell| cell.tag).collect()))
    }

    pub fn index_of(&self, tag: u64) -> Option<usize> {
        self.index_of.get(&tag).map(|&index| index as usize)
    }

    /// Three corners of each facet whose tag `counts`.
    pub fn facets(&self, counts: impl Fn(u64) -> bool) -> Result<Vec<[Point; 3]>> {
        let d = self.dimension()?;
        let corners = |facet| {
            self.nodes_of(facet)
                .map(|nodes| [0, 1, d - 1].map(|at| self.points[nodes[at] as usize]))
        };
        self.elements[d - 1].iter().filter(|facet| counts(facet.tag)).map(corners).collect()
    }

    pub fn into_mesh(mut self, plane: Option<Plane>) -> Result<RawMesh> {
        let dimension = self.dimension()?;
        if let Some(plane) = plane {
            if dimension == 3 {
                return self.grid()?.0.into_mesh(Some(plane));
            }
            self.points
                .iter_mut()
                .for_each(|point| *point = [plane.turn(*point)[0], plane.turn(*point)[1], 0.0]);
        }
        let mut cells = Vec::new();
        self.elements[dimension].iter().try_for_each(|cell| self.cut(cell, &mut cells))?;
        let labelled = |facet: &Element, number: i64| -> Result<Vec<_>> {
            let mut simplices = Vec::new();
            self.cut(facet, &mut simplices)?;
            Ok(simplices.into_iter().map(|vertices| (vertices, number)).collect())
        };

        let facets = &self.elements[dimension - 1];
        let mut labels = Vec::new();
        for facet in facets {
            let Origin { entity, physical } = facet.origin;
            let groups = self.groups.get(&(dimension - 1, entity)).map_or(&[][..], Vec::as_slice);
            if groups.len() > MAX_GROUPS {
                refuse!("entity {entity} is in more physical groups than the limit, {MAX_GROUPS}");
            }
            for number in groups.iter().chain([&physical]).filter(|&&number| number != 0) {
                labels.extend(labelled(facet, number.saturating_abs())?);
            }
        }
        let mut side_names = BTreeMap::new();
        if labels.is_empty() {
            // Without physical groups, the geometry's own curves or surfaces serve as sides.
            for facet in facets.iter().filter(|facet| facet.origin.entity > 0) {
                labels.extend(labelled(facet, facet.origin.entity)?);
            }
        } else {
            let of_facets = self.names.iter().filter(|(key, _)| key.0 == dimension as i64 - 1);
            side_names.extend(of_facets.map(|(key, name)| (key.1, name.clone())));
        }

        let translations = (self.links.take())
            .map(|links| links::translations(&links?, dimension, &self.points, &self.index_of));
        let note =
            "the mesh has higher-order cells; polder uses their corners, with straight sides";
        let notes = self.higher_order.then(|| note.into()).into_iter().collect();
        let points = self.points;
        Ok(RawMesh {
            dimension,
            points,
            cells,
            labels,
            side_names,
            translations,
            notes,
            ..RawMesh::default()
        })
    }

    pub fn dimension(&self) -> Result<usize> {
        match (2..=3).rfind(|&dimension| !self.elements[dimension].is_empty()) {
            Some(dimension) => Ok(dimension),
            None => refuse!(
                "the file has no cells: no triangles and no tetrahedra. Once there is a physical \
                 group, Gmsh saves only what is in one; add a Physical Surface (or Volume), and \
                 mesh with `gmsh -2` (or -3)"
            ),
        }
    }
}
