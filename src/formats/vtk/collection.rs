//! VTK's XML files as wholes, and the files that list others: in pieces, in blocks, or in time.

use serde::Deserialize;
use std::collections::HashSet;
use std::rc::Rc;

use super::encoding::Encoding;
use super::piece::Set;
use crate::error::{Error, Result};
use crate::formats::grid::Grid;
use crate::formats::sequence::frames_of_listed;
use crate::formats::xml::{Node, find};
use crate::formats::{Feature, Frame, Place, numbers};
use crate::mesh::geometry::bounding_box;
use crate::text;

/// A file that a list names.
#[derive(Clone)]
struct Entry {
    place: Place,
    time: Option<f64>,
    /// Of a hierarchy; a higher one is finer.
    level: usize,
    /// What tells it from the others of its time, if anything does.
    part: [Option<String>; 4],
}

pub fn xml(place: Place) -> Result<Vec<Frame>> {
    let bytes = place.bytes()?;
    // Raw appended data are no XML.
    let tag_end = find(&bytes, b"<AppendedData")
        .and_then(|tag| Some(tag.end + find(&bytes[tag.end..], b">")?.end));
    let file = match tag_end {
        Some(end) => Node::parse(&[&bytes[..end], b"</AppendedData></VTKFile>"].concat())?,
        None => Node::parse(&bytes)?,
    };
    let appended =
        tag_end.and_then(|end| Some(end + find(&bytes[end..], b"_")?.end)).unwrap_or(bytes.len());
    let kind = file.require("type")?.to_owned();
    let set = file.child(&kind)?;

    let mut entries = Vec::new();
    list(&place, set, 0, &mut entries)?;
    if !entries.is_empty() {
        return frames_of_list(&kind, entries);
    }
    let times = numbers::parse_all(set.get("TimeValues").unwrap_or_default())?;
    let read = Rc::new(move |step: usize| {
        let (node, encoding) = (file.child(&kind)?, Encoding::new(&file, &bytes[appended..]));
        let set = Set { place: &place, node, encoding, bytes: bytes.len(), step };
        let mut grid = Grid::join_parts(
            node.all("Piece").map(|piece| set.read(piece)).collect::<Result<_>>()?,
        )?;
        grid.remarks.features.extend((step > 0).then_some(Feature::StepsInOneFile));
        Ok(grid)
    });
    let frame = |step: usize| {
        let read = read.clone();
        Frame::new(times.get(step).copied(), move || read(step))
    };
    Ok((0..times.len().max(1)).map(frame).collect())
}

/// Adds the files that are named in an element and below it.
fn list(place: &Place, node: &Node, level: usize, entries: &mut Vec<Entry>) -> Result<()> {
    let level = node.count("level")?.unwrap_or(level);
    if let Some(name) = node.get("file").or(node.get("Source")).filter(|name| !name.is_empty()) {
        let time = node.get("timestep").filter(|time| !time.is_empty());
        entries.push(Entry {
            time: time.map(|time| numbers::parse(time.trim())).transpose()?,
            place: place.child(name)?,
            level,
            part: ["part", "group", "name", "index"].map(|key| node.get(key).map(String::from)),
        });
    }
    node.children.iter().try_for_each(|child| list(place, child, level, entries))
}

fn frames_of_list(kind: &str, mut entries: Vec<Entry>) -> Result<Vec<Frame>> {
    entries.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
    let alone = entries.chunk_by(|a, b| a.time == b.time).map(|entries| match entries {
        [Entry { place, time, .. }] if place.is_read_in_parts() => Some((place.clone(), (*time)?)),
        _ => None,
    });
    if let Some(listed) = alone.collect() {
        return frames_of_listed(listed);
    }
    let are_parts = kind.starts_with('P');
    let (mut frames, mut sizes_of_one) = (Vec::new(), HashSet::new());
    for entries in entries.chunk_by(|a, b| a.time == b.time) {
        let (mut entries, mut seen) = (entries.to_vec(), HashSet::new());
        entries.retain(|entry| seen.insert(entry.place.path.canonicalize().ok()));
        // Only their grids tell pieces from frames that have one time, so that is asked once for a number of files.
        let may_repeat = entries[0].time.is_some() && !sizes_of_one.contains(&entries.len());
        let turns = if may_repeat { turns(entries) } else { vec![entries] };
        if let [only] = &turns[..] {
            sizes_of_one.insert(only.len());
        }
        for entries in turns {
            let (time, file) =
                (entries[0].time, (entries.len() == 1).then(|| entries[0].place.path.clone()));
            frames.push(Frame::new(time, move || joined(&entries, are_parts)).in_file(file));
        }
    }
    Ok(frames)
}

/// The entries of one time, parted wherever a part comes again, at the same place.
fn turns(entries: Vec<Entry>) -> Vec<Vec<Entry>> {
    if entries.iter().map(|entry| &entry.part).collect::<HashSet<_>>().len() == entries.len() {
        return vec![entries];
    }
    let (mut turns, mut seen) = (vec![Vec::new()], HashSet::new());
    for entry in entries {
        // One that cannot be read is refused if it is needed.
        let grid = entry.place.grid().ok().filter(|grid| !grid.points.is_empty());
        let key = grid.map(|grid| {
            // Two pieces may have the same bounds, but hardly the same centre too.
            let mean = |axis: usize| grid.points.iter().map(|x| x[axis]).sum::<f64>();
            let [lower, upper] = bounding_box(&grid.points);
            (
                entry.part.clone(),
                [lower, upper, [0, 1, 2].map(mean)].map(|x| x.map(|x| (x as f32).to_bits())),
            )
        });
        if let Some(key) = key.filter(|key| !seen.insert(key.clone())) {
            seen = HashSet::from([key]);
            turns.push(Vec::new());
        }
        turns.last_mut().expect("there is one").push(entry);
    }
    turns
}

fn joined(entries: &[Entry], are_parts: bool) -> Result<Grid> {
    let mut pieces = entries.iter().map(|entry| entry.place.grid()).collect::<Result<Vec<_>>>()?;
    if entries.iter().any(|entry| entry.level > 0) {
        let boxes: Vec<_> = pieces.iter().map(|piece| bounding_box(&piece.points)).collect();
        for (piece, entry) in pieces.iter_mut().zip(entries) {
            let finer = boxes
                .iter()
                .zip(entries)
                .filter(|other| other.1.level > entry.level && other.0[0][0] <= other.0[1][0]);
            piece.hide_under(&finer.map(|other| *other.0).collect::<Vec<_>>());
        }
    }
    if are_parts { Grid::join_parts(pieces) } else { Grid::join(pieces) }
}

/// ParaView's list of files and times, in JSON.
pub fn series(place: &Place) -> Result<Vec<Frame>> {
    #[derive(Deserialize)]
    struct Listing {
        files: Vec<Entry>,
    }
    #[derive(Deserialize)]
    struct Entry {
        name: String,
        time: f64,
    }
    let text = text::decode(&place.bytes()?)?;
    let Listing { files } = serde_json::from_str(&text).map_err(Error::input)?;
    // For `case_20.vtk`, OpenFOAM's `case.vtk.series` may say only `_20`.
    let stem = std::path::Path::new(place.path.file_stem().unwrap_or_default());
    let in_full = |name| format!("{}{name}.vtk", stem.with_extension("").display());
    let listed = |Entry { name, time }| {
        let child = place.child(&name).or_else(|error| place.child(&in_full(name)).or(Err(error)));
        child.map(|place| (place, time))
    };
    frames_of_listed(files.into_iter().map(listed).collect::<Result<_>>()?)
}
