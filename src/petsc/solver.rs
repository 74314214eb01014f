//! A KSP with its matrix and its options.

use std::ffi::CStr;
use std::ptr::{null, null_mut};
use std::rc::Rc;

use super::errors::check;
use super::lifetime::abandon;
use super::sys::{self, PetscInt};
use super::{Matrix, Options, Routes, Shell};
use crate::error::{Error, Result};
use crate::parallel::Comm;

/// What a solver is for, and when it is done.
pub struct Task {
    /// Stands for the solve in messages.
    pub name: &'static str,
    /// What a user can do if it fails.
    pub remedy: &'static str,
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

/// How a solve has gone.
pub struct Attempt {
    pub iterations: u64,
    /// PETSc's reason, if it has not reached its tolerance.
    pub shortfall: Option<String>,
    /// Whether that is a preconditioner which could not be set up. PETSc then fails with any later matrix too, until the solver
    /// is [renewed](Solver::renew).
    pub lacks_preconditioner: bool,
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
    /// Whether the user's options give it a tolerance.
    has_user_tolerance: bool,
    /// Whether the KSP has yet to make an attempt.
    is_new: bool,
}

impl Solver {
    /// Collective.
    pub fn new(comm: &Rc<Comm>, matrix: Matrix, task: Task) -> Result<Self> {
        let has_user_tolerance = comm.agree(task.options.has("ksp_rtol"))?
            || comm.agree(task.options.has("ksp_atol"))?;
        let (ksp, rhs, solution) = (null_mut(), null_mut(), null_mut());
        let mut solver = Self {
            comm: comm.clone(),
            task,
            matrix,
            ksp,
            rhs,
            solution,
            has_user_tolerance,
            is_new: true,
        };
        comm.agree(solver.configure().map_err(Error::input))?;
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

    /// Sets it up for [`Self::solve`], with the matrix as it is. Collective.
    pub fn prepared(mut self) -> Result<Self> {
        let (comm, count) = (self.comm.clone(), self.matrix.count);
        self.set_up()?;
        // Multigrid's levels read some of their options only in the first solve.
        let _applied = comm.agree(self.task.options.apply())?;
        comm.agree(self.solve(&vec![0.0; count], &mut vec![0.0; count], Start::Zero))?;
        Ok(self)
    }

    /// Gives the matrix new entries, as [`Routes::deliver`] does. The next solve sets the preconditioner up for
    /// them, unless it is to be kept. Collective.
    pub fn replace(
        &mut self,
        routes: &Routes,
        (terms, scale): (&mut [f64], f64),
        keep_preconditioner: bool,
    ) -> Result<()> {
        self.comm.agree(routes.deliver(terms, scale, &mut self.matrix))?;
        let keep = if keep_preconditioner { sys::TRUE } else { sys::FALSE };
        // SAFETY: the KSP is live.
        self.comm.agree(check(unsafe { sys::KSPSetReusePreconditioner(self.ksp, keep) }))
    }

    /// Starts afresh with other options, and the same matrix. Collective.
    pub fn renew(&mut self, options: Options) -> Result<()> {
        self.release();
        (self.task.options, self.is_new) = (options, true);
        self.comm.clone().agree(self.configure().map_err(Error::input))
    }

    /// Solves for `x` on this rank's rows, and returns the iterations taken. Collective.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64], start: Start) -> Result<u64> {
        let Attempt { iterations, shortfall, .. } = self.run(b, x, start)?;
        let Some(cause) = shortfall else { return Ok(iterations) };
        let Task { name, remedy, .. } = &self.task;
        Err(Error::failure(format!(
            "{name} failed after {iterations} iterations ({cause}); {remedy}"
        )))
    }

    /// Sets the preconditioner up for the matrix as it is. Collective.
    pub fn set_up(&mut self) -> Result<()> {
        let _applied = self.comm.agree(self.task.options.apply())?;
        // SAFETY: the KSP is live, and its matrix is assembled.
        self.comm.agree(unsafe { check(sys::KSPSetUp(self.ksp)) }).inspect_err(|_| abandon())
    }

    /// Solves from zero, for a caller that judges the result itself. It stops at a residual of the size `tolerance`,
    /// unless the user's options say otherwise. Collective.
    pub fn attempt(&mut self, b: &[f64], x: &mut [f64], tolerance: f64) -> Result<Attempt> {
        let (mut relative, mut absolute, mut divergence, mut most) = (0.0, 0.0, 0.0, 0);
        if !self.has_user_tolerance {
            // SAFETY: the KSP is live, and the first call only writes the four numbers.
            unsafe {
                let ksp = self.ksp;
                check(sys::KSPGetTolerances(
                    ksp,
                    &mut relative,
                    &mut absolute,
                    &mut divergence,
                    &mut most,
                ))?;
                check(sys::KSPSetTolerances(ksp, relative, tolerance, divergence, most))?;
            }
        }
        // Inner solvers read their options as they are set up, which may be as late as the first solve.
        let is_first = std::mem::take(&mut self.is_new);
        let _applied = is_first.then(|| self.task.options.apply()).transpose()?;
        let outcome = self.run(b, x, Start::Zero);
        self.comm.agree(outcome).inspect_err(|_| abandon())
    }

    fn run(&mut self, b: &[f64], x: &mut [f64], start: Start) -> Result<Attempt> {
        let (b, x) = (&b[..self.matrix.count], &mut x[..self.matrix.count]);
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
            check(sys::KSPGetConvergedReasonString(self.ksp, &mut cause))?;
            let shortfall = (reason < 0).then(|| CStr::from_ptr(cause).to_string_lossy().into());
            Ok(Attempt {
                iterations: iterations as u64,
                shortfall,
                lacks_preconditioner: reason == sys::KSP_DIVERGED_PC_FAILED,
            })
        }
    }

    fn release(&mut self) {
        // SAFETY: each handle is either live or null, and PETSc ignores a null one.
        unsafe {
            sys::KSPDestroy(&mut self.ksp);
            sys::VecDestroy(&mut self.rhs);
            sys::VecDestroy(&mut self.solution);
        }
    }
}

impl Drop for Solver {
    fn drop(&mut self) {
        self.release();
    }
}
