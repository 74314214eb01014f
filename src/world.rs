//! The ranks of a job, with MPI and PETSc started and stopped in the right order.

use std::cell::RefCell;
use std::rc::{Rc, Weak};
use std::time::Instant;

use crate::error::{Error, Result, refuse};
use crate::launcher::{Launch, SERIAL, launch};
use crate::parallel::{Comm, abort_on_panic};
use crate::petsc::Petsc;

/// The ranks that work on a case together.
///
/// Every function that takes a `World` is collective: all its ranks call it, and if it fails on one
/// it fails on all, with the same error.
#[non_exhaustive]
pub struct World {
    // Fields are dropped in this order.
    pub(crate) comm: Rc<Comm>,
    /// When the process joined the job.
    pub(crate) started: Instant,
    libraries: Rc<Libraries>,
}

/// Those that polder has started, and so must end.
struct Libraries {
    petsc: Option<Petsc>,
    _mpi: Option<mpi::environment::Universe>,
}

thread_local! {
    static RUNNING: RefCell<Weak<Libraries>> = const { RefCell::new(Weak::new()) };
}

impl World {
    /// All ranks of the job. `petsc_options` are words as on a PETSc command line.
    ///
    /// This starts MPI and PETSc, so a process can do it once. They end when all that has come from this
    /// world is dropped. From now on, a panic aborts the job.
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
        let petsc = Some(comm.agree(Petsc::initialize(petsc_options))?);
        let libraries = Rc::new(Libraries { petsc, _mpi: Some(universe) });
        RUNNING.set(Rc::downgrade(&libraries));
        Ok(Self { comm, started, libraries })
    }

    /// The ranks of a communicator of a program that has started MPI itself. `handle` is its Fortran
    /// handle, which `MPI_Comm_c2f` gives, or `py2f` in mpi4py. polder works on a duplicate.
    ///
    /// This installs no handler or hook. It starts PETSc only if nobody has, and then ends it too.
    ///
    /// # Safety
    ///
    /// `handle` is that of a live intracommunicator, in the MPI library that polder is linked to. All that
    /// comes from this world is dropped before MPI ends, or a PETSc that the program has started.
    pub unsafe fn from_communicator(handle: i32) -> Result<Self> {
        if !mpi::environment::is_initialized() || mpi::environment::is_finalized() {
            refuse!("MPI is not running; start it first, or use World::new");
        }
        // SAFETY: the caller vouches for the handle.
        let (started, comm) = (Instant::now(), Rc::new(unsafe { Comm::from_handle(handle) }));
        let start = || Ok(Rc::new(Libraries { petsc: Petsc::initialize_alone()?, _mpi: None }));
        let libraries = comm.agree(RUNNING.with_borrow(Weak::upgrade).map_or_else(start, Ok))?;
        RUNNING.set(Rc::downgrade(&libraries));
        Ok(Self { comm, started, libraries })
    }

    /// A world of the ranks that give the same `colour`, in their order here. Each such world can run cases
    /// of its own. Collective.
    pub fn split(&self, colour: u16) -> Self {
        Self { comm: Rc::new(self.comm.split(colour)), ..self.share() }
    }

    pub(crate) fn share(&self) -> Self {
        Self { comm: self.comm.clone(), started: self.started, libraries: self.libraries.clone() }
    }

    /// The user's PETSc options that nothing has read: misspelt, most likely.
    pub(crate) fn unused_petsc_options(&self) -> Vec<String> {
        self.libraries.petsc.iter().flat_map(Petsc::unused_options).collect()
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

pub(crate) fn check_launcher(size: usize) -> Result<()> {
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
