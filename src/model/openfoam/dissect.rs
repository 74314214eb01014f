//! Cuts OpenFOAM's cells into simplices.

use super::poly_mesh::PolyMesh;
use super::section::Section;
use crate::error::{Error, Result, place};
use crate::formats::{Grid, Shape};
use crate::mesh::geometry::{Simplex, sweep};
use crate::mesh::{NONE, Translation};
use crate::model::dissection::{Dissection, Facet, facet_vertices, key};
use crate::model::polygon;

/// Of their mean volume: what a cell's least tetrahedron must have in the plain cut.
const LEAST_VOLUME: f64 = 0.01;

/// Each cell's faces, with what a facet on each is.
struct CellFaces {
    starts: Vec<u32>,
    faces: Vec<(u32, Facet)>,
}

impl CellFaces {
    fn new(mesh: &PolyMesh) -> Self {
        let uses = || {
            (0..mesh.cells.len() as u32).flat_map(|face| {
                let ([first, second], twin) =
                    (mesh.cells[face as usize], mesh.twins[face as usize]);
                let far = if twin == NONE { face } else { twin };
                [(first, (face, Facet::First(face))), (second, (far, Facet::Second(face)))]
                    .into_iter()
                    .filter(|used| used.0 != NONE)
            })
        };
        let mut starts = vec![0; mesh.cell_count() + 1];
        uses().for_each(|(cell, _)| starts[cell as usize] += 1);
        (1..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
        let mut faces = vec![(0, Facet::Closed); starts[mesh.cell_count()] as usize];
        for (cell, face) in uses() {
            starts[cell as usize] -= 1;
            faces[starts[cell as usize] as usize] = face;
        }
        Self { starts, faces }
    }

    fn of(&self, cell: usize) -> &[(u32, Facet)] {
        &self.faces[self.starts[cell] as usize..self.starts[cell + 1] as usize]
    }
}

pub fn dissect(mesh: &PolyMesh, section: Option<Section>) -> Result<Dissection> {
    let faces = CellFaces::new(mesh);
    let mut cells = match section {
        Some(section) => triangles(mesh, &faces, section)?,
        None => plain_tetrahedra(mesh, &faces).map_or_else(|| any_tetrahedra(mesh, &faces), Ok)?,
    };
    // All pieces list the case's own patches first, and alike.
    for piece in &mesh.pieces {
        for (patch, number) in piece.patches.iter().zip(1..).filter(|both| !both.0.faces.is_empty())
        {
            cells.sides.push((patch.faces.start as u32..patch.faces.end as u32, number));
            cells.side_names.entry(number).or_insert_with(|| patch.name.clone());
        }
    }
    let in_section = |link: &Translation| Translation {
        shift: section.map_or(link.shift, |section| section.vector(link.shift)),
        sources: link.sources.clone(),
    };
    let translations = mesh.translations.iter().map(in_section).collect();
    Dissection {
        cell_count: mesh.cell_count(),
        ends: mesh.cells.clone(),
        translations,
        axis: section.and_then(|section| section.axis()),
        ..cells
    }
    .finished()
}

impl Dissection {
    /// Adds a cell's simplices, given the [`key`] of each facet on its faces. Tells whether they have each of those once.
    fn add_cell(
        &mut self,
        cell: usize,
        simplices: impl Iterator<Item = [u32; 4]>,
        outer: &[(u128, Facet)],
    ) -> bool {
        let mut found = 0;
        for vertices in simplices {
            let facets = [0, 1, 2, 3].map(|opposite| {
                let wanted = key(facet_vertices(vertices, opposite));
                outer.iter().find(|facet| facet.0 == wanted).map_or(Facet::Closed, |facet| facet.1)
            });
            found += facets.iter().filter(|&&facet| facet != Facet::Closed).count();
            self.simplices.push(vertices);
            self.facets.push(facets);
            self.cells.push(cell as u32);
        }
        found == outer.len() && found > 0
    }
}

/// Each face is cut from its least point, and each cell too. That fills sound hexahedra, prisms and pyramids, and it is quick.
fn plain_tetrahedra(mesh: &PolyMesh, faces: &CellFaces) -> Option<Dissection> {
    let positions: Vec<_> = mesh.points.iter().map(|&x| sweep(x)).collect();
    let order =
        |a: &u32, b: &u32| positions[*a as usize].total_cmp(&positions[*b as usize]).then(a.cmp(b));
    let mut cells =
        Dissection { dimension: 3, points: mesh.points.clone(), ..Dissection::default() };
    let (mut outer, mut triangles) = (Vec::new(), Vec::new());
    for cell in 0..mesh.cell_count() {
        outer.clear();
        triangles.clear();
        for &(face, facet) in Some(faces.of(cell)).filter(|faces| faces.len() <= 6)? {
            let ring = Some(mesh.face(face as usize)).filter(|ring| ring.len() <= 4)?;
            let hub = (0..ring.len()).min_by(|&a, &b| order(&ring[a], &ring[b]))?;
            for step in 1..ring.len() - 1 {
                let [a, b, c] = [0, step, step + 1].map(|offset| ring[(hub + offset) % ring.len()]);
                outer.push((key([a, b, c, NONE]), facet));
                triangles.push(if facet == Facet::Second(face) { [a, c, b] } else { [a, b, c] });
            }
        }
        let apex = triangles.iter().map(|triangle| triangle[0]).min_by(order)?;
        let tetrahedra = triangles
            .iter()
            .filter(|triangle| triangle[0] != apex)
            .map(|&[a, b, c]| [apex, a, b, c]);
        let volumes = tetrahedra.clone().map(|vertices| {
            Simplex { dimension: 3, corners: vertices.map(|v| mesh.points[v as usize]) }
                .signed_measure()
        });
        let (least, sum, count) = volumes
            .fold((f64::MAX, 0.0, 0.0), |(least, sum, count), volume| {
                (least.min(volume), sum + volume, count + 1.0)
            });
        (least > 0.0
            && least * count > LEAST_VOLUME * sum
            && cells.add_cell(cell, tetrahedra, &outer))
        .then_some(())?;
    }
    Some(cells)
}

fn any_tetrahedra(mesh: &PolyMesh, faces: &CellFaces) -> Result<Dissection> {
    let mut grid = Grid { points: mesh.points.clone(), ..Grid::default() };
    for cell in 0..mesh.cell_count() {
        if faces.of(cell).len() < 4 {
            return Err(unsound(mesh, faces, cell));
        }
        let rings = faces.of(cell).iter().map(|face| mesh.face(face.0 as usize));
        let listed =
            rings.flat_map(|ring| std::iter::once(ring.len() as u32).chain(ring.iter().copied()));
        grid.add(Shape::Polyhedron, std::iter::once(faces.of(cell).len() as u32).chain(listed));
    }
    let all = grid.tetrahedra()?;
    let mut cells = Dissection { dimension: 3, points: grid.points, ..Dissection::default() };
    let mut rest = all.simplices.nodes.as_chunks().0;
    for run in all.simplices.cells.chunk_by(|a, b| a == b) {
        let of_face = |&(face, facet): &(u32, Facet)| {
            all.triangles(mesh.face(face as usize))
                .into_iter()
                .map(move |[a, b, c]| (key([a, b, c, NONE]), facet))
        };
        let (cell, own) = (run[0] as usize, rest.split_off(..run.len()).expect("each has a cell"));
        if !cells.add_cell(
            cell,
            own.iter().copied(),
            &faces.of(cell).iter().flat_map(of_face).collect::<Vec<_>>(),
        ) {
            return Err(unsound(mesh, faces, cell));
        }
    }
    Ok(cells)
}

fn triangles(mesh: &PolyMesh, faces: &CellFaces, section: Section) -> Result<Dissection> {
    let mut fronts = vec![None; mesh.cell_count()];
    section
        .front_faces(mesh)
        .into_iter()
        .for_each(|face| fronts[mesh.cells[face][0] as usize] = Some(face));
    let mut cells = Dissection {
        dimension: 2,
        points: mesh.points.iter().map(|&x| section.point(x)).collect(),
        ..Dissection::default()
    };
    for (cell, front) in fronts.into_iter().enumerate() {
        let front = front.ok_or_else(|| Error::input("it has empty or wedge patches, but is not one cell thick between them; see what `checkMesh` says"))?;
        let mut ring = mesh.face(front).to_vec();
        polygon::orient(&mut ring, &cells.points);
        let edge = |&(face, facet): &(u32, Facet)| {
            let common: Vec<_> =
                mesh.face(face as usize).iter().filter(|v| ring.contains(v)).collect();
            let &[&a, &b] = &common[..] else { return None };
            // The back of a wedge has the edge on the axis too.
            (section.axis().is_none_or(|axis| {
                cells.points[a as usize][axis.radial()] + cells.points[b as usize][axis.radial()]
                    > 0.0
            }))
            .then(|| (key([a, b, NONE, NONE]), facet))
        };
        let outer: Vec<_> = faces.of(cell).iter().filter_map(edge).collect();
        let cut = polygon::triangles(&ring, &cells.points);
        if !cut.is_some_and(|cut| {
            cells.add_cell(cell, cut.into_iter().map(|[a, b, c]| [a, b, c, NONE]), &outer)
        }) {
            return Err(unsound(mesh, faces, cell));
        }
    }
    Ok(cells)
}

fn unsound(mesh: &PolyMesh, faces: &CellFaces, cell: usize) -> Error {
    let x = faces
        .of(cell)
        .first()
        .map_or_else(String::new, |face| format!(", at {},", place(&mesh.centre(face.0 as usize))));
    Error::input(format!(
        "cell {cell}{x} is flat, or its faces do not close; see what `checkMesh` says, and make the mesh again"
    ))
}
