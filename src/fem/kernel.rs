//! Runs a kernel over the cells. This is the one place where the dimension, the degree and the
//! instruction set turn from run-time numbers into types.

use pulp::{Simd, WithSimd};
use std::marker::PhantomData;
use std::ops::Range;

use super::batch::Batch;
use super::cells::Cells;
use super::sizes::{Of, nodes};
use super::{Element, Sizes, Space};
use crate::simd::{Fixed, Length, instructions};

/// The work on one batch of cells.
pub trait Kernel: Sized {
    /// Implementations must be `inline(always)`.
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]);

    /// As a method of the kernel, this is compiled beside it, and in parallel with the others.
    #[inline(never)]
    fn sweep(&mut self, space: &Space, batches: Range<usize>, out: &mut [&mut [f64]]) {
        macro_rules! specialise {
            ($(($d:literal, $k:literal))*) => {
                match (space.dimension, space.degree) {
                    $(($d, $k) => instructions().dispatch(Sweep {
                        lengths: PhantomData::<(
                            Fixed<$d>,
                            Fixed<{ nodes($d, $k) }>,
                            Fixed<{ nodes($d, $k - 1) }>,
                            Fixed<{ nodes($d - 1, $k - 1) }>,
                            Fixed<{ usize::pow($k, $d - 1) }>,
                        )>,
                        kernel: self, element: &space.element, cells: &space.cells, batches, out
                    }),)*
                    _ => unreachable!("the degree is checked against `max_degree`"),
                }
            };
        }
        specialise!((2, 1)(2, 2)(2, 3)(2, 4)(2, 5)(2, 6)(3, 1)(3, 2)(3, 3)(3, 4));
    }
}

impl Space {
    /// Adds a kernel's contributions from all ranks to nodal fields. The messages travel while
    /// the interior cells are worked on. Collective.
    pub fn assemble(&self, kernel: &mut impl Kernel, fields: &mut [&mut [f64]]) {
        // What a field holds already must count once, at the owner.
        fields.iter_mut().for_each(|field| field[self.halo.owned..].fill(0.0));
        self.assemble_shares(kernel, fields);
    }

    /// [`Self::assemble`] for fields that hold only this rank's share of each node's sum so far.
    pub fn assemble_shares(&self, kernel: &mut impl Kernel, fields: &mut [&mut [f64]]) {
        self.sweep(kernel, self.cells.interface.clone(), fields);
        let messages = self.halo.start_sum(fields);
        self.sweep(kernel, self.cells.interior.clone(), fields);
        self.halo.finish_sum(messages, fields);
    }

    /// Runs a kernel on some of this rank's batches.
    pub fn sweep<K: Kernel>(&self, kernel: &mut K, batches: Range<usize>, out: &mut [&mut [f64]]) {
        kernel.sweep(self, batches, out);
    }
}

struct Sweep<'a, 'b, K, Lengths> {
    lengths: PhantomData<Lengths>,
    kernel: &'a mut K,
    element: &'a Element,
    cells: &'a Cells,
    batches: Range<usize>,
    out: &'a mut [&'b mut [f64]],
}

impl<K: Kernel, D: Length, N: Length, G: Length, F: Length, Q: Length> WithSimd
    for Sweep<'_, '_, K, (D, N, G, F, Q)>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for index in self.batches {
            let batch = self.cells.batch::<Of<(S, (D, N, G, F, Q))>>(simd, index);
            self.kernel.run(self.element, batch, self.out);
        }
    }
}
