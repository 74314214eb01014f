//! A step's linear systems, which PETSc solves by flexible GMRES. That sees the true residual.

use std::ffi::CStr;
use std::rc::Rc;

use super::guess::Solved;
use super::ordering::{banded, downstream};
use super::subdomain::Subdomain;
use crate::error::Result;
use crate::fem::Space;
use crate::petsc::{Options, Solver, Task, is_report};
use crate::scheme::operator::assembled::{Assembled, Exchange};

/// A stage that is more than this many times what diffusion takes from node to node gets multigrid. Up to 100, the
/// factors alone were the sooner over a backward-facing step.
const MOST_SPREADING: f64 = 200.0;
/// Elements with at most this many nodes get one level of fill in their factors. That saves a quarter of the time, and
/// longer rows would fill too much memory.
const SHORT_ROWS: usize = 6;
/// The nodes of a rank whose exact factors take about a gigabyte, in 2D and in 3D.
const MOST_FACTORED: [u64; 2] = [600_000, 50_000];

#[derive(Clone, Copy, PartialEq)]
pub enum Preconditioner {
    /// Incomplete factors on each rank, with a little overlap, in the order of the flow.
    Downstream,
    /// The same in Cuthill and McKee's order, where diffusion rules within a cell.
    Banded,
    /// Smoothed aggregation, with such factors as its smoother. Plain aggregates take up to five times the iterations, also
    /// where the flow rules on the coarse levels.
    Multigrid,
    /// For when another has failed: each rank's exact factors, or nearly so if those would be too large.
    Thorough,
}

impl Preconditioner {
    /// For a stage with this `weight`, given how the nodes `exchange`, and a source's `growth`.
    pub fn suited(exchange: &Exchange, weight: f64, growth: f64) -> Self {
        // Multigrid sows its errors where u is zero, so it is the last resort where a source would make them grow.
        let most = MOST_SPREADING * if growth * weight > 0.003 { 100.0 } else { 1.0 };
        match exchange.diffusion.filter(|_| exchange.is_diffusive()) {
            None => Self::Downstream,
            Some([rate, _]) if weight * rate < most => Self::Banded,
            Some(_) => Self::Multigrid,
        }
    }

    /// For rows that are `banded` already, or else in the order of the flow.
    fn options(self, space: &Space, are_banded: bool) -> Options {
        // Names for one rank, and for more.
        let named = |names: [&'static str; 2]| names[usize::from(space.comm().size() > 1)];
        let factors = if space.comm().size() > 1 { c"bjacobi" } else { c"ilu" };
        let mut defaults: Vec<(_, &CStr)> = vec![("ksp_type", c"fgmres"), ("ksp_max_it", c"200")];
        if self == Self::Multigrid {
            defaults.extend([
                ("pc_type", c"gamg"),
                ("pc_gamg_reuse_interpolation", c"true"),
                ("mg_levels_ksp_type", c"richardson"),
                ("mg_levels_ksp_max_it", c"1"),
                ("mg_levels_pc_type", factors),
            ]);
            defaults.extend((space.comm().size() > 1).then_some(("matptap_via", c"allatonce")));
        } else if self == Self::Thorough {
            let nodes = space.global_nodes() / space.comm().size() as u64;
            let is_small = nodes <= MOST_FACTORED[space.dimension - 2];
            defaults.extend([
                ("pc_type", c"bjacobi"),
                ("sub_pc_type", if is_small { c"lu" } else { c"ilu" }),
                ("sub_pc_factor_levels", c"2"),
                ("sub_pc_factor_shift_type", c"nonzero"),
                ("ksp_gmres_restart", c"100"),
            ]);
        } else {
            let has_short_rows = space.element.basis.len() <= SHORT_ROWS;
            defaults.extend([
                ("pc_type", factors),
                (
                    named(["pc_factor_levels", "sub_pc_factor_levels"]),
                    if has_short_rows { c"1" } else { c"0" },
                ),
            ]);
            let order = named(["pc_factor_mat_ordering_type", "sub_pc_factor_mat_ordering_type"]);
            defaults.extend((self == Self::Banded && !are_banded).then_some((order, c"rcm")));
        }
        // An option without the prefix is meant for the limiter's symmetric problem.
        Options { prefix: "implicit_", defaults, inherits: is_report }
    }
}

/// What the solves have cost.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub solves: u64,
    pub iterations: u64,
}

