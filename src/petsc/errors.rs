//! PETSc's error codes, as polder's errors.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::Mutex;

use super::sys;
use crate::error::{Error, Result};

static LAST_ERROR: Mutex<Option<String>> = Mutex::new(None);

/// Keeps the cause for [`check`], in place of a traceback from every rank.
pub unsafe extern "C" fn remember_error(
    _: mpi::ffi::MPI_Comm,
    _: c_int,
    _: *const c_char,
    _: *const c_char,
    code: sys::PetscErrorCode,
    kind: sys::PetscErrorType,
    message: *const c_char,
    _: *mut c_void,
) -> sys::PetscErrorCode {
    if kind == sys::PETSC_ERROR_INITIAL && !message.is_null() {
        // SAFETY: PETSc passes a C string.
        let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
        *LAST_ERROR.lock().unwrap() = Some(message.trim().to_owned());
    }
    code
}

pub fn check(code: sys::PetscErrorCode) -> Result<()> {
    if code == 0 {
        return Ok(());
    }
    let cause = LAST_ERROR.lock().unwrap().take();
    Err(Error::failure(format!("PETSc: {}", cause.unwrap_or_else(|| format!("error {code}")))))
}
