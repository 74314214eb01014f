//! A grid as *columns*: polygons in the plan that meet edge to edge, each with at most one cell in each layer.

use rustc_hash::FxHashMap;

use super::grid_file::GridFile;
use crate::error::{Error, Result};
use crate::formats::Grid;
use crate::mesh::geometry::{Point, difference, dot};
use crate::model::polygon;

pub struct Columns {
    /// Anticlockwise, among the grid's points.
    pub rings: Vec<Vec<u32>>,
    pub layers: usize,
    /// For each of the grid's cells: its layer from the top, and its column.
    pub places: Vec<[usize; 2]>,
}

impl Columns {
    pub fn new(grid: &GridFile) -> Result<Self> {
        let firsts = Grid { points: grid.points.clone(), ..Grid::default() }.coincident();
        let tidy = |ring: &Vec<u32>| {
            let mut ring: Vec<_> = ring.iter().map(|&v| firsts[v as usize]).collect();
            ring.dedup();
            ring.truncate(ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()));
            polygon::orient(&mut ring, &grid.points);
            ring
        };
        let rings: Vec<_> = grid.rings.iter().map(tidy).collect();
        let mut columns = match grid.is_unstructured {
            true => Self::of_unstructured(grid, rings)?,
            false => Self {
                layers: grid.shape[2],
                places: (0..grid.cell_count())
                    .map(|cell| [cell / rings.len(), cell % rings.len()])
                    .collect(),
                rings,
            },
        };
        columns.add_hanging_points(grid);
        Ok(columns)
    }

    /// The layers follow from the connections: within a column each leads one down, and between two it stays level.
    fn of_unstructured(grid: &GridFile, of_cells: Vec<Vec<u32>>) -> Result<Self> {
        let (mut numbers, mut rings) = (FxHashMap::default(), Vec::new());
        let mut number = |ring: Vec<u32>| {
            *numbers.entry(ring).or_insert_with_key(|ring| {
                rings.push(ring.clone());
                rings.len() - 1
            })
        };
        let columns: Vec<usize> = of_cells.into_iter().map(&mut number).collect();
        let (mut layers, mut taken) = (vec![None; columns.len()], FxHashMap::default());
        for first in (0..columns.len()).filter(|&cell| grid.is_active[cell]) {
            let mut pending = Vec::from_iter(layers[first].is_none().then_some((first, 0i64)));
            while let Some((cell, layer)) = pending.pop() {
                if layers[cell].is_some_and(|known| known != layer)
                    || *taken.entry((layer, columns[cell])).or_insert(cell) != cell
                {
                    return Err(not_layered(grid, cell));
                } else if layers[cell].replace(layer).is_none() {
                    let below = |other: usize| {
                        if columns[other] != columns[cell] {
                            0
                        } else if grid.bottoms[other] < grid.bottoms[cell] {
                            1
                        } else {
                            -1
                        }
                    };
                    pending.extend(
                        grid.connected[grid.places(cell)]
                            .iter()
                            .map(|&other| (other, layer + below(other))),
                    );
                }
            }
        }
        let [top, bottom] =
            [i64::min, i64::max].map(|end| layers.iter().flatten().copied().fold(0, end));
        let places = layers
            .iter()
            .zip(columns)
            .map(|(layer, column)| [(layer.unwrap_or(top) - top) as usize, column])
            .collect();
        Ok(Self { rings, layers: (bottom - top) as usize + 1, places })
    }

    /// A quadtree's large cell may not list the point at which two small ones meet on its edge.
    fn add_hanging_points(&mut self, grid: &GridFile) {
        for cell in 0..grid.cell_count() {
            let own = self.places[cell][1];
            for other in
                grid.connected[grid.places(cell)].iter().map(|&other| self.places[other][1])
            {
                if own == other || self.edge_between(own, other).is_some() {
                    continue;
                }
                for v in self.rings[other].clone() {
                    let ring = &mut self.rings[own];
                    let is_within = |&edge: &usize| {
                        lies_between(
                            grid.points[v as usize],
                            [edge, (edge + 1) % ring.len()]
                                .map(|at| grid.points[ring[at] as usize]),
                        )
                    };
                    (0..ring.len())
                        .find(is_within)
                        .into_iter()
                        .for_each(|edge| ring.insert(edge + 1, v));
                }
            }
        }
    }

    /// A ring's edges, each from a point to the next.
    pub fn edges(&self, column: usize) -> impl Iterator<Item = [u32; 2]> {
        let ring = &self.rings[column];
        ring.iter().zip(ring.iter().cycle().skip(1)).map(|(&a, &b)| [a, b])
    }

    /// One of the first's, if they have any in common.
    pub fn edge_between(&self, first: usize, second: usize) -> Option<[u32; 2]> {
        self.edges(first).find(|&[a, b]| self.edges(second).any(|edge| edge == [b, a]))
    }
}

fn lies_between(x: Point, [a, b]: [Point; 2]) -> bool {
    const ROUNDING: f64 = 1e-6;
    let (edge, offset) = (difference(b, a), difference(x, a));
    let [along, across] = [dot(edge, offset), edge[0] * offset[1] - edge[1] * offset[0]]
        .map(|product| product / dot(edge, edge));
    (ROUNDING..1.0 - ROUNDING).contains(&along) && across.abs() < ROUNDING
}

pub fn not_layered(grid: &GridFile, cell: usize) -> Error {
    Error::input(format!(
        "the cell {} is connected to one that is neither beside it in its layer nor in its column; give all layers the same cells in the plan, as DISV does",
        grid.name_of(cell)
    ))
}
