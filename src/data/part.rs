//! One rank's part of a frame: the simplices around its cells, and the values on them.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use std::rc::Rc;

use super::Request;
use crate::error::{Result, refuse};
use crate::fem::{Basis, Space};
use crate::formats::{Array, Frame, Grid, Simplices};
use crate::mesh::geometry::{Point, Simplex, bounding_box, distance};
use crate::mesh::lattice::vtk_order;
use crate::parallel::Comm;

pub struct Part {
    /// Of the whole grid.
    checksum: u32,
    /// In the file's order.
    pub simplices: Vec<Simplex>,
    /// Of the simplices, [`tilted`].
    pub tree: RTree<GeomWithData<Rectangle<Point>, u32>>,
    /// Of degree 0 for values on cells.
    pub basis: Basis,
    /// The z of all points of a 2D mesh.
    pub level: Option<f64>,
    /// A point may be this far outside, or else a simplex's width.
    pub slack: f64,
}

pub struct Dealt {
    pub part: Rc<Part>,
    /// By simplex, then by node of the basis, then by component.
    pub values: Vec<f64>,
    /// Of each component, over the whole frame.
    pub ranges: Vec<[f64; 2]>,
}

pub struct Dealer {
    comm: Rc<Comm>,
    pub dimension: usize,
    pub bounds: [Point; 2],
    /// The cells of the mesh as given.
    cells: u64,
    /// Around each rank's cells.
    boxes: Vec<[Point; 2]>,
    slack: f64,
}

/// A frame on rank 0.
struct Whole {
    grid: Grid,
    simplices: Simplices,
    array: Array,
}

impl Dealer {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let (comm, cells) = (space.halo.comm.clone(), &space.cells.simplices);
        let [widest] = comm.max([cells.iter().map(Simplex::diameter).fold(0.0, f64::max)]);
        let boxes = comm.gather_all(bounding_box(cells.iter().flat_map(Simplex::vertices)));
        // A refined mesh keeps the straight facets of the one that was given.
        let slack = 0.2 * widest * f64::from(1 << space.refinements);
        Self {
            comm,
            dimension: space.dimension,
            bounds: space.mesh.bounds,
            cells: space.mesh.cells(),
            boxes,
            slack,
        }
    }

    /// Rank 0 has the `frame`. If its grid is that of the part that it is `like`, only values are sent.
    /// Collective.
    pub fn deal(
        &self,
        request: &Request,
        name: &str,
        frame: Option<&Frame>,
        like: Option<Rc<Part>>,
    ) -> Result<Dealt> {
        let comm = &self.comm;
        let whole = comm.agree(frame.map(|frame| self.read(request, name, frame)).transpose())?;
        let describe = |Whole { grid, simplices, array }: &Whole| {
            let degree = if array.on_cells { 0 } else { simplices.degree };
            let checksum = crc32fast::hash(bytemuck::cast_slice(&grid.points))
                ^ crc32fast::hash(bytemuck::cast_slice(&simplices.nodes));
            let [[.., bottom], [.., top]] = bounding_box(&grid.points);
            let range = |c: usize| {
                let values = array.values[c..]
                    .iter()
                    .step_by(array.components)
                    .filter(|value| value.is_finite());
                values.fold([f64::MAX, f64::MIN], |[low, high], &value| {
                    [low.min(value), high.max(value)]
                })
            };
            (
                checksum ^ degree as u32,
                simplices.dimension,
                degree,
                bottom.midpoint(top),
                (0..array.components).map(range).collect(),
            )
        };
        let (checksum, dimension, degree, middle, ranges) =
            comm.broadcast(whole.as_ref().map(describe));
        let (like, basis) =
            (like.filter(|part| part.checksum == checksum), Basis::new(dimension, degree));

        let (mut corners, mut values) =
            (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
        if let Some(Whole { grid, simplices, array }) = whole {
            let mut slots: Vec<usize> = (0..basis.len()).collect();
            vtk_order(dimension, degree as u32, false)
                .into_iter()
                .enumerate()
                .for_each(|(slot, node)| slots[basis.index_of(node)] = slot);
            for (nodes, &cell) in simplices.nodes.chunks(simplices.width()).zip(&simplices.cells) {
                let simplex = Simplex {
                    dimension,
                    corners: [0, 1, 2, dimension].map(|v| grid.points[nodes[v] as usize]),
                };
                let ([lower, upper], reach) =
                    (bounding_box(simplex.vertices()), simplex.diameter().max(self.slack));
                let is_near = |[from, to]: &[Point; 2]| {
                    (0..self.dimension)
                        .all(|a| lower[a] - reach <= to[a] && from[a] <= upper[a] + reach)
                };
                for rank in (0..comm.size())
                    .filter(|&rank| is_near(&self.boxes[rank]) && simplex.measure() > 0.0)
                {
                    corners[rank].extend(like.is_none().then_some(simplex.corners));
                    for row in
                        slots.iter().map(|&slot| if array.on_cells { cell } else { nodes[slot] })
                    {
                        values[rank].extend(
                            &array.values[row as usize * array.components..][..array.components],
                        );
                    }
                }
            }
        }
        let part = like.unwrap_or_else(|| {
            let corners = comm.all_to_all(corners).swap_remove(0);
            let simplices: Vec<_> =
                corners.into_iter().map(|corners| Simplex { dimension, corners }).collect();
            let entry = |(simplex, index): (&Simplex, u32)| {
                let [lower, upper] = bounding_box(&simplex.corners.map(|x| tilted(x, dimension)));
                GeomWithData::new(Rectangle::from_corners(lower, upper), index)
            };
            let tree = RTree::bulk_load(simplices.iter().zip(0..).map(entry).collect());
            Rc::new(Part {
                checksum,
                simplices,
                tree,
                basis,
                level: (self.dimension == 2).then_some(middle),
                slack: self.slack,
            })
        });
        Ok(Dealt { part, values: comm.all_to_all::<f64>(values).swap_remove(0), ranges })
    }

    fn read(&self, request: &Request, name: &str, frame: &Frame) -> Result<Whole> {
        let mut grid = request.grid(frame)?;
        let array = request.find(&grid, name)?.clone();
        grid.arrays.retain(|array| array.name.starts_with("vtkGhost"));
        grid.arrays.push(array);
        match (grid.dimension(), self.dimension) {
            (2, 3) => refuse!("{} is two-dimensional, but the mesh is not", request.path.display()),
            (2, _) => grid.points.iter_mut().for_each(|point| point[2] = 0.0),
            // What is not one plain layer is cut through its middle.
            (3, 2) => drop(grid.flatten()),
            _ => {}
        }
        let (simplices, mut array) =
            (grid.simplices()?, grid.arrays.pop().expect("it was just added"));
        let used = bounding_box(simplices.nodes.iter().map(|&node| &grid.points[node as usize]));
        let apart = |end: usize| {
            (0..self.dimension).map(|a| (used[end][a] - self.bounds[end][a]).abs()).sum::<f64>()
        };
        let is_own_mesh = simplices.cells.len() as u64 == self.cells
            && apart(0) + apart(1) < 1e-6 * distance(self.bounds[0], self.bounds[1]);
        // On polder's own mesh a jump between cells is meant. On another it is an artefact.
        if array.on_cells && !is_own_mesh {
            array = averaged_to_points(&grid, &simplices, &array);
        }
        Ok(Whole { grid, simplices, array })
    }
}

