//! One grid of several pieces.

use super::Feature;
use super::grid::{Array, Doubles, Grid};
use super::nodes::degree_of;
use crate::error::{Result, refuse};
use crate::mesh::BoxTree;
use crate::mesh::geometry::{Point, centroid};

/// VTK's marks. A cell is a copy, under finer ones, or blanked; its other bits say that it is on the outside, and the like.
const ABSENT_CELL: u8 = 0b10_1001;
const COPIED_POINT: u8 = 1;
const BLANKED_POINT: u8 = 2;

/// Whether an array holds those marks.
pub fn is_ghosts(name: &str) -> bool {
    ["vtkGhostType", "vtkGhostLevels"].contains(&name)
}

impl Grid {
    /// A grid as it was read, checked and with its ghosts hidden.
    pub fn finished(self) -> Result<Self> {
        let mut grid = self.checked()?;
        for (shape, nodes) in (0..grid.cells.len()).map(|cell| grid.cell(cell)) {
            let has_extra = shape.corners().is_some_and(|corners| nodes.len() > corners);
            if has_extra && degree_of(shape, nodes.len()).is_none() {
                refuse!(
                    "a cell has {} points, which no {} has",
                    nodes.len(),
                    format!("{shape:?}").to_lowercase()
                );
            }
        }
        for marks in grid.arrays.extract_if(.., |array| is_ghosts(&array.name)).collect::<Vec<_>>()
        {
            let has = |index: usize, bits: u8| marks.values[index] as u8 & bits != 0;
            if marks.on_cells {
                grid.hide(|_, cell| has(cell, ABSENT_CELL));
            } else if marks.name == "vtkGhostType" {
                if (0..grid.points.len()).any(|point| has(point, BLANKED_POINT)) {
                    grid.hide(|grid, cell| {
                        grid.nodes_of(cell).iter().any(|&node| has(node as usize, BLANKED_POINT))
                    });
                    grid.remarks.features.insert(Feature::BlankedPoints);
                }
                grid.arrays.push(marks);
            }
        }
        if grid.nodes.len() <= grid.points.len() {
            grid.doubles = Doubles::Same;
        }
        Ok(grid)
    }

    /// Whether each point is marked as the copy of another piece's, if any is.
    pub fn copies(&self) -> Option<Vec<bool>> {
        let marks = self.arrays.iter().find(|array| is_ghosts(&array.name))?;
        let all: Vec<_> = marks.values.iter().map(|&mark| mark as u8 & COPIED_POINT != 0).collect();
        all.contains(&true).then_some(all)
    }

    fn has_data(&self) -> bool {
        self.arrays.iter().any(|array| !is_ghosts(&array.name))
    }

    /// Of [finished](Self::finished) pieces. Those of a lower dimension than the highest are left out, and so are those
    /// that lack the array that is wanted.
    pub fn join(mut pieces: Vec<Self>) -> Result<Self> {
        let mut headings = Vec::new();
        for heading in pieces.iter().flat_map(|piece| &piece.headings) {
            headings
                .extend(Some(heading).filter(|candidate| !headings.contains(*candidate)).cloned());
        }
        let dimension = pieces.iter().map(Self::dimension).max().unwrap_or(0);
        let lesser: Vec<_> = pieces.extract_if(.., |piece| piece.dimension() < dimension).collect();
        if pieces.iter().any(Self::has_data) {
            pieces.retain(Self::has_data);
        }
        let is_lattice = pieces.len() > 1 && pieces.iter().all(|piece| piece.extent.is_some());
        let mut pieces = pieces.into_iter();
        let mut whole = pieces.next().unwrap_or_default();
        let had_data = whole.has_data();
        pieces.for_each(|piece| whole.append(piece));
        if had_data && !whole.has_data() {
            refuse!(
                "its pieces disagree on whether the array is on points or on cells, or on its components"
            );
        }
        if is_lattice {
            whole.doubles = Doubles::Same;
        }
        whole.loose_facets.extend(lesser.iter().flat_map(|piece| piece.facets_below(dimension)));
        Ok(Self { headings, ..whole })
    }

    fn append(&mut self, mut piece: Self) {
        let (first, offset) = (self.points.len() as u32, self.nodes.len());
        if self.doubles != Doubles::Same || piece.doubles != Doubles::Same {
            let starts = |doubles: Doubles| match doubles {
                Doubles::Joined(starts) => starts,
                _ => vec![0],
            };
            let mut all = starts(std::mem::take(&mut self.doubles));
            all.extend(
                starts(std::mem::take(&mut piece.doubles)).iter().map(|start| first + start),
            );
            self.doubles = Doubles::Joined(all);
        }
        if !piece.hidden.is_empty() {
            self.hidden.resize(self.cells.len(), false);
            self.hidden.append(&mut piece.hidden);
        }
        piece.renumber(|node| first + node);
        self.cells.extend(piece.cells.iter().map(|&(shape, end)| (shape, offset + end)));
        self.nodes.extend(piece.nodes);
        self.points.extend(piece.points);
        self.loose_facets.extend(piece.loose_facets);
        self.arrays.retain_mut(|array| {
            let same = piece.arrays.iter().find(|other| other.heading() == array.heading());
            same.map(|other| array.values.extend(&other.values)).is_some()
        });
        self.extent = None;
        self.remarks.has_lost_nodes |= piece.remarks.has_lost_nodes;
        self.remarks.features.extend(piece.remarks.features);
    }

