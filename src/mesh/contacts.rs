//! Cuts thin cells off the still side of each *contact*, where cells that flow meet cells that are at rest.
//!
//! A node on a contact holds a share of the capacity of all its cells, so thick still cells would retard the flow. Each cut adds a point
//! to an edge, a face or a cell, and joins it to all around. So the mesh stays conforming, each new cell lies in an old one, and the
//! cells that flow are as they were.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::description::Description;
use super::geometry::{Point, centroid, distance};
use super::raw::{NONE, Periodicity, RawMesh, Translation};
use super::topology::Mesh;
use crate::error::Result;

/// In the numbers of the mesh as given. Both lists are in rising order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contacts {
    /// The still cells that touch one.
    pub cells: Vec<u32>,
    /// The vertices on one, each with an n. Its still edges are cut at 2⁻ⁿ of their length, unless n is zero.
    pub vertices: Vec<(u32, u8)>,
}

impl Contacts {
    pub fn is_empty(&self) -> bool {
        self.vertices.is_empty()
    }

    /// The least height of a thin cell, over that of the cell that it is cut from.
    pub fn thinnest(&self) -> f64 {
        self.vertices.iter().map(|&(_, n)| 0.5f64.powi(i32::from(n) + 2)).fold(1.0, f64::min)
    }

    fn halvings(&self, vertex: u32) -> Option<u8> {
        let place = self.vertices.binary_search_by_key(&vertex, |contact| contact.0).ok()?;
        Some(self.vertices[place].1)
    }
}

/// A point of a cell: the centre of the vertices in a bit set, or a point on the way there from one vertex.
#[derive(Clone, Copy, PartialEq)]
struct Place {
    set: usize,
    from: Option<usize>,
}

impl Place {
    fn centre(set: usize) -> Self {
        Self { set, from: None }
    }

    /// The vertices of the edge, face or cell that it is inside.
    fn support(self) -> usize {
        self.from.map_or(self.set, |vertex| self.set | 1 << vertex)
    }
}

type Piece = Vec<Place>;

fn members(set: usize) -> impl Iterator<Item = usize> + Clone {
    (0..4).filter(move |v| set & 1 << v != 0)
}

/// Adds a point inside a `face`, unless that has been cut already. Tells whether it has done so.
fn insert(pieces: &mut Vec<Piece>, face: &[Place], point: Place) -> bool {
    let around: Vec<_> =
        pieces.extract_if(.., |piece| face.iter().all(|place| piece.contains(place))).collect();
    for (piece, old) in around.iter().flat_map(|piece| face.iter().map(move |old| (piece, old))) {
        pieces.push(piece.iter().map(|place| if place == old { point } else { *place }).collect());
    }
    !around.is_empty()
}

/// The pieces of a cell, given the `halvings` at its vertices, and which bit sets of those `is_still` in all cells around.
///
/// Cells order their common vertices alike, and the cuts are made in that order. So they cut a common facet alike.
fn pieces(halvings: &[Option<u8>], is_still: impl Fn(usize) -> bool) -> Vec<Piece> {
    let vertex = |v: usize| Place::centre(1 << v);
    let is_cut = |v: &usize| halvings[*v].is_some_and(|n| n > 0);
    let mut pieces = vec![(0..halvings.len()).map(vertex).collect()];
    // What spans the still zone from contact to contact first gets a point of its own.
    let mut inner = Vec::new();
    for set in 1..1usize << halvings.len() {
        let spans = members(set).all(|v| halvings[v].is_some())
            && members(set).any(|v| is_cut(&v))
            && is_still(set);
        let is_inner = match set.is_power_of_two() {
            true => halvings[set.ilog2() as usize].is_none(),
            false => {
                spans
                    && insert(
                        &mut pieces,
                        &members(set).map(vertex).collect::<Piece>(),
                        Place::centre(set),
                    )
            }
        };
        inner.extend(is_inner.then_some(set));
    }
    for v in (0..halvings.len()).filter(is_cut) {
        for &set in inner.iter().filter(|&&set| is_still(set | 1 << v)) {
            insert(&mut pieces, &[vertex(v), Place::centre(set)], Place { set, from: Some(v) });
        }
    }
    pieces
}

