//! What limiting has cost, and how much it has changed.

use crate::fem::{Graph, Masses};
use crate::parallel::Totals;

#[derive(Clone, Copy, Default)]
pub struct Effort {
    /// Of the graph-Poisson problem.
    pub solves: u64,
    pub iterations: u64,
    pub seconds: f64,
    /// Whether the bounds had no headroom for the mass that was to be returned.
    pub is_short: bool,
    /// The mass that clipping has moved, without regard to its sign, on all ranks.
    pub clipped: f64,
    /// How much of that was left to a global sum.
    pub left_over: f64,
    /// This rank's share of Σ m_i |U_i^H − U_i|, for the state U that the candidates came from.
    pub done: f64,
    /// The same of Σ m_i |V_i − U_i^H|, for the limited state V.
    pub undone: f64,
}

impl Effort {
    /// Counts what limiting has made of the step from `u` to `high`.
    pub(super) fn compare(
        &mut self,
        graph: &Graph,
        masses: &Masses,
        u: &[f64],
        high: &[f64],
        limited: &[f64],
    ) {
        let owned = graph.halo.owned;
        let [m, u, high, v] = [&masses.m, u, high, limited].map(|x| &x[..owned]);
        let terms = |i: usize| ([m[i] * (v[i] - high[i]).abs(), m[i] * (high[i] - u[i]).abs()], []);
        let [undone, done] = Totals::over(owned, terms).sums;
        self.undone += undone;
        self.done += done;
    }
}
