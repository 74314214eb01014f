//! Moves nodal values between a rank's own numbering and even blocks of the global ids, in which
//! a file can be written and read in one piece a rank.

use std::ops::Range;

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
        let (received, mut block) = (self.send(local, &self.ours), vec![0.0; self.block.len()]);
        place(&received, &self.theirs, &mut block);
        block
    }

    /// Collective.
    pub fn to_local(&self, block: &[f64], local: &mut [f64]) {
        place(&self.send(block, &self.theirs), &self.ours, local);
    }

    fn send(&self, from: &[f64], picked: &[Vec<u32>]) -> Vec<Vec<f64>> {
        let outgoing =
            picked.iter().map(|places| places.iter().map(|&i| from[i as usize]).collect());
        self.comm.all_to_all(outgoing.collect())
    }
}

fn place(received: &[Vec<f64>], places: &[Vec<u32>], to: &mut [f64]) {
    for (values, places) in received.iter().zip(places) {
        values.iter().zip(places).for_each(|(&value, &i)| to[i as usize] = value);
    }
}
