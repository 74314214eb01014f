//! `polder._core`: thin bindings. `polder/_core.pyi` has their types, and the package beside it all convenience.

mod arrays;
mod case;
mod errors;
mod limiter;
mod process;
mod simulation;
mod world;

#[pyo3::pymodule]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        case::Case,
        errors::{InputError, RunError},
        limiter::Limiter,
        simulation::{Simulation, run},
        world::World,
    };

    #[pyfunction]
    fn mpi_version() -> String {
        polder::bindings::mpi_version()
    }
}
