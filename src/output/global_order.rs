//! Moves nodal values between a rank's own numbering and even blocks of the global ids, in which
//! a file can be written and read in one piece a rank.

use std::ops::Range;

use super::rows::{place, send};
use crate::fem::Space;
use crate::parallel::Comm;

pub struct GlobalOrder<'a> {
    comm: &'a Comm,
    /// The global ids of this rank's block.
    pub block: Range<usize>,
    /// For each rank, our nodes that are in its block.
    ours: Vec<Vec<u32>>,
    /// For each rank, the places of its nodes in our block.
    theirs: Vec<Vec<u32>>,
}

impl<'a> GlobalOrder<'a> {
    /// For the first `count` local nodes. Collective.
    pub fn new(space: &'a Space, count: usize) -> Self {
        let (comm, total) = (space.comm(), space.global_nodes() as usize);
        let block_len = total.div_ceil(comm.size());
        let (mut ours, mut places) = (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
        for (&id, node) in space.ids[..count].iter().zip(0..) {
            ours[id as usize / block_len].push(node);
            places[id as usize / block_len].push((id as usize % block_len) as u32);
        }
        Self { comm, block: comm.share_of(total), ours, theirs: comm.all_to_all(places) }
    }

    /// Collective.
    pub fn to_block(&self, local: &[f64]) -> Vec<f64> {
        let mut block = vec![0.0; self.block.len()];
        place(send(self.comm, local, &self.ours), &self.theirs, &mut block);
        block
    }

    /// Collective.
    pub fn to_local(&self, block: &[f64], local: &mut [f64]) {
        place(send(self.comm, block, &self.theirs), &self.ours, local);
    }
}
