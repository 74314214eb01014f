//! Limits one Runge-Kutta stage as the paper does (`alg:rv_graph_poisson_limiter`): at every node, within
//! the relaxed bounds, and to the lumped mass of the high-order state.

use std::rc::Rc;

use super::convex::ConvexLimiter;
use super::redistribution::redistribute;
use super::{Accuracy, Bounds, EarlierSolves, Effort};
use crate::error::Result;
use crate::fem::{Graph, Masses, Pooled, Space};
use crate::parallel::Totals;

pub struct StageLimiter {
    graph: Rc<Graph>,
    limiter: ConvexLimiter,
    /// C_rel r_i
    relaxation: Vec<f64>,
}

impl StageLimiter {
    /// Collective.
    pub fn new(space: &Space, masses: &Masses, accuracy: Accuracy, c_rel: f64) -> Result<Self> {
        Ok(Self {
            graph: space.graph.clone(),
            limiter: ConvexLimiter::new(space.graph.clone(), accuracy)?,
            relaxation: Bounds::relaxation(masses, space.dimension, c_rel),
        })
    }

    /// The bounded state, for U^L and U^H that came from the stage `u`. Collective.
    pub fn limit(
        &mut self,
        masses: &Masses,
        u: &[f64],
        [low, high]: [&[f64]; 2],
        mut bounds: Bounds,
        earlier: &mut EarlierSolves,
        effort: &mut Effort,
    ) -> Result<Pooled> {
        let graph = &*self.graph;
        bounds.relax(&self.relaxation, 1.0);
        let mut v = self.limiter.limit(masses, low, high, &bounds, earlier, effort)?;
        bounds.clip(&mut v);
        let [m, ours, theirs] = [&masses.m[..], &v, high].map(|x| &x[..graph.halo.owned]);
        let [defect] = Totals::over(m.len(), |i| ([m[i] * (theirs[i] - ours[i])], []))
            .reduce(&graph.halo.comm)
            .sums;
        redistribute(graph, &masses.m, defect, bounds, None, &mut v);
        (effort.clipped, effort.left_over) =
            (effort.clipped + defect.abs(), effort.left_over + defect.abs());
        effort.compare(graph, masses, u, high, &v);
        Ok(v)
    }
}
