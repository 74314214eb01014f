//! VTK's formats: XML, legacy, and VTKHDF.
//!
//! The `vtkio` crate, at 0.7, fails on raw appended data, on OpenFOAM's legacy files, and on some images and parallel files.

mod cells;
mod collection;
mod encoding;
mod legacy;
mod piece;
mod vtkhdf;
mod words;

pub use collection::{series, xml};
pub use legacy::legacy;
pub use vtkhdf::{is_vtkhdf, vtkhdf};
