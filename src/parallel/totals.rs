//! Several sums and maxima over all ranks, fused into one reduction.

use mpi::ffi;
use mpi::traits::*;

use super::Comm;
use super::reducer::{Reducer, SLOTS};
use crate::simd::{greatest, vectorised};

/// `S` sums and `M` maxima. A minimum is the maximum of the negated values.
#[derive(Clone, Copy, Debug)]
pub struct Totals<const S: usize, const M: usize> {
    pub sums: [f64; S],
    pub maxima: [f64; M],
}

impl<const S: usize, const M: usize> Totals<S, M> {
    /// This rank's totals of `terms(i)` over `0..count`.
    #[inline(always)]
    pub fn over(count: usize, terms: impl Fn(usize) -> ([f64; S], [f64; M])) -> Self {
        // Summing in blocks keeps the rounding error small however many nodes there are.
        const BLOCK: usize = 1024;

        vectorised(
            #[inline(always)]
            || {
                let mut sums = [0.0; S];
                let mut maxima = [[f64::NEG_INFINITY; WAYS]; M];
                for first in (0..count).step_by(BLOCK) {
                    let end = count.min(first + BLOCK);
                    let mut partial = [[0.0; WAYS]; S];
                    let whole = end - (end - first) % WAYS;
                    for i in (first..whole).step_by(WAYS) {
                        for way in 0..WAYS {
                            include(terms(i + way), way, &mut partial, &mut maxima);
                        }
                    }
                    for i in whole..end {
                        include(terms(i), 0, &mut partial, &mut maxima);
                    }
                    for (sum, partial) in sums.iter_mut().zip(partial) {
                        *sum += partial.iter().sum::<f64>();
                    }
                }
                let maxima = maxima.map(|ways| ways.into_iter().fold(f64::NEG_INFINITY, f64::max));
                Self { sums, maxima }
            },
        )
    }

    /// The same for terms of the first `count` entries of some `vectors`, which can be worked out several at a time.
    #[inline(always)]
    pub fn of<const N: usize>(
        count: usize,
        vectors: [&[f64]; N],
        terms: impl Fn([f64; N]) -> ([f64; S], [f64; M]),
    ) -> Self {
        assert!(vectors.iter().all(|vector| vector.len() >= count));
        Self::over(
            count,
            #[inline(always)]
            move |i| {
                let mut entries = [0.0; N];
                for n in 0..N {
                    // SAFETY: i is less than the count.
                    entries[n] = unsafe { *vectors[n].get_unchecked(i) };
                }
                terms(entries)
            },
        )
    }

    /// The totals over all ranks. Collective.
    pub fn reduce(self, comm: &Comm) -> Self {
        self.reduce_beside(comm, &mut [])
    }

    /// The same. Each of `more` becomes its sum over the ranks, in the one message.
    pub fn reduce_beside(mut self, comm: &Comm, more: &mut [f64]) -> Self {
        const { assert!(S <= SLOTS && M <= SLOTS) };
        let Reducer { record, operation, buffer } = &comm.reducer;
        let (count, mut buffer) = (1 + more.len().div_ceil(SLOTS), buffer.borrow_mut());
        buffer.clear();
        buffer.resize(2 * count, [[0.0; SLOTS]; 2]);
        let (local, global) = buffer.split_at_mut(count);
        local[0][0][..S].copy_from_slice(&self.sums);
        local[0][1][..M].copy_from_slice(&self.maxima);
        for ([sums, _], more) in local[1..].iter_mut().zip(more.chunks(SLOTS)) {
            sums[..more.len()].copy_from_slice(more);
        }
        comm.count(|traffic| traffic.reductions += 1);
        // SAFETY: both buffers are `count` records, which the datatype and `combine` expect.
        comm.waiting(|| unsafe {
            let (local, global) = (local.as_ptr().cast(), global.as_mut_ptr().cast());
            ffi::MPI_Allreduce(
                local,
                global,
                count as i32,
                record.as_raw(),
                *operation,
                comm.raw(),
            );
        });
        self.sums.copy_from_slice(&global[0][0][..S]);
        self.maxima.copy_from_slice(&global[0][1][..M]);
        for ([sums, _], more) in global[1..].iter().zip(more.chunks_mut(SLOTS)) {
            more.copy_from_slice(&sums[..more.len()]);
        }
        self
    }
}

/// Separate totals, so that each term need not wait for the last.
const WAYS: usize = 4;

#[inline(always)]
fn include<const S: usize, const M: usize>(
    (addends, candidates): ([f64; S], [f64; M]),
    way: usize,
    sums: &mut [[f64; WAYS]; S],
    maxima: &mut [[f64; WAYS]; M],
) {
    for s in 0..S {
        sums[s][way] += addends[s];
    }
    for m in 0..M {
        maxima[m][way] = greatest(maxima[m][way], candidates[m]);
    }
}

impl Comm {
    pub fn sum<const S: usize>(&self, sums: [f64; S]) -> [f64; S] {
        Totals { sums, maxima: [] }.reduce(self).sums
    }

    /// Each entry becomes its sum over the ranks.
    pub fn sum_each(&self, values: &mut [f64]) {
        Totals { sums: [], maxima: [] }.reduce_beside(self, values);
    }

    pub fn max<const M: usize>(&self, maxima: [f64; M]) -> [f64; M] {
        Totals { sums: [], maxima }.reduce(self).maxima
    }
}
