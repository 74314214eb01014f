//! The graph of the fine mesh. With the [masses](super::Masses), it is all that the limiter knows of a discretisation.

use std::rc::Rc;

use super::{Pool, Pooled};
use crate::parallel::{Halo, sharers};
use crate::simd::greatest;

/// Each edge is kept by one rank, so sums over edges add up across ranks as sums over cells do.
pub struct Graph {
    pub halo: Rc<Halo>,
    /// Of nodal vectors.
    pub pool: Pool,
    starts: Vec<u32>,
    adjacent: Vec<u32>,
}

impl Graph {
    /// `edges` may repeat, here and on other ranks. `ids` are the nodes' global ids. Collective.
    pub fn new(halo: Rc<Halo>, ids: &[u64], edges: impl Iterator<Item = [u32; 2]>) -> Self {
        // Cells that are near in their order have most of the repeats, so a small table of the last edges drops those.
        let mut last = vec![u64::MAX; 1 << 12];
        let ordered = edges
            .filter(|[i, j]| i != j)
            .map(|[i, j]| u64::from(i.min(j)) << 32 | u64::from(i.max(j)));
        let is_new = |&edge: &u64| {
            std::mem::replace(
                &mut last[(edge.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 52) as usize],
                edge,
            ) != edge
        };
        let mut edges: Vec<u64> = ordered.filter(is_new).collect();
        radsort::sort(&mut edges);
        edges.dedup();
        let ends = |edge: u64| [(edge >> 32) as usize, edge as u32 as usize];

        let is_shared = halo.shared_mask();
        let exposed: Vec<u64> =
            edges.extract_if(.., |edge| ends(*edge).iter().all(|&i| is_shared[i])).collect();
        let key = |&edge: &u64| {
            let [a, b] = ends(edge).map(|node| ids[node]);
            [a.min(b), a.max(b)]
        };
        let mut ours = vec![true; exposed.len()];
        for (rank, index) in sharers(&halo.comm, &exposed.iter().map(key).collect::<Vec<_>>()) {
            ours[index] &= rank > halo.comm.rank();
        }
        edges.extend(exposed.iter().zip(ours).filter(|pair| pair.1).map(|pair| pair.0));

        let mut starts = vec![0u32; halo.len + 1];
        edges.iter().flat_map(|&edge| ends(edge)).for_each(|node| starts[node] += 1);
        (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let mut adjacent = vec![0; 2 * edges.len()];
        for [i, j] in edges.iter().rev().map(|&edge| ends(edge)) {
            for (from, to) in [(i, j), (j, i)] {
                starts[from] -= 1;
                adjacent[starts[from] as usize] = to as u32;
            }
        }
        Self { pool: Pool::new(halo.len), halo, starts, adjacent }
    }

    /// How many edges each node has, on all ranks. Collective.
    pub fn degrees(&self) -> Vec<f64> {
        let mut degrees: Vec<f64> =
            (0..self.halo.len).map(|i| self.neighbours(i).len() as f64).collect();
        self.halo.sum(&mut [&mut degrees]);
        degrees
    }

    /// Gives each node the greatest of the `values` within so many edges. Collective.
    pub fn dilate(&self, edges: usize, values: &mut Pooled) {
        let mut next = self.pool.take();
        for _ in 0..edges {
            for (i, next) in next.iter_mut().enumerate() {
                *next = self
                    .neighbours(i)
                    .iter()
                    .map(|&j| values[j as usize])
                    .fold(values[i], greatest);
            }
            self.halo.max(&mut [&mut next]);
            std::mem::swap(&mut next, values);
        }
    }

    /// The far ends of the edges at node i that this rank keeps.
    #[inline(always)]
    pub fn neighbours(&self, i: usize) -> &[u32] {
        &self.adjacent[self.starts[i] as usize..self.starts[i + 1] as usize]
    }
}
