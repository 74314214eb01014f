//! Lists of any length, between rank 0 and each rank in turn.

use bytemuck::Pod;
use mpi::traits::*;

use super::Comm;

/// Halo exchanges have the tag 0.
const TAG: i32 = 1;
/// MPI counts in 32 bits.
const MOST_BYTES: usize = 1 << 30;

impl Comm {
    /// Gives each rank its `share`. Rank 0 makes them one at a time, and so never holds them all. Collective.
    pub fn scatter<T: Pod>(&self, mut share: impl FnMut(usize) -> Vec<T>) -> Vec<T> {
        if !self.is_root() {
            return self.receive(0);
        }
        (1..self.size()).for_each(|rank| self.send(rank, &share(rank)));
        share(0)
    }

    /// Each rank's items on rank 0, and nothing on the others. Collective.
    pub fn gather<T: Pod>(&self, items: Vec<T>) -> Vec<Vec<T>> {
        if !self.is_root() {
            self.send(0, &items);
            return Vec::new();
        }
        std::iter::once(items).chain((1..self.size()).map(|rank| self.receive(rank))).collect()
    }

    fn send<T: Pod>(&self, rank: usize, items: &[T]) {
        // A synchronous send keeps thousands of early messages from piling up on rank 0.
        let other = self.world.process_at_rank(rank as i32);
        other.synchronous_send_with_tag(&items.len(), TAG);
        for bytes in bytemuck::cast_slice::<T, u8>(items).chunks(MOST_BYTES) {
            other.send_with_tag(bytes, TAG);
        }
    }

    fn receive<T: Pod>(&self, rank: usize) -> Vec<T> {
        let other = self.world.process_at_rank(rank as i32);
        let mut items = vec![T::zeroed(); other.receive_with_tag::<usize>(TAG).0];
        for bytes in bytemuck::cast_slice_mut::<T, u8>(&mut items).chunks_mut(MOST_BYTES) {
            other.receive_into_with_tag(bytes, TAG);
        }
        items
    }
}
