//! Cuts the wet part of a model's cells into tetrahedra that meet face to face.
//!
//! MODFLOW's cells have level tops, and so make steps. Here a layer's thickness at a point of the plan is the mean of its cells' there, which
//! keeps the layer's volume. Where water passes down through a cell that is dry or pinched out, its neighbours' layer tapers off into it, and
//! that wedge counts as part of the cell below.

use super::columns::{Columns, not_layered};
use super::grid_file::GridFile;
use crate::error::{Error, Result};
use crate::mesh::geometry::sweep;
use crate::mesh::{NONE, Sets};
use crate::model::dissection::{Dissection, Facet};
use crate::model::polygon;

/// Of a cell's full height. One with less water borrows the rest from the cell below, and their weights make up for that. On a hillside where
/// water runs through dry cells, the curves are the same from 0.001 to 0.3; but at 0.001, dispersion across those takes 15 times the iterations.
const LEAST_HEIGHT: f64 = 0.1;

/// What a column has in a layer.
#[derive(Clone, Copy, PartialEq)]
enum Slot {
    Empty,
    Wet(usize),
    /// No cell, but water passes from a wet one above to a wet one below.
    Passed,
}

/// One of the model's connections between wet cells, which is a face.
pub struct Connection {
    /// In JA, where it is the first cell's.
    pub place: usize,
    pub cells: [u32; 2],
}

pub struct Prisms<'a> {
    grid: &'a GridFile,
    columns: &'a Columns,
    /// For each cell, its height in the mesh.
    thicknesses: Vec<f64>,
    /// By column, then by layer.
    slots: Vec<Slot>,
    pub connections: Vec<Connection>,
    /// For each cell, the wet one that has its water: itself, one below it, or `NONE`.
    pub hosts: Vec<u32>,
    /// For each column, its triangles, by their places in its ring.
    triangles: Vec<Vec<[usize; 3]>>,
}

impl<'a> Prisms<'a> {
    /// Given the height of the `water` in each cell.
    pub fn new(grid: &'a GridFile, columns: &'a Columns, water: &[f64]) -> Result<Self> {
        let (is_wet, slot) = (
            |cell: usize| water[cell] > 0.0,
            |[layer, column]: [usize; 2]| column * columns.layers + layer,
        );
        let below = |cell: usize| {
            grid.places(cell).find(|&place| {
                let ([layer, column], [other_layer, other]) =
                    (columns.places[cell], columns.places[grid.connected[place]]);
                other == column && other_layer > layer
            })
        };
        let host = |cell: usize| {
            std::iter::successors(Some(cell), |&cell| Some(grid.connected[below(cell)?]))
                .find(|&cell| is_wet(cell))
        };
        let hosts: Vec<_> = (0..grid.cell_count())
            .map(|cell| host(cell).map_or(NONE, |host| host as u32))
            .collect();
        let (mut slots, mut connections) =
            (vec![Slot::Empty; columns.rings.len() * columns.layers], Vec::new());
        let (mut triangles, mut thicknesses) =
            (vec![Vec::new(); columns.rings.len()], water.to_vec());
        for cell in (0..grid.cell_count()).filter(|&cell| is_wet(cell)) {
            let here @ [layer, column] = columns.places[cell];
            slots[slot(here)] = Slot::Wet(cell);
            for place in grid.places(cell) {
                let other = grid.connected[place];
                let [other_layer, other_column] = columns.places[other];
                if other_column == column {
                    if Some(place) == below(cell) && hosts[other] != NONE {
                        slots[slot(here) + 1..slot(columns.places[hosts[other] as usize])]
                            .fill(Slot::Passed);
                        connections.push(Connection { place, cells: [cell as u32, hosts[other]] });
                        let lack = LEAST_HEIGHT * (grid.tops[cell] - grid.bottoms[cell])
                            - thicknesses[cell];
                        let borrowed = lack.min(0.5 * thicknesses[hosts[other] as usize]).max(0.0);
                        thicknesses[cell] += borrowed;
                        thicknesses[hosts[other] as usize] -= borrowed;
                    }
                } else if other_layer != layer
                    || columns.edge_between(column, other_column).is_none()
                {
                    return Err(not_layered(grid, cell));
                } else if other > cell && is_wet(other) {
                    connections.push(Connection { place, cells: [cell as u32, other as u32] });
                }
            }
            if triangles[column].is_empty() {
                let ring = &columns.rings[column];
                let flat = || {
                    Error::input(format!(
                        "the cell {} has no area, or its edges cross; mend its vertices",
                        grid.name_of(cell)
                    ))
                };
                let by_place = |mut corners: [u32; 3]| {
                    // Neighbours then cut the face between them alike.
                    corners.sort_by(|&a, &b| {
                        sweep(grid.points[a as usize])
                            .total_cmp(&sweep(grid.points[b as usize]))
                            .then(a.cmp(&b))
                    });
                    corners.map(|v| ring.iter().position(|&other| other == v).unwrap_or(0))
                };
                triangles[column] = polygon::triangles(ring, &grid.points)
                    .ok_or_else(flat)?
                    .into_iter()
                    .map(by_place)
                    .collect();
            }
        }
        Ok(Self { grid, columns, thicknesses, slots, connections, hosts, triangles })
    }

