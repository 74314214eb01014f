//! Headroom outside the nodes: by how much a step's outflow and source may be corrected.

use super::local_redistribution::BySign;
use crate::fem::Graph;
use crate::parallel::Totals;
use crate::simd::least;

pub struct ExternalHeadroom {
    /// The mass that it can take at each node, and that it can give.
    pub(super) headrooms: BySign,
    /// The shares of those that have been used.
    pub used: BySign,
    /// Whether a reaction sets the range, which is then only as exact as the step. If it cannot hold the mass, the range is right.
    has_reaction: bool,
    /// What is then taken off the source, on all ranks.
    pub beyond_range: f64,
}

impl ExternalHeadroom {
    pub fn new(graph: &Graph, headrooms: BySign, has_reaction: bool) -> Self {
        Self {
            headrooms,
            used: [(); 2].map(|()| graph.pool.zeros()),
            has_reaction,
            beyond_range: 0.0,
        }
    }

    /// Takes in a `defect` that neither it nor the range has had headroom for.
    pub(super) fn take_beyond_range(&mut self, defect: f64) {
        self.beyond_range = if self.has_reaction { defect } else { 0.0 };
    }

    /// Takes a `defect` in proportion to the headroom that is left, and returns what remains. Collective.
    pub(super) fn use_anywhere(&mut self, graph: &Graph, defect: f64) -> f64 {
        let sign = usize::from(defect < 0.0);
        let (headrooms, used) = (&self.headrooms[sign], &mut self.used[sign]);
        let left = Totals::over(graph.halo.owned, |i| ([headrooms[i] * (1.0 - used[i])], []));
        let [headroom] = left.reduce(&graph.halo.comm).sums;
        if headroom <= 0.0 {
            return defect;
        }
        let share = least(defect.abs() / headroom, 1.0);
        used.iter_mut().for_each(|used| *used += share * (1.0 - *used));
        if share < 1.0 { 0.0 } else { defect - headroom.copysign(defect) }
    }
}
