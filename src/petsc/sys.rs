//! The bindings that `build.rs` generates.

#![allow(dead_code, non_camel_case_types, non_snake_case, non_upper_case_globals)]
#![allow(clippy::all)]

use mpi::ffi::MPI_Comm;
include!(concat!(env!("OUT_DIR"), "/petsc.rs"));

// `PetscBool` is an enum before PETSc 3.24, and C's `bool` from then on.
pub const TRUE: PetscBool = true as _;
pub const FALSE: PetscBool = false as _;