    fn slots(&self, column: usize) -> &[Slot] {
        &self.slots[column * self.columns.layers..][..self.columns.layers]
    }

    /// Each layer is cut into so many `parts`.
    pub fn dissect(&self, parts: usize) -> Result<Dissection> {
        let ends: Vec<_> = self.connections.iter().map(|connection| connection.cells).collect();
        let mut cells = Dissection {
            dimension: 3,
            cell_count: self.grid.cell_count(),
            ends,
            ..Dissection::default()
        };
        let points = self.points(parts, &mut cells);
        let mut faces = vec![Vec::new(); self.grid.cell_count()];
        for (&[a, b], face) in cells.ends.iter().zip(0..) {
            faces[a as usize].push((b as usize, Facet::First(face)));
            faces[b as usize].push((a as usize, Facet::Second(face)));
        }
        for (column, points) in points.iter().enumerate() {
            for (layer, slot) in self.slots(column).iter().enumerate() {
                if let &Slot::Wet(cell) = slot {
                    let passed = self.slots(column)[..layer]
                        .iter()
                        .rev()
                        .take_while(|&&slot| slot == Slot::Passed)
                        .count();
                    self.add_cell(
                        cell,
                        &faces[cell],
                        points,
                        [layer - passed, layer, layer + 1].map(|level| level * parts),
                        &mut cells,
                    );
                }
            }
        }
        cells.finished()
    }

    /// Adds the points to the `cells`. Returns their numbers: by column, by place in its ring, and by level from the top.
    fn points(&self, parts: usize, cells: &mut Dissection) -> Vec<Vec<Vec<u32>>> {
        let (rings, layers) = (&self.columns.rings, self.columns.layers);
        // For each point of the plan: its columns, each with its place in the ring and the area that it has of them.
        let mut around = vec![Vec::new(); self.grid.points.len()];
        for (column, (ring, triangles)) in
            rings.iter().zip(&self.triangles).enumerate().filter(|both| !both.1.1.is_empty())
        {
            let area = |triangle: &[usize; 3]| {
                polygon::area(&triangle.map(|at| ring[at]), &self.grid.points).abs()
            };
            for (at, &v) in ring.iter().enumerate() {
                around[v as usize].push((
                    column,
                    at,
                    triangles
                        .iter()
                        .filter(|triangle| triangle.contains(&at))
                        .map(area)
                        .sum::<f64>(),
                ));
            }
        }
        let mut numbers: Vec<_> = rings.iter().map(|ring| vec![Vec::new(); ring.len()]).collect();
        for (&[x, y, _], around) in self.grid.points.iter().zip(&around) {
            let (heights, levels) = (self.heights(around, parts), layers * parts + 1);
            // Cells that touch only at a corner are not connected, and share no point.
            let (mut same, slot) =
                (Sets::new(around.len() * levels), |index: usize, level: usize| {
                    (index * levels + level) as u32
                });
            for (index, &(column, at, _)) in around.iter().enumerate() {
                let next = rings[column][(at + 1) % rings[column].len()];
                let beside = around.iter().position(|&(other, at, _)| {
                    rings[other][(at + rings[other].len() - 1) % rings[other].len()] == next
                });
                for layer in (0..layers).filter(|&layer| self.slots(column)[layer] != Slot::Empty) {
                    let beside =
                        beside.filter(|&beside| self.slots(around[beside].0)[layer] != Slot::Empty);
                    for level in layer * parts..=(layer + 1) * parts {
                        beside
                            .inspect(|&beside| same.join(slot(index, level), slot(beside, level)));
                        if heights[level] == heights[layer * parts] {
                            same.join(slot(index, level), slot(index, layer * parts));
                        }
                    }
                }
            }
            let (firsts, mut own) = (same.firsts(), vec![NONE; around.len() * levels]);
            for (slot, &first) in firsts.iter().enumerate() {
                if first as usize == slot {
                    own[slot] = cells.points.len() as u32;
                    cells.points.push([x, y, heights[slot % levels]]);
                }
                own[slot] = own[first as usize];
            }
            around
                .iter()
                .zip(own.chunks(levels))
                .for_each(|(&(column, at, _), own)| numbers[column][at] = own.to_vec());
        }
        numbers
    }

