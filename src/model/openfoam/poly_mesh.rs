//! OpenFOAM's mesh. The pieces of a decomposed case come one after another, each with all its faces.

use std::ops::Range;
use std::path::Path;

use super::dictionary::{self, Dictionary, Item, named_list};
use super::stream::Stream;
use crate::error::{Error, Result, refuse};
use crate::mesh::geometry::{Point, centroid, cross, difference};
use crate::mesh::{NONE, Translation};

#[derive(Clone)]
pub struct Patch {
    pub name: String,
    pub kind: String,
    pub groups: Vec<String>,
    pub faces: Range<usize>,
    pub entries: Dictionary,
}

#[derive(Clone)]
pub struct Piece {
    pub cells: Range<usize>,
    pub inner_faces: Range<usize>,
    pub patches: Vec<Patch>,
}

#[derive(Default)]
pub struct PolyMesh {
    pub points: Vec<Point>,
    /// Each face's points in turn, and where each face's end. They turn about the normal out of its owner.
    pub corners: Vec<u32>,
    pub face_ends: Vec<u32>,
    /// For each face: its owner, and its neighbour or `NONE`.
    pub cells: Vec<[u32; 2]>,
    pub pieces: Vec<Piece>,
    /// For each face, the one that it is [coupled](Self::couple) to, or `NONE`. The first of the two then has both their cells, and the second has none.
    pub twins: Vec<u32>,
    pub translations: Vec<Translation>,
}

impl PolyMesh {
    pub fn cell_count(&self) -> usize {
        self.pieces.last().map_or(0, |piece| piece.cells.end)
    }

    pub fn places(&self, face: usize) -> Range<usize> {
        face.checked_sub(1).map_or(0, |before| self.face_ends[before] as usize)
            ..self.face_ends[face] as usize
    }

    pub fn face(&self, face: usize) -> &[u32] {
        &self.corners[self.places(face)]
    }

    /// The cell that a face's normal leaves.
    pub fn owner(&self, face: usize) -> u32 {
        match self.cells[face] {
            [NONE, _] => self.cells[self.twins[face] as usize][1],
            [owner, _] => owner,
        }
    }

    pub fn patches(&self) -> impl Iterator<Item = &Patch> {
        self.pieces.iter().flat_map(|piece| &piece.patches)
    }

    /// A face's normal, times its area.
    pub fn vector(&self, face: usize) -> Point {
        let ring = self.face(face);
        let from_first =
            |v: u32| difference(self.points[v as usize], self.points[ring[0] as usize]);
        let halves = ring.array_windows().map(|&[a, b]| cross(from_first(a), from_first(b)));
        halves.fold([0.0; 3], |sum, half| [0, 1, 2].map(|axis| sum[axis] + 0.5 * half[axis]))
    }

    pub fn centre(&self, face: usize) -> Point {
        centroid(&self.face(face).iter().map(|&v| self.points[v as usize]).collect::<Vec<_>>())
    }

