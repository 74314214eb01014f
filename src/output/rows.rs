//! Numbers the points of a picture of the mesh, in a way that does not depend on the partition.

use bytemuck::Pod;

use crate::parallel::Comm;

/// A point's name on every rank that has it: the global id of a node beside it, and what else tells it apart.
pub type Key = [u64; 2];

/// A row for each key, in the keys' order. Each rank has the rows of an even block of the ids.
pub struct Rows<'a> {
    comm: &'a Comm,
    /// The first of this rank's block, and how many it has.
    pub first: usize,
    pub len: usize,
    pub total: usize,
    /// For each rank, our points that are in its block.
    ours: Vec<Vec<u32>>,
    /// For each rank, the places of its points in our block.
    theirs: Vec<Vec<u32>>,
}

impl<'a> Rows<'a> {
    /// Of so many `nodes` in all. Collective.
    pub fn new(comm: &'a Comm, keys: &[Key], nodes: u64) -> Self {
        let (block, mut ours) = (nodes.div_ceil(comm.size() as u64), vec![Vec::new(); comm.size()]);
        keys.iter().zip(0..).for_each(|(key, point)| ours[(key[0] / block) as usize].push(point));
        let received = send(comm, keys, &ours);
        let mut theirs: Vec<_> = received.iter().map(|keys| vec![0; keys.len()]).collect();
        let mut all = Vec::with_capacity(received.iter().map(Vec::len).sum());
        for (keys, rank) in received.into_iter().zip(0u32..) {
            all.extend(keys.into_iter().zip(0u32..).map(|(key, index)| (key, rank, index)));
        }
        all.sort_unstable_by_key(|point| point.0);
        let mut len = 0;
        for twins in all.chunk_by(|a, b| a.0 == b.0) {
            twins.iter().for_each(|&(_, rank, index)| theirs[rank as usize][index as usize] = len);
            len += 1;
        }
        let (rows, total) = comm.rows(len as usize);
        Self { comm, first: rows.start, len: rows.len(), total, ours, theirs }
    }

    /// This rank's block, from a value for each of its points. Collective.
    pub fn gather<T: Pod>(&self, values: &[T]) -> Vec<T> {
        let mut block = vec![T::zeroed(); self.len];
        place(send(self.comm, values, &self.ours), &self.theirs, &mut block);
        block
    }

    /// The row of each of this rank's points. Collective.
    pub fn of_points(&self) -> Vec<i64> {
        let rows: Vec<i64> = (self.first as i64..).take(self.len).collect();
        let mut received = vec![0; self.ours.iter().map(Vec::len).sum()];
        place(send(self.comm, &rows, &self.theirs), &self.ours, &mut received);
        received
    }
}

/// Sends each rank the values at its places.
pub(super) fn send<T: Pod>(comm: &Comm, from: &[T], places: &[Vec<u32>]) -> Vec<Vec<T>> {
    let picked = places.iter().map(|places| places.iter().map(|&i| from[i as usize]).collect());
    comm.all_to_all(picked.collect())
}

/// Puts each rank's values in its places.
pub(super) fn place<T>(received: Vec<Vec<T>>, places: &[Vec<u32>], to: &mut [T]) {
    for (values, places) in received.into_iter().zip(places) {
        values.into_iter().zip(places).for_each(|(value, &i)| to[i as usize] = value);
    }
}
