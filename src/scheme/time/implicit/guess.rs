//! A guess at a solve, from earlier ones with the same matrix J. Their products with J are known, so the guess's residual
//! takes no product of its own.

use arrayvec::ArrayVec;

use crate::fem::{Gram, MOST_VECTORS, Pooled, Products, Space};
use crate::simd::combine;

/// All methods that take the space are collective.
#[derive(Default)]
pub struct Solved {
    /// What each solve has added to its guess, x, with J x. So the J x are nearly orthogonal, and no rounding is magnified.
    pairs: ArrayVec<[Pooled; 2], MOST_VECTORS>,
    /// Of those J x.
    gram: Gram,
    /// The last x with the right-hand side that it was for, until its product is known.
    open: Option<[Pooled; 2]>,
}

impl Solved {
    /// Takes in what a solve has added to its guess, which had `left` so much of the right-hand side.
    pub fn open(&mut self, x: Pooled, left: Pooled) {
        self.open = (!self.pairs.is_full()).then_some([x, left]);
    }

    /// Has `find` turn the right-hand side of the last x into J x.
    pub fn close(&mut self, space: &Space, find: impl FnOnce(&[f64], &mut [f64])) {
        let Some([x, mut image]) = self.open.take() else { return };
        find(&x, &mut image);
        self.gram.push(self.products(space, &image));
        self.pairs.push([x, image]);
    }

    /// Sets `x` to the combination that leaves least of `b`, and returns what it leaves.
    pub fn guess(&self, space: &Space, b: &[f64], x: &mut [f64]) -> Pooled {
        if self.pairs.is_empty() {
            x.fill(0.0);
            return space.pool().copy_of(b);
        }
        let (weights, mut left) = (self.gram.weights(self.products(space, b)), space.pool().take());
        let terms = |part: usize, sign: f64| {
            let all = weights.iter().zip(&self.pairs);
            let all = all.map(move |(weight, pair)| (sign * weight, &*pair[part]));
            all.collect::<ArrayVec<_, { MOST_VECTORS + 1 }>>()
        };
        combine(&terms(0, 1.0), x);
        let mut of_images = terms(1, -1.0);
        of_images.push((1.0, b));
        combine(&of_images, &mut left);
        left
    }

    fn products(&self, space: &Space, vector: &[f64]) -> Products {
        Products::of(&space.halo, vector, self.pairs.iter().map(|[_, image]| &image[..]))
    }
}
