//! A starting guess for a Poisson solve, from the solves of the same step's earlier stages.

use crate::fem::inverse;
use crate::parallel::{Halo, Totals};
use crate::scheme::time::runge_kutta::{STAGES, combine};

const KEPT: usize = STAGES - 1;
/// The right-hand sides are nearly parallel; this keeps their Gram matrix invertible.
const RIDGE: f64 = 1e-11;

/// Earlier right-hand sides A and solutions Q. It starts each step empty, so it is no part of
/// the state.
pub struct Guess {
    solves: [[Vec<f64>; 2]; KEPT],
    count: usize,
    gram: [[f64; STAGES]; STAGES],
}

impl Guess {
    pub fn new(nodes: usize) -> Self {
        let solves = [(); KEPT].map(|()| [vec![0.0; nodes], vec![0.0; nodes]]);
        Self { solves, count: 0, gram: [[0.0; STAGES]; STAGES] }
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }

    /// Sets `q` to the combination of the earlier Q whose A is nearest to `a`. Collective.
    pub fn guess(&mut self, halo: &Halo, a: &[f64], q: &mut [f64]) {
        let (n, a) = (self.count, &a[..halo.owned]);
        let others: [&[f64]; STAGES] =
            std::array::from_fn(|j| if j < n { &self.solves[j][0][..a.len()] } else { a });
        let products = Totals::over(a.len(), |i| (others.map(|other| other[i] * a[i]), []));
        self.gram[n] = products.reduce(&halo.comm).sums;
        self.gram[n][n] = (1.0 + RIDGE) * self.gram[n][n] + f64::MIN_POSITIVE;

        let mut matrix = [0.0; KEPT * KEPT];
        for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
            matrix[i * n + j] = self.gram[i.max(j)][i.min(j)];
        }
        let matrix = inverse(matrix, n);
        let weight = |i: usize| (0..n).map(|j| matrix[i * n + j] * self.gram[n][j]).sum();
        let terms: [_; KEPT] = std::array::from_fn(|i| (weight(i), &self.solves[i][1][..]));
        combine(&terms[..n], q);
    }

    /// Keeps the solve that the last guess was for.
    pub fn keep(&mut self, a: &[f64], q: &[f64]) {
        if let Some([own_a, own_q]) = self.solves.get_mut(self.count) {
            own_a.copy_from_slice(a);
            own_q.copy_from_slice(q);
            self.count += 1;
        }
    }
}
