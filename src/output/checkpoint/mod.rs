//! The checkpoint format, which `docs/restart.md` describes. It does not depend on the partition.
//!
//! Only `migration` knows of earlier versions.

mod contents;
mod header;
mod migration;
mod read;
mod totals;
mod write;

pub use header::{Fingerprint, Frames, Header};
pub use read::{Unusable, open, read, read_statistics};
pub use write::{bytes, write};
