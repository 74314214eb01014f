//! A starting guess for a solve, from the solves of the same step's earlier stages.

use arrayvec::ArrayVec;

use crate::error::Result;
use crate::fem::{Graph, Pooled, inverse};
use crate::parallel::Totals;
use crate::simd::combine;

/// As many as a step of five stages has before its last.
const KEPT: usize = 4;
/// The right-hand sides are nearly parallel; this keeps their Gram matrix invertible.
const RIDGE: f64 = 1e-11;

/// Earlier right-hand sides A and solutions Q.
#[derive(Default)]
pub struct EarlierSolves {
    solves: ArrayVec<[Pooled; 2], KEPT>,
    /// The lower triangle of the products of those A, and of the next.
    gram: [[f64; KEPT + 1]; KEPT + 1],
}

impl EarlierSolves {
    /// Sets `q` to the combination of the earlier Q whose A is nearest to `a`, has `solve` improve it, and
    /// keeps the result if there is room. Collective.
    pub fn extend<T>(
        &mut self,
        graph: &Graph,
        a: Pooled,
        q: &mut [f64],
        solve: impl FnOnce(&[f64], &mut [f64]) -> Result<T>,
    ) -> Result<T> {
        let (n, owned) = (self.solves.len(), graph.halo.owned);
        let all: [&[f64]; KEPT + 1] = std::array::from_fn(|j| {
            &self.solves.get(j).map_or(&a, |[earlier, _]| earlier)[..owned]
        });
        let products = Totals::of(owned, all, |[a, b, c, d, own]| {
            ([a * own, b * own, c * own, d * own, own * own], [])
        });
        self.gram[n] = products.reduce(&graph.halo.comm).sums;
        self.gram[n][n] = (1.0 + RIDGE) * self.gram[n][n] + f64::MIN_POSITIVE;

        let mut matrix = [0.0; KEPT * KEPT];
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            matrix[i * n + j] = self.gram[i.max(j)][i.min(j)];
        }
        let matrix = inverse(matrix, n);
        let weight = |i: usize| (0..n).map(|j| matrix[i * n + j] * self.gram[n][j]).sum();
        let terms = self.solves.iter().enumerate().map(|(i, [_, q])| (weight(i), &q[..]));
        combine(&terms.collect::<ArrayVec<_, KEPT>>(), q);

        let outcome = solve(&a, q)?;
        if !self.solves.is_full() {
            self.solves.push([a, graph.pool.copy_of(q)]);
        }
        Ok(outcome)
    }
}
