//! The paper's convex limiter (`eq:lij`), at every node.
//!
//! It gives V_i = U_i^H − δ − Σ_j (1 − ℓ_ij) F_ij / m_i. That is `eq:lijAij` plus the remainder
//! (A − LQ)_i / m_i of an inexact solve.

use std::rc::Rc;

use super::Bounds;
use super::graph_poisson::{Effort, GraphPoisson};
use super::guess::Guess;
use crate::error::Result;
use crate::fem::Graph;
use crate::simd::{greatest, least};

pub struct ConvexLimiter {
    graph: Rc<Graph>,
    poisson: GraphPoisson,
    /// The most that a node takes in along one edge, and gives out.
    allowance: [Vec<f64>; 2],
    /// Σ_j (1 − ℓ_ij) F_ij
    withheld: Vec<f64>,
    earlier: Guess,
}

impl ConvexLimiter {
    /// Collective.
    pub fn new(graph: Rc<Graph>, poisson_tolerance: f64) -> Result<Self> {
        let (poisson, nodes) =
            (GraphPoisson::new(graph.clone(), poisson_tolerance)?, graph.halo.len);
        Ok(Self {
            graph,
            poisson,
            allowance: [vec![0.0; nodes], vec![0.0; nodes]],
            withheld: vec![0.0; nodes],
            earlier: Guess::new(nodes),
        })
    }

    /// Forgets the earlier solves, so that a step depends on the state alone.
    pub fn begin_step(&mut self) {
        self.earlier.clear();
    }

    /// Collective.
    pub fn limit(
        &mut self,
        low: &[f64],
        high: &[f64],
        bounds: &Bounds,
        v: &mut [f64],
    ) -> Result<Effort> {
        let (delta, _) = self.poisson.compare(low, high, bounds)?;
        let effort = self.poisson.solve(low, high, delta, v, Some(&mut self.earlier))?;
        let (graph, q) = (&*self.graph, &self.poisson.q);

        // θ_ij |F_ij| may not exceed λ_j(i) m_i times the room between U_i^L and its bound.
        let [inward, outward] = &mut self.allowance;
        inward
            .iter_mut()
            .enumerate()
            .for_each(|(i, count)| *count = graph.neighbours(i).len() as f64);
        graph.halo.sum(&mut [inward]);
        for i in 0..graph.halo.len {
            let share = graph.m[i] / inward[i];
            inward[i] = share * greatest(bounds.upper[i] - low[i], 0.0);
            outward[i] = share * greatest(low[i] - bounds.lower[i], 0.0);
        }
        for (i, withheld) in self.withheld.iter_mut().enumerate() {
            let cut = |&j: &u32| {
                let (j, f_ij) = (j as usize, q[i] - q[j as usize]);
                f_ij - greatest(
                    least(f_ij, least(inward[i], outward[j])),
                    -least(outward[i], inward[j]),
                )
            };
            *withheld = graph.neighbours(i).iter().map(cut).sum();
        }
        self.poisson.withhold(&mut self.withheld, high, delta, v);
        Ok(effort)
    }
}