impl Mesh {
    /// The same with thin cells at its contacts. It keeps its fingerprint.
    pub fn cut_at(self, contacts: Contacts) -> Result<Self> {
        if contacts.is_empty() {
            return Ok(self);
        }
        let (d, is_still) =
            (self.dimension, |cell: usize| contacts.cells.binary_search(&(cell as u32)).is_ok());
        let entity = |cell: usize, set: usize| (set.count_ones(), self.entities[cell][set]);
        let of_cell = |cell: usize| (1..2 << d).map(move |set| entity(cell, set));
        let mut still: FxHashSet<_> =
            contacts.cells.iter().flat_map(|&cell| of_cell(cell as usize)).collect();
        (0..self.cells.len())
            .filter(|&cell| !is_still(cell))
            .flat_map(of_cell)
            .for_each(|entity| _ = still.remove(&entity));

        let mut cut = Cut::new(&self);
        for cell in 0..self.cells.len() {
            let of_vertex = |v: usize| {
                is_still(cell).then(|| contacts.halvings(self.entities[cell][1 << v]))?
            };
            let halvings: Vec<_> = (0..=d).map(of_vertex).collect();
            for piece in pieces(&halvings, |set| still.contains(&entity(cell, set))) {
                cut.add(cell, &piece, &halvings);
            }
        }
        let periodicity =
            if self.translations.is_empty() { Periodicity::None } else { Periodicity::FromFile };
        let mut mesh = Self::joined(cut.finish(), &periodicity)?;
        let Description { axis, fingerprint, bounds, uncut_cells, notes, .. } = self.description;
        mesh.description = Description {
            axis,
            fingerprint,
            bounds,
            uncut_cells,
            notes,
            contacts,
            ..mesh.description
        };
        Ok(mesh)
    }
}

/// The new mesh, as it grows.
struct Cut<'a> {
    mesh: &'a Mesh,
    raw: RawMesh,
    /// The new points, by the old ones whose centre they are at or on the way to, and the one that they are on the way from.
    numbers: FxHashMap<([u32; 4], u32), u32>,
}

impl<'a> Cut<'a> {
    fn new(mesh: &'a Mesh) -> Self {
        let Description { sides, rim, .. } = &mesh.description;
        let side_names =
            sides.iter().filter_map(|side| Some((side.number, side.name.clone()?))).collect();
        let raw = RawMesh {
            dimension: mesh.dimension,
            points: mesh.points.clone(),
            side_names,
            rim: *rim,
            ..RawMesh::default()
        };
        Self { mesh, raw, numbers: FxHashMap::default() }
    }

    fn add(&mut self, cell: usize, piece: &[Place], halvings: &[Option<u8>]) {
        let mut corners = [NONE; 4];
        for (corner, &place) in corners.iter_mut().zip(piece) {
            *corner = self.number(cell, place, halvings);
        }
        self.raw.cells.push(corners);
        self.raw.parents.push(cell as u32);
        for (facet, set) in
            self.mesh.root(cell).side_sets.into_iter().enumerate().filter(|side| side.1 != NONE)
        {
            let mut off =
                (0..piece.len()).filter(|&corner| piece[corner].support() & 1 << facet != 0);
            if let (Some(opposite), None) = (off.next(), off.next()) {
                let mut vertices = corners;
                vertices[opposite] = NONE;
                let sides = &self.mesh.description.side_sets[set as usize];
                self.raw.labels.extend(sides.iter().map(|&side| (vertices, side)));
            }
        }
    }

    fn number(&mut self, cell: usize, place: Place, halvings: &[Option<u8>]) -> u32 {
        let (vertices, mut key) = (self.mesh.cells[cell], [NONE; 4]);
        if place.support().is_power_of_two() {
            return vertices[place.set.ilog2() as usize];
        }
        key.iter_mut().zip(members(place.set)).for_each(|(slot, v)| *slot = vertices[v]);
        let key = (key, place.from.map_or(NONE, |v| vertices[v]));
        if let Some(&known) = self.numbers.get(&key) {
            return known;
        }
        let old = |v: usize| self.mesh.points[vertices[v] as usize];
        let x = match place.from {
            None => centroid(&members(place.set).map(old).collect::<Vec<_>>()),
            Some(v) => {
                let (far, share) = (
                    self.number(cell, Place::centre(place.set), halvings),
                    0.5f64.powi(halvings[v].unwrap_or(0).into()),
                );
                toward(self.mesh.points[vertices[v] as usize], self.raw.points[far as usize], share)
            }
        };
        // Refinement bends a disk's edges onto its circle, so their ends have to be on that.
        let is_on_rim = (0..3).any(|facet| {
            self.mesh.neighbours[cell][facet] == NONE && place.support() & 1 << facet == 0
        });
        let rim = self.raw.rim.filter(|_| is_on_rim);
        self.raw.points.push(
            rim.map_or(x, |(center, radius)| toward(center, x, radius / distance(center, x))),
        );
        *self.numbers.entry(key).or_insert(self.raw.points.len() as u32 - 1)
    }

    fn finish(self) -> RawMesh {
        let with_new_points = |Translation { shift, sources }: &Translation| {
            let is_source = |v: &u32| *v == NONE || sources.binary_search(v).is_ok();
            let new = self
                .numbers
                .iter()
                .filter(|((centre, from), _)| centre.iter().chain([from]).all(is_source));
            Translation {
                shift: *shift,
                sources: sources.iter().chain(new.map(|point| point.1)).copied().collect(),
            }
        };
        RawMesh {
            translations: Some(Ok(self.mesh.translations.iter().map(with_new_points).collect())),
            ..self.raw
        }
    }
}

/// A coordinate that both have in common is kept to the bit.
fn toward(from: Point, to: Point, share: f64) -> Point {
    [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis]))
}
