//! A guess at a solve, from earlier ones with the same matrix J. Their products with J are known, so the guess's residual
//! takes no product of its own.

use arrayvec::ArrayVec;

use crate::fem::{Pooled, Space, inverse};
use crate::parallel::Totals;
use crate::simd::combine;

/// As many as a step has solves before its last stage's.
const KEPT: usize = 4;
/// This keeps the Gram matrix invertible.
const RIDGE: f64 = 1e-11;

/// All methods that take the space are collective.
#[derive(Default)]
pub struct Solved {
    /// What each solve has added to its guess, x, with J x. So the J x are nearly orthogonal, and no rounding is magnified.
    pairs: ArrayVec<[Pooled; 2], KEPT>,
    /// The lower triangle of their products.
    gram: [[f64; KEPT]; KEPT],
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
        let (n, mut row) = (self.pairs.len(), self.products(space, &image));
        row[n] = (1.0 + RIDGE) * row[n] + f64::MIN_POSITIVE;
        self.gram[n] = row;
        self.pairs.push([x, image]);
    }

    /// Sets `x` to the combination that leaves least of `b`, and returns what it leaves.
    pub fn guess(&self, space: &Space, b: &[f64], x: &mut [f64]) -> Pooled {
        let n = self.pairs.len();
        if n == 0 {
            x.fill(0.0);
            return space.pool().copy_of(b);
        }
        let (products, mut matrix) = (self.products(space, b), [0.0; KEPT * KEPT]);
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            matrix[i * n + j] = self.gram[i.max(j)][i.min(j)];
        }
        let matrix = inverse(matrix, n);
        let weight = |i: usize| (0..n).map(|j| matrix[i * n + j] * products[j]).sum::<f64>();
        let terms = |part: usize, sign: f64| {
            self.pairs.iter().zip(0..).map(move |(pair, i)| (sign * weight(i), &*pair[part]))
        };
        let mut left = space.pool().take();
        combine(&terms(0, 1.0).collect::<ArrayVec<_, KEPT>>(), x);
        combine(
            &terms(1, -1.0).chain([(1.0, b)]).collect::<ArrayVec<_, { KEPT + 1 }>>(),
            &mut left,
        );
        left
    }

    /// Of a `vector` with each J x, and then with itself.
    fn products(&self, space: &Space, vector: &[f64]) -> [f64; KEPT] {
        let all: [_; KEPT + 1] =
            std::array::from_fn(|j| self.pairs.get(j).map_or(vector, |[_, image]| image));
        let own = Totals::of(space.halo.owned, all, |[a, b, c, d, own]| {
            ([a * own, b * own, c * own, d * own], [])
        });
        own.reduce(space.comm()).sums
    }
}
