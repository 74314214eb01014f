//! The combination of a few vectors that is nearest to another, from their products alone.

use arrayvec::ArrayVec;
use nalgebra::{SMatrix, SVector};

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
        let on_rank = Totals::of(halo.owned, all, |[a, b, c, d, x]| {
            ([a * x, b * x, c * x, d * x, x * x], [])
        });
        Self(on_rank.reduce(&halo.comm).sums)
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
        let n = self.0.len();
        // The rows beyond these are the identity's, so that the size is fixed and nothing is allocated.
        let matrix = SMatrix::<f64, MOST_VECTORS, MOST_VECTORS>::from_fn(|i, j| {
            self.0.get(i.max(j)).map_or(f64::from(i == j), |row| row.0[i.min(j)])
        });
        let products = SVector::from_fn(|i, _| if i < n { products[i] } else { 0.0 });
        matrix.lu().solve(&products).unwrap_or_default().iter().copied().take(n).collect()
    }
}
