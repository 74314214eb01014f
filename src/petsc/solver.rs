//! A KSP with its matrix and its options.

use std::ffi::CStr;
use std::ptr::{null, null_mut};
use std::rc::Rc;

use super::sys::{self, PetscInt};
use super::{Matrix, Options, Shell, abandon, check};
use crate::error::{Error, Result};
use crate::parallel::{Comm, Halo};

/// What a solver is for, and when it is done.
pub struct Task {
    /// Stands for the solve in messages.
    pub name: &'static str,
    /// What a user can do if it fails.
    pub cure: &'static str,
    pub options: Options,
    /// What is to be inverted, if the solver's matrix only stands in for it in the preconditioner.
    pub operator: Option<Shell>,
    /// It stops at either, in the norm that the options choose. The first is over the right-hand side's.
    pub relative_tolerance: f64,
    pub absolute_tolerance: f64,
}

/// What a solve starts from.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Zero,
    Guess,
}

/// Multigrid needs some tens at any size, so a solve that takes this many has failed.
const MAX_ITERATIONS: PetscInt = 1000;
/// The growth of the residual at which a solve has diverged.
const DIVERGENCE: f64 = 1e5;

pub struct Solver {
    comm: Rc<Comm>,
    task: Task,
    matrix: Matrix,
    ksp: sys::KSP,
    /// These two borrow the caller's slices during a solve.
    rhs: sys::Vec,
    solution: sys::Vec,
    owned: usize,
}

impl Solver {
    /// It can solve once it has been [filled](Self::fill). Collective.
    pub fn new(halo: &Halo, matrix: Matrix, task: Task) -> Result<Self> {
        let (comm, owned) = (halo.comm.clone(), halo.owned);
        let (ksp, rhs, solution) = (null_mut(), null_mut(), null_mut());
        let mut solver = Self { comm, task, matrix, ksp, rhs, solution, owned };
        halo.comm.agree(solver.configure().map_err(Error::input))?;
        Ok(solver)
    }

    fn configure(&mut self) -> Result<()> {
        let Task { options, operator, relative_tolerance, absolute_tolerance, .. } = &self.task;
        let prefix = std::ffi::CString::new(options.prefix).map_err(Error::input)?;
        let _applied = options.apply()?;
        // SAFETY: each object is made before it is used, and PETSc copies the prefix.
        unsafe {
            check(sys::MatCreateVecs(self.matrix.raw, &mut self.solution, &mut self.rhs))?;
            check(sys::KSPCreate(self.comm.raw(), &mut self.ksp))?;
            check(sys::KSPSetOptionsPrefix(self.ksp, prefix.as_ptr()))?;
            let operator = operator.as_ref().map_or(self.matrix.raw, |shell| shell.raw);
            check(sys::KSPSetOperators(self.ksp, operator, self.matrix.raw))?;
            let (relative, absolute) = (*relative_tolerance, *absolute_tolerance);
            check(sys::KSPSetTolerances(self.ksp, relative, absolute, DIVERGENCE, MAX_ITERATIONS))?;
            check(sys::KSPSetFromOptions(self.ksp))
        }
    }

    /// Gives the matrix new entries, as [`Matrix::fill`] does, and sets the preconditioner up for
    /// them. Collective.
    pub fn fill<Row: Iterator<Item = (u32, f64)>>(
        &mut self,
        row: impl Fn(usize) -> Row,
    ) -> Result<()> {
        let comm = self.comm.clone();
        comm.agree(self.matrix.fill(row))?;
        let _applied = comm.agree(self.task.options.apply())?;
        // SAFETY: the KSP is live, and its matrix is assembled.
        comm.agree(unsafe { check(sys::KSPSetUp(self.ksp)) }).inspect_err(|_| abandon())?;
        // Multigrid's levels read some of their options only in the first solve.
        let (zeros, mut x) = (vec![0.0; self.owned], vec![0.0; self.owned]);
        comm.agree(self.solve(&zeros, &mut x, Start::Zero)).map(drop)
    }

    /// Solves for `x` on the owned nodes, and returns the iterations taken. Collective.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64], start: Start) -> Result<u64> {
        let (b, x) = (&b[..self.owned], &mut x[..self.owned]);
        let has_guess = if start == Start::Guess { sys::TRUE } else { sys::FALSE };
        let (mut reason, mut iterations, mut cause) = (0, 0, null());
        // SAFETY: the vectors borrow the two slices, which have their length, only until they are
        // reset below; KSPSolve does not write to its right-hand side.
        unsafe {
            check(sys::KSPSetInitialGuessNonzero(self.ksp, has_guess))?;
            check(sys::VecPlaceArray(self.rhs, b.as_ptr()))?;
            check(sys::VecPlaceArray(self.solution, x.as_mut_ptr()))?;
            let outcome = check(sys::KSPSolve(self.ksp, self.rhs, self.solution));
            outcome
                .and(check(sys::VecResetArray(self.rhs)))
                .and(check(sys::VecResetArray(self.solution)))?;
            check(sys::KSPGetIterationNumber(self.ksp, &mut iterations))?;
            check(sys::KSPGetConvergedReason(self.ksp, &mut reason))?;
            if reason < 0 {
                check(sys::KSPGetConvergedReasonString(self.ksp, &mut cause))?;
                let (Task { name, cure, .. }, cause) = (&self.task, CStr::from_ptr(cause));
                return Err(Error::failure(format!(
                    "{name} failed after {iterations} iterations ({}); {cure}",
                    cause.to_string_lossy()
                )));
            }
        }
        Ok(iterations as u64)
    }
}

impl Drop for Solver {
    fn drop(&mut self) {
        // SAFETY: each handle is either live or null, and PETSc ignores a null one.
        unsafe {
            sys::KSPDestroy(&mut self.ksp);
            sys::VecDestroy(&mut self.rhs);
            sys::VecDestroy(&mut self.solution);
        }
    }
}
