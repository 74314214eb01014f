//! What the sections of an MSH file hold, and the mesh that it amounts to.

use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::cursor::Cursor;
use super::element::{ElementType, Family, ONLY_SIMPLICES};
use super::links::{self, Link};
use crate::error::{Error, Result, refuse};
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
    simplices: [Vec<Element>; 4],
    families: BTreeSet<Family>,
    higher_order: bool,
}

struct Element {
    corners: [u64; 4],
    origin: Origin,
}

#[derive(Clone, Copy)]
pub struct Origin {
    pub entity: i64,
    /// Version 2 gives the physical group with each element; 0 is none.
    pub physical: i64,
}

impl Contents {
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

    /// Takes an element's node tags from `next_tag`, and keeps its corners.
    pub fn add_element(
        &mut self,
        kind: ElementType,
        origin: Origin,
        mut next_tag: impl FnMut() -> Result<u64>,
    ) -> Result<()> {
        let mut corners = [0; 4];
        for node in 0..kind.nodes {
            let tag = next_tag()?;
            corners.get_mut(node).into_iter().for_each(|corner| *corner = tag);
        }
        self.families.insert(kind.family);
        if let Some(dimension) = kind.family.simplex_dimension() {
            self.higher_order |= kind.nodes > dimension + 1;
            self.simplices[dimension].push(Element { corners, origin });
        }
        Ok(())
    }

    pub fn into_mesh(mut self) -> Result<RawMesh> {
        let dimension = self.dimension()?;
        let index = |tag: u64| {
            self.index_of.get(&tag).copied().ok_or_else(|| {
                Error::input(format!(
                    "node {tag} is used but missing from $Nodes; save the mesh again"
                ))
            })
        };
        let vertices = |element: &Element, count: usize| -> Result<[u32; 4]> {
            let mut vertices = [NONE; 4];
            for (vertex, &tag) in vertices.iter_mut().zip(&element.corners[..count]) {
                *vertex = index(tag)?;
            }
            Ok(vertices)
        };
        let cells = self.simplices[dimension].iter().map(|cell| vertices(cell, dimension + 1));
        let cells = cells.collect::<Result<_>>()?;

        let facets = &self.simplices[dimension - 1];
        let mut labels = Vec::new();
        for facet in facets {
            let Origin { entity, physical } = facet.origin;
            let groups = self.groups.get(&(dimension - 1, entity)).map_or(&[][..], Vec::as_slice);
            if groups.len() > MAX_GROUPS {
                refuse!("entity {entity} is in more physical groups than the limit, {MAX_GROUPS}");
            }
            for number in groups.iter().chain([&physical]).filter(|&&number| number != 0) {
                labels.push((vertices(facet, dimension)?, number.saturating_abs()));
            }
        }
        let mut side_names = BTreeMap::new();
        if labels.is_empty() {
            // Without physical groups, the geometry's own curves or surfaces serve as sides.
            for facet in facets.iter().filter(|facet| facet.origin.entity > 0) {
                labels.push((vertices(facet, dimension)?, facet.origin.entity));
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
        Ok(RawMesh { dimension, points, cells, labels, side_names, translations, rim: None, notes })
    }

    fn dimension(&self) -> Result<usize> {
        match self.families.last() {
            Some(Family::Triangle) => Ok(2),
            Some(Family::Tetrahedron) => Ok(3),
            Some(Family::Point | Family::Line) | None => refuse!(
                "the file has no cells: no triangles and no tetrahedra. Once there is a physical \
                 group, Gmsh saves only what is in one; add a Physical Surface (or Volume), and \
                 mesh with `gmsh -2` (or -3)"
            ),
            Some(_) => {
                let cells: Vec<_> =
                    self.families.range(Family::Triangle..).map(|f| f.plural()).collect();
                let verb = if cells.len() > 1 { "is mixed: it has" } else { "is made of" };
                refuse!("the mesh {verb} {}; {ONLY_SIMPLICES}", cells.join(" and "))
            }
        }
    }
}
