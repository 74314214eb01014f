//! Cuts thin cells off the still side of each *contact*, where cells that flow meet cells that are at rest.
//!
//! A node on a contact holds a share of the capacity of all its cells, so thick still cells would retard the flow. Each cut adds a point
//! to an edge, a face or a cell, and joins it to all around. So the mesh stays conforming, each new cell lies in an old one, and the
//! cells that flow are as they were.

use rustc_hash::{FxHashMap, FxHashSet};

use super::contacts::Contacts;
use super::description::Description;
use super::geometry::{Point, centroid, distance};
use super::raw::{NONE, Periodicity, RawMesh, Translation};
use super::topology::Mesh;
use crate::error::Result;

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
        let (d, is_still) = (self.dimension, |cell: usize| contacts.is_still(cell as u32));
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
        let Description { axis, fingerprint, bounds, uncut_cells, notes, model, .. } =
            self.description;
        mesh.description = Description {
            axis,
            fingerprint,
            bounds,
            uncut_cells,
            notes,
            model,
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
        let raw = RawMesh {
            dimension: mesh.dimension,
            points: mesh.points.clone(),
            side_names: mesh.description.side_names(),
            rim: mesh.description.rim,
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Shape;

    /// The measure of the cells, and that of each side set.
    fn measures(mesh: &Mesh) -> Vec<f64> {
        let mut sums = vec![0.0; 8];
        for cell in 0..mesh.cells.len() {
            sums[0] += mesh.simplex(cell).measure();
            for (set, (_, measure)) in
                mesh.root(cell).side_sets.into_iter().zip(mesh.simplex(cell).facets())
            {
                let side = mesh
                    .description
                    .side_sets
                    .get(set as usize)
                    .map(|sides| sides.first().map_or(7, |&side| side as usize));
                side.inspect(|&side| sums[side] += measure);
            }
        }
        sums
    }

    #[test]
    fn any_still_cells_are_cut_to_a_conforming_mesh_with_only_thin_ones_at_the_contacts() {
        for seed in 0..60 {
            let (mut random, lower, upper) = (fastrand::Rng::with_seed(seed), [0.0; 3], [1.0; 3]);
            let shape = if seed % 2 == 0 {
                Shape::Rectangle { lower, upper, hole: None }
            } else {
                Shape::Box { lower, upper }
            };
            let periodicity =
                if seed % 3 == 0 { Periodicity::Axes(vec![0, 1]) } else { Periodicity::None };
            let mesh = Mesh::new(shape.mesh(0.34), &periodicity).unwrap();
            let (share, d) = (random.f64(), mesh.dimension);
            let (cells, flowing): (Vec<u32>, Vec<u32>) =
                (0..mesh.cells.len() as u32).partition(|_| random.f64() < share);
            let vertices_of = |cells: &[u32]| -> std::collections::BTreeSet<u32> {
                cells
                    .iter()
                    .flat_map(|&cell| (0..=d).map(move |v| (cell as usize, v)))
                    .map(|(cell, v)| mesh.entities[cell][1 << v])
                    .collect()
            };
            let vertices: Vec<_> = vertices_of(&cells)
                .intersection(&vertices_of(&flowing))
                .map(|&vertex| (vertex, 8))
                .collect();
            let is_contact =
                |cell: usize, v: usize| vertices.contains(&(mesh.entities[cell][1 << v], 8));
            let corners = (0..mesh.cells.len()).flat_map(|cell| (0..=d).map(move |v| (cell, v)));
            let contacts: Vec<_> = corners
                .filter(|&(cell, v)| is_contact(cell, v))
                .map(|(cell, v)| mesh.simplex(cell).corners[v])
                .collect();
            let (before, whole): (_, Vec<_>) = (
                measures(&mesh),
                (0..mesh.cells.len()).map(|cell| mesh.simplex(cell).measure()).collect(),
            );

            // A facet that is not met from both sides would add to the boundary.
            let cut = mesh.cut_at(Contacts { cells: cells.clone(), vertices }).unwrap();
            assert!(
                before.iter().zip(measures(&cut)).all(|(before, now)| (before - now).abs() < 1e-10),
                "seed {seed}"
            );
            for (cell, parent) in cut.parents.iter().enumerate() {
                let (simplex, is_still) = (cut.simplex(cell), cells.contains(parent));
                let touches = simplex
                    .vertices()
                    .iter()
                    .any(|&x| contacts.iter().any(|&contact| distance(x, contact) < 1e-12));
                let part = simplex.measure() / whole[*parent as usize];
                assert!(
                    if is_still {
                        !touches || part < 1.001 / 256.0
                    } else {
                        (part - 1.0).abs() < 1e-12
                    },
                    "seed {seed}: {part}"
                );
            }
        }
    }
}
