//! The paper's convex limiter (`eq:lij`), at every node.
//!
//! It gives V_i = U_i^H − δ − Σ_j (1 − ℓ_ij) F_ij / m_i. That is `eq:lijAij` plus the remainder
//! (A − LQ)_i / m_i of an inexact solve.

use std::rc::Rc;

use super::graph_poisson::GraphPoisson;
use super::{Accuracy, Bounds, EarlierSolves, Effort};
use crate::error::Result;
use crate::fem::{Graph, Masses, Pooled};
use crate::simd::{greatest, least};

pub struct ConvexLimiter {
    graph: Rc<Graph>,
    poisson: GraphPoisson,
    /// 1/λ_j(i): a node's mass is shared evenly among so many edges.
    degrees: Vec<f64>,
}

impl ConvexLimiter {
    /// Collective.
    pub fn new(graph: Rc<Graph>, accuracy: Accuracy) -> Result<Self> {
        let degrees = graph.degrees();
        Ok(Self { poisson: GraphPoisson::new(graph.clone(), accuracy)?, graph, degrees })
    }

    /// Collective.
    pub fn limit(
        &mut self,
        masses: &Masses,
        low: &[f64],
        high: &[f64],
        bounds: &Bounds,
        earlier: &mut EarlierSolves,
        effort: &mut Effort,
    ) -> Result<Pooled> {
        let (delta, _) = self.poisson.compare(masses, low, high, bounds)?;
        let q = &*self.poisson.solve(masses, [low, high], delta, Some(earlier), effort)?;
        let graph = &*self.graph;

        // θ_ij |F_ij| may not exceed λ_j(i) m_i times the headroom between U_i^L and its bound.
        let [inward, outward] = &mut [(); 2].map(|()| graph.pool.take());
        let (inward, outward) = (&mut **inward, &mut **outward);
        for (i, (m, degree)) in masses.m.iter().zip(&self.degrees).enumerate() {
            let share = m / degree;
            inward[i] = share * greatest(bounds.upper[i] - low[i], 0.0);
            outward[i] = share * greatest(low[i] - bounds.lower[i], 0.0);
        }
        let (mut withheld, mut v) = (graph.pool.take(), graph.pool.take());
        for (i, withheld) in withheld.iter_mut().enumerate() {
            let cut = |&j: &u32| {
                let (j, f_ij) = (j as usize, q[i] - q[j as usize]);
                f_ij - greatest(
                    least(f_ij, least(inward[i], outward[j])),
                    -least(outward[i], inward[j]),
                )
            };
            *withheld = graph.neighbours(i).iter().map(cut).sum();
        }
        self.poisson.withhold(masses, withheld, high, delta, &mut v);
        Ok(v)
    }
}
