//! MPI and PETSc in a process that polder shares with others, who may come before it or after.

use mpi::Threading;
use mpi::environment::{Universe, is_finalized, is_initialized};
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;
use std::collections::HashMap;
use std::env;

use crate::error::{Error, Result};
use crate::launcher;
use crate::petsc::{self, Petsc};
use crate::world::{self, World};

const CAUGHT_SIGNALS: &str = "OMPI_MCA_opal_signal";

/// Those of the two that nobody else had started. Dropping it ends them.
pub struct Host {
    petsc: Option<Petsc>,
    mpi: Option<Universe>,
}

/// The first line of the MPI library's description of itself.
pub fn mpi_version() -> String {
    world::mpi_version()
}

impl Host {
    /// # Safety
    ///
    /// No other thread may use the environment meanwhile.
    pub unsafe fn start() -> Result<Self> {
        if is_finalized() {
            return Err(Error::failure(
                "MPI has been ended, and cannot start again in this process",
            ));
        }
        // SAFETY: the caller's promise.
        let mpi = (!is_initialized()).then(|| unsafe { start_mpi() }).flatten();
        let mut host = Self { petsc: None, mpi };
        host.petsc = Petsc::initialize_alone()?;
        Ok(host)
    }

    /// Whether it will end MPI, too.
    pub fn has_started_mpi(&self) -> bool {
        self.mpi.is_some()
    }

    /// Whether both libraries still run. Their other users can end them at any time.
    pub fn is_running() -> bool {
        is_initialized() && !is_finalized() && petsc::is_running()
    }

    /// Whether the job has other processes.
    pub fn has_company() -> bool {
        Self::is_running() && SimpleCommunicator::world().size() > 1
    }

    /// The ranks of a communicator, by its Fortran handle; or else all ranks. Collective.
    ///
    /// # Safety
    ///
    /// As for [`World::from_communicator`].
    pub unsafe fn world(&self, handle: Option<i32>) -> Result<World> {
        // SAFETY: the caller vouches for its handle, and that of all ranks is live while MPI is.
        let world = unsafe {
            let all = || mpi::ffi::RSMPI_Comm_c2f(mpi::ffi::RSMPI_COMM_WORLD);
            World::from_communicator(handle.unwrap_or_else(all))?
        };
        if handle.is_none() {
            world::check_launcher(world.size())?;
        }
        Ok(world)
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let (petsc, mpi) = (self.petsc.take(), self.mpi.take());
        if Self::is_running() {
            drop(petsc)
        } else {
            std::mem::forget(petsc)
        }
        if is_finalized() { std::mem::forget(mpi) } else { drop(mpi) }
    }
}

/// The calls may come from any thread, one at a time.
///
/// # Safety
///
/// As for [`Host::start`].
unsafe fn start_mpi() -> Option<Universe> {
    let before: HashMap<_, _> = env::vars_os().collect();
    // SAFETY: the caller's promise.
    unsafe {
        launcher::leave_if_serial();
        launcher::start_lightly_if_alone();
        // The signals that Open MPI would catch, to print a stack trace. They are the program's.
        if env::var_os(CAUGHT_SIGNALS).is_none() {
            env::set_var(CAUGHT_SIGNALS, "");
        }
    }
    let is_alone = launcher::launch().is_none();
    let (universe, _) = mpi::initialize_with_threading(Threading::Serialized)?;
    // Open MPI leaves variables behind that would make an `mpirun` fail if this process started it.
    if is_alone && universe.world().size() == 1 {
        for (name, _) in env::vars_os().filter(|(name, _)| !before.contains_key(name)) {
            // SAFETY: the caller's promise.
            unsafe { env::remove_var(name) };
        }
    }
    Some(universe)
}
