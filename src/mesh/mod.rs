//! Simplex meshes: made or read on rank 0, checked, partitioned, and refined in parts.

mod axis;
mod box_tree;
mod contacts;
pub mod cover;
mod cutting;
mod description;
pub mod geometry;
pub mod lattice;
mod part;
mod partition;
mod periodic;
mod raw;
mod seam;
mod sets;
mod shapes;
mod topology;

pub use axis::Axis;
pub use box_tree::BoxTree;
pub use contacts::Contacts;
pub use description::{Description, ModelSides};
pub use part::{Cell, Part};
pub use raw::{NONE, Periodicity, RawMesh, Translation};
pub use sets::Sets;
pub use shapes::Shape;
pub use topology::Mesh;
