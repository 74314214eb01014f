//! A distributed graph Laplacian, solved by KSP with GAMG.
//!
//! PETSc is not told of the constants in the null space: it would take them off at every smoothing,
//! with a reduction each time. Only differences of a solution matter, and the coarsest solve is an SVD.

use std::ffi::CStr;
use std::ptr::{null, null_mut};

use super::sys::{self, PetscInt};
use super::{Defaults, abandon, check};
use crate::error::{Error, Result, refuse};
use crate::parallel::Halo;

/// The true residual, and the cheapest levels that keep the iteration count flat under refinement.
const DEFAULTS: [(&CStr, &CStr); 7] = [
    (c"-ksp_norm_type", c"unpreconditioned"),
    (c"-pc_type", c"gamg"),
    (c"-pc_gamg_aggressive_coarsening", c"0"),
    (c"-mg_levels_ksp_max_it", c"1"),
    (c"-mg_levels_ksp_type", c"richardson"),
    (c"-mg_levels_pc_type", c"sor"),
    // The coarsest matrix is singular too.
    (c"-mg_coarse_sub_pc_type", c"svd"),
];
const MAX_ITERATIONS: PetscInt = 500;

pub struct LaplacianSolver {
    matrix: sys::Mat,
    ksp: sys::KSP,
    rhs: sys::Vec,
    solution: sys::Vec,
    owned: usize,
}

impl LaplacianSolver {
    /// `edges(i)` lists the far ends of node i's edges with their weights. A rank lists an edge at
    /// both its ends, and the ranks' weights add up. An edge from a node to itself ties it to zero.
    /// Without a `tolerance`, a solve is one V-cycle. Collective.
    pub fn new<Edges: Iterator<Item = (u32, f64)>>(
        halo: &Halo,
        edges: impl Fn(usize) -> Edges,
        tolerance: Option<f64>,
    ) -> Result<Self> {
        let mut solver = Self {
            matrix: null_mut(),
            ksp: null_mut(),
            rhs: null_mut(),
            solution: null_mut(),
            owned: halo.owned,
        };
        halo.comm.agree(solver.assemble(halo, edges))?;
        let _defaults = halo.comm.agree(solver.configure(halo, tolerance).map_err(Error::input))?;
        // SAFETY: the KSP was made in `configure`.
        halo.comm.agree(unsafe { check(sys::KSPSetUp(solver.ksp)) }).inspect_err(|_| abandon())?;
        // The levels read some of their options only in the first solve.
        let (zeros, mut q) = (vec![0.0; halo.owned], vec![0.0; halo.owned]);
        halo.comm.agree(solver.solve(&zeros, &mut q, false))?;
        Ok(solver)
    }

    fn assemble<Edges: Iterator<Item = (u32, f64)>>(
        &mut self,
        halo: &Halo,
        edges: impl Fn(usize) -> Edges,
    ) -> Result<()> {
        let (ours, total) = halo.comm.rows(halo.owned);
        if PetscInt::try_from(total).is_err() {
            refuse!("{total} nodes are too many for this PETSc; build it --with-64-bit-indices");
        }
        let rows: Vec<_> =
            halo.rows_from(ours.start).into_iter().map(|row| row as PetscInt).collect();
        let mut degree: Vec<f64> = (0..halo.len).map(|i| edges(i).count() as f64).collect();
        halo.sum(&mut [&mut degree]);
        let (owned, elsewhere) = (halo.owned as PetscInt, (total - halo.owned) as PetscInt);
        let near: Vec<_> = degree.iter().map(|&d| (d as PetscInt + 1).min(owned)).collect();
        let ghosts = |i| edges(i).filter(|&(j, _)| j as usize >= halo.owned).count();
        let far = |i: usize| degree[i] as usize - edges(i).count() + ghosts(i);
        let far: Vec<_> = (0..halo.owned).map(|i| (far(i) as PetscInt).min(elsewhere)).collect();

        let (mut columns, mut values) = (Vec::new(), Vec::<sys::PetscScalar>::new());
        // SAFETY: every array has the length given beside it, and PETSc copies them all.
        unsafe {
            check(sys::MatCreate(halo.comm.raw(), &mut self.matrix))?;
            let (matrix, total) = (self.matrix, total as PetscInt);
            check(sys::MatSetSizes(matrix, owned, owned, total, total))?;
            check(sys::MatSetType(matrix, c"aij".as_ptr()))?;
            let (near, far) = (near.as_ptr(), far.as_ptr());
            check(sys::MatXAIJSetPreallocation(matrix, 1, near, far, null(), null()))?;
            for (i, row) in rows.iter().enumerate() {
                columns.clear();
                values.clear();
                let mut diagonal = 0.0;
                for (j, weight) in edges(i) {
                    diagonal += weight;
                    if j as usize != i {
                        columns.push(rows[j as usize]);
                        values.push(-weight);
                    }
                }
                values.push(diagonal);
                columns.push(*row);
                let (count, columns) = (columns.len() as PetscInt, columns.as_ptr());
                let add = sys::ADD_VALUES;
                check(sys::MatSetValues(matrix, 1, row, count, columns, values.as_ptr(), add))?;
            }
            check(sys::MatAssemblyBegin(matrix, sys::MAT_FINAL_ASSEMBLY))?;
            check(sys::MatAssemblyEnd(matrix, sys::MAT_FINAL_ASSEMBLY))?;
            check(sys::MatSetOption(matrix, sys::MAT_SYMMETRIC, sys::TRUE))?;

            check(sys::MatCreateVecs(matrix, &mut self.solution, &mut self.rhs))
        }
    }

