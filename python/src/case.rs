//! A case's keys.

use polder::bindings::{Outline, Table, Value};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyList};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use crate::errors::raised;

#[pyclass(frozen, module = "polder._core")]
pub struct Case(Mutex<Outline>);

#[pymethods]
impl Case {
    #[new]
    fn new(
        source: &Bound<PyAny>,
        name: &str,
        overrides: &Bound<PyDict>,
        fields: Option<Vec<String>>,
        has_other_mesh: bool,
    ) -> PyResult<Self> {
        let outline = match source.cast() {
            Ok(tables) => Outline::of(name, &table(tables)?),
            Err(_) => Outline::find(&source.extract::<PathBuf>()?).map_err(raised)?,
        };
        let outline = if has_other_mesh { outline.with_other_mesh() } else { outline };
        Ok(Self(Mutex::new(outline.checked(table(overrides)?, fields).map_err(raised)?)))
    }

    #[getter]
    fn name(&self) -> String {
        self.outline().name().into()
    }
}

impl Case {
    pub fn outline(&self) -> Outline {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

fn table(given: &Bound<PyDict>) -> PyResult<Table> {
    given.iter().map(|(key, item)| Ok((key.extract()?, value(&item)?))).collect()
}

fn value(given: &Bound<PyAny>) -> PyResult<Value> {
    Ok(if let Ok(flag) = given.cast::<PyBool>() {
        flag.is_true().into()
    } else if let Ok(tables) = given.cast() {
        table(tables)?.into()
    } else if let Ok(list) = given.cast::<PyList>() {
        list.iter().map(|item| value(&item)).collect::<PyResult<Vec<_>>>()?.into()
    } else if let Ok(text) = given.extract::<String>() {
        text.into()
    } else if let Ok(whole) = given.extract::<i64>() {
        whole.into()
    } else {
        given.extract::<f64>()?.into()
    })
}
