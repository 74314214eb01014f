//! Continuous Lagrange elements on one rank's part of the mesh.

mod basis;
mod cells;
mod element;
mod facets;
mod field;
mod fine_mesh;
mod graph;
mod kernel;
mod mass;
mod norms;
mod numbering;
mod quadrature;
mod raster;
mod space;

pub use basis::Basis;
pub use cells::Batch;
pub use element::{Element, inverse};
pub use facets::BoundaryFacet;
pub use field::{Field, by_component};
pub use fine_mesh::FineMesh;
pub use graph::Graph;
pub use kernel::{Kernel, max_degree};
pub use mass::MassSolver;
pub use norms::{Norms, relative_errors};
pub use quadrature::Quadrature;
pub use raster::Grid;
pub use space::Space;
