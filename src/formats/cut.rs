//! Cuts cells of any shape into simplices. Each face is cut from its least vertex, so that the two
//! cells on a face cut it alike.

use super::grid::{Grid, Shape, faces_of};
use crate::error::{Result, refuse};
use crate::mesh::geometry::{Point, Simplex, sweep};
use crate::mesh::lattice::binomial;

pub struct Simplices {
    pub dimension: usize,
    /// Above 1 if they are whole cells, with the nodes of that degree.
    pub degree: usize,
    /// Each simplex's nodes in turn, in VTK's order.
    pub nodes: Vec<u32>,
    /// The cell that each is part of.
    pub cells: Vec<u32>,
}

impl Simplices {
    pub fn width(&self) -> usize {
        binomial((self.degree + self.dimension) as u64, self.dimension) as usize
    }

    /// Each one's nodes.
    pub fn all(&self) -> std::slice::ChunksExact<'_, u32> {
        self.nodes.chunks_exact(self.width())
    }

    pub fn simplex(&self, nodes: &[u32], points: &[Point]) -> Simplex {
        let dimension = self.dimension;
        Simplex { dimension, corners: [0, 1, 2, dimension].map(|v| points[nodes[v] as usize]) }
    }
}

pub(super) fn faces(shape: Shape, nodes: &[u32]) -> Vec<Vec<u32>> {
    let corners: &[&[usize]] = match shape {
        Shape::Pyramid => &[&[0, 1, 2, 3], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
        Shape::Prism => &[&[0, 1, 2], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
        Shape::Hexahedron => &[
            &[0, 1, 2, 3],
            &[4, 5, 6, 7],
            &[0, 1, 5, 4],
            &[1, 2, 6, 5],
            &[2, 3, 7, 6],
            &[3, 0, 4, 7],
        ],
        Shape::Polyhedron => {
            return faces_of(nodes).unwrap_or_default().into_iter().map(Vec::from).collect();
        }
        _ => &[],
    };
    corners.iter().map(|face| face.iter().map(|&corner| nodes[corner]).collect()).collect()
}

/// Hands over the vertices of each simplex of a cell.
pub fn cut(shape: Shape, nodes: &[u32], points: &[Point], mut take: impl FnMut(&[u32])) {
    let order = |a: &u32, b: &u32| {
        sweep(points[*a as usize]).total_cmp(&sweep(points[*b as usize])).then(a.cmp(b))
    };
    let fan = |face: &[u32], first: usize| {
        let corner = |offset: usize| face[(first + offset) % face.len()];
        let triangles =
            (1..face.len() - 1).map(|index| [corner(0), corner(index), corner(index + 1)]);
        // A collapsed edge leaves no triangle.
        triangles.filter(|[a, b, c]| a != b && b != c && a != c).collect::<Vec<_>>()
    };
    let least =
        |face: &[u32]| (0..face.len()).min_by(|&a, &b| order(&face[a], &face[b])).unwrap_or(0);
    match shape {
        Shape::Thin => {}
        Shape::Triangle => take(&nodes[..3]),
        Shape::Tetrahedron => take(&nodes[..4]),
        Shape::Strip => {
            let triangles = nodes.array_windows().filter(|[a, b, c]| a != b && b != c && a != c);
            triangles.for_each(|triangle| take(triangle));
        }
        Shape::Polygon | Shape::Quadrilateral => {
            let nodes = &nodes[..shape.corners().unwrap_or(nodes.len())];
            // In a plane, a polygon that is not convex must be cut from a corner that sees all of it.
            let area = |triangle: &[u32; 3]| {
                let corners = [0, 1, 2, 0].map(|v| points[triangle[v] as usize]);
                Simplex { dimension: 2, corners }.signed_measure()
            };
            let is_flat =
                nodes.iter().all(|&node| points[node as usize][2] == points[nodes[0] as usize][2]);
            let is_sound = |fan: &Vec<[u32; 3]>| {
                !is_flat || fan.iter().all(|triangle| area(triangle) * area(&fan[0]) > 0.0)
            };
            let first = least(nodes);
            let fans = (first..first + nodes.len().min(64)).map(|first| fan(nodes, first));
            fans.into_iter()
                .find(is_sound)
                .unwrap_or_else(|| fan(nodes, first))
                .iter()
                .for_each(|triangle| take(triangle));
        }
        _ => {
            let faces = faces(shape, nodes);
            let Some(apex) = faces.iter().flatten().copied().min_by(order) else { return };
            for face in faces.iter().filter(|face| !face.contains(&apex)) {
                fan(face, least(face)).into_iter().for_each(|[a, b, c]| take(&[apex, a, b, c]));
            }
        }
    }
}

impl Grid {
    /// The [visible](Self::visible) cells, by their corners. There may be none.
    pub(super) fn cut(&self) -> Simplices {
        let (dimension, nodes, cells) = (self.dimension().max(2), Vec::new(), Vec::new());
        let mut simplices = Simplices { dimension, degree: 1, nodes, cells };
        for cell in self.visible() {
            let (shape, nodes) = self.cell(cell);
            cut(shape, nodes, &self.points, |vertices| {
                simplices.nodes.extend(vertices);
                simplices.cells.push(cell as u32);
            });
        }
        simplices
    }

    /// The same, if there are any.
    pub fn simplices(&self) -> Result<Simplices> {
        let simplices = self.cut();
        if simplices.cells.is_empty() {
            refuse!("the file has no cells with an area or a volume");
        }
        Ok(simplices)
    }

    /// The visible cells with all their nodes, if they are simplices of one degree above 1.
    pub fn whole_simplices(&self) -> Option<Simplices> {
        let (dimension, (shape, first)) = (self.dimension(), self.cell(self.visible().next()?));
        let fits = |&k: &usize| binomial((k + dimension) as u64, dimension) == first.len() as u64;
        let is_simplex = matches!(shape, Shape::Triangle | Shape::Tetrahedron);
        let degree = (2..=10).find(fits).filter(|_| is_simplex)?;
        let cells = self.visible().map(|cell| self.cell(cell));
        cells.clone().all(|(other, nodes)| other == shape && nodes.len() == first.len()).then(
            || Simplices {
                dimension,
                degree,
                nodes: cells.flat_map(|cell| cell.1).copied().collect(),
                cells: self.visible().map(|cell| cell as u32).collect(),
            },
        )
    }
}
