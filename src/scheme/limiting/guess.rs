//! A starting guess for a solve, from the solves of the same step's earlier stages.

use arrayvec::ArrayVec;

use crate::error::Result;
use crate::fem::{Gram, Graph, MOST_VECTORS, Pooled, Products};
use crate::simd::combine;

/// Earlier right-hand sides A and solutions Q.
#[derive(Default)]
pub struct EarlierSolves {
    solves: ArrayVec<[Pooled; 2], MOST_VECTORS>,
    /// Of those A.
    gram: Gram,
}

impl EarlierSolves {
    /// Sets `q` to the combination of the earlier Q whose A is nearest to `a`, has `solve` improve it, and
    /// keeps the result if there is headroom. Collective.
    pub fn extend<T>(
        &mut self,
        graph: &Graph,
        a: Pooled,
        q: &mut [f64],
        solve: impl FnOnce(&[f64], &mut [f64]) -> Result<T>,
    ) -> Result<T> {
        let products = Products::of(&graph.halo, &a, self.solves.iter().map(|[a, _]| &a[..]));
        let earlier = self.solves.iter().map(|[_, q]| &q[..]);
        let terms = self.gram.weights(products).into_iter().zip(earlier);
        combine(&terms.collect::<ArrayVec<_, MOST_VECTORS>>(), q);

        let outcome = solve(&a, q)?;
        if !self.solves.is_full() {
            self.gram.push(products);
            self.solves.push([a, graph.pool.copy_of(q)]);
        }
        Ok(outcome)
    }
}