    /// Its cells that could be facets in this dimension, as [`Self::loose_facets`] has them.
    pub fn facets_below(&self, dimension: usize) -> impl Iterator<Item = [Point; 3]> {
        let cells = (0..self.cells.len()).map(|cell| self.cell(cell));
        let facets = cells
            .filter(move |cell| cell.0.dimension() + 1 == dimension && cell.1.len() >= dimension);
        facets
            .map(move |(_, nodes)| [0, 1, dimension - 1].map(|at| self.points[nodes[at] as usize]))
    }

    /// Of the pieces of one data set. PETSc's lattices share no points, so the cells between them are in none.
    pub fn join_parts(mut pieces: Vec<Self>) -> Result<Self> {
        pieces.retain(|piece| !piece.points.is_empty());
        let extents: Option<Vec<_>> = pieces.iter().map(|piece| piece.extent).collect();
        let Some(extents) = extents.filter(|all| all.len() > 1) else { return Self::join(pieces) };
        let hull = |a: [[i64; 2]; 3], b: [[i64; 2]; 3]| {
            [0, 1, 2].map(|axis| [a[axis][0].min(b[axis][0]), a[axis][1].max(b[axis][1])])
        };
        let whole = extents.iter().copied().fold(extents[0], hull);
        let counts = whole.map(|[low, high]| high.abs_diff(low).saturating_add(1) as usize);
        let total = pieces.iter().map(|piece| piece.points.len()).sum();
        if counts.into_iter().fold(1, usize::saturating_mul) != total {
            return Self::join(pieces);
        }

        // For each point of the whole, its piece and its number there.
        let mut sources = vec![None; total];
        for (piece, extent) in extents.iter().enumerate() {
            let [xs, ys, zs] = [0, 1, 2].map(|a| extent[a].map(|end| (end - whole[a][0]) as usize));
            let rows =
                (zs[0]..=zs[1]).flat_map(|k| (ys[0]..=ys[1]).map(move |j| k * counts[1] + j));
            let places = rows.flat_map(|row| (xs[0]..=xs[1]).map(move |i| row * counts[0] + i));
            places.enumerate().for_each(|(point, place)| sources[place] = Some((piece, point)));
        }
        let Some(sources) = sources.into_iter().collect::<Option<Vec<_>>>() else {
            return Self::join(pieces);
        };
        let mut grid = Self::lattice(counts, total, |[i, j, k]| {
            let (piece, point) = sources[(k * counts[1] + j) * counts[0] + i];
            pieces[piece].points[point]
        })?;
        for array in &pieces[0].arrays {
            let is_same = |other: &&Array| other.heading() == array.heading();
            let parts: Option<Vec<_>> =
                pieces.iter().map(|piece| piece.arrays.iter().find(is_same)).collect();
            let Some(parts) = parts.filter(|_| !array.on_cells) else {
                refuse!(
                    "its pieces share no points, so `{}` lacks the cells between them",
                    array.name
                );
            };
            let values = sources.iter().flat_map(|&(piece, point)| parts[piece].at(point));
            grid.arrays.push(Array {
                values: values.copied().collect(),
                name: array.name.clone(),
                ..*array
            });
        }
        grid.headings = pieces.swap_remove(0).headings;
        grid.remarks.features.insert(Feature::LatticeInPieces);
        grid.finished()
    }

    /// Hides the cells whose centres are in any of the boxes, which finer levels fill.
    pub fn hide_under(&mut self, boxes: &[[Point; 2]]) {
        let tree = BoxTree::new(3, boxes.iter().copied().zip(0..));
        let before = self.visible().count();
        self.hide(|grid, cell| {
            let (mut is_covered, centre) = (false, grid.centre(cell));
            tree.meeting([centre; 2], |_| is_covered = true);
            is_covered
        });
        self.remarks
            .features
            .extend((self.visible().count() < before).then_some(Feature::CoveredCells));
    }

    /// The mean of a cell's nodes.
    pub fn centre(&self, cell: usize) -> Point {
        centroid(
            &self.nodes_of(cell).iter().map(|&node| self.points[node as usize]).collect::<Vec<_>>(),
        )
    }
}
