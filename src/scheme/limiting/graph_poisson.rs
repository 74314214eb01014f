//! Writes the difference of the high- and low-order states as fluxes F_ij = Q_i − Q_j along the
//! edges of the fine mesh (`eq:Ai`, `eq:LQ`).

use std::rc::Rc;
use std::time::Instant;

use super::cycle::Cycle;
use super::guess::Guess;
use super::{Bounds, NOT_FINITE};
use crate::error::{Error, Result};
use crate::fem::Graph;
use crate::parallel::Totals;
use crate::petsc::LaplacianSolver;
use crate::simd::vectorised;

/// What a solve cost.
#[derive(Clone, Copy)]
pub struct Effort {
    pub iterations: u64,
    pub seconds: f64,
}

/// A tolerance this loose, or looser, asks for one cycle and no norms.
pub const ONE_CYCLE: f64 = 0.3;

enum Solver {
    Cycle(Cycle),
    Krylov(LaplacianSolver),
}

pub struct GraphPoisson {
    graph: Rc<Graph>,
    solver: Solver,
    /// Q
    pub q: Vec<f64>,
}

impl GraphPoisson {
    /// Collective.
    pub fn new(graph: Rc<Graph>, tolerance: f64) -> Result<Self> {
        let solver = match tolerance {
            ONE_CYCLE.. => Solver::Cycle(Cycle::new(graph.clone())?),
            _ => Solver::Krylov(LaplacianSolver::new(
                &graph.halo,
                |i| graph.neighbours(i).iter().map(|&j| (j, 1.0)),
                Some(tolerance),
            )?),
        };
        Ok(Self { solver, q: vec![0.0; graph.halo.len], graph })
    }

    /// δ, and whether U^H is out of bounds anywhere. Collective.
    pub fn compare(&self, low: &[f64], high: &[f64], bounds: &Bounds) -> Result<(f64, bool)> {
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

    /// V from this rank's Σ_j (1 − ℓ_ij) F_ij, which is left at zero. Collective.
    pub fn withhold(&self, withheld: &mut [f64], high: &[f64], delta: f64, v: &mut [f64]) {
        self.graph.halo.sum(&mut [withheld]);
        vectorised(
            #[inline(always)]
            || {
                for (((v, high), withheld), m) in
                    v.iter_mut().zip(high).zip(withheld).zip(&self.graph.m)
                {
                    *v = high - delta - std::mem::take(withheld) / m;
                }
            },
        );
    }

    /// Solves L Q = A with A_i = m_i (U_i^H − U_i^L − δ), which `a` receives. Collective.
    pub fn solve(
        &mut self,
        low: &[f64],
        high: &[f64],
        delta: f64,
        a: &mut [f64],
        mut earlier: Option<&mut Guess>,
    ) -> Result<Effort> {
        let start = Instant::now();
        for (((a, m), high), low) in a.iter_mut().zip(&self.graph.m).zip(high).zip(low) {
            *a = m * (high - low - delta);
        }
        let iterations = match &mut self.solver {
            Solver::Cycle(cycle) => cycle.solve(a, &mut self.q)?,
            Solver::Krylov(solver) => {
                // Where U^H − U^L is nearly δ, rounding leaves A a sum that no Q could meet.
                let halo = &self.graph.halo;
                let sum = Totals::over(halo.owned, |i| ([a[i]], [])).reduce(&halo.comm).sums[0];
                let mean = sum / self.graph.measure;
                a.iter_mut().zip(&self.graph.m).for_each(|(a, m)| *a -= mean * m);
                if let Some(earlier) = &mut earlier {
                    earlier.guess(&self.graph.halo, a, &mut self.q);
                }
                let iterations = solver.solve(a, &mut self.q, earlier.is_some())?;
                if let Some(earlier) = earlier {
                    earlier.keep(a, &self.q);
                }
                self.graph.halo.spread(&mut self.q);
                iterations
            }
        };
        Ok(Effort { iterations, seconds: start.elapsed().as_secs_f64() })
    }
}
