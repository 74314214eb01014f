//! The limiter alone.

use polder::bindings;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::arrays::{Rows, reals};
use crate::process::Locked;
use crate::world::World;

#[pyclass(frozen, module = "polder._core")]
pub struct Limiter(Locked<polder::Limiter<'static>>);

#[pymethods]
impl Limiter {
    #[new]
    fn new(
        py: Python,
        world: &World,
        ids: Rows<u64>,
        masses: Rows<f64>,
        edges: Rows<usize>,
        tolerance: f64,
    ) -> PyResult<Self> {
        world.inner.with(py, |world| {
            let limiter =
                bindings::limiter(world, &ids.0, &masses.0, edges.0.as_chunks().0, tolerance)?;
            Ok(Self(Locked::new(limiter)))
        })
    }

    fn limit<'py>(
        &self,
        py: Python<'py>,
        low: Rows<f64>,
        mut high: Rows<f64>,
        lower: Rows<f64>,
        upper: Rows<f64>,
    ) -> PyResult<(Bound<'py, PyByteArray>, bool)> {
        let has_kept_mass =
            self.0.with(py, |limiter| limiter.limit(&low.0, &mut high.0, &lower.0, &upper.0))?;
        Ok((reals(py, &high.0)?, has_kept_mass))
    }
}
