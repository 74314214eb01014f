//! Arrays, which are copied both ways through Python's buffers. So none outlives its memory.

use polder::bindings::{Field, Mesh};
use pyo3::buffer::{Element, PyBuffer};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// The entries of a table, by rows; and the length of a row.
pub struct Rows<T>(pub Vec<T>, pub usize);

impl<T: Element> FromPyObject<'_, '_> for Rows<T> {
    type Error = PyErr;

    fn extract(array: Borrowed<PyAny>) -> PyResult<Self> {
        let buffer = PyBuffer::get(&array)?;
        Ok(Self(buffer.to_vec(array.py())?, buffer.shape().get(1).map_or(1, |&width| width.max(1))))
    }
}

/// A name, values, and whether they are on cells.
#[derive(FromPyObject)]
pub struct GivenField(String, Rows<f64>, Option<bool>);

/// Points with three coordinates, cells, and fields.
#[derive(FromPyObject)]
pub struct GivenMesh(Rows<f64>, Rows<usize>, Vec<GivenField>);

impl From<GivenField> for Field {
    fn from(GivenField(name, Rows(values, components), on_cells): GivenField) -> Self {
        Self { name, values, components, on_cells }
    }
}

impl From<GivenMesh> for Mesh {
    fn from(GivenMesh(points, Rows(cells, corners), fields): GivenMesh) -> Self {
        let (points, fields) =
            (points.0.as_chunks().0.to_vec(), fields.into_iter().map(Field::from).collect());
        Self { points, cells, corners, fields }
    }
}

/// For `numpy.frombuffer`.
pub fn to_buffer<'py, T: Copy>(
    py: Python<'py>,
    values: &[T],
    bytes: impl Fn(T) -> [u8; 8],
) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, 8 * values.len(), |buffer| {
        buffer
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(values)
            .for_each(|(slot, &value)| *slot = bytes(value));
        Ok(())
    })
}

pub fn reals<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    to_buffer(py, values, f64::to_ne_bytes)
}