    /// Of each level at a point of the plan, from the top.
    fn heights(&self, around: &[(usize, usize, f64)], parts: usize) -> Vec<f64> {
        let (mut heights, mut top, mut is_supported) =
            (vec![0.0; self.columns.layers * parts + 1], f64::MIN, false);
        for layer in (0..self.columns.layers).rev() {
            let [mut area, mut wet_area, mut bottom, mut volume] = [0.0; 4];
            for &(column, _, share) in
                around.iter().filter(|around| self.slots(around.0)[layer] != Slot::Empty)
            {
                area += share;
                if let Slot::Wet(cell) = self.slots(column)[layer] {
                    (wet_area, bottom, volume) = (
                        wet_area + share,
                        bottom + share * self.grid.bottoms[cell],
                        volume + share * self.thicknesses[cell],
                    );
                }
            }
            if area > 0.0 {
                let bottom = if is_supported { top } else { top.max(bottom / wet_area) };
                (0..=parts).for_each(|part| {
                    heights[(layer + 1) * parts - part] =
                        bottom + volume / area * (part as f64 / parts as f64)
                });
                top = heights[layer * parts];
            }
            is_supported = area > 0.0;
        }
        heights
    }

    /// Given its `faces` by the cell beyond each, its column's `points`, and the levels of the top of any wedge, of its own top and of its bottom.
    fn add_cell(
        &self,
        cell: usize,
        faces: &[(usize, Facet)],
        points: &[Vec<u32>],
        [first, top, last]: [usize; 3],
        cells: &mut Dissection,
    ) {
        let [layer, column] = self.columns.places[cell];
        let face_to = |is_beyond: &dyn Fn([usize; 2]) -> bool| {
            faces
                .iter()
                .find(|face| is_beyond(self.columns.places[face.0]))
                .map_or(Facet::Closed, |face| face.1)
        };
        let [above, below] = [
            face_to(&|other| other[1] == column && other[0] < layer),
            face_to(&|other| other[1] == column && other[0] > layer),
        ];
        let beside = |[a, b]: [u32; 2]| {
            face_to(&|other| {
                other[1] != column && self.columns.edges(other[1]).any(|edge| edge == [b, a])
            })
        };
        let beside: Vec<_> = self.columns.edges(column).map(beside).collect();
        for level in first..last {
            for &[a, b, c] in &self.triangles[column] {
                let (up, down) = (level, level + 1);
                for corners in [
                    [(a, down), (b, down), (c, down), (c, up)],
                    [(a, down), (b, down), (b, up), (c, up)],
                    [(a, down), (a, up), (b, up), (c, up)],
                ] {
                    let vertices = corners.map(|(at, level)| points[at][level]);
                    if vertices.array_windows().any(|[a, b]| a == b) {
                        continue;
                    }
                    let facet = |opposite: usize| {
                        let rest = || (0..4).filter(move |&v| v != opposite);
                        let is_at = |level: usize| {
                            rest().all(|v| vertices[v] == points[corners[v].0][level])
                        };
                        let is_on = |&edge: &usize| {
                            rest().all(|v| {
                                corners[v].0 == edge || corners[v].0 == (edge + 1) % beside.len()
                            })
                        };
                        match (0..beside.len()).find(is_on) {
                            Some(edge) if level >= top => beside[edge],
                            None if is_at(first) => above,
                            None if is_at(last) => below,
                            _ => Facet::Closed,
                        }
                    };
                    cells.simplices.push(vertices);
                    cells.facets.push([0, 1, 2, 3].map(facet));
                    cells.cells.push(cell as u32);
                }
            }
        }
    }
}
