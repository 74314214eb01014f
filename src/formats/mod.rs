//! Other programs' files: bytes in, plain arrays out.

pub mod gmsh;
