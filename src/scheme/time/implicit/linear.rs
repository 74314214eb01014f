//! A step's linear systems, which PETSc solves by flexible GMRES. That sees the true residual.

use std::rc::Rc;

use super::guess::Solved;
use super::ordering::{banded, downstream};
use super::preconditioner::{Preconditioner, Stage};
use super::subdomain::Subdomain;
use crate::error::Result;
use crate::fem::Space;
use crate::petsc::{Solver, Task};
use crate::scheme::operator::assembled::Assembled;
use crate::scheme::state::Solves;

pub struct Linear {
    space: Rc<Space>,
    subdomain: Subdomain,
    /// Whether its rows are in Cuthill and McKee's order.
    is_banded: bool,
    solver: Solver,
    /// The solver has the matrix times this power of two, which makes the least node's mass about one. PETSc's factors take
    /// any pivot under 2e-14 for zero, whatever the units.
    scale: f64,
    preconditioner: Preconditioner,
    /// Whether that was made for an earlier matrix.
    is_stale: bool,
    /// Whether its multigrid has levels that serve for every matrix.
    pub keeps_levels: bool,
    /// With the present matrix, in this step.
    pub solved: Solved,
    pub cost: Solves,
    /// PETSc's reason, if the last solve has not reached its tolerance.
    pub shortfall: Option<String>,
}

/// All methods are collective.
impl Linear {
    /// With its rows in the order that suits the matrices as they are `assembled`, or that of their flow if it is
    /// `nonlinear`.
    pub fn new(
        space: &Rc<Space>,
        m: &[f64],
        assembled: &Assembled,
        is_nonlinear: bool,
    ) -> Result<Self> {
        let (pattern, owned) = (&assembled.pattern, space.halo.owned);
        let preconditioner = Preconditioner::suited(space, &assembled.exchange, Stage::default());
        let is_banded = assembled.exchange.is_diffusive() && !is_nonlinear;
        let inflows = (!is_banded).then(|| assembled.inflows());
        let order = match &inflows {
            Some(inflows) => downstream(pattern, inflows, owned),
            None => space.comm().agree(banded(pattern, owned))?,
        };
        let (subdomain, matrix) = Subdomain::new(&space.halo, pattern, &order, inflows.as_deref())?;
        let task = Task {
            name: "an implicit step's solve",
            remedy: "review the PETSc options",
            options: preconditioner.options(space, is_banded),
            operator: None,
            relative_tolerance: 0.0,
            absolute_tolerance: 0.0,
        };
        let [lightness] = space.comm().max([m.iter().fold(0.0, |most, m| m.recip().max(most))]);
        Ok(Self {
            scale: 2f64.powi(lightness.log2() as i32),
            space: space.clone(),
            subdomain,
            is_banded,
            solver: Solver::new(&space.halo.comm, matrix, task)?,
            preconditioner,
            is_stale: true,
            solved: Solved::default(),
            keeps_levels: false,
            cost: Solves::default(),
            shortfall: None,
        })
    }

    /// Whether a step's first solve would go as it does after a restart.
    pub fn is_ready_with(&self, preconditioner: Preconditioner) -> bool {
        !self.is_stale && self.preconditioner == preconditioner
    }

    pub fn has_multigrid(&self) -> bool {
        self.preconditioner == Preconditioner::Multigrid
    }

    pub fn forget_solves(&mut self) {
        self.solved = Solved::default();
    }

    /// Makes multigrid's levels for a `matrix` that depends on the case alone, to be kept for those that follow.
    pub fn coarsen(&mut self, matrix: &mut [f64]) -> Result<()> {
        self.renew(Preconditioner::Multigrid)?;
        self.solver.replace(&self.subdomain.routes, (matrix, self.scale), false)?;
        self.keeps_levels = true;
        self.solver.set_up()
    }

    fn renew(&mut self, preconditioner: Preconditioner) -> Result<()> {
        (self.preconditioner, self.keeps_levels) = (preconditioner, false);
        self.solver.renew(preconditioner.options(&self.space, self.is_banded))
    }

    /// Takes on a matrix, and sets a `fresh` preconditioner up for it. Otherwise multigrid is kept, which costs
    /// many solves to make.
    pub fn load(&mut self, matrix: &mut [f64], fresh: Option<Preconditioner>) -> Result<()> {
        self.forget_solves();
        if let Some(fresh) = fresh
            // Levels that an earlier step has left would make a restart differ.
            && (fresh != self.preconditioner || self.has_multigrid() && !self.keeps_levels)
        {
            self.renew(fresh)?;
        }
        self.is_stale = fresh.is_none() && self.has_multigrid();
        self.solver.replace(&self.subdomain.routes, (matrix, self.scale), self.is_stale)
    }

    /// Sets `x` to what leaves about `tolerance` of the right-hand side `b`, whose norm is `size`.
    pub fn solve(&mut self, b: &[f64], size: f64, tolerance: f64, x: &mut [f64]) -> Result<()> {
        let Self { space, subdomain, solver, scale, solved, cost, shortfall, .. } = self;
        let left = solved.guess(space, b, x);
        // Of size one, so that no square overflows or underflows.
        let rhs = subdomain.in_rows(&left, size.recip());
        let mut solution = subdomain.pool().take();
        let attempt = solver.attempt(&rhs, &mut solution, tolerance)?;
        (cost.linear, cost.iterations) = (cost.linear + 1, cost.iterations + attempt.iterations);
        *shortfall = attempt.shortfall;
        if attempt.iterations > 0 {
            let mut added = space.pool().take();
            subdomain.at_nodes(&solution, *scale * size, &mut added);
            space.halo.spread(&mut added);
            x.iter_mut().zip(&*added).for_each(|(x, added)| *x += added);
            solved.open(added, left);
        }
        if attempt.lacks_preconditioner {
            self.is_stale = true;
            self.renew(self.preconditioner)?;
        }
        Ok(())
    }
}
