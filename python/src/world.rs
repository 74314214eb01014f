//! The ranks that work together.

use polder::bindings;
use pyo3::prelude::*;

use crate::process::{Locked, with_host};

#[pyclass(frozen, module = "polder._core")]
pub struct World {
    pub inner: Locked<polder::World>,
    #[pyo3(get)]
    rank: usize,
}

#[pymethods]
impl World {
    #[new]
    fn new(py: Python, handle: Option<i32>) -> PyResult<Self> {
        with_host(py, |host| {
            // SAFETY: the package has checked the communicator, and `Locked` drops nothing once MPI or PETSc has ended.
            let world = unsafe { host.world(handle) }?;
            Ok(Self { rank: world.rank(), inner: Locked::new(world) })
        })
    }

    fn agree(&self, py: Python, complaint: Option<String>) -> PyResult<()> {
        self.inner.with(py, |world| bindings::agree(world, complaint))
    }
}
