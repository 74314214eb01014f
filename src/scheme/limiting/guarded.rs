//! Zalesak's limiter, at the nodes that need it.
//!
//! It gives V_i = U_i^H − Σ_j (1 − ℓ_ij) F_ij / m_i, so V is U^H wherever no edge is cut, and only
//! the edges that are cut need a visit. Guarding every node would cost the order, since F is not
//! local: it passes through nodes with little room whose U^H is fine.

use std::rc::Rc;

use super::Bounds;
use super::graph_poisson::{Effort, GraphPoisson};
use crate::error::Result;
use crate::fem::Graph;
use crate::simd::{greatest, least};

pub struct GuardedLimiter {
    graph: Rc<Graph>,
    poisson: GraphPoisson,
    /// The guarded nodes, each with how far it has been above and below its bounds. They are few.
    guarded: Vec<(u32, [f64; 2])>,
    is_guarded: Vec<bool>,
}

impl GuardedLimiter {
    /// Collective.
    pub fn new(graph: Rc<Graph>, poisson_tolerance: f64) -> Result<Self> {
        let (poisson, nodes) =
            (GraphPoisson::new(graph.clone(), poisson_tolerance)?, graph.halo.len);
        Ok(Self {
            graph,
            poisson,
            guarded: Vec::with_capacity(nodes.min(20_000).max(nodes / 8)),
            is_guarded: vec![false; nodes],
        })
    }

    /// V may still be a little out of bounds. If no node is, there is no Poisson solve. It overwrites
    /// the nodal vectors of `work`. Collective.
    pub fn limit(
        &mut self,
        low: &[f64],
        high: &[f64],
        bounds: &Bounds,
        mut work: [&mut [f64]; 3],
        v: &mut [f64],
    ) -> Result<Option<Effort>> {
        let (delta, any_out_of_bounds) = self.poisson.compare(low, high, bounds)?;
        let effort =
            any_out_of_bounds.then(|| self.poisson.solve(low, high, delta, v, None)).transpose()?;
        v.copy_from_slice(high);
        if any_out_of_bounds {
            work.iter_mut().for_each(|vector| vector.fill(0.0));
            for _ in 0..2 {
                self.guard(v, bounds);
                self.zalesak(low, bounds, &mut work);
                self.poisson.withhold(work[2], high, 0.0, v);
            }
        }
        for (i, _) in self.guarded.drain(..) {
            self.is_guarded[i as usize] = false;
        }
        Ok(effort)
    }

    /// Guards the nodes where `v` is out of bounds.
    fn guard(&mut self, v: &[f64], bounds: &Bounds) {
        for (i, ((v, lower), upper)) in v.iter().zip(&bounds.lower).zip(&bounds.upper).enumerate() {
            if (v < lower) | (v > upper) && !std::mem::replace(&mut self.is_guarded[i], true) {
                self.guarded.push((i as u32, [0.0; 2]));
            }
        }
        for (i, [above, below]) in &mut self.guarded {
            let i = *i as usize;
            *above += greatest(v[i] - bounds.upper[i], 0.0);
            *below += greatest(bounds.lower[i] - v[i], 0.0);
        }
    }

    /// Fills 1 − R^+ and 1 − R^− at the guarded nodes, and Σ_j (1 − ℓ_ij) F_ij. A node cuts no more than it
    /// has been out of bounds: a full cut would jump as a node crosses its bound, and turn the least
    /// difference between two runs into noise.
    fn zalesak(
        &self,
        low: &[f64],
        bounds: &Bounds,
        [cut_in, cut_out, withheld]: &mut [&mut [f64]; 3],
    ) {
        let (graph, q) = (&*self.graph, &self.poisson.q);
        let guarded = || self.guarded.iter().map(|&(i, _)| i as usize);
        for i in guarded() {
            let fluxes = graph.neighbours(i).iter().map(|&j| q[i] - q[j as usize]);
            (cut_in[i], cut_out[i]) = fluxes.fold((0.0, 0.0), |(p_in, p_out), f| {
                (p_in + greatest(f, 0.0), p_out - least(f, 0.0))
            });
        }
        graph.halo.sum(&mut [cut_in, cut_out]);
        for &(i, [above, below]) in &self.guarded {
            let (i, m_i) = (i as usize, graph.m[i as usize]);
            let cut = |p: f64, room: f64, excess: f64| {
                if p > 0.0 {
                    (least(p - m_i * room, m_i * excess) / p).clamp(0.0, 1.0)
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
    }
}
