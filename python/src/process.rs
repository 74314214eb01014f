//! What the whole process shares: MPI, PETSc, and the lock that lets one thread at a time use them.
//!
//! polder's objects are not made for threads, but Python's may run during a step. So each is kept [`Locked`]. No thread
//! waits for the lock while it is attached to Python, so the one that has it can always attach.

use parking_lot::ReentrantMutex;
use polder::bindings::Host;
use pyo3::prelude::*;
use std::cell::RefCell;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use crate::errors::{RunError, raised};

/// A signal handler or a finaliser that runs between two steps may call in again.
static LOCK: ReentrantMutex<()> = ReentrantMutex::new(());
static HOST: Locked<Host> = Locked(RefCell::new(None));

/// A value that is touched only with the lock held, until it is closed.
pub struct Locked<T>(RefCell<Option<T>>);

// SAFETY: the lock orders all uses of all values, and so of whatever they share. None has state of its thread's own.
unsafe impl<T> Send for Locked<T> {}
// SAFETY: likewise.
unsafe impl<T> Sync for Locked<T> {}

impl<T> Locked<T> {
    /// For the `work` of another, so that the lock is held.
    pub fn new(value: T) -> Self {
        Self(RefCell::new(Some(value)))
    }

    /// Lends the value to `work`, during which Python's other threads run.
    pub fn with<R: Send>(
        &self,
        py: Python,
        work: impl Send + FnOnce(&mut T) -> polder::Result<R>,
    ) -> PyResult<R> {
        py.detach(|| {
            let _lock = LOCK.lock();
            let Ok(mut value) = self.0.try_borrow_mut() else {
                return Err(RunError::new_err(
                    "it cannot be used in the middle of one of its own calls",
                ));
            };
            match value.as_mut() {
                None => Err(RunError::new_err("it has been closed")),
                Some(_) if !Host::is_running() => {
                    Err(RunError::new_err("MPI or PETSc has been ended"))
                }
                Some(value) => work(value).map_err(raised),
            }
        })
    }

    /// Gives `work` the value, unless it has been closed before. Once the libraries have ended, it can only be forgotten.
    pub fn close(
        &self,
        py: Python,
        work: impl Send + FnOnce(T) -> polder::Result<()>,
    ) -> PyResult<()> {
        py.detach(|| {
            let _lock = LOCK.lock();
            match self.0.try_borrow_mut().ok().and_then(|mut value| value.take()) {
                Some(value) if Host::is_running() => work(value).map_err(raised),
                value => {
                    std::mem::forget(value);
                    Ok(())
                }
            }
        })
    }
}

impl<T> Drop for Locked<T> {
    fn drop(&mut self) {
        let value = self.0.get_mut().take();
        let mut lock = LOCK.try_lock();
        // A thread that steps on while Python ends is never waited for.
        while lock.is_none() && Python::try_attach(|py| py.detach(|| drop(LOCK.lock()))).is_some() {
            lock = LOCK.try_lock();
        }
        if lock.is_some() && Host::is_running() { drop(value) } else { std::mem::forget(value) }
    }
}

/// Lends `work` the libraries, which its first call starts.
pub fn with_host<R: Send>(
    py: Python,
    work: impl Send + FnOnce(&mut Host) -> polder::Result<R>,
) -> PyResult<R> {
    py.detach(|| {
        let _lock = LOCK.lock();
        let mut slot = HOST.0.borrow_mut();
        if slot.is_none() {
            *slot = Some(Python::attach(start)?);
        }
        PyResult::Ok(())
    })?;
    HOST.with(py, work)
}

/// The libraries end after Python has freed its objects, and after the handlers of all that came later.
fn start(_: Python) -> PyResult<Host> {
    unsafe extern "C" {
        fn on_exit(handler: extern "C" fn(c_int, *mut c_void), argument: *mut c_void) -> c_int;
    }
    extern "C" fn with_status(status: c_int, _: *mut c_void) {
        end(status != 0);
    }
    extern "C" fn before_mpi() {
        end(false);
    }
    // SAFETY: while this thread is attached, Python's others leave the environment alone. The handlers call nothing of Python's.
    unsafe {
        let host = Host::start().map_err(raised)?;
        if host.has_started_mpi() {
            on_exit(with_status, null_mut())
        } else {
            pyo3::ffi::Py_AtExit(Some(before_mpi))
        };
        Ok(host)
    }
}

fn end(has_failed: bool) {
    let Some(_lock) = LOCK.try_lock() else { return };
    let host = HOST.0.try_borrow_mut().ok().and_then(|mut host| host.take());
    // To end MPI is to wait for the other ranks, which may be waiting for this one. Without that, the launcher ends them.
    if has_failed && Host::has_company() { std::mem::forget(host) } else { drop(host) }
}