pub struct Linear {
    space: Rc<Space>,
    subdomain: Subdomain,
    /// Whether its rows are in Cuthill and McKee's order.
    is_banded: bool,
    solver: Solver,
    preconditioner: Preconditioner,
    /// Whether that was made for an earlier matrix.
    is_stale: bool,
    /// Whether its multigrid has levels that serve for every matrix.
    pub keeps_levels: bool,
    /// With the present matrix, in this step.
    pub solved: Solved,
    pub cost: Cost,
    /// PETSc's reason, if the last solve has not reached its tolerance.
    pub shortfall: Option<String>,
}

/// All methods are collective.
impl Linear {
    /// With its rows in the order that suits the matrices as they are `assembled`, or that of their flow if it is
    /// `nonlinear`.
    pub fn new(space: &Rc<Space>, assembled: &Assembled, is_nonlinear: bool) -> Result<Self> {
        let (pattern, owned) = (&assembled.pattern, space.halo.owned);
        let preconditioner = Preconditioner::suited(&assembled.exchange, 0.0, 0.0);
        let is_banded = assembled.exchange.is_diffusive() && !is_nonlinear;
        let inflows = (!is_banded).then(|| assembled.inflows());
        let order = match &inflows {
            Some(inflows) => downstream(pattern, inflows, owned),
            None => space.comm().agree(banded(pattern, owned))?,
        };
        let (subdomain, matrix) = Subdomain::new(&space.halo, pattern, &order, inflows.as_deref())?;
        let task = Task {
            name: "an implicit step's solve",
            cure: "review the PETSc options",
            options: preconditioner.options(space, is_banded),
            operator: None,
            relative_tolerance: 0.0,
            absolute_tolerance: 0.0,
        };
        Ok(Self {
            space: space.clone(),
            subdomain,
            is_banded,
            solver: Solver::new(&space.halo.comm, matrix, task)?,
            preconditioner,
            is_stale: true,
            solved: Solved::default(),
            keeps_levels: false,
            cost: Cost::default(),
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
    pub fn coarsen(&mut self, matrix: &mut Vec<f64>) -> Result<()> {
        self.renew(Preconditioner::Multigrid)?;
        self.subdomain.with_terms(matrix, |terms| self.solver.replace(terms, false))?;
        self.keeps_levels = true;
        self.solver.set_up()
    }

    fn renew(&mut self, preconditioner: Preconditioner) -> Result<()> {
        (self.preconditioner, self.keeps_levels) = (preconditioner, false);
        self.solver.renew(preconditioner.options(&self.space, self.is_banded))
    }

    /// Takes on a matrix, and sets a `fresh` preconditioner up for it. Otherwise multigrid is kept, which costs
    /// many solves to make.
    pub fn load(&mut self, matrix: &mut Vec<f64>, fresh: Option<Preconditioner>) -> Result<()> {
        self.forget_solves();
        if let Some(fresh) = fresh
            // Levels that an earlier step has left would make a restart differ.
            && (fresh != self.preconditioner || self.has_multigrid() && !self.keeps_levels)
        {
            self.renew(fresh)?;
        }
        self.is_stale = fresh.is_none() && self.has_multigrid();
        self.subdomain.with_terms(matrix, |terms| self.solver.replace(terms, self.is_stale))
    }

    /// Sets `x` to what leaves about `tolerance` of the right-hand side `b`, whose norm is `size`.
    pub fn solve(&mut self, b: &[f64], size: f64, tolerance: f64, x: &mut [f64]) -> Result<()> {
        let Self { space, subdomain, solver, solved, cost, shortfall, .. } = self;
        let left = solved.guess(space, b, x);
        // Of size one, so that no square overflows or underflows.
        let rhs = subdomain.in_rows(&left, size.recip());
        let mut solution = subdomain.pool().take();
        let attempt = solver.attempt(&rhs, &mut solution, tolerance)?;
        *cost = Cost { solves: cost.solves + 1, iterations: cost.iterations + attempt.iterations };
        *shortfall = attempt.shortfall;
        if attempt.iterations > 0 {
            let mut added = space.pool().take();
            subdomain.at_nodes(&solution, size, &mut added);
            space.halo.spread(&mut added);
            x.iter_mut().zip(&*added).for_each(|(x, added)| *x += added);
            solved.open(added, left);
        }
        Ok(())
    }
}
