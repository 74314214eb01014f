//! Finds boundary facets that lie against each other, as where two parts were meshed but not fused.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{RTree, RTreeObject};

use super::geometry::{Point, Simplex, bounding_box, centroid, difference, dot};
use super::topology::Mesh;
use crate::error::{Result, place, refuse};

/// Two meshes of one curved seam are apart by up to this share of a facet's size.
const GAP: f64 = 0.06;

struct Face {
    cell: Simplex,
    vertices: [u32; 4],
    opposite: usize,
    normal: Point,
    size: f64,
}

impl Face {
    fn simplex(&self) -> Simplex {
        self.cell.facet(self.opposite)
    }

    /// Whether a point of the other facet lies on this one, and the two face each other.
    fn touches(&self, x: Point, other: &Self) -> bool {
        let gap = dot(difference(x, self.simplex().corners[0]), self.normal);
        let foot = [0, 1, 2].map(|axis| x[axis] - gap * self.normal[axis]);
        // The far side of a thin layer of cells faces away too, but is a cell's height behind.
        let is_near = gap.abs() <= GAP * self.size.max(other.size)
            && self.cell.barycentric(x)[self.opposite] < 0.3;
        let is_over = self.cell.barycentric(foot).iter().all(|&lambda| lambda > -1e-6);
        dot(self.normal, other.normal) < -0.9 && is_near && is_over
    }
}

impl Mesh {
    /// A warning, if there is a seam. If the mesh `may_hang`, a small facet on a large one with which it
    /// shares a vertex is refused.
    pub(super) fn seam(&self, may_hang: bool) -> Result<Option<String>> {
        let face = |(cell, opposite)| {
            let (vertices, cell) = (self.facet_vertices((cell, opposite)), self.simplex(cell));
            let (normal, _) = cell.facets().nth(opposite).expect("a facet of the cell");
            Face { cell, vertices, opposite, normal, size: cell.facet(opposite).diameter() }
        };
        let faces: Vec<Face> = self.boundary().map(face).collect();
        let around = |face: &Face| {
            let ([lower, upper], slack) =
                (bounding_box(face.simplex().vertices()), GAP * face.size);
            Rectangle::from_corners(lower.map(|x| x - slack), upper.map(|x| x + slack))
        };
        let tree = RTree::bulk_load(
            faces.iter().map(|face| GeomWithData::new(around(face), face)).collect(),
        );
        let mut touching = Vec::new();
        for face in &faces {
            let x = centroid(face.simplex().vertices());
            let near = tree.locate_in_envelope_intersecting(around(face).envelope());
            let Some(other) = near.map(|other| other.data).find(|other| other.touches(x, face))
            else {
                continue;
            };
            let is_joined = face.vertices[..self.dimension]
                .iter()
                .any(|vertex| other.vertices.contains(vertex));
            if may_hang && is_joined && face.size < 0.7 * other.size {
                refuse!(
                    "it has a hanging node near {}, so it cannot be the mesh; mesh the domain \
                     with Gmsh, and give this file under [data]",
                    place(&x[..self.dimension])
                );
            }
            touching.push(x);
        }
        let Some(first) = touching.first() else { return Ok(None) };
        Ok(Some(format!(
            "{} boundary facets lie against others, first at {}, and nothing flows across: both count as \
             outer sides. Unless a thin baffle is meant, fuse the parts (`BooleanFragments` or \
             `Coherence;` in Gmsh) and mesh again",
            touching.len(),
            place(&first[..self.dimension])
        )))
    }
}
