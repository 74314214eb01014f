//! The facets as things in their own right: each once, with a sense, and shared between ranks as nodes are.

use super::{Pool, Space};
use crate::parallel::Halo;

pub struct FacetGraph {
    pub halo: Halo,
    /// Each facet's number among those of all ranks. It depends on the partition.
    pub ids: Vec<u64>,
    /// For each facet of each cell in turn: its number here, and whether its sense is out of that cell.
    of_cells: Vec<(u32, bool)>,
    per_cell: usize,
    shared: Vec<usize>,
    pool: Pool,
}

impl FacetGraph {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let (cells, per_cell) = (&space.cells, space.dimension + 1);
        // Each side of each facet has a number from one up, and the facet takes the lesser.
        let first = 1 + space.comm().rows(per_cell * cells.len()).0.start as u64;
        let numbered = |cell: usize| {
            [0, 1, 2, 3].map(|facet| (first + (per_cell * cell + facet) as u64) as f64)
        };
        let sums = space.sum_across(&mut vec![0.0; space.facets.trace_len], numbered);
        let here = first..first + (per_cell * cells.len()) as u64;
        let (mut of_cells, mut ids, mut exposed) =
            (Vec::<(u32, bool)>::new(), Vec::new(), Vec::new());
        for (side, near) in here.clone().enumerate() {
            let sum = sums[cells.position(side / per_cell, side % per_cell, per_cell)] as u64;
            let far = if sum == 0 { near } else { sum - near };
            if (first..near).contains(&far) {
                of_cells.push((of_cells[(far - first) as usize].0, false));
                continue;
            }
            exposed.extend((!here.contains(&far)).then_some(ids.len() as u32));
            of_cells.push((ids.len() as u32, near <= far));
            ids.push(near.min(far));
        }
        let (halo, numbers) = Halo::new(space.halo.comm.clone(), &ids, &exposed);
        of_cells.iter_mut().for_each(|(facet, _)| *facet = numbers[*facet as usize]);
        let mut renumbered = vec![0; ids.len()];
        numbers.iter().zip(ids).for_each(|(&number, id)| renumbered[number as usize] = id);
        let shared = exposed.iter().map(|&facet| numbers[facet as usize] as usize).collect();
        Self { pool: Pool::new(halo.len), halo, ids: renumbered, of_cells, per_cell, shared }
    }

    /// This rank's facets.
    pub fn len(&self) -> usize {
        self.halo.len
    }

    /// The facet opposite a cell's vertex; and 1 if its sense is out of the cell, or else −1.
    #[inline]
    pub fn of(&self, cell: usize, opposite: usize) -> (usize, f64) {
        let (facet, is_outward) = self.of_cells[cell * self.per_cell + opposite];
        (facet as usize, if is_outward { 1.0 } else { -1.0 })
    }

    /// Adds up the ranks' terms in a table with a row of some `width` for each facet. Collective.
    pub fn sum_rows(&self, table: &mut [f64], width: usize) {
        let mut field = self.pool.take();
        for column in 0..width {
            self.shared.iter().for_each(|&facet| field[facet] = table[facet * width + column]);
            self.halo.sum(&mut [&mut field]);
            self.shared.iter().for_each(|&facet| table[facet * width + column] = field[facet]);
        }
    }

    /// A *region* is a set of cells that have `values` and are joined by their facets. Gives each cell the greatest value in its
    /// region. Collective.
    pub fn spread_greatest(&self, values: &mut [Option<f64>]) {
        let mut parents: Vec<_> = (0..self.len() as u32).collect();
        let counted = || (0..values.len()).filter_map(|cell| Some((cell, values[cell]?)));
        for (cell, _) in counted() {
            for opposite in 1..self.per_cell {
                let [a, b] =
                    [0, opposite].map(|opposite| root(&mut parents, self.of(cell, opposite).0));
                parents[a.max(b)] = a.min(b) as u32;
            }
        }
        let mut greatest = vec![f64::NEG_INFINITY; self.len()];
        for (cell, value) in counted() {
            let root = root(&mut parents, self.of(cell, 0).0);
            greatest[root] = greatest[root].max(value);
        }
        // Each round passes the values on by one rank.
        let (mut passed, mut has_changed) = (greatest.clone(), true);
        while std::mem::take(&mut has_changed) {
            self.shared
                .iter()
                .for_each(|&facet| passed[facet] = greatest[root(&mut parents, facet)]);
            self.halo.max(&mut [&mut passed]);
            for &facet in &self.shared {
                let known = &mut greatest[root(&mut parents, facet)];
                has_changed |= passed[facet] > *known;
                *known = known.max(passed[facet]);
            }
            has_changed = self.halo.comm.max([f64::from(has_changed)]) == [1.0];
        }
        for (cell, value) in values.iter_mut().enumerate() {
            *value = value.map(|_| greatest[root(&mut parents, self.of(cell, 0).0)]);
        }
    }
}

/// Of a set in a forest of disjoint ones. It halves the path.
fn root(parents: &mut [u32], mut member: usize) -> usize {
    while parents[member] as usize != member {
        parents[member] = parents[parents[member] as usize];
        member = parents[member] as usize;
    }
    member
}