/// A point as the tree has it. The tree splits along every axis, and in a level plane the halves along z
/// would overlap, so that a search took both at each level.
pub fn tilted([x, y, z]: Point, dimension: usize) -> Point {
    [x, y, if dimension == 2 { (x + y) / 1024.0 } else { z }]
}

/// The mean of the cells around each point, each by the inverse of its centre's distance.
fn averaged_to_points(grid: &Grid, simplices: &Simplices, array: &Array) -> Array {
    let (n, mut weights) = (array.components, vec![0.0; grid.points.len()]);
    let (mut values, mut nodes, mut first) = (vec![0.0; n * grid.points.len()], Vec::new(), 0);
    for run in simplices.cells.chunk_by(|a, b| a == b) {
        nodes.clear();
        nodes
            .extend(&simplices.nodes[first * simplices.width()..][..run.len() * simplices.width()]);
        nodes.sort_unstable();
        nodes.dedup();
        first += run.len();
        let points = || nodes.iter().map(|&node: &u32| grid.points[node as usize]);
        let centre =
            [0, 1, 2].map(|axis| points().map(|x| x[axis]).sum::<f64>() / nodes.len() as f64);
        let size = points().map(|x| distance(x, centre)).fold(f64::MIN_POSITIVE, f64::max);
        for (&node, x) in nodes.iter().zip(points()) {
            let (node, weight) = (node as usize, 1.0 / distance(x, centre).max(1e-3 * size));
            weights[node] += weight;
            (0..n).for_each(|c| {
                values[node * n + c] += weight * array.values[run[0] as usize * n + c]
            });
        }
    }
    values.iter_mut().enumerate().for_each(|(index, value)| *value /= weights[index / n]);
    Array { name: array.name.clone(), components: n, on_cells: false, values }
}
