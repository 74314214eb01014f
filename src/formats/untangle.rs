//! Moves a few points a little, so that no tetrahedron is turned over. A finite volume mesh may have cells that are too concave or twisted
//! to be cut about their centres.

use rustc_hash::FxHashMap;

use crate::mesh::geometry::{Point, Simplex, centroid, cross, difference, distance, dot, norm};

/// Of a point's mean height over the faces opposite it. Each sweep tries these in turn as its least height.
const MARGINS: [f64; 3] = [0.05, 0.01, 0.002];
/// In the first so many sweeps, only the points that the cut has added may move. The mesh's own are the last resort.
const SWEEPS_OF_ADDED: usize = 4;
const SWEEPS: usize = 24;
/// Of the mean length of its edges: how far one of those may move. A mesh that needs more has cells that overlap.
const FURTHEST: f64 = 0.2;
/// Onto the plane that a point is furthest behind.
const PROJECTIONS: usize = 100;

/// All `tetrahedra` should have positive volumes. The points from `first_added` on are not the mesh's own. It fails with a place.
pub fn untangle(
    points: &mut [Point],
    tetrahedra: &[[u32; 4]],
    first_added: usize,
) -> Result<(), Point> {
    let mut origins = FxHashMap::default();
    for sweep in 0.. {
        let simplex = |vertices: &[u32; 4]| Simplex {
            dimension: 3,
            corners: vertices.map(|v| points[v as usize]),
        };
        let is_turned = |vertices: &&[u32; 4]| {
            simplex(vertices).signed_measure() < 0.0 || simplex(vertices).is_flat()
        };
        let turned: Vec<_> = tetrahedra.iter().filter(is_turned).collect();
        match turned.first() {
            None => break,
            Some(first) if sweep == SWEEPS => return Err(centroid(simplex(first).vertices())),
            Some(_) => {}
        }
        let mut moving: Vec<_> = turned
            .into_iter()
            .flatten()
            .copied()
            .filter(|&v| v as usize >= first_added || sweep >= SWEEPS_OF_ADDED)
            .collect();
        moving.sort_unstable_by(|a, b| b.cmp(a));
        moving.dedup();
        let mut opposite: FxHashMap<_, _> = moving.iter().map(|&v| (v, Vec::new())).collect();
        for &[a, b, c, d] in tetrahedra {
            // Each face's normal points at its vertex.
            for (v, face) in [(a, [b, d, c]), (b, [a, c, d]), (c, [a, d, b]), (d, [a, b, c])] {
                opposite.entry(v).and_modify(|faces| faces.push(face));
            }
        }
        for v in moving {
            let (faces, origin) = (&opposite[&v], *origins.entry(v).or_insert(points[v as usize]));
            let lengths =
                faces.as_flattened().iter().map(|&far| distance(origin, points[far as usize]));
            let (x, mean) = (
                in_front_of(points, faces, points[v as usize]),
                lengths.sum::<f64>() / (3 * faces.len()) as f64,
            );
            if v as usize >= first_added || distance(origin, x) <= FURTHEST * mean {
                points[v as usize] = x;
            }
        }
    }
    Ok(())
}

/// A place near `start` that is in front of all `faces`; or else the least far behind one that has been found. This is Agmon's relaxation.
fn in_front_of(points: &[Point], faces: &[[u32; 3]], start: Point) -> Point {
    let plane = |face: &[u32; 3]| {
        let [a, b, c] = face.map(|v| points[v as usize]);
        let normal = cross(difference(b, a), difference(c, a));
        (a, normal.map(|entry| entry / norm(normal).max(f64::MIN_POSITIVE)))
    };
    let planes: Vec<_> = faces.iter().map(plane).collect();
    let heights =
        |x: Point| planes.iter().map(move |&(on, normal)| (dot(difference(x, on), normal), normal));
    let lowest =
        |x: Point| heights(x).min_by(|a, b| a.0.total_cmp(&b.0)).expect("it has a tetrahedron");
    let mean = heights(start).map(|(height, _)| height.abs()).sum::<f64>() / planes.len() as f64;
    let mut best = (lowest(start).0, start);
    for margin in MARGINS.map(|share| share * mean) {
        let mut x = best.1;
        for _ in 0..PROJECTIONS {
            let (height, normal) = lowest(x);
            best = if height > best.0 { (height, x) } else { best };
            if height >= 0.5 * margin {
                return x;
            }
            x = [0, 1, 2].map(|axis| x[axis] + (margin - height) * normal[axis]);
        }
    }
    best.1
}
