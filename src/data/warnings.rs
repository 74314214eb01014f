//! What a frame suggests that polder would lose or misread. Each is a warning with its remedy.

use rustc_hash::{FxHashMap, FxHashSet};

use super::request::Request;
use crate::error::{brief, place};
use crate::formats::{Array, Grid, Simplices};
use crate::mesh::geometry::{Point, centroid};

/// How far a vector's size on the points may be from that on the cells, over the domain.
const DISAGREEMENT: f64 = 0.06;

pub struct Frame<'a> {
    pub request: &'a Request,
    pub grid: &'a Grid,
    pub simplices: &'a Simplices,
    pub array: &'a Array,
}

impl Frame<'_> {
    /// One for each kind, or none.
    pub fn warnings(&self) -> [Option<String>; 5] {
        [self.sentinel(), self.lost_nodes(), self.fractures(), self.baffle(), self.coarse_walls()]
    }

    fn at(&self, x: Point) -> String {
        place(&x[..self.simplices.dimension])
    }

    /// An extreme that is far from all else, and is huge or a row of nines, or one of the ends of an integer.
    fn sentinel(&self) -> Option<String> {
        let all = self.grid.visible_values(self.array);
        let values = || all.clone().filter(|value| !value.is_nan());
        let is_mark = |extreme: &f64| {
            let rest = values()
                .filter(|value| value != extreme)
                .map(|value| value * extreme.signum())
                .reduce(f64::max);
            let digits = (extreme.abs() as f32).to_string().replace('.', "");
            let is_round = extreme.abs() >= 999.0 && digits.bytes().all(|digit| digit == b'9');
            let is_end =
                [32767.0, 32768.0, 2_147_483_647.0, 2_147_483_648.0].contains(&extreme.abs());
            rest.is_some_and(|rest| {
                (is_round || is_end) && rest < 0.5 * extreme.abs()
                    || extreme.abs() > 9e19 && rest < 1e-6 * extreme.abs()
            })
        };
        let mark = [f64::min, f64::max]
            .into_iter()
            .filter_map(|end| values().reduce(end))
            .find(is_mark)?;
        let mark = if f64::from(mark as f32) == mark {
            format!("{:e}", mark as f32)
        } else {
            format!("{mark:e}")
        };
        let plain = mark
            .parse::<f64>()
            .ok()
            .filter(|value| value.abs() < 1e10)
            .map_or(mark, |value| value.to_string());
        Some(format!(
            "`{}` has the value {plain}, which looks like a mark for no value; if it is, set `missing = {plain}`",
            self.array.name
        ))
    }

    fn lost_nodes(&self) -> Option<String> {
        (self.grid.remarks.has_lost_nodes && !self.array.on_cells).then(|| {
            "it has cells of a higher order whose nodes polder does not know, such as Bézier's, so only their corners count; \
             save it with complete Lagrange cells, or subdivided"
                .into()
        })
    }

    /// Cells of a lower dimension that have one of the grid's on either side.
    fn fractures(&self) -> Option<String> {
        let (grid, d) = (self.grid, self.simplices.dimension);
        let facets: Vec<_> =
            grid.facets_below(d).chain(grid.loose_facets.iter().copied()).collect();
        facets.first()?;
        let key = grid.place_key();
        let mut cells_at: FxHashMap<_, Vec<u32>> =
            facets.iter().flatten().map(|x| (key(x), Vec::new())).collect();
        for cell in grid.visible() {
            for &node in grid.nodes_of(cell).iter() {
                let cells = cells_at.get_mut(&key(&grid.points[node as usize]));
                cells
                    .filter(|around| around.last() != Some(&(cell as u32)))
                    .into_iter()
                    .for_each(|around| around.push(cell as u32));
            }
        }
        let is_inside = |corners: &&[Point; 3]| {
            let [a, b, c] = corners.each_ref().map(|x| &cells_at[&key(x)]);
            let is_collapsed = key(&corners[0]) == key(&corners[1])
                || d == 3 && (0..2).any(|at| key(&corners[at]) == key(&corners[2]));
            !is_collapsed
                && a.iter().filter(|cell| b.contains(cell) && c.contains(cell)).count() > 1
        };
        let inside: Vec<_> = facets.iter().filter(is_inside).collect();
        Some(format!(
            "{} cells of a lower dimension lie inside it, first at {}, and are dropped with all that they carry; mesh a \
             fracture as a thin layer of full cells, and a baffle as a slit",
            inside.len(),
            self.at(centroid(&inside.first()?[..d]))
        ))
    }

    /// The same vector on the points and on the cells, as a finite volume code writes its velocity.
    fn both(&self) -> Option<[&Array; 2]> {
        let twin = |on_cells: bool| {
            self.grid.arrays.iter().find(|array| {
                array.name == self.array.name
                    && array.on_cells == on_cells
                    && matches!(array.components, 2 | 3)
            })
        };
        Some([twin(false)?, twin(true)?])
    }

    /// Such a code gives the points of a wall its zero. So a facet at rest between cells that move is a wall.
    fn baffle(&self) -> Option<String> {
        let ([on_points, _], mut seen) = (self.both()?, FxHashSet::default());
        let is_at_rest =
            |node: &u32| on_points.at(*node as usize).iter().all(|&entry| entry == 0.0);
        let facet = self.simplices.all().find_map(|nodes| {
            let mut facet: Vec<_> = nodes.iter().copied().filter(is_at_rest).collect();
            facet.sort_unstable();
            (facet.len() + 1 == nodes.len() && !seen.insert(facet.clone())).then_some(facet)
        })?;
        let corners: Vec<_> = facet.iter().map(|&node| self.grid.points[node as usize]).collect();
        Some(format!(
            "`{}` is at rest on a surface inside it, at {}, as on a baffle whose two faces share their points. Unless the mesh \
             has a slit there, u passes through it; split the points (`splitBaffles`, or `mergeOrSplitBaffles -split`)",
            self.array.name,
            self.at(centroid(&corners))
        ))
    }

    /// The points beside a wall have lost much of the flow.
    fn coarse_walls(&self) -> Option<String> {
        let [on_points, on_cells] = self.both().filter(|_| self.request.on_cells.is_none())?;
        let size = |value: &[f64]| value.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        let mut sums = [0.0; 2];
        for (nodes, &cell) in self.simplices.all().zip(&self.simplices.cells) {
            let mean = nodes.iter().map(|&node| size(on_points.at(node as usize))).sum::<f64>()
                / nodes.len() as f64;
            let measure = self.simplices.simplex(nodes, &self.grid.points).measure();
            sums = [sums[0] + measure * mean, sums[1] + measure * size(on_cells.at(cell as usize))];
        }
        let loss = 1.0 - sums[0] / sums[1];
        (loss > DISAGREEMENT).then(|| {
            format!(
                "`{}` is {}% weaker on its points than on its cells, as where walls are not resolved; set `on = \"cells\"` to keep \
                 the flow, or `on = \"points\"` to keep these",
                self.array.name,
                brief((100.0 * loss).round())
            )
        })
    }
}
