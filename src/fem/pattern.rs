//! The pairs of nodes that share a cell: where an assembled matrix has entries.
//!
//! A matrix is a plain vector of those entries, row by row. It holds this rank's cells alone, so the ranks'
//! rows add up at the nodes that they share.

use std::ops::Range;

use super::Space;
use crate::parallel::Halo;

pub struct Pattern {
    starts: Vec<u32>,
    /// Rising within a row.
    columns: Vec<u32>,
}

impl Pattern {
    pub fn new(space: &Space) -> Self {
        let cells = &space.cells;
        let mut ends = vec![0; space.len() + 1];
        (0..cells.len()).flat_map(|cell| cells.nodes_of(cell)).for_each(|node| ends[node] += 1);
        (1..ends.len()).for_each(|node| ends[node] += ends[node - 1]);
        let mut around = vec![0u32; ends[space.len()]];
        for cell in 0..cells.len() {
            for node in cells.nodes_of(cell) {
                ends[node] -= 1;
                around[ends[node]] = cell as u32;
            }
        }

        let (mut starts, mut columns) = (vec![0], Vec::new());
        let mut last_row = vec![usize::MAX; space.len()];
        for (i, own) in ends.windows(2).enumerate() {
            let nodes = around[own[0]..own[1]].iter().flat_map(|&at| cells.nodes_of(at as usize));
            let new = nodes.filter(|&j| std::mem::replace(&mut last_row[j], i) != i);
            columns.extend(new.map(|j| j as u32));
            columns[starts[i] as usize..].sort_unstable();
            starts.push(u32::try_from(columns.len()).expect("the part's size has been checked"));
        }
        columns.shrink_to_fit();
        Self { starts, columns }
    }

    /// A matrix of zeros.
    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.columns.len()]
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The places of a row's entries.
    #[inline(always)]
    pub fn row(&self, i: usize) -> Range<usize> {
        self.starts[i] as usize..self.starts[i + 1] as usize
    }

    /// Each entry's column.
    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    /// Each entry's row and column.
    pub fn pairs(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.rows())
            .flat_map(|i| self.columns[self.row(i)].iter().map(move |&j| [i, j as usize]))
    }

    /// Where the entry of two nodes of a cell is.
    #[inline(always)]
    pub fn place(&self, i: usize, j: usize) -> usize {
        let row = self.row(i);
        row.start + self.columns[row].partition_point(|&column| (column as usize) < j)
    }

    /// y_i += Σ_j A_ij `x(i, j)`
    #[inline(always)]
    pub fn multiply_add(&self, matrix: &[f64], x: impl Fn(usize, usize) -> f64, y: &mut [f64]) {
        let (mut matrix, mut columns) = (matrix, &self.columns[..]);
        for ((i, y), ends) in y.iter_mut().enumerate().zip(self.starts.windows(2)) {
            let (entries, nodes);
            (entries, matrix) = matrix.split_at((ends[1] - ends[0]) as usize);
            (nodes, columns) = columns.split_at(entries.len());
            *y += entries
                .iter()
                .zip(nodes)
                .fold(0.0, |sum, (entry, &j)| sum + entry * x(i, j as usize));
        }
    }

    /// `sum` += `matrix`, with each column times its factor.
    pub fn add_by_columns(&self, matrix: &[f64], factors: &[f64], sum: &mut [f64]) {
        for ((sum, entry), &j) in sum.iter_mut().zip(matrix).zip(&self.columns) {
            *sum += entry * factors[j as usize];
        }
    }

    /// The mean over the ranks that have each entry. Collective.
    pub fn across_ranks(&self, space: &Space) -> EntryMeans {
        let is_shared = space.halo.shared_mask();
        let exposed = self.pairs().zip(0..).filter(|([i, j], _)| is_shared[*i] && is_shared[*j]);
        let (keys, places): (Vec<_>, Vec<u32>) =
            exposed.map(|(pair, place)| (pair.map(|node| space.ids[node]), place)).unzip();
        let (halo, numbers) = Halo::of_keys(space.halo.comm.clone(), &keys);
        let mut holders = vec![1.0; keys.len()];
        halo.sum(&mut [&mut holders]);
        EntryMeans { halo, places: places.into_iter().zip(numbers).collect(), holders }
    }
}

/// Gives each rank that has an entry an equal share of its sum.
pub struct EntryMeans {
    halo: Halo,
    /// Each such entry's place, and its number in the halo.
    places: Vec<(u32, u32)>,
    holders: Vec<f64>,
}

impl EntryMeans {
    /// Collective.
    pub fn apply(&self, matrix: &mut [f64]) {
        let places = || self.places.iter().map(|&(place, own)| (place as usize, own as usize));
        let mut sums = vec![0.0; self.holders.len()];
        places().for_each(|(place, own)| sums[own] = matrix[place]);
        self.halo.sum(&mut [&mut sums]);
        places().for_each(|(place, own)| matrix[place] = sums[own] / self.holders[own]);
    }
}
