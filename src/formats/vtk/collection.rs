//! VTK's XML files as wholes, and the files that list others: in pieces, in blocks, or in time.

use serde::Deserialize;

use super::encoding::Encoding;
use super::piece;
use crate::error::{Error, Result, refuse};
use crate::formats::grid::Grid;
use crate::formats::xml::{Node, find};
use crate::formats::{Frame, Place, numbers};
use crate::text;

pub fn xml(place: Place, bytes: Vec<u8>) -> Result<Vec<Frame>> {
    // Raw appended data are no XML.
    let tag_end = find(&bytes, b"<AppendedData")
        .and_then(|tag| Some(tag.end + find(&bytes[tag.end..], b">")?.end));
    let file =
        Node::parse(&text::decode(&bytes[..tag_end.unwrap_or(bytes.len())]), tag_end.is_some())?;
    let appended =
        tag_end.and_then(|end| Some(end + find(&bytes[end..], b"_")?.end)).unwrap_or(bytes.len());
    let kind = file.require("type")?.to_owned();
    let set = file.child(&kind)?;

    let mut listed = Vec::new();
    list(set, &mut listed);
    if listed.is_empty() {
        return Ok(vec![Frame::new(None, move || {
            let (set, encoding) = (file.child(&kind)?, Encoding::new(&file, &bytes[appended..]));
            Grid::join(
                set.all("Piece")
                    .map(|piece| piece::read(set, piece, &encoding, bytes.len()))
                    .collect::<Result<_>>()?,
            )
        })]);
    }
    let entry = |(node, name): (&Node, &str)| {
        let time = node
            .get("timestep")
            .filter(|time| !time.is_empty())
            .map(|time| numbers::parse(time.trim()));
        Ok((time.transpose()?, place.child(name)?))
    };
    let mut entries = listed.into_iter().map(entry).collect::<Result<Vec<_>>>()?;
    entries.sort_by(|a, b| a.0.unwrap_or(0.0).total_cmp(&b.0.unwrap_or(0.0)));
    let frame = |entries: &[(Option<f64>, Place)]| {
        let mut places: Vec<Place> = entries.iter().map(|entry| entry.1.clone()).collect();
        let mut seen = std::collections::HashSet::new();
        places.retain(|place| seen.insert(place.path.canonicalize().ok()));
        let file = (places.len() == 1).then(|| places[0].path.clone());
        let join = move || Grid::join(places.iter().map(Place::grid).collect::<Result<_>>()?);
        Frame::new(entries[0].0, join).in_file(file)
    };
    Ok(entries.chunk_by(|a, b| a.0 == b.0).map(frame).collect())
}

/// The elements that name a file, with that name.
fn list<'a>(node: &'a Node, found: &mut Vec<(&'a Node, &'a str)>) {
    found.extend(
        node.get("file")
            .or(node.get("Source"))
            .filter(|name| !name.is_empty())
            .map(|name| (node, name)),
    );
    node.children.iter().for_each(|child| list(child, found));
}

/// ParaView's list of files and times, in JSON.
pub fn series(place: &Place, bytes: &[u8]) -> Result<Vec<Frame>> {
    #[derive(Deserialize)]
    struct Listing {
        files: Vec<Entry>,
    }
    #[derive(Deserialize)]
    struct Entry {
        name: String,
        time: f64,
    }
    let Listing { files } = serde_json::from_str(&text::decode(bytes)).map_err(Error::input)?;
    if files.windows(2).any(|pair| pair[0].time == pair[1].time) {
        refuse!("it lists one time twice");
    }
    // For `case_20.vtk`, OpenFOAM's `case.vtk.series` may say only `_20`.
    let stem = std::path::Path::new(place.path.file_stem().unwrap_or_default());
    let in_full = |name| format!("{}{name}.vtk", stem.with_extension("").display());
    let frame = |Entry { name, time }| {
        let child = place.child(&name).or_else(|error| place.child(&in_full(name)).or(Err(error)));
        child.map(|place| {
            let file = Some(place.path.clone());
            Frame::new(Some(time), move || place.grid()).in_file(file)
        })
    };
    files.into_iter().map(frame).collect()
}
