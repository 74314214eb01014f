//! The communicator, and the collective calls of set-up and output.

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::datatype::{DynBuffer, DynBufferMut, Partition, PartitionMut, UserDatatype};
use mpi::ffi::MPI_Comm;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::cell::Cell;
use std::ops::Range;
use std::time::Instant;

use super::reducer::Reducer;

/// What this rank has sent and waited for. PETSc's own messages are not counted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub messages: u64,
    pub bytes: u64,
    pub reductions: u64,
    pub wait_seconds: f64,
}

pub struct Comm {
    pub(super) world: SimpleCommunicator,
    /// Errors travel apart, so that they cannot be mistaken for another collective call.
    pub(super) errors: SimpleCommunicator,
    pub(super) reducer: Reducer,
    traffic: Cell<Traffic>,
}

/// Tells which rank has a row.
pub struct Owners {
    ends: Vec<u64>,
}

impl Owners {
    pub fn of(&self, row: u64) -> usize {
        self.ends.partition_point(|&end| end <= row)
    }
}

impl Comm {
    /// All ranks of the job. MPI must be initialised.
    pub fn world() -> Self {
        Self::of(&SimpleCommunicator::world())
    }

    /// This rank by itself.
    pub fn alone() -> Self {
        Self::of(&SimpleCommunicator::self_comm())
    }

    /// The ranks of a communicator, by its Fortran handle. Collective.
    ///
    /// # Safety
    ///
    /// The handle is that of a live intracommunicator.
    pub unsafe fn from_handle(handle: i32) -> Self {
        // SAFETY: the handle is live, and the duplicate is ours to free.
        Self::of(&unsafe {
            let mut duplicate = mpi::ffi::RSMPI_COMM_NULL;
            mpi::ffi::MPI_Comm_dup(mpi::ffi::RSMPI_Comm_f2c(handle), &mut duplicate);
            SimpleCommunicator::from_raw(duplicate)
        })
    }

    /// The ranks that give the same colour. Collective.
    pub fn split(&self, colour: u16) -> Self {
        let part = self.world.split_by_color(Color::with_value(colour.into()));
        Self::of(&part.expect("a rank with a colour has a part"))
    }

    fn of(world: &SimpleCommunicator) -> Self {
        Self {
            errors: world.duplicate(),
            world: world.duplicate(),
            reducer: Reducer::new(),
            traffic: Cell::default(),
        }
    }

    pub fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    pub fn size(&self) -> usize {
        self.world.size() as usize
    }

    pub fn is_root(&self) -> bool {
        self.rank() == 0
    }

    pub fn raw(&self) -> MPI_Comm {
        self.world.as_raw()
    }

    /// How many ranks share this rank's memory. Collective.
    pub fn ranks_on_host(&self) -> usize {
        self.world.split_shared(0).size() as usize
    }

    /// Goes on counting from `traffic`, and returns the count so far.
    pub fn replace_traffic(&self, traffic: Traffic) -> Traffic {
        self.traffic.replace(traffic)
    }

    pub(super) fn count(&self, update: impl FnOnce(&mut Traffic)) {
        let mut traffic = self.traffic.get();
        update(&mut traffic);
        self.traffic.set(traffic);
    }

    pub(super) fn waiting(&self, wait: impl FnOnce()) {
        let start = Instant::now();
        wait();
        self.count(|traffic| traffic.wait_seconds += start.elapsed().as_secs_f64());
    }

    /// Rank 0's value, on every rank.
    pub fn broadcast<T: Serialize + DeserializeOwned>(&self, value: Option<T>) -> T {
        let json = serde_json::to_vec(&value).expect("plain data serialises");
        let json = broadcast_bytes(&self.world, 0, json);
        serde_json::from_slice(&json).expect("rank 0 holds the value")
    }

    /// Every rank's value, in rank order.
    pub fn gather_all<T: Pod>(&self, value: T) -> Vec<T> {
        let mut all = vec![T::zeroed(); self.size()];
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut all);
        self.world.all_gather_into(bytemuck::bytes_of(&value), bytes);
        all
    }

    /// This rank's rows when each rank in turn has `count` of them, and the total.
    pub fn rows(&self, count: usize) -> (Range<usize>, usize) {
        let counts = self.gather_all(count);
        let first = counts[..self.rank()].iter().sum();
        (first..first + count, counts.iter().sum())
    }

    /// Of such rows.
    pub fn owners(&self, count: usize) -> Owners {
        let mut ends = self.gather_all(count as u64);
        (1..ends.len()).for_each(|rank| ends[rank] += ends[rank - 1]);
        Owners { ends }
    }

    /// This rank's even share of `0..total`.
    pub fn share_of(&self, total: usize) -> Range<usize> {
        let block = total.div_ceil(self.size());
        (block * self.rank()).min(total)..(block * (self.rank() + 1)).min(total)
    }

    /// The largest of each entry over the ranks.
    pub fn max_each(&self, values: &[f64]) -> Vec<f64> {
        let mut largest = vec![0.0; values.len()];
        self.world.all_reduce_into(values, &mut largest[..], SystemOperation::max());
        largest
    }

    /// Sends `outgoing[r]` to rank r, and returns what each rank sent here.
    pub fn all_to_all<T: Pod>(&self, outgoing: Vec<Vec<T>>) -> Vec<Vec<T>> {
        let as_count = |length: usize| i32::try_from(length).expect("under 2^31 items a rank");
        let starts = |counts: &[i32]| -> Vec<i32> {
            let before = |sum: &mut i32, count| Some(std::mem::replace(sum, *sum + count));
            counts.iter().copied().scan(0, before).collect()
        };
        let send_counts: Vec<i32> = outgoing.iter().map(|items| as_count(items.len())).collect();
        let mut receive_counts = vec![0; self.size()];
        self.world.all_to_all_into(&send_counts[..], &mut receive_counts[..]);

        let sent = outgoing.concat();
        drop(outgoing);
        let total = receive_counts.iter().map(|&count| count as usize).sum();
        let mut received = vec![T::zeroed(); total];
        // Counting in items, not bytes, keeps large parts within MPI's 32-bit counts.
        let item = UserDatatype::contiguous(as_count(size_of::<T>()), &u8::equivalent_datatype());
        // SAFETY: both buffers are live slices of `T`, and `item` has the size of `T`.
        let (send, mut receive) = unsafe {
            (
                DynBuffer::from_raw(sent.as_ptr(), as_count(sent.len()), item.as_ref()),
                DynBufferMut::from_raw(received.as_mut_ptr(), as_count(total), item.as_ref()),
            )
        };
        let receive_starts = starts(&receive_counts);
        self.world.all_to_all_varcount_into(
            &Partition::new(&send, &send_counts[..], starts(&send_counts)),
            &mut PartitionMut::new(&mut receive, &receive_counts[..], &receive_starts[..]),
        );
        drop(sent);
        let from = |(&start, &count)| received[start as usize..][..count as usize].to_vec();
        receive_starts.iter().zip(&receive_counts).map(from).collect()
    }
}

pub(super) fn broadcast_bytes(comm: &SimpleCommunicator, from: i32, mut bytes: Vec<u8>) -> Vec<u8> {
    let root = comm.process_at_rank(from);
    let mut length = bytes.len();
    root.broadcast_into(&mut length);
    bytes.resize(length, 0);
    root.broadcast_into(&mut bytes[..]);
    bytes
}
