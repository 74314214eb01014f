//! Reads Gmsh's MSH files: versions 2.2, 4.0 and 4.1, as text or binary.

mod contents;
mod cursor;
mod data;
mod element;
mod links;
mod order;
mod version;
mod version2;
mod version4;
mod views;

use super::{Frame, Place, Plane};
use crate::error::{Result, refuse};
use crate::mesh::RawMesh;
use crate::text;
use contents::Contents;
use cursor::Cursor;
use version::Version;

/// The file as a mesh, with its sides.
pub fn read_in(bytes: &[u8], plane: Option<Plane>) -> Result<RawMesh> {
    parse(bytes, None)?.into_mesh(plane)
}

/// The file as data.
pub fn frames(place: &Place) -> Result<Vec<Frame>> {
    let contents = parse(&place.bytes()?, Some(place))?;
    if contents.dimension().is_err() && !contents.views.is_empty() {
        refuse!(
            "it has values but no mesh; have Gmsh save the view with its mesh (`PostProcessing.SaveMesh = 1`)"
        );
    }
    Ok(views::frames(place, contents))
}

/// With the arrays, if it is given the `place` that wants one.
fn parse(bytes: &[u8], place: Option<&Place>) -> Result<Contents> {
    let bytes = text::transcoded(bytes);
    let mut cursor = Cursor::new(&bytes);
    let version = format(&mut cursor)?;
    let mut contents = Contents::new(place.is_some());
    while let Some(section) = cursor.begin_section()? {
        match (section.as_str(), version) {
            ("PhysicalNames", _) => physical_names(&mut cursor, &mut contents)?,
            ("Nodes", Version::V2) => version2::nodes(&mut cursor, &mut contents, false)?,
            ("ParametricNodes", Version::V2) => version2::nodes(&mut cursor, &mut contents, true)?,
            ("Elements", Version::V2) => version2::elements(&mut cursor, &mut contents)?,
            ("Entities" | "PartitionedEntities", Version::V40 | Version::V41) => {
                version4::entities(&mut cursor, &mut contents, version, section != "Entities")?;
            }
            ("Nodes", _) => version4::nodes(&mut cursor, &mut contents, version)?,
            ("Elements", _) => version4::elements(&mut cursor, &mut contents, version)?,
            ("NodeData" | "ElementData" | "ElementNodeData", _) if let Some(place) = place => {
                contents.views.push(data::read(&mut cursor, &section, place)?)
            }
            (name, _) => {
                if name == "Periodic" {
                    contents.links = Some(links::read(&mut cursor.clone(), version));
                }
                cursor.skip_section()?;
            }
        }
        cursor.end_section()?;
    }
    data::time_by_steps(&mut contents.views);
    Ok(contents)
}

fn format(cursor: &mut Cursor) -> Result<Version> {
    loop {
        match cursor.begin_section()?.as_deref() {
            Some("MeshFormat") => break,
            Some(_) => cursor.skip_section().and_then(|()| cursor.end_section())?,
            None => refuse!("the file is empty, or has no $MeshFormat section"),
        }
    }
    let version = match cursor.real()? {
        2.0..3.0 => Version::V2,
        4.0 => Version::V40,
        4.1 => Version::V41,
        other => refuse!("MSH version {other} is not supported; {SAVE_AGAIN}"),
    };
    let (binary, size_bytes) = (cursor.integer()? == 1, cursor.integer()?);
    if binary {
        cursor.expect_binary(if version == Version::V41 { size_bytes } else { 8 })?;
    }
    cursor.end_section()?;
    Ok(version)
}

const SAVE_AGAIN: &str = "save it with `gmsh FILE -save -format msh41 -o mesh.msh`";

pub fn recognises(bytes: &[u8]) -> bool {
    text::marked(&bytes[..bytes.len().min(1 << 16)]).contains("$MeshFormat")
}

fn physical_names(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    for _ in 0..cursor.count(4)? {
        let (dimension, number) = (cursor.integer()?, cursor.integer()?);
        let name = text::marked(cursor.rest_of_line());
        contents
            .names
            .insert((dimension, number.saturating_abs()), name.trim().trim_matches('"').into());
    }
    Ok(())
}

#[cfg(test)]
mod tests;
