//! VTK's formats: XML, legacy, and VTKHDF.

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
