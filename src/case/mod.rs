//! The case: a TOML file and the overrides to it, checked and compiled.

mod arrays;
mod boundary;
mod builtin;
mod compiled;
mod compiler;
mod conditions;
mod data;
mod divergence;
mod domain;
mod equation;
mod fields;
mod identity;
mod opening;
mod output;
mod physics;
mod schema;
mod settings;
mod source;
mod spreading;
mod water;

pub use arrays::{Arrays, Data};
pub use builtin::{BUILT_IN, built_in};
pub use compiled::Case;
pub use domain::{Domain, MeshSource};
pub use identity::Past;
pub use output::{Cadence, Output, SnapshotFormat};
pub use physics::Physics;
pub use settings::Settings;
pub use source::Source;

#[cfg(test)]
mod tests;
