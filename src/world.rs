//! MPI and PETSc, started and stopped in the right order.

use std::rc::Rc;
use std::time::Instant;

use crate::error::{Error, Result};
use crate::launcher::{Launch, SERIAL, launch};
use crate::parallel::{Comm, abort_on_panic};
use crate::petsc::Petsc;

/// The job that this process is a rank of. A process can make one, once; it starts MPI and PETSc,
/// and ends them when it is dropped.
///
/// Every function that takes a `World` is collective: all ranks call it, and if it fails on one
/// it fails on all, with the same error. A panic aborts the job.
#[non_exhaustive]
pub struct World {
    // Fields are dropped in this order.
    pub(crate) petsc: Petsc,
    pub(crate) comm: Rc<Comm>,
    /// When the process joined the job.
    pub(crate) started: Instant,
    _universe: mpi::environment::Universe,
}

impl World {
    /// Starts MPI and PETSc. `petsc_options` are words as on a PETSc command line.
    pub fn new(petsc_options: &[String]) -> Result<Self> {
        Self::start(petsc_options, true)
    }

    /// The same. Unless it is to be `strict`, copies that each find themselves alone go on.
    pub(crate) fn start(petsc_options: &[String], strict: bool) -> Result<Self> {
        let started = Instant::now();
        let universe =
            mpi::initialize().ok_or_else(|| Error::failure("MPI has been started before"))?;
        abort_on_panic();
        let comm = Rc::new(Comm::world());
        if strict {
            check_launcher(comm.size())?;
        }
        let petsc = comm.agree(Petsc::initialize(petsc_options))?;
        Ok(Self { petsc, comm, started, _universe: universe })
    }

    /// This process's rank, from 0.
    pub fn rank(&self) -> usize {
        self.comm.rank()
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.comm.size()
    }
}

/// The first line of the MPI library's description of itself.
pub(crate) fn mpi_version() -> String {
    let description = mpi::environment::library_version().unwrap_or_default();
    description
        .split([',', '\n', '\0'])
        .next()
        .unwrap_or_default()
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

fn check_launcher(size: usize) -> Result<()> {
    match launch() {
        Some(Launch { variable, processes: copies @ 2.., .. }) if size == 1 => {
            Err(Error::failure(format!(
                "the launcher started {copies} processes ({variable}), but each finds itself alone: the launcher belongs to \
             another MPI than polder's, which is {}. Use that MPI's mpirun (under SLURM, try `srun --mpi=pmix`), or \
             rebuild polder with the launcher's MPI. If each is meant to run alone, set {SERIAL}=1",
                mpi_version()
            )))
        }
        _ => Ok(()),
    }
}
