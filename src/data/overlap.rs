//! How a file's simplices lie to this rank's cells. Values on cells need that: one that the mesh does not reach must not
//! count, and on the mesh's own cells each must be met exactly.

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::cell::LazyCell;
use std::hash::BuildHasher;

use super::part::{Part, Recent};
use crate::mesh::BoxTree;
use crate::mesh::geometry::{Point, Simplex, bounding_box, centroid, distance};

/// A cell of the mesh has its centre in it.
pub const TOUCHED: u8 = 1;
/// Its own centre is in the mesh.
pub const COVERED: u8 = 2;

/// For each of a part's simplices: one of those, or zero.
pub fn overlaps(part: &Part, cells: &[Simplex]) -> Vec<u8> {
    let holds =
        |simplex: &Simplex, x: Point| simplex.barycentric(x).iter().all(|&lambda| lambda > -1e-9);
    let (simplices, mut marks) = (part.simplices(), vec![0; part.simplices().len()]);
    let centres: Vec<_> = simplices.iter().map(|simplex| centroid(simplex.vertices())).collect();
    // On the mesh's own cells this finds all, with no search.
    let by_corners: FxHashMap<_, _> = cells.iter().map(|cell| (fingerprint(cell), cell)).collect();
    for ((mark, simplex), &centre) in marks.iter_mut().zip(simplices).zip(&centres) {
        if by_corners.get(&fingerprint(simplex)).is_some_and(|cell| holds(cell, centre)) {
            *mark = COVERED;
        }
    }
    drop(by_corners);

    let others = simplices.iter().zip(0..).filter(|&(_, index)| marks[index as usize] == 0);
    let others = others.map(|(simplex, index)| (bounding_box(simplex.vertices()), index));
    let tree = BoxTree::new(simplices.first().map_or(3, |first| first.dimension), others);
    for cell in cells {
        let centre = part.at_level(centroid(cell.vertices()));
        tree.meeting(bounding_box(cell.vertices()).map(|x| part.at_level(x)), |index| {
            let (simplex, mark) = (&simplices[index as usize], &mut marks[index as usize]);
            if *mark != COVERED && holds(cell, centres[index as usize]) {
                *mark = COVERED;
            } else if *mark == 0
                && simplex
                    .barycentric(centre)
                    .iter()
                    .take(simplex.dimension + 1)
                    .all(|&lambda| lambda > 1e-6)
            {
                *mark = TOUCHED;
            }
        });
    }
    marks
}

/// See [`Part::own_cells`]. Only cells that are refined or cut are searched for.
pub fn own_cells(part: &Part, cells: &[Simplex]) -> Option<Vec<u32>> {
    let by_corners: FxHashMap<_, u32> = part.simplices().iter().map(fingerprint).zip(0..).collect();
    let (mut hits, mut recent) = (Vec::new(), Recent::new(1));
    let of = |cell: &Simplex| {
        let centre = centroid(cell.vertices());
        let holds = |&index: &u32| {
            part.simplices()[index as usize]
                .barycentric(part.at_level(centre))
                .iter()
                .all(|&lambda| lambda >= 0.0)
        };
        by_corners.get(&fingerprint(cell)).copied().filter(holds).or_else(|| {
            hits.clear();
            part.locate(0, centre, &mut recent, &mut hits).map(|_| hits[0].cell)
        })
    };
    cells.iter().map(of).collect()
}

/// The same for simplices with the same corners, in any order.
fn fingerprint(simplex: &Simplex) -> u64 {
    let of_corner = |&x: &Point| FxBuildHasher.hash_one(bits(x, simplex.dimension));
    simplex.vertices().iter().map(of_corner).fold(0, u64::wrapping_add)
}

/// In 2D, without z.
fn bits(x: Point, dimension: usize) -> [u64; 3] {
    [0, 1, dimension - 1].map(|axis| x[axis].to_bits())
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
    let key = |x: Point| bits(x, d);
    let vertex = |index: u32| cells[index as usize / 4].corners[index as usize % 4];
    let indices = || (0..4 * cells.len() as u32).filter(|index| *index as usize % 4 <= d);
    let known: FxHashSet<_> = indices().map(|index| key(vertex(index))).collect();
    let tree =
        LazyCell::new(|| BoxTree::new(d, indices().map(|index| ([vertex(index); 2], index))));

    let mut moves = FxHashMap::default();
    for (simplex, _) in simplices.iter().zip(marks).filter(|marked| *marked.1 == COVERED) {
        for &x in simplex.vertices().iter().filter(|&&x| !known.contains(&key(x))) {
            let nearest = tree.nearest_first(x).next().map(|found| vertex(found.0));
            let nearest = nearest.map(|near| if d == 2 { [near[0], near[1], x[2]] } else { near });
            let is_near =
                |&near: &Point| distance(near, x) <= rounding.min(0.2 * simplex.diameter());
            moves.extend(nearest.filter(is_near).map(|near| (key(x), near)));
        }
    }
    let moved = |cell: &Simplex| Simplex {
        corners: cell.corners.map(|x| *moves.get(&key(x)).unwrap_or(&x)),
        ..*cell
    };
    (!moves.is_empty()).then(|| simplices.iter().map(moved).collect())
}
