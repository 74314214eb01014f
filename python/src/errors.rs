//! polder's errors as Python's exceptions.

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::create_exception!(
    polder,
    InputError,
    PyValueError,
    "The case, a file or an array is at fault. All ranks raise it, with one message."
);
pyo3::create_exception!(
    polder,
    RunError,
    PyRuntimeError,
    "The run has failed, though its input was good. All ranks raise it, with one message."
);

pub fn raised(error: polder::Error) -> PyErr {
    match error.is_bad_input() {
        true => InputError::new_err(error.to_string()),
        false => RunError::new_err(error.to_string()),
    }
}

/// What one of Python's signal handlers has raised between two steps, such as that of Ctrl-C.
#[derive(Default)]
pub struct Interruption(Option<PyErr>);

impl Interruption {
    /// Runs the handlers of the signals that have come.
    pub fn has_come(&mut self) -> bool {
        self.0 = self.0.take().or_else(|| Python::attach(|py| py.check_signals().err()));
        self.0.is_some()
    }

    /// What to raise for an `error`, which it may have caused.
    pub fn before(&mut self, py: Python, error: PyErr) -> PyErr {
        let Some(raised) = self.0.take() else { return error };
        raised.set_cause(py, Some(error));
        raised
    }

    /// If any rank was interrupted, all raise.
    pub fn raise(self, on_any_rank: bool) -> PyResult<()> {
        let elsewhere = || PyKeyboardInterrupt::new_err("another rank was interrupted");
        self.0.or_else(|| on_any_rank.then(elsewhere)).map_or(Ok(()), Err)
    }
}
