//! The entities, nodes and elements of MSH 4.0 and 4.1.

use super::contents::{Contents, Origin};
use super::cursor::Cursor;
use super::element::ElementType;
use super::version::Version::{self, V41};
use super::version::tag;
use crate::error::Result;

/// An entity's dimension and tag, which 4.0 gives the other way round.
fn entity(cursor: &mut Cursor, version: Version) -> Result<(usize, i64)> {
    let (first, second) = (cursor.integer()?, cursor.integer()?);
    match if version == V41 { (first, second) } else { (second, first) } {
        (dimension @ 0..=3, tag) => Ok((dimension as usize, tag)),
        (other, _) => Err(cursor.error(format!("{other} is not a dimension"))),
    }
}

fn list(cursor: &mut Cursor) -> Result<Vec<i64>> {
    (0..cursor.count(2)?).map(|_| cursor.integer()).collect()
}

pub fn entities(
    cursor: &mut Cursor,
    contents: &mut Contents,
    version: Version,
    partitioned: bool,
) -> Result<()> {
    cursor.begin_data();
    if partitioned {
        let (_partitions, ghosts) = (cursor.size()?, cursor.count(4)?);
        cursor.skip(2 * ghosts, Cursor::integer)?;
    }
    let counts = [cursor.count(8)?, cursor.count(8)?, cursor.count(8)?, cursor.count(8)?];
    for (dimension, count) in counts.into_iter().enumerate() {
        for _ in 0..count {
            let tag = cursor.integer()?;
            // A cut between partitions inherits the groups of the higher entity that it runs through.
            let is_cut = partitioned && {
                let (parent_dimension, _parent) = (cursor.integer()?, cursor.integer()?);
                list(cursor)?;
                parent_dimension != dimension as i64
            };
            cursor.skip(if dimension == 0 && version == V41 { 3 } else { 6 }, Cursor::real)?;
            let groups = list(cursor)?;
            if !is_cut {
                contents.groups.insert((dimension, tag), groups);
            }
            if dimension > 0 {
                list(cursor)?;
            }
        }
    }
    Ok(())
}

/// Reads a section's header, and returns its number of blocks.
fn blocks(cursor: &mut Cursor, version: Version) -> Result<usize> {
    cursor.begin_data();
    let (blocks, _entries) = (cursor.count(8)?, cursor.count(4)?);
    cursor.skip(if version == V41 { 2 } else { 0 }, Cursor::size)?;
    Ok(blocks)
}

pub fn nodes(cursor: &mut Cursor, contents: &mut Contents, version: Version) -> Result<()> {
    for _ in 0..blocks(cursor, version)? {
        let (dimension, _) = entity(cursor, version)?;
        let parameters = if cursor.integer()? == 0 { 0 } else { dimension };
        let count = cursor.count(8)?;
        // 4.1 lists a block's tags before its coordinates.
        let listed = if version == V41 { count } else { 0 };
        let tags: Vec<u64> = (0..listed).map(|_| cursor.size()).collect::<Result<_>>()?;
        for index in 0..count {
            let tag = tags.get(index).map_or_else(|| tag(cursor, version), |&tag| Ok(tag))?;
            let x = cursor.reals()?;
            contents.add_node(cursor, tag, x)?;
            cursor.skip(parameters, Cursor::real)?;
        }
    }
    Ok(())
}

pub fn elements(cursor: &mut Cursor, contents: &mut Contents, version: Version) -> Result<()> {
    for _ in 0..blocks(cursor, version)? {
        let origin = Origin { entity: entity(cursor, version)?.1, physical: 0 };
        let kind = ElementType::read(cursor)?;
        for _ in 0..cursor.count(4)? {
            contents.add_element(tag(cursor, version)?, kind, origin, || tag(cursor, version))?;
        }
    }
    Ok(())
}
