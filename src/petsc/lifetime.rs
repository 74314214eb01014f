//! Starts and ends PETSc.

use std::ffi::{CString, c_char, c_int};
use std::ptr::{null, null_mut};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::errors::{check, remember_error};
use super::{options, sys};
use crate::error::{Error, Result};

/// PETSc, initialised. MPI must outlive it.
pub struct Petsc {
    /// PETSc keeps pointers to its arguments.
    _arguments: (Vec<CString>, Vec<*mut c_char>),
    given: Vec<String>,
    /// Whether it was started without the other processes, and so must end without them.
    is_alone: bool,
}

impl Petsc {
    pub fn initialize(options: &[String]) -> Result<Self> {
        // PETSc's signal handler would turn a request to checkpoint into a crash.
        let words = ["polder", "-no_signal_handler"].into_iter();
        let words = words.chain(options.iter().map(String::as_str)).map(CString::new);
        let words: Vec<_> = words.collect::<std::result::Result<_, _>>().map_err(Error::input)?;
        let mut pointers: Vec<_> = words.iter().map(|word| word.as_ptr().cast_mut()).collect();
        pointers.push(null_mut());
        // SAFETY: `pointers` is a null-terminated argv whose strings live as long as PETSc does.
        unsafe {
            check(sys::PetscPushErrorHandler(Some(remember_error), null_mut()))?;
            let count = words.len() as c_int;
            check(sys::PetscInitializeNoPointers(count, pointers.as_mut_ptr(), null(), null()))
                .map_err(Error::input)?;
        }
        options::remember_the_users();
        Ok(Self { _arguments: (words, pointers), given: options.to_vec(), is_alone: false })
    }

    /// Starts PETSc for this process alone, unless it runs already. Solvers may then be on any
    /// communicator, and no other process has to take part.
    pub fn initialize_alone() -> Result<Option<Self>> {
        if is_running() {
            return Ok(None);
        }
        // SAFETY: PETSc asks for this variable to be set, if at all, before it starts.
        unsafe { sys::PETSC_COMM_WORLD = mpi::ffi::RSMPI_COMM_SELF };
        let mut petsc = Self::initialize(&[])?;
        petsc.is_alone = true;
        // Whoever comes later, as petsc4py may, takes this for all ranks.
        // SAFETY: PETSc has no object on it yet.
        unsafe { sys::PETSC_COMM_WORLD = mpi::ffi::RSMPI_COMM_WORLD };
        Ok(Some(petsc))
    }

    /// The user's options that nothing has read: misspelt, most likely.
    pub fn unused_options(&self) -> Vec<String> {
        let names = options::unread().into_iter().map(|(name, _)| format!("-{name}"));
        names.filter(|name| self.given.contains(name)).collect()
    }
}

impl Drop for Petsc {
    fn drop(&mut self) {
        if ABANDONED.load(Relaxed) {
            return;
        }
        // SAFETY: PETSc was initialised, and whatever has its objects keeps this alive.
        unsafe {
            if self.is_alone {
                sys::PETSC_COMM_WORLD = mpi::ffi::RSMPI_COMM_SELF;
            }
            sys::PetscFinalize();
        }
    }
}

pub fn is_running() -> bool {
    let mut is_running = sys::FALSE;
    // SAFETY: the call only writes the flag, and needs no initialisation.
    unsafe { sys::PetscInitialized(&mut is_running) };
    is_running == sys::TRUE
}

static ABANDONED: AtomicBool = AtomicBool::new(false);

/// A set-up that fails leaks objects, and finalising PETSc then makes MPI abort. Collective.
pub fn abandon() {
    ABANDONED.store(true, Relaxed);
}

/// The version of the PETSc library that is loaded.
pub fn version() -> String {
    let [mut major, mut minor, mut patch] = [0; 3];
    // SAFETY: the call only writes the three integers, and needs no initialisation.
    unsafe { sys::PetscGetVersionNumber(&mut major, &mut minor, &mut patch, null_mut()) };
    format!("{major}.{minor}.{patch}")
}
