//! Cuts cells of any shape into simplices. Each face is cut from its least vertex, so that the two
//! cells on a face cut it alike.

use super::grid::{Grid, Plane, Shape, faces_of};
use super::wedge::Wedge;
use crate::error::{Result, refuse};
use crate::mesh::geometry::{Point, Simplex, bounding_box, distance, sweep};
use crate::mesh::lattice::binomial;
use crate::mesh::{NONE, RawMesh};

pub struct Simplices {
    pub dimension: usize,
    /// Above 1 if the cells are all simplices with the nodes of that degree.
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
}

fn faces(shape: Shape, nodes: &[u32]) -> Vec<Vec<u32>> {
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
        Shape::Polygon => {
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
    /// Without ghost cells and those of a lower dimension.
    pub fn simplices(&self) -> Result<Simplices> {
        let dimension = self.dimension();
        let ghosts = self.arrays.iter().find(|array| {
            array.on_cells && ["vtkGhostType", "vtkGhostLevels"].contains(&&*array.name)
        });
        let is_real = |&cell: &usize| {
            // The other bits say that a cell is on the outside, and the like.
            self.cells[cell].0.dimension() == dimension
                && ghosts.is_none_or(|ghosts| ghosts.values[cell] as u8 & 0b10_1001 == 0)
        };
        let cells = || (0..self.cells.len()).filter(is_real);
        let Some((shape, first)) =
            cells().next().filter(|_| dimension > 1).map(|cell| self.cell(cell))
        else {
            refuse!("the file has no cells with an area or a volume");
        };
        let is_uniform = matches!(shape, Shape::Triangle | Shape::Tetrahedron)
            && cells()
                .map(|cell| self.cell(cell))
                .all(|(own, nodes)| own == shape && nodes.len() == first.len());
        let fits = |&k: &usize| {
            is_uniform && binomial((k + dimension) as u64, dimension) == first.len() as u64
        };
        let mut simplices = Simplices {
            dimension,
            degree: (2..=10).find(fits).unwrap_or(1),
            nodes: Vec::new(),
            cells: Vec::new(),
        };
        for cell in cells() {
            let ((shape, nodes), is_whole) = (self.cell(cell), simplices.degree > 1);
            let mut take = |nodes: &[u32]| {
                simplices.nodes.extend(nodes);
                simplices.cells.push(cell as u32);
            };
            if is_whole { take(nodes) } else { cut(shape, nodes, &self.points, take) }
        }
        Ok(simplices)
    }

    /// If it is one layer of cells along z, makes it the polygons in the middle of that layer.
    pub fn flatten(&mut self) -> bool {
        let [[.., bottom], [.., top]] =
            bounding_box(self.nodes_in_use().map(|node| &self.points[node as usize]));
        let levels: Vec<_> = self.points.iter().map(|x| (x[2] - bottom) / (top - bottom)).collect();
        self.flatten_between(|node, face| (levels[node as usize] - face as f64).abs() < 1e-3)
    }

    /// The same for a layer between two faces, given whether a point `is_on` each.
    pub(super) fn flatten_between(&mut self, is_on: impl Fn(u32, usize) -> bool) -> bool {
        let (mut flat, mut partners) = (Self::default(), Vec::new());
        for (shape, nodes) in (0..self.cells.len()).map(|cell| self.cell(cell)) {
            let faces = faces(shape, nodes);
            // A collapsed face lies in both.
            let on = |side: usize| {
                let all_on = |face: &[u32], side| face.iter().all(|&node| is_on(node, side));
                faces.iter().find(|face| all_on(face, side) && !all_on(face, 1 - side))
            };
            match (on(0), on(1)) {
                _ if shape.dimension() < 3 => flat.add(Shape::Thin, []),
                (Some(low), Some(high)) => {
                    flat.add(Shape::Polygon, low.iter().copied());
                    for &node in low {
                        let apart = |other: &u32| {
                            distance(self.points[node as usize], self.points[*other as usize])
                        };
                        partners.extend(
                            high.iter()
                                .min_by(|a, b| apart(a).total_cmp(&apart(b)))
                                .map(|&other| [node, other]),
                        );
                    }
                }
                _ => return false,
            }
        }
        for array in self.arrays.iter_mut().filter(|array| !array.on_cells) {
            let (old, n) = (array.values.clone(), array.components);
            for ([low, high], c) in partners
                .iter()
                .flat_map(|pair| (0..n).map(move |c| (pair.map(|node| node as usize), c)))
            {
                array.values[low * n + c] = old[low * n + c].midpoint(old[high * n + c]);
            }
        }
        (self.cells, self.nodes) = (flat.cells, flat.nodes);
        self.points.iter_mut().for_each(|point| point[2] = 0.0);
        true
    }

    fn nodes_in_use(&self) -> impl Iterator<Item = u32> {
        let cells = (0..self.cells.len()).map(|cell| self.cell(cell));
        cells.flat_map(|(shape, nodes)| {
            if shape == Shape::Polyhedron { faces(shape, nodes).concat() } else { nodes.to_vec() }
        })
    }

    /// Makes it two-dimensional, in the plane.
    pub fn project(&mut self, plane: Plane) -> Result<()> {
        self.turn(plane);
        if self.dimension() == 3 && !self.flatten() {
            if let Some(wedge) = Wedge::of(self) {
                refuse!("{}", Wedge::advice(wedge.along));
            }
            refuse!(
                "mesh.plane needs a surface or one layer of cells across that plane; choose another plane, or none"
            );
        }
        self.points.iter_mut().for_each(|point| point[2] = 0.0);
        Ok(())
    }

    pub fn into_mesh(mut self, plane: Option<Plane>) -> Result<RawMesh> {
        plane.map_or(Ok(()), |plane| self.project(plane))?;
        if self.cells.iter().any(|cell| cell.0 == Shape::Polyhedron) {
            refuse!(
                "it has polyhedra, which cannot be the mesh; mesh the domain with Gmsh, and give this file under [data]"
            );
        }
        let simplices = self.simplices()?;
        let vertices = |nodes: &[u32]| {
            [0, 1, 2, 3].map(|v| if v <= simplices.dimension { nodes[v] } else { NONE })
        };
        Ok(RawMesh {
            dimension: simplices.dimension,
            cells: simplices.nodes.chunks(simplices.width()).map(vertices).collect(),
            notes: Wedge::of(&self).map(|wedge| Wedge::advice(wedge.along)).into_iter().collect(),
            points: self.points,
            may_hang: true,
            ..RawMesh::default()
        })
    }
}
