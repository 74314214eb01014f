//! Joins opposite boundaries: the entities of two matching facets become the same entities.

use super::geometry::{Point, centroid, difference, distance, norm, sweep};
use super::raw::{Periodicity, RawMesh, Translation};
use super::sets::Sets;
use super::topology::Mesh;
use crate::error::{Result, place, refuse};

/// Points match if they are this close, relative to their cell.
const TOLERANCE: f64 = 1e-6;

type Facet = (usize, usize);

impl Mesh {
    /// Checks a mesh, and joins its periodic sides.
    pub fn new(raw: RawMesh, periodicity: &Periodicity) -> Result<Self> {
        let may_hang = raw.may_hang;
        let mut mesh = Self::joined(raw, periodicity)?;
        mesh.description.notes.extend(mesh.seam(may_hang)?);
        Ok(mesh)
    }

    /// The same, without the search for seams.
    pub fn joined(raw: RawMesh, periodicity: &Periodicity) -> Result<Self> {
        Self::build(raw, |mesh, links, numbers| join(mesh, periodicity, links, numbers))
    }
}

/// `numbers` maps the file's point numbers to the mesh's.
fn join(
    mesh: &mut Mesh,
    periodicity: &Periodicity,
    from_file: Option<Result<Vec<Translation>>>,
    numbers: &[u32],
) -> Result<()> {
    let [lower, upper] = mesh.description.bounds;
    let slack = 1e-9 * distance(lower, upper);
    // Each shift, with the points on the boundary that it starts from.
    let mut shifts: Vec<(Point, Vec<bool>)> = Vec::new();
    match periodicity {
        Periodicity::None => return Ok(()),
        Periodicity::Axes(axes) => {
            for &axis in axes {
                if axis >= mesh.dimension {
                    refuse!("mesh.periodic lists z, but the mesh is two-dimensional");
                }
                let mut shift = [0.0; 3];
                shift[axis] = upper[axis] - lower[axis];
                shifts.push((
                    shift,
                    mesh.points.iter().map(|x| x[axis] <= lower[axis] + slack).collect(),
                ));
            }
        }
        Periodicity::FromFile => {
            for Translation { shift, sources } in from_file.transpose()?.unwrap_or_default() {
                let known = shifts.iter().position(|known| distance(known.0, shift) <= slack);
                let index = known.unwrap_or_else(|| {
                    shifts.push((shift, vec![false; mesh.points.len()]));
                    shifts.len() - 1
                });
                for source in sources {
                    if let Some(is_source) =
                        shifts[index].1.get_mut(numbers[source as usize] as usize)
                    {
                        *is_source = true;
                    }
                }
            }
            if shifts.is_empty() {
                refuse!(
                    "mesh.periodic = true, but the mesh has no $Periodic links; list the axes \
                     instead, as in periodic = [\"x\", \"y\"]"
                );
            }
        }
    }

    let mut classes = mesh.description.entities.map(|count| Sets::new(count as usize));
    for (shift, is_source) in shifts {
        let sources = (0..).zip(&is_source).filter(|point| *point.1).map(|point| point.0).collect();
        mesh.translations.push(Translation { shift, sources });
        for (a, b) in matching_facets(mesh, shift, &is_source)? {
            // Exact images keep the two sides' fluxes equal, and so the mass.
            let images = mesh.facet_vertices(a).into_iter().zip(mesh.facet_vertices(b));
            for (from, to) in images.take(mesh.dimension) {
                mesh.points[to as usize] =
                    [0, 1, 2].map(|i| mesh.points[from as usize][i] + shift[i]);
            }
            mesh.connect([a, b].into_iter(), |mesh, cell| {
                mesh.simplex(cell).signed_measure() > 0.0
            })?;
            for set in 1..1usize << mesh.dimension {
                let class = &mut classes[set.count_ones() as usize - 1];
                let [a, b] = [a, b].map(|(cell, opposite)| {
                    let below = (1 << opposite) - 1;
                    mesh.entities[cell][set & below | (set & !below) << 1]
                });
                class.join(a, b);
            }
        }
    }
    renumber(mesh, classes.map(Sets::firsts));
    Ok(())
}

/// Each boundary facet that `shift` starts from, with its image.
fn matching_facets(mesh: &Mesh, shift: Point, is_source: &[bool]) -> Result<Vec<(Facet, Facet)>> {
    let d = mesh.dimension;
    let simplex = |(cell, opposite): Facet| mesh.simplex(cell).facet(opposite);
    let position = |facet| sweep(centroid(simplex(facet).vertices()));
    let mut boundary: Vec<_> = mesh.boundary().map(|facet| (position(facet), facet)).collect();
    boundary.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));

    let mut pairs = Vec::new();
    for &(start, facet) in &boundary {
        if !mesh.facet_vertices(facet)[..d].iter().all(|&v| is_source[v as usize]) {
            continue;
        }
        let (from, slack) = (simplex(facet), TOLERANCE * mesh.simplex(facet.0).diameter());
        let target = start + sweep(shift);
        let first = boundary.partition_point(|other| other.0 < target - 2.0 * slack);
        let mut near = boundary[first..].iter().take_while(|other| other.0 <= target + 2.0 * slack);
        let image = near.find(|&&(_, other)| {
            let to = simplex(other);
            let miss = |v: usize| distance(difference(to.corners[v], from.corners[v]), shift);
            norm(shift) > slack && (0..d).all(|v| miss(v) <= slack)
        });
        match image {
            Some(&(_, image)) => pairs.push((facet, image)),
            None => refuse!(
                "the boundary at {} has no match at the periodic shift {}; opposite sides need \
                 the same mesh (`Periodic Curve` or `Periodic Surface` in Gmsh)",
                mesh.near(from),
                place(&shift[..d])
            ),
        }
    }
    if pairs.is_empty() {
        refuse!(
            "no side of the mesh has an opposite at the periodic shift {}; periodicity needs \
             two flat sides with the same mesh",
            place(&shift[..d])
        );
    }
    Ok(pairs)
}

/// Numbers the classes of entities from 0. A class's members all follow its representative.
fn renumber(mesh: &mut Mesh, mut classes: [Vec<u32>; 4]) {
    for (class, count) in classes.iter_mut().zip(&mut mesh.description.entities) {
        *count = 0;
        for member in 0..class.len() {
            let parent = class[member] as usize;
            class[member] = if parent == member { *count as u32 } else { class[parent] };
            *count += u64::from(parent == member);
        }
    }
    for entities in &mut mesh.entities {
        for set in 1..1usize << (mesh.dimension + 1) {
            entities[set] = classes[set.count_ones() as usize - 1][entities[set] as usize];
        }
    }
}
