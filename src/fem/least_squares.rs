//! The combination of a few vectors that is nearest to another, from their products alone.

use arrayvec::ArrayVec;

use super::inverse;
use crate::parallel::{Halo, Totals};

/// As many vectors as a step of five stages has solves before its last stage's.
pub const MOST_VECTORS: usize = 4;
/// The vectors may be nearly parallel; this keeps their Gram matrix invertible.
const RIDGE: f64 = 1e-11;

/// A vector's products with those of a [`Gram`] matrix, and then with itself.
#[derive(Clone, Copy)]
pub struct Products([f64; MOST_VECTORS + 1]);

/// The lower triangle.
#[derive(Default)]
pub struct Gram(ArrayVec<Products, MOST_VECTORS>);

impl Products {
    /// Collective.
    pub fn of<'a>(
        halo: &Halo,
        vector: &'a [f64],
        mut earlier: impl Iterator<Item = &'a [f64]>,
    ) -> Self {
        let all = std::array::from_fn(|_| earlier.next().unwrap_or(vector));
        let own = Totals::of(halo.owned, all, |[a, b, c, d, own]| {
            ([a * own, b * own, c * own, d * own, own * own], [])
        });
        Self(own.reduce(&halo.comm).sums)
    }
}

impl Gram {
    /// Adds the vector that has these products.
    pub fn push(&mut self, Products(mut row): Products) {
        row[self.0.len()] = (1.0 + RIDGE) * row[self.0.len()] + f64::MIN_POSITIVE;
        self.0.push(Products(row));
    }

    /// Of the combination that is nearest to the vector with these products.
    pub fn weights(&self, Products(products): Products) -> ArrayVec<f64, MOST_VECTORS> {
        let (n, mut matrix) = (self.0.len(), [0.0; MOST_VECTORS * MOST_VECTORS]);
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            matrix[i * n + j] = self.0[i.max(j)].0[i.min(j)];
        }
        let matrix = inverse(matrix, n);
        (0..n).map(|i| (0..n).map(|j| matrix[i * n + j] * products[j]).sum()).collect()
    }
}
