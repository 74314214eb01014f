//! Continuous Lagrange elements on one rank's part of the mesh.

mod basis;
mod batch;
mod cells;
mod edges;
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
mod sizes;
mod space;
mod stiffness;

pub use basis::Basis;
pub use batch::Batch;
pub use element::{Element, inverse};
pub use facets::BoundaryFacet;
pub use field::{Field, Sampled, by_component, component_at};
pub use fine_mesh::{FineCell, FineMesh};
pub use graph::Graph;
pub use kernel::{Kernel, max_degree};
pub use mass::MassSolver;
pub use norms::{Norms, relative_errors};
pub use quadrature::Quadrature;
pub use raster::Grid;
pub use sizes::{Nodal, NodalVector, Number, Sizes, Slopes, Vector};
pub use space::Space;
pub use stiffness::{add_tested, slopes};
