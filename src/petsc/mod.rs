//! The only door to PETSc: its lifetime, its options, matrices and solvers.

mod errors;
mod laplacian;
mod lifetime;
mod matrix;
mod options;
mod ordering;
mod routes;
mod shell;
mod solver;
mod sys;

pub use laplacian::{ONE_CYCLE, laplacian_solver, projection_task};
pub use lifetime::{Petsc, is_running, version};
pub use matrix::{Matrix, check_rows};
pub use options::{Options, is_report};
pub use ordering::banded_order;
pub use routes::{Routes, Term};
pub use shell::Shell;
pub use solver::{Solver, Start, Task};

#[cfg(test)]
mod tests;
