//! A step's linear systems, which PETSc solves by flexible GMRES. That sees the true residual.

use std::ffi::CStr;
use std::rc::Rc;

use crate::error::Result;
use crate::fem::{Pattern, Space};
use crate::petsc::{Matrix, Options, Solver, Start, Task, is_report};
use crate::scheme::limiting::EarlierSolves;

/// A stage that is more than this many times what diffusion takes from node to node gets multigrid. Up to 100, the
/// factors alone were the sooner over a backward-facing step.
const MOST_SPREADING: f64 = 200.0;
/// Below this, the flow does not yet rule on a mesh that is fifty times as coarse.
const SMOOTHING_PECLET: f64 = 0.02;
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
    /// Multigrid with such factors as its smoother. Its plain aggregates keep a coarse flow upwinded.
    Aggregates,
    /// The same with smoothed aggregates, where diffusion rules on all scales.
    SmoothedAggregates,
    /// For when another has failed: each rank's exact factors, or nearly so if those would be too large.
    Thorough,
}

impl Preconditioner {
    /// For a stage with this `weight`, given the typical rate of `diffusion` and Péclet number, and a source's `growth`.
    pub fn suited(diffusion: Option<[f64; 2]>, weight: f64, growth: f64) -> Self {
        let Some([rate, peclet]) = diffusion else { return Self::Downstream };
        // Multigrid sows its errors where u is zero, so it is the last resort where a source would make them grow.
        let most = MOST_SPREADING * if growth * weight > 0.003 { 100.0 } else { 1.0 };
        match peclet {
            _ if peclet > 1.0 => Self::Downstream,
            _ if weight * rate < most => Self::Banded,
            _ if peclet > SMOOTHING_PECLET => Self::Aggregates,
            _ => Self::SmoothedAggregates,
        }
    }

    pub fn is_multigrid(self) -> bool {
        matches!(self, Self::Aggregates | Self::SmoothedAggregates)
    }

    fn options(self, space: &Space) -> Options {
        // Names for one rank, and for more.
        let named = |names: [&'static str; 2]| names[usize::from(space.comm().size() > 1)];
        let factors = if space.comm().size() > 1 { c"asm" } else { c"ilu" };
        let mut defaults: Vec<(_, &CStr)> = vec![("ksp_type", c"fgmres"), ("ksp_max_it", c"200")];
        if self.is_multigrid() {
            defaults.extend([
                ("pc_type", c"gamg"),
                ("pc_gamg_agg_nsmooths", if self == Self::Aggregates { c"0" } else { c"1" }),
                // What an earlier matrix has left would make a restart differ.
                ("pc_gamg_reuse_interpolation", c"false"),
                ("mg_levels_ksp_type", c"richardson"),
                ("mg_levels_ksp_max_it", c"1"),
                ("mg_levels_pc_type", factors),
            ]);
            defaults.extend((space.comm().size() > 1).then_some(("matptap_via", c"allatonce")));
        } else if self == Self::Thorough {
            let nodes = space.global_nodes() / space.comm().size() as u64;
            let is_small = nodes <= MOST_FACTORED[space.dimension - 2];
            defaults.extend([
                ("pc_type", c"asm"),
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
            defaults.extend((self == Self::Banded).then_some((order, c"rcm")));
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
    /// Each owned node's place among this rank's rows.
    places: Vec<u32>,
    solver: Solver,
    preconditioner: Preconditioner,
    /// Whether that was made for an earlier matrix.
    is_stale: bool,
    /// With the present matrix, in this step.
    earlier: EarlierSolves,
    pub cost: Cost,
    /// PETSc's reason, if the last solve has not reached its tolerance.
    pub shortfall: Option<String>,
}

/// All methods are collective.
impl Linear {
    pub fn new(space: &Rc<Space>, pattern: &Pattern, places: Vec<u32>) -> Result<Self> {
        let matrix = space.comm().agree(Matrix::of_pairs(&space.halo, &places, pattern.pairs()))?;
        let preconditioner = Preconditioner::Downstream;
        let task = Task {
            name: "an implicit step's solve",
            cure: "review the PETSc options",
            options: preconditioner.options(space),
            operator: None,
            relative_tolerance: 0.0,
            absolute_tolerance: 0.0,
        };
        Ok(Self {
            space: space.clone(),
            places,
            solver: Solver::new(&space.halo, matrix, task)?,
            preconditioner,
            is_stale: true,
            earlier: EarlierSolves::default(),
            cost: Cost::default(),
            shortfall: None,
        })
    }

    /// Whether a step's first solve would go as it does after a restart.
    pub fn is_ready_with(&self, preconditioner: Preconditioner) -> bool {
        !self.is_stale && self.preconditioner == preconditioner
    }

    pub fn has_multigrid(&self) -> bool {
        self.preconditioner.is_multigrid()
    }

    pub fn forget_solves(&mut self) {
        self.earlier = EarlierSolves::default();
    }

    /// Takes on a matrix, and sets a `fresh` preconditioner up for it. Otherwise multigrid is kept, which costs
    /// many solves to make.
    pub fn load(&mut self, matrix: &[f64], fresh: Option<Preconditioner>) -> Result<()> {
        self.forget_solves();
        if let Some(fresh) = fresh
            && (fresh.is_multigrid() || fresh != self.preconditioner)
        {
            self.solver.renew(fresh.options(&self.space))?;
            self.preconditioner = fresh;
        }
        self.is_stale = fresh.is_none() && self.preconditioner.is_multigrid();
        self.solver.replace(matrix, self.is_stale)
    }

    /// Sets `x` to what leaves about `tolerance` of the right-hand side `b`, whose norm is `size`.
    pub fn solve(&mut self, b: &[f64], size: f64, tolerance: f64, x: &mut [f64]) -> Result<()> {
        let Self { space, places, solver, earlier, cost, shortfall, .. } = self;
        let [mut rhs, mut solution] = [(); 2].map(|()| space.pool().zeros());
        // Of size one, so that no square overflows or underflows.
        let scale = size.recip();
        places.iter().zip(b).for_each(|(&place, b)| rhs[place as usize] = scale * b);
        let start = if earlier.is_empty() { Start::Zero } else { Start::Guess };
        let attempt = earlier.extend(&space.graph, rhs, &mut solution, |b, x| {
            solver.attempt(b, x, start, tolerance)
        })?;
        *cost = Cost { solves: cost.solves + 1, iterations: cost.iterations + attempt.iterations };
        *shortfall = attempt.shortfall;
        x.iter_mut().zip(&*places).for_each(|(x, &place)| *x = size * solution[place as usize]);
        space.halo.spread(x);
        Ok(())
    }
}
