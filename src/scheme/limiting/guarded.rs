//! Zalesak's limiter, at the nodes that need it.
//!
//! It gives V_i = U_i^H − Σ_j (1 − ℓ_ij) F_ij / m_i, so V is U^H wherever no edge is cut, and only
//! the edges that are cut need a visit. Guarding every node would cost the order, since F is not
//! local: it passes through nodes with little headroom whose U^H is fine.

use std::rc::Rc;

use super::graph_poisson::GraphPoisson;
use super::{Accuracy, Bounds, Effort};
use crate::error::Result;
use crate::fem::{Graph, Masses, Pooled};
use crate::simd::{greatest, least};

pub struct GuardedLimiter {
    graph: Rc<Graph>,
    poisson: GraphPoisson,
    /// The nodes where U^H is out of bounds. They are few.
    guarded: Vec<u32>,
    is_guarded: Vec<bool>,
}

impl GuardedLimiter {
    /// Collective.
    pub fn new(graph: Rc<Graph>, accuracy: Accuracy) -> Result<Self> {
        let (poisson, nodes) = (GraphPoisson::new(graph.clone(), accuracy)?, graph.halo.len);
        Ok(Self {
            graph,
            poisson,
            guarded: Vec::with_capacity(nodes.min(20_000).max(nodes / 8)),
            is_guarded: vec![false; nodes],
        })
    }

    /// V, which may still be a little out of bounds. If no node of U^H is, there is no Poisson solve.
    /// Collective.
    pub fn limit(
        &mut self,
        masses: &Masses,
        low: &[f64],
        high: &[f64],
        bounds: &Bounds,
        effort: &mut Effort,
    ) -> Result<Pooled> {
        let (delta, any_out_of_bounds) = self.poisson.compare(masses, low, high, bounds)?;
        if !any_out_of_bounds {
            return Ok(self.graph.pool.copy_of(high));
        }
        let q = self.poisson.solve(masses, [low, high], delta, None, effort)?;
        self.guard(high, bounds);
        let (withheld, mut v) =
            (self.zalesak(&masses.m, &q, [low, high], bounds), self.graph.pool.take());
        self.poisson.withhold(masses, withheld, high, 0.0, &mut v);
        for i in self.guarded.drain(..) {
            self.is_guarded[i as usize] = false;
        }
        Ok(v)
    }

    fn guard(&mut self, high: &[f64], bounds: &Bounds) {
        for (i, ((high, lower), upper)) in
            high.iter().zip(&*bounds.lower).zip(&*bounds.upper).enumerate()
        {
            if (high < lower) | (high > upper) {
                self.is_guarded[i] = true;
                self.guarded.push(i as u32);
            }
        }
    }

    /// This rank's Σ_j (1 − ℓ_ij) F_ij. A node cuts no more than it is out of bounds: a full cut
    /// would jump as a node crosses its bound, and turn the least difference between two runs into noise.
    fn zalesak(&self, m: &[f64], q: &[f64], [low, high]: [&[f64]; 2], bounds: &Bounds) -> Pooled {
        let graph = &*self.graph;
        // 1 − R^+ and 1 − R^−
        let [mut cut_in, mut cut_out, mut withheld] = [(); 3].map(|()| graph.pool.zeros());
        let guarded = || self.guarded.iter().map(|&i| i as usize);
        for i in guarded() {
            let fluxes = graph.neighbours(i).iter().map(|&j| q[i] - q[j as usize]);
            (cut_in[i], cut_out[i]) = fluxes.fold((0.0, 0.0), |(p_in, p_out), f| {
                (p_in + greatest(f, 0.0), p_out - least(f, 0.0))
            });
        }
        graph.halo.sum(&mut [&mut cut_in, &mut cut_out]);
        for i in guarded() {
            let (m_i, above, below) = (m[i], high[i] - bounds.upper[i], bounds.lower[i] - high[i]);
            let cut = |p: f64, headroom: f64, excess: f64| {
                if p > 0.0 {
                    (least(p - m_i * headroom, m_i * excess) / p).clamp(0.0, 1.0)
                } else {
                    0.0
                }
            };
            cut_in[i] = cut(cut_in[i], bounds.upper[i] - low[i], above);
            cut_out[i] = cut(cut_out[i], low[i] - bounds.lower[i], below);
        }
        for i in guarded() {
            for j in graph.neighbours(i).iter().map(|&j| j as usize) {
                let f_ij = q[i] - q[j];
                let cut = greatest(f_ij, 0.0) * greatest(cut_in[i], cut_out[j])
                    + least(f_ij, 0.0) * greatest(cut_out[i], cut_in[j]);
                withheld[i] += cut;
                // A guarded neighbour takes its end of the edge in its own turn.
                withheld[j] -= if self.is_guarded[j] { 0.0 } else { cut };
            }
        }
        withheld
    }
}
