//! Writes the difference of the high- and low-order states as fluxes F_ij = Q_i − Q_j along the
//! edges of the fine mesh (`eq:Ai`, `eq:LQ`).

use std::rc::Rc;
use std::time::Instant;

use super::projection::Projection;
use crate::error::Result;
use crate::fem::Graph;
use crate::petsc::LaplacianSolver;

/// What a solve cost.
#[derive(Clone, Copy)]
pub struct Effort {
    pub iterations: u64,
    pub seconds: f64,
}

pub struct GraphPoisson {
    graph: Rc<Graph>,
    solver: LaplacianSolver,
    /// Q
    pub q: Vec<f64>,
}

impl GraphPoisson {
    /// Collective.
    pub fn new(graph: Rc<Graph>, tolerance: f64) -> Result<Self> {
        let solver = LaplacianSolver::new(&graph.halo, |i| graph.neighbours(i), tolerance)?;
        Ok(Self { solver, q: vec![0.0; graph.halo.len], graph })
    }

    /// Solves L Q = A with A_i = m_i (U_i^H − U_i^L − δ), which `a` receives. Collective.
    pub fn solve(
        &mut self,
        low: &[f64],
        high: &[f64],
        delta: f64,
        a: &mut [f64],
        mut earlier: Option<&mut Projection>,
    ) -> Result<Effort> {
        let start = Instant::now();
        for (((a, m), high), low) in a.iter_mut().zip(&self.graph.m).zip(high).zip(low) {
            *a = m * (high - low - delta);
        }
        if let Some(earlier) = &mut earlier {
            earlier.guess(&self.graph.halo, a, &mut self.q);
        }
        let iterations = self.solver.solve(a, &mut self.q, earlier.is_some())?;
        if let Some(earlier) = earlier {
            earlier.keep(a, &self.q);
        }
        self.graph.halo.spread(&mut self.q);
        Ok(Effort { iterations, seconds: start.elapsed().as_secs_f64() })
    }
}
