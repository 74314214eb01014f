//! Writes the difference of the high- and low-order states as fluxes F_ij = Q_i − Q_j along the
//! edges of the fine mesh (`eq:Ai`, `eq:LQ`).

use std::rc::Rc;
use std::time::Instant;

use super::cycle::Cycle;
use super::{Bounds, EarlierSolves, Effort};
use crate::error::{Error, Result};
use crate::fem::{Graph, Masses, Pooled};
use crate::parallel::Totals;
use crate::petsc::{self, Options, Start, Task, laplacian_solver};
use crate::simd::vectorised;

pub const NOT_FINITE: &str =
    "the solution is no longer finite; a smaller time.cfl may keep it stable";

/// How closely L Q = A is solved.
#[derive(Clone, Copy)]
pub enum Accuracy {
    /// One multigrid cycle, with no norms.
    OneCycle,
    /// Until the residual is this share of A.
    Residual(f64),
}

impl Accuracy {
    /// About the share of A that one cycle leaves.
    pub const OF_ONE_CYCLE: f64 = 0.3;

    /// The cheaper of the two that meets a user's tolerance.
    pub fn meeting(tolerance: f64) -> Self {
        if tolerance >= Self::OF_ONE_CYCLE { Self::OneCycle } else { Self::Residual(tolerance) }
    }

    fn task(self) -> Result<Task> {
        let mut options = Options { prefix: "limiter_", defaults: Vec::new(), inherits: |_| true };
        let relative_tolerance = match self {
            Self::OneCycle => {
                options.defaults.extend(petsc::ONE_CYCLE);
                // It counts only if the user's options ask for a Krylov method on the coarse graph.
                0.1
            }
            Self::Residual(tolerance) => {
                // A cycle that smooths only on its way up costs half a V-cycle, and needs few more
                // iterations. It is not symmetric, so another method than ours may not bear it.
                if !options.has("ksp_type")? {
                    let cascadic = [("pc_mg_type", c"kaskade"), ("ksp_fcg_mmax", c"1")];
                    options.defaults.extend(cascadic.into_iter().chain([("ksp_type", c"fcg")]));
                }
                options.defaults.push(("ksp_norm_type", c"unpreconditioned"));
                tolerance
            }
        };
        Ok(Task {
            name: "the graph-Poisson solve",
            remedy: "loosen scheme.poisson_tolerance or review the PETSc options",
            options,
            operator: None,
            relative_tolerance,
            // The squares of smaller residuals underflow.
            absolute_tolerance: 1e-140,
        })
    }
}

enum Solver {
    Cycle(Cycle),
    Krylov(petsc::Solver),
}

pub struct GraphPoisson {
    graph: Rc<Graph>,
    solver: Solver,
}

impl GraphPoisson {
    /// Collective.
    pub fn new(graph: Rc<Graph>, accuracy: Accuracy) -> Result<Self> {
        let task = graph.halo.comm.agree(accuracy.task())?;
        let edges = |i| graph.neighbours(i).iter().map(|&j| (j, 1.0));
        let solver = match accuracy {
            Accuracy::OneCycle => Solver::Cycle(Cycle::new(graph.clone(), task)?),
            Accuracy::Residual(_) => Solver::Krylov(laplacian_solver(&graph.halo, edges, task)?),
        };
        Ok(Self { graph, solver })
    }

    /// δ, and whether U^H is out of bounds anywhere. Collective.
    pub fn compare(
        &self,
        masses: &Masses,
        low: &[f64],
        high: &[f64],
        bounds: &Bounds,
    ) -> Result<(f64, bool)> {
        let owned = self.graph.halo.owned;
        let [m, low, high, lower, upper] =
            [&masses.m, low, high, &bounds.lower, &bounds.upper].map(|x| &x[..owned]);
        let totals = Totals::over(owned, |i| {
            ([m[i] * (high[i] - low[i])], [high[i] - upper[i], lower[i] - high[i]])
        });
        let Totals { sums: [difference], maxima: [above, below] } =
            totals.reduce(&self.graph.halo.comm);
        let delta = difference / masses.total;
        if !delta.is_finite() {
            return Err(Error::failure(NOT_FINITE));
        }
        Ok((delta, above > 0.0 || below > 0.0))
    }

    /// V from this rank's Σ_j (1 − ℓ_ij) F_ij. Collective.
    pub fn withhold(
        &self,
        masses: &Masses,
        mut withheld: Pooled,
        high: &[f64],
        delta: f64,
        v: &mut [f64],
    ) {
        self.graph.halo.sum(&mut [&mut withheld]);
        vectorised(
            #[inline(always)]
            || {
                for (((v, high), withheld), m) in
                    v.iter_mut().zip(high).zip(&*withheld).zip(&masses.m)
                {
                    *v = high - delta - withheld / m;
                }
            },
        );
    }

    /// Solves L Q = A with A_i = m_i (U_i^H − U_i^L − δ). A Krylov method starts from the `earlier`
    /// solves, and adds this one to them. Collective.
    pub fn solve(
        &mut self,
        masses: &Masses,
        [low, high]: [&[f64]; 2],
        delta: f64,
        earlier: Option<&mut EarlierSolves>,
        effort: &mut Effort,
    ) -> Result<Pooled> {
        let (start, Graph { halo, pool, .. }, m) = (Instant::now(), &*self.graph, &masses.m);
        let (mut a, mut q) = (pool.take(), pool.take());
        for (((a, m), high), low) in a.iter_mut().zip(m).zip(high).zip(low) {
            *a = m * (high - low - delta);
        }
        effort.iterations += match &mut self.solver {
            Solver::Cycle(cycle) => cycle.solve(&a, &mut q)?,
            Solver::Krylov(solver) => {
                // Where U^H − U^L is nearly δ, rounding leaves A a sum that no Q could meet.
                let [sum] = Totals::over(halo.owned, |i| ([a[i]], [])).reduce(&halo.comm).sums;
                let mean = sum / masses.total;
                a.iter_mut().zip(m).for_each(|(a, m)| *a -= mean * m);
                let iterations = match earlier {
                    Some(earlier) => earlier
                        .extend(&self.graph, a, &mut q, |a, q| solver.solve(a, q, Start::Guess))?,
                    None => solver.solve(&a, &mut q, Start::Zero)?,
                };
                halo.spread(&mut q);
                iterations
            }
        };
        effort.solves += 1;
        effort.seconds += start.elapsed().as_secs_f64();
        Ok(q)
    }
}
