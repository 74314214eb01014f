//! Other programs' files: bytes in, plain arrays out.

mod foreign;
pub mod gmsh;

use crate::error::Result;
use crate::mesh::RawMesh;

/// A mesh file's contents. The `ending` of its name only helps to name a format that is not read.
pub fn read_mesh(bytes: &[u8], ending: &str) -> Result<RawMesh> {
    if gmsh::recognises(bytes) { gmsh::read(bytes) } else { Err(foreign::explain(bytes, ending)) }
}
