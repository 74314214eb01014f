//! How a file's simplices lie to this rank's cells. Values on cells need that: one that the mesh does not reach must not
//! count, and on the mesh's own cells each must be met exactly.

use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::LazyCell;

use super::part::Part;
use crate::mesh::BoxTree;
use crate::mesh::geometry::{Point, Simplex, bounding_box, centroid, distance};

/// A cell of the mesh has its centre in it.
pub const TOUCHED: u8 = 1;
/// Its own centre is in the mesh.
pub const COVERED: u8 = 2;

/// For each of a part's simplices: one of those, or zero.
pub fn overlaps(part: &Part, cells: &[Simplex]) -> Vec<u8> {
    let holds = |simplex: &Simplex, x: Point| simplex.barycentric(x).iter().all(|&own| own > -1e-9);
    let (simplices, mut marks) = (part.simplices(), vec![0; part.simplices().len()]);
    let centres: Vec<_> = simplices.iter().map(|simplex| centroid(simplex.vertices())).collect();
    for cell in cells {
        let centre = part.at_level(centroid(cell.vertices()));
        part.near(bounding_box(cell.vertices()), |index| {
            let (simplex, mark) = (&simplices[index as usize], &mut marks[index as usize]);
            if *mark != COVERED && holds(cell, centres[index as usize]) {
                *mark = COVERED;
            } else if *mark == 0
                && simplex
                    .barycentric(centre)
                    .iter()
                    .take(simplex.dimension + 1)
                    .all(|&own| own > 1e-6)
            {
                *mark = TOUCHED;
            }
        });
    }
    marks
}

/// The simplices with their corners on the cells' vertices, if they are off them by no more than the file's `rounding`; unless
/// they are there already.
pub fn snapped(
    simplices: &[Simplex],
    marks: &[u8],
    cells: &[Simplex],
    rounding: f64,
) -> Option<Vec<Simplex>> {
    let d = cells.first()?.dimension;
    let key = |x: Point| [0, 1, d - 1].map(|axis| x[axis].to_bits());
    let vertex = |index: u32| cells[index as usize / 4].corners[index as usize % 4];
    let indices = || (0..4 * cells.len() as u32).filter(|index| *index as usize % 4 <= d);
    let known: FxHashSet<_> = indices().map(|index| key(vertex(index))).collect();
    let tree =
        LazyCell::new(|| BoxTree::new(d, indices().map(|index| ([vertex(index); 2], index))));

    let mut moves = FxHashMap::default();
    for (simplex, _) in simplices.iter().zip(marks).filter(|own| *own.1 == COVERED) {
        for &x in simplex.vertices().iter().filter(|&&x| !known.contains(&key(x))) {
            let nearest = tree.nearest_first(x).next().map(|own| vertex(own.0));
            let nearest = nearest.map(|own| if d == 2 { [own[0], own[1], x[2]] } else { own });
            let is_near = |&own: &Point| distance(own, x) <= rounding.min(0.2 * simplex.diameter());
            moves.extend(nearest.filter(is_near).map(|own| (key(x), own)));
        }
    }
    let moved = |own: &Simplex| Simplex {
        corners: own.corners.map(|x| *moves.get(&key(x)).unwrap_or(&x)),
        ..*own
    };
    (!moves.is_empty()).then(|| simplices.iter().map(moved).collect())
}