    fn configure(&mut self, halo: &Halo, tolerance: Option<f64>) -> Result<Defaults> {
        let mut defaults = Defaults::default();
        if tolerance.is_none() {
            defaults.set(c"-ksp_type", c"preonly")?;
            defaults.set(c"-ksp_norm_type", c"none")?;
        } else if defaults.set(c"-ksp_type", c"fcg")? {
            // A cycle that smooths only on its way up costs half a V-cycle, and needs few more
            // iterations. It is not symmetric, so another method than ours may not bear it.
            defaults.set(c"-pc_mg_type", c"kaskade")?;
            defaults.set(c"-ksp_fcg_mmax", c"1")?;
        }
        DEFAULTS.into_iter().try_for_each(|(name, value)| defaults.set(name, value).map(drop))?;
        if halo.comm.size() > 1 {
            // The usual Galerkin product adds the ranks' terms in the order of their arrival, so
            // that no two runs would have the same bits.
            defaults.set(c"-matptap_via", c"allatonce")?;
        }
        // SAFETY: the matrix is assembled, and the KSP is made before it is used.
        unsafe {
            check(sys::KSPCreate(halo.comm.raw(), &mut self.ksp))?;
            check(sys::KSPSetOperators(self.ksp, self.matrix, self.matrix))?;
            let divergence = 1e5;
            check(sys::KSPSetTolerances(
                self.ksp,
                tolerance.unwrap_or(0.1),
                1e-140,
                divergence,
                MAX_ITERATIONS,
            ))?;
            check(sys::KSPSetFromOptions(self.ksp))?;
        }
        Ok(defaults)
    }

    /// Solves L q = a on the owned nodes, and returns the iterations taken. The tolerance is
    /// relative to `a`, with or without a guess. Collective.
    pub fn solve(&mut self, a: &[f64], q: &mut [f64], q_is_guess: bool) -> Result<u64> {
        let (a, q) = (&a[..self.owned], &mut q[..self.owned]);
        let (mut reason, mut iterations, mut cause) = (0, 0, null());
        // SAFETY: the vectors borrow the two slices, which have their length, only until they are
        // reset below; KSPSolve does not write to its right-hand side.
        unsafe {
            check(sys::KSPSetInitialGuessNonzero(
                self.ksp,
                if q_is_guess { sys::TRUE } else { sys::FALSE },
            ))?;
            check(sys::VecPlaceArray(self.rhs, a.as_ptr()))?;
            check(sys::VecPlaceArray(self.solution, q.as_mut_ptr()))?;
            let outcome = check(sys::KSPSolve(self.ksp, self.rhs, self.solution));
            outcome
                .and(check(sys::VecResetArray(self.rhs)))
                .and(check(sys::VecResetArray(self.solution)))?;
            check(sys::KSPGetIterationNumber(self.ksp, &mut iterations))?;
            check(sys::KSPGetConvergedReason(self.ksp, &mut reason))?;
            if reason < 0 {
                check(sys::KSPGetConvergedReasonString(self.ksp, &mut cause))?;
                return Err(Error::failure(format!(
                    "the graph-Poisson solve failed after {iterations} iterations ({}); \
                     loosen scheme.poisson_tolerance or review the PETSc options",
                    CStr::from_ptr(cause).to_string_lossy()
                )));
            }
        }
        Ok(iterations as u64)
    }
}

impl Drop for LaplacianSolver {
    fn drop(&mut self) {
        // SAFETY: each handle is either live or null, and PETSc ignores a null one.
        unsafe {
            sys::KSPDestroy(&mut self.ksp);
            sys::VecDestroy(&mut self.rhs);
            sys::VecDestroy(&mut self.solution);
            sys::MatDestroy(&mut self.matrix);
        }
    }
}
