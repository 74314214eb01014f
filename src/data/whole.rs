//! A frame on rank 0, ready to be dealt out.

use serde::{Deserialize, Serialize};

use super::Request;
use crate::error::{Result, refuse};
use crate::fem::Basis;
use crate::formats::{Array, Grid, Simplices};
use crate::mesh::geometry::{Point, Simplex, bounding_box, distance};
use crate::mesh::lattice::vtk_order;

pub struct Whole {
    points: Vec<Point>,
    simplices: Simplices,
    array: Array,
}

/// What all ranks are told of it.
#[derive(Serialize, Deserialize)]
pub struct Outline {
    /// Of the grid.
    pub checksum: u32,
    pub dimension: usize,
    /// Zero for values on cells.
    pub degree: usize,
    /// Half way up.
    pub middle: f64,
    /// Of each component.
    pub ranges: Vec<[f64; 2]>,
}

impl Whole {
    /// The array `name`, for a mesh of this dimension, with these bounds and so many cells as given.
    pub fn new(
        request: &Request,
        mut grid: Grid,
        name: &str,
        (dimension, bounds, cells): (usize, [Point; 2], u64),
    ) -> Result<Self> {
        let array = request.find(&grid, name)?.clone();
        grid.arrays.retain(|array| array.name.starts_with("vtkGhost"));
        grid.arrays.push(array);
        let unfolded = request.axis.map_or(Ok(()), |axis| grid.unfold(axis));
        unfolded.map_err(|error| error.at(request.path.display()))?;
        match (grid.dimension(), dimension) {
            (2, 3) => refuse!("{} is two-dimensional, but the mesh is not", request.path.display()),
            (2, _) => grid.points.iter_mut().for_each(|point| point[2] = 0.0),
            // What is not one plain layer is cut through its middle.
            (3, 2) => drop(grid.flatten()),
            _ => {}
        }
        let (simplices, mut array) =
            (grid.simplices()?, grid.arrays.pop().expect("it was just added"));
        let used = bounding_box(simplices.nodes.iter().map(|&node| &grid.points[node as usize]));
        let apart =
            |end: usize| (0..dimension).map(|a| (used[end][a] - bounds[end][a]).abs()).sum::<f64>();
        let is_own_mesh = simplices.cells.len() as u64 == cells
            && apart(0) + apart(1) < 1e-6 * distance(bounds[0], bounds[1]);
        // On polder's own mesh a jump between cells is meant. On another it is an artefact.
        if array.on_cells && !is_own_mesh {
            array = averaged_to_points(&grid, &simplices, &array);
        }
        Ok(Self { points: grid.points, simplices, array })
    }

    pub fn outline(&self) -> Outline {
        let Self { points, simplices, array } = self;
        let degree = if array.on_cells { 0 } else { simplices.degree };
        let checksum = crc32fast::hash(bytemuck::cast_slice(points))
            ^ crc32fast::hash(bytemuck::cast_slice(&simplices.nodes));
        let [[.., bottom], [.., top]] = bounding_box(points);
        let range = |c: usize| {
            let values = array.values[c..].iter().step_by(array.components);
            values
                .filter(|value| value.is_finite())
                .fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)])
        };
        Outline {
            checksum: checksum ^ degree as u32,
            dimension: simplices.dimension,
            degree,
            middle: bottom.midpoint(top),
            ranges: (0..array.components).map(range).collect(),
        }
    }

    /// How many simplices it has.
    pub fn len(&self) -> usize {
        self.simplices.cells.len()
    }

    pub fn simplex(&self, index: usize) -> Simplex {
        let (dimension, nodes) = (self.simplices.dimension, self.nodes_of(index));
        Simplex { dimension, corners: [0, 1, 2, dimension].map(|v| self.points[nodes[v] as usize]) }
    }

    /// Of some simplices: by simplex, then by node of the basis, then by component.
    pub fn values(&self, hand: &[u32], basis: &Basis) -> Vec<f64> {
        let mut slots: Vec<usize> = (0..basis.len()).collect();
        let order = vtk_order(basis.dimension, basis.degree as u32, false);
        order.into_iter().enumerate().for_each(|(slot, node)| slots[basis.index_of(node)] = slot);
        let Array { components, on_cells, ref values, .. } = self.array;
        let mut dealt = Vec::with_capacity(hand.len() * slots.len() * components);
        for index in hand.iter().map(|&index| index as usize) {
            let (cell, nodes) = (self.simplices.cells[index], self.nodes_of(index));
            for row in slots.iter().map(|&slot| if on_cells { cell } else { nodes[slot] }) {
                dealt.extend(&values[row as usize * components..][..components]);
            }
        }
        dealt
    }

    fn nodes_of(&self, index: usize) -> &[u32] {
        let width = self.simplices.nodes.len() / self.len();
        &self.simplices.nodes[index * width..][..width]
    }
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
