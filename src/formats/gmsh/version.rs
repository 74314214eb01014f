//! The versions of the format.

use super::cursor::Cursor;
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum Version {
    V2,
    V40,
    V41,
}

/// A node's or an element's tag.
pub fn tag(cursor: &mut Cursor, version: Version) -> Result<u64> {
    if version == Version::V41 { cursor.size() } else { Ok(cursor.integer()? as u64) }
}
