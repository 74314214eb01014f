//! The pairs of nodes that share a cell: where an assembled matrix has entries.
//!
//! A matrix is a plain vector of those entries. It holds this rank's cells alone, so the ranks' rows add up at the
//! nodes that they share.
//!
//! The layout is Kreutzer and others' SELL-C-σ (2014). Rows of about one length make a *slice*, whose entries alternate
//! between them, so that a product works on all at once. A shorter row is filled up with zeros on its diagonal.

use super::Space;
use crate::simd::{ZipInline, vectorised};

/// The rows of a slice.
const LANES: usize = 4;
/// Rows are sorted by length among so many, which stay in the cache together.
const WINDOW: usize = 256;

pub struct Pattern {
    /// The rows of each. The last is filled up with empty ones.
    slices: Vec<[u32; LANES]>,
    /// Where each slice's `columns` start.
    starts: Vec<u32>,
    /// Rising within a row.
    columns: Vec<[u32; LANES]>,
    /// For each row, the place of its first entry, and how many it has.
    rows: Vec<[u32; 2]>,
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

        let (mut slices, mut starts, mut columns) = (Vec::new(), vec![0], Vec::new());
        let (mut rows, mut last_row) = (vec![[0; 2]; space.len()], vec![usize::MAX; space.len()]);
        let (mut window, mut found) = (Vec::new(), Vec::new());
        for first in (0..space.len()).step_by(WINDOW) {
            for i in first..space.len().min(first + WINDOW) {
                let (start, cells_around) = (found.len(), &around[ends[i]..ends[i + 1]]);
                let nodes = cells_around.iter().flat_map(|&cell| cells.nodes_of(cell as usize));
                let new = nodes.filter(|&j| std::mem::replace(&mut last_row[j], i) != i);
                found.extend(new.map(|j| j as u32));
                found[start..].sort_unstable();
                window.push((i, start..found.len()));
            }
            window.sort_by_key(|(_, row)| row.len());
            for slice in window.chunks(LANES) {
                let slice_rows = std::array::from_fn(|lane| slice[lane % slice.len()].0 as u32);
                let start = columns.len();
                columns.resize(start + slice[slice.len() - 1].1.len(), slice_rows);
                for (lane, (i, row)) in slice.iter().enumerate() {
                    rows[*i] = [start * LANES + lane, row.len()].map(|count| {
                        u32::try_from(count).expect("the part's size has been checked")
                    });
                    let places = columns[start..].iter_mut();
                    places.zip(&found[row.clone()]).for_each(|(to, &j)| to[lane] = j);
                }
                slices.push(slice_rows);
                starts.push(columns.len() as u32);
            }
            window.clear();
            found.clear();
        }
        columns.shrink_to_fit();
        Self { slices, starts, columns, rows }
    }

    /// A matrix of zeros.
    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; LANES * self.columns.len()]
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The column and the place of each of a row's entries.
    #[inline(always)]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        let ([first, count], columns) = (self.rows[i], self.columns.as_flattened());
        let places = (0..count as usize).map(move |entry| first as usize + LANES * entry);
        places.map(|place| (columns[place] as usize, place))
    }

    /// Where the entry of two nodes of a cell is.
    #[inline(always)]
    pub fn place(&self, i: usize, j: usize) -> usize {
        let (first, count) = (self.rows[i][0] as usize, self.rows[i][1] as usize);
        let row = &self.columns[first / LANES..][..count];
        first + LANES * row.partition_point(|lanes| (lanes[first % LANES] as usize) < j)
    }

    /// The same for each pair of a cell's `nodes`, by rows.
    #[inline(always)]
    pub fn places(&self, nodes: &[usize], places: &mut [usize]) {
        for (&i, places) in nodes.iter().zip_inline(places.chunks_exact_mut(nodes.len())) {
            if nodes.len() > LANES {
                nodes.iter().zip_inline(places).for_each(|(&j, place)| *place = self.place(i, j));
                continue;
            }
            // The rows of degree 1 are short, and one pass that counts for all its columns has no branch.
            let (first, count) = (self.rows[i][0] as usize, self.rows[i][1] as usize);
            let (wanted, mut before) =
                ([0, 1, 2, nodes.len() - 1].map(|at| nodes[at] as u32), [0u32; LANES]);
            for lanes in &self.columns[first / LANES..][..count] {
                for at in 0..LANES {
                    before[at] += u32::from(lanes[first % LANES] < wanted[at]);
                }
            }
            places
                .iter_mut()
                .zip_inline(before)
                .for_each(|(place, before)| *place = first + LANES * before as usize);
        }
    }

    /// y_i += Σ_j `term`(the `matrices`' entries ij, the `fields` at i, the same at j), which is zero where the
    /// entries are.
    #[inline(always)]
    pub fn sum_rows<const M: usize, const F: usize>(
        &self,
        matrices: [&[f64]; M],
        fields: [&[f64]; F],
        term: impl Fn([f64; M], [f64; F], [f64; F]) -> f64,
        y: &mut [f64],
    ) {
        assert!(fields.iter().all(|field| field.len() >= self.rows()));
        let matrices = matrices.map(|matrix| matrix.as_chunks::<LANES>().0);
        assert!(matrices.iter().all(|matrix| matrix.len() >= self.columns.len()));
        vectorised(
            #[inline(always)]
            || {
                for (rows, ends) in self.slices.iter().zip_inline(self.starts.windows(2)) {
                    let (mut sums, first) = ([0.0; LANES], ends[0] as usize);
                    for (at, columns) in
                        (first..).zip_inline(&self.columns[first..ends[1] as usize])
                    {
                        for lane in 0..LANES {
                            let (mut entries, mut near, mut far) = ([0.0; M], [0.0; F], [0.0; F]);
                            // SAFETY: the lengths have been checked, and each column is also a row.
                            unsafe {
                                for m in 0..M {
                                    entries[m] = matrices[m].get_unchecked(at)[lane];
                                }
                                for f in 0..F {
                                    near[f] = *fields[f].get_unchecked(rows[lane] as usize);
                                    far[f] = *fields[f].get_unchecked(columns[lane] as usize);
                                }
                            }
                            sums[lane] += term(entries, near, far);
                        }
                    }
                    rows.iter().zip_inline(sums).for_each(|(&i, sum)| y[i as usize] += sum);
                }
            },
        );
    }

    /// y += A x
    pub fn add_product(&self, matrix: &[f64], x: &[f64], y: &mut [f64]) {
        self.sum_rows([matrix], [x], |[entry], _, [x]| entry * x, y);
    }

    /// y_i += Σ_j A_ij (x_i − x_j)
    pub fn add_differences(&self, matrix: &[f64], x: &[f64], y: &mut [f64]) {
        self.sum_rows([matrix], [x], |[entry], [near], [far]| entry * (near - far), y);
    }

    /// y_i += Σ_j |A_ij|
    pub fn add_sizes(&self, matrix: &[f64], y: &mut [f64]) {
        self.sum_rows([matrix], [], |[entry], [], []| entry.abs(), y);
    }

    /// `sum` += `matrix`, with each column times its factor.
    pub fn add_by_columns(&self, matrix: &[f64], factors: &[f64], sum: &mut [f64]) {
        for ((sum, entry), &j) in sum.iter_mut().zip(matrix).zip(self.columns.as_flattened()) {
            *sum += entry * factors[j as usize];
        }
    }
}
