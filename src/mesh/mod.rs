//! Simplex meshes: made or read on rank 0, checked, partitioned, and refined in parts.

pub mod geometry;
pub mod gmsh;
pub mod lattice;
mod part;
mod partition;
mod periodic;
mod raw;
mod shapes;
mod topology;

pub use part::{Cell, Description, Part, Side};
pub use periodic::Periodicity;
pub use raw::RawMesh;
pub use shapes::Shape;
pub use topology::Mesh;
