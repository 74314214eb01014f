//! The nodes and elements of MSH 2.

use super::contents::{Contents, Origin};
use super::cursor::Cursor;
use super::element::ElementType;
use crate::error::Result;

pub fn nodes(cursor: &mut Cursor, contents: &mut Contents, parametric: bool) -> Result<()> {
    let count = cursor.count(8)?;
    cursor.begin_data();
    for _ in 0..count {
        let (tag, x) = (cursor.integer()?, cursor.reals()?);
        contents.add_node(cursor, tag as u64, x)?;
        if parametric {
            let (dimension, _entity) = (cursor.integer()?, cursor.integer()?);
            let parameters = if matches!(dimension, 1 | 2) { dimension as usize } else { 0 };
            cursor.skip(parameters, Cursor::real)?;
        }
    }
    Ok(())
}

pub fn elements(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    let mut left = cursor.count(8)?;
    cursor.begin_data();
    while left > 0 {
        // Text gives each element its own header, after its tag; binary gives one to a run.
        let binary = cursor.in_binary();
        let tag = (!binary).then(|| cursor.integer()).transpose()?;
        let kind = ElementType::read(cursor)?;
        let run = if binary { cursor.integer()? } else { 1 };
        let tags = cursor.integer()?;
        if !(1..=left as i64).contains(&run) || tags < 0 {
            return Err(cursor.error("an element header has an impossible count"));
        }
        for _ in 0..run {
            let tag = tag.map_or_else(|| cursor.integer(), Ok)? as u64;
            let mut first_tags = [0; 2];
            for index in 0..tags as usize {
                let tag = cursor.integer()?;
                first_tags.get_mut(index).into_iter().for_each(|slot| *slot = tag);
            }
            let origin = Origin { physical: first_tags[0], entity: first_tags[1] };
            contents.add_element(tag, kind, origin, || Ok(cursor.integer()? as u64))?;
        }
        left -= run as usize;
    }
    Ok(())
}
