//! Limits the graph-Poisson fluxes, so that a high-order state keeps within bounds.
//!
//! The convex limiter gives V_i = U_i^H − δ − Σ_j (1 − ℓ_ij) F_ij / m_i. That is `eq:lijAij` plus
//! the remainder (A − LQ)_i / m_i of an inexact solve. The guarded one leaves out δ, so that V is
//! U^H wherever no edge is cut, and only the edges that are cut need a visit.

use std::rc::Rc;

use super::graph_poisson::{Effort, GraphPoisson};
use super::projection::Projection;
use crate::error::{Error, Result};
use crate::fem::Graph;
use crate::parallel::Totals;
use crate::simd::{greatest, least, vectorised};

#[derive(Clone)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    /// Bounds that hold no value yet.
    pub fn empty(nodes: usize) -> Self {
        Self { lower: vec![f64::INFINITY; nodes], upper: vec![f64::NEG_INFINITY; nodes] }
    }

    pub fn clear(&mut self) {
        self.lower.fill(f64::INFINITY);
        self.upper.fill(f64::NEG_INFINITY);
    }

    pub fn include(&mut self, other: &Self) {
        self.lower.iter_mut().zip(&other.lower).for_each(|(own, &other)| *own = least(*own, other));
        self.upper
            .iter_mut()
            .zip(&other.upper)
            .for_each(|(own, &other)| *own = greatest(*own, other));
    }

    /// Moves each bound outward by `scale · r_i`.
    pub fn relax(&mut self, r: &[f64], scale: f64) {
        for ((lower, upper), r) in self.lower.iter_mut().zip(&mut self.upper).zip(r) {
            (*lower, *upper) = (*lower - scale * r, *upper + scale * r);
        }
    }
}

pub struct FluxLimiter {
    graph: Rc<Graph>,
    poisson: GraphPoisson,
    /// What each node allows of the fluxes into it and out of it; each limiter says in what form.
    allowance: [Vec<f64>; 2],
    /// Σ_j (1 − ℓ_ij) F_ij
    withheld: Vec<f64>,
    /// The guarded nodes, each with how far it has been above and below its bounds.
    guarded: Vec<(u32, [f64; 2])>,
    is_guarded: Vec<bool>,
}

impl FluxLimiter {
    /// Collective.
    pub fn new(graph: Rc<Graph>, poisson_tolerance: f64) -> Result<Self> {
        let (poisson, nodes) =
            (GraphPoisson::new(graph.clone(), poisson_tolerance)?, graph.halo.len);
        Ok(Self {
            graph,
            poisson,
            allowance: [vec![0.0; nodes], vec![0.0; nodes]],
            withheld: vec![0.0; nodes],
            guarded: Vec::with_capacity(nodes),
            is_guarded: vec![false; nodes],
        })
    }

    /// The paper's convex limiter (`eq:lij`), at every node. Collective.
    pub fn convex(
        &mut self,
        low: &[f64],
        high: &[f64],
        bounds: &Bounds,
        earlier: &mut Projection,
        v: &mut [f64],
    ) -> Result<Effort> {
        let (delta, _) = self.compare(low, high, bounds)?;
        let effort = self.poisson.solve(low, high, delta, v, Some(earlier))?;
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
        self.allowance.iter_mut().for_each(|allowance| allowance.fill(0.0));
        self.withhold(high, delta, v);
        Ok(effort)
    }

    /// Zalesak's limiter, at the nodes that need it. Guarding every node would cost the order,
    /// since F is not local: it passes through nodes with little room whose U^H is fine. V may
    /// still be a little out of bounds. If no node is, there is no Poisson solve. Collective.
    pub fn guarded(
        &mut self,
        low: &[f64],
        high: &[f64],
        bounds: &Bounds,
        v: &mut [f64],
    ) -> Result<Option<Effort>> {
        let (delta, any_out_of_bounds) = self.compare(low, high, bounds)?;
        let effort =
            any_out_of_bounds.then(|| self.poisson.solve(low, high, delta, v, None)).transpose()?;
        v.copy_from_slice(high);
        if any_out_of_bounds {
            for _ in 0..2 {
                self.guard(v, bounds);
                self.zalesak(low, bounds);
                self.withhold(high, 0.0, v);
            }
        }
        for i in self.guarded.drain(..).map(|(i, _)| i as usize) {
            (self.is_guarded[i], self.allowance[0][i], self.allowance[1][i]) = (false, 0.0, 0.0);
        }
        Ok(effort)
    }

    /// δ, and whether U^H is out of bounds anywhere.
    fn compare(&self, low: &[f64], high: &[f64], bounds: &Bounds) -> Result<(f64, bool)> {
        let owned = self.graph.halo.owned;
        let [m, low, high, lower, upper] =
            [&self.graph.m, low, high, &bounds.lower, &bounds.upper].map(|x| &x[..owned]);
        let totals = Totals::over(owned, |i| {
            ([m[i] * (high[i] - low[i])], [high[i] - upper[i], lower[i] - high[i]])
        });
        let Totals { sums: [difference], maxima: [above, below] } =
            totals.reduce(&self.graph.halo.comm);
        let delta = difference / self.graph.measure;
        if !delta.is_finite() {
            return Err(Error::failure(NOT_FINITE));
        }
        Ok((delta, above > 0.0 || below > 0.0))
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

    /// Fills `withheld`. The allowances are 1 − R^+ and 1 − R^−, and so zero where unguarded. A
    /// node cuts no more than it has been out of bounds: a full cut would jump as a node crosses
    /// its bound, and turn the least difference between two runs into noise.
    fn zalesak(&mut self, low: &[f64], bounds: &Bounds) {
        let (graph, q, [cut_in, cut_out]) = (&*self.graph, &self.poisson.q, &mut self.allowance);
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
                self.withheld[i] += cut;
                // A guarded neighbour takes its end of the edge in its own turn.
                self.withheld[j] -= if self.is_guarded[j] { 0.0 } else { cut };
            }
        }
    }

    /// V from `withheld`, which is left at zero.
    fn withhold(&mut self, high: &[f64], delta: f64, v: &mut [f64]) {
        self.graph.halo.sum(&mut [&mut self.withheld]);
        vectorised(
            #[inline(always)]
            || {
                for (((v, high), withheld), m) in
                    v.iter_mut().zip(high).zip(&mut self.withheld).zip(&self.graph.m)
                {
                    *v = high - delta - std::mem::take(withheld) / m;
                }
            },
        );
    }
}

pub const NOT_FINITE: &str =
    "the solution is no longer finite; a smaller time.cfl may keep it stable";