    /// Adds the piece in a `polyMesh` folder.
    pub fn read_piece(&mut self, folder: &Path) -> Result<()> {
        let labels = |name: &str| {
            dictionary::read(&folder.join(name), |stream, _| {
                let mut labels = Vec::new();
                stream.labels(&mut labels).map(|()| labels)
            })
        };
        let points =
            dictionary::read(&folder.join("points"), |stream, _| stream.scalars(3))?.values;
        let (corners, ends) = dictionary::read(&folder.join("faces"), faces)?;
        let (owners, neighbours) = (labels("owner")?, labels("neighbour")?);
        let (first_point, first_corner, first_face, first_cell) = (
            self.points.len() as u32,
            self.corners.len() as u32,
            self.cells.len(),
            self.cell_count(),
        );
        let patches =
            dictionary::read(&folder.join("boundary"), |stream, _| patches(stream, first_face))?;

        let cells = owners.iter().chain(&neighbours).max().map_or(0, |&last| last as usize + 1);
        let after = |end: usize, patch: &Patch| {
            (patch.faces.start == end || patch.faces.is_empty()).then_some(end + patch.faces.len())
        };
        let faults = [
            (owners.len() != ends.len(), "`owner` and `faces` are of different lengths"),
            (
                patches.iter().try_fold(first_face + neighbours.len(), after)
                    != Some(first_face + ends.len()),
                "`neighbour` and `boundary` do not cover the faces",
            ),
            (
                corners.iter().any(|&v| v as usize >= points.len() / 3),
                "`faces` has a point that `points` lacks",
            ),
            (cells > ends.len(), "`owner` or `neighbour` has more cells than there are faces"),
            (
                owners.iter().zip(&neighbours).any(|(a, b)| a == b),
                "a face has one cell on both its sides",
            ),
            (!points.iter().all(|x| x.abs() < 1e50), "a point is not finite"),
        ];
        if let Some((_, fault)) = faults.into_iter().find(|fault| fault.0) {
            refuse!(
                "{}: {fault}, so the files are not of one mesh; make it again, and see what `checkMesh` says",
                folder.display()
            );
        }
        self.points.extend(points.as_chunks().0);
        self.corners.extend(corners.iter().map(|v| first_point + v));
        self.face_ends.extend(ends.iter().map(|end| first_corner + end));
        let neighbour =
            |face: usize| neighbours.get(face).map_or(NONE, |cell| first_cell as u32 + cell);
        self.cells.extend(
            owners
                .iter()
                .enumerate()
                .map(|(face, owner)| [first_cell as u32 + owner, neighbour(face)]),
        );
        self.pieces.push(Piece {
            cells: first_cell..first_cell + cells,
            inner_faces: first_face..first_face + neighbours.len(),
            patches,
        });
        Ok(())
    }
}

/// The faces' points, and where each face's end.
fn faces(stream: &mut Stream, header: &Dictionary) -> Result<(Vec<u32>, Vec<u32>)> {
    let (mut corners, mut bounds) = (Vec::new(), Vec::new());
    if header.word("class") == Some("faceCompactList") {
        stream.labels(&mut bounds)?;
        stream.labels(&mut corners)?;
    } else {
        let count = stream.length()?;
        stream.expect(b'(')?;
        bounds.push(0);
        for _ in 0..count {
            stream.labels(&mut corners)?;
            bounds.push(corners.len() as u32);
        }
        stream.expect(b')')?;
    }
    let are_faces = bounds.array_windows().all(|&[start, end]| end.saturating_sub(start) >= 3);
    if !are_faces
        || bounds.first().is_some_and(|&first| first != 0)
        || bounds.last().copied().unwrap_or(0) as usize != corners.len()
    {
        refuse!("a face has too few points, so the file is damaged; make the mesh again");
    }
    Ok((corners, bounds.into_iter().skip(1).collect()))
}

fn patches(stream: &mut Stream, first_face: usize) -> Result<Vec<Patch>> {
    let list = named_list(stream)?;
    let patch = |name: &str| {
        let entries = list.child(name)?;
        let [start, count] =
            ["startFace", "nFaces"].map(|key| entries.word(key)?.parse::<u32>().ok());
        let (start, count) = (first_face + start? as usize, count? as usize);
        let word =
            |item: &Item| if let Item::Word(word) = item { Some(word.to_string()) } else { None };
        let groups = match entries.get("inGroups") {
            Some([.., Item::List(groups)]) => groups.iter().filter_map(word).collect(),
            _ => Vec::new(),
        };
        let faces = if count == 0 { 0..0 } else { start..start + count };
        Some(Patch {
            name: name.trim_matches('"').into(),
            kind: entries.word("type")?.into(),
            groups,
            faces,
            entries: entries.clone(),
        })
    };
    let lacking = |name: &str| {
        Error::input(format!(
            "the patch `{name}` lacks its type, its startFace or its nFaces; make the mesh again"
        ))
    };
    list.entries.iter().map(|(name, _)| patch(name).ok_or_else(|| lacking(name))).collect()
}
