//! The cut of the fine mesh by a plane: triangles, or in 2D lines.

use arrayvec::ArrayVec;
use rustc_hash::FxHashMap;

use super::piece::{LINEAR, Piece, Sources, key};
use crate::fem::Space;
use crate::mesh::geometry::{Point, cross, difference, dot, norm};

/// A node this near the plane, over the size of the coordinates, is on it. Meshers write ten digits or more.
const ROUNDING: f64 = 1e-11;

impl Piece {
    /// By the plane through a point, with this normal; unless it misses the mesh. Collective.
    pub fn slice(space: &Space, at: Point, normal: Point) -> Option<Self> {
        // Facets in the plane are those of the cells above it. At the top of the mesh there are none.
        [1.0, -1.0].into_iter().find_map(|sign| {
            let piece = Self::cut(space, at, normal.map(|entry| sign * entry / norm(normal)));
            (space.comm().sum([piece.connectivity.len() as f64]) > [0.0]).then_some(piece)
        })
    }

    fn cut(space: &Space, at: Point, normal: Point) -> Self {
        let (d, positions) = (space.dimension, space.element.basis.positions());
        let rounding = ROUNDING * norm(space.mesh.bounds[0]).max(norm(space.mesh.bounds[1]));
        let height = |x: Point| {
            Some(dot(difference(x, at), normal))
                .filter(|height| height.abs() > rounding)
                .unwrap_or(0.0)
        };
        let (mut keys, mut points, mut places) = (Vec::new(), Vec::new(), Vec::new());
        let (mut connectivity, mut known) = (Vec::new(), FxHashMap::default());
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            let above = simplex.vertices().iter().filter(|&&x| height(x) > 0.0).count();
            if above == 0 || above > d {
                continue;
            }
            let nodes: Vec<_> = space.cells.nodes_of(cell).collect();
            let x: Vec<_> = positions.iter().map(|position| simplex.point(position)).collect();
            for fine in space.element.fine.families.iter().flat_map(|family| &family.cells) {
                let corners = fine.nodes[..=d].iter().map(|&corner| usize::from(corner));
                let (above, below): (ArrayVec<_, 4>, ArrayVec<_, 4>) =
                    corners.partition(|&corner| height(x[corner]) > 0.0);
                // In this order the crossings go round a quadrilateral.
                let mut polygon = ArrayVec::<u32, 4>::new();
                for (turn, &low) in below.iter().enumerate() {
                    for high in (0..above.len()).map(|index| above[(index + turn) % above.len()]) {
                        let share = height(x[low]) / (height(x[low]) - height(x[high]));
                        let between = |from: f64, to: f64| from + share * (to - from);
                        let point = [0, 1, 2].map(|a| between(x[low][a], x[high][a]));
                        let key = key(space.ids[nodes[low]], point);
                        let index = *known.entry(key).or_insert_with(|| {
                            let lambda = [0, 1, 2, 3]
                                .map(|v| between(positions[low][v], positions[high][v]));
                            keys.push(key);
                            points.push(point);
                            places.push((cell, lambda));
                            keys.len() as u32 - 1
                        });
                        polygon.extend((!polygon.contains(&index)).then_some(index));
                    }
                }
                add_polygon(&polygon, d, &points, normal, &mut connectivity);
            }
        }
        let (sources, kind) = (Sources::Cells(places), LINEAR[d - 2]);
        Self { keys, points, sources, connectivity, kind, points_a_cell: d }
    }
}

/// As a line, or as triangles that face along the normal. A cut through a corner or an edge leaves none.
fn add_polygon(polygon: &[u32], d: usize, points: &[Point], normal: Point, cells: &mut Vec<u32>) {
    match polygon {
        [_, _] if d == 2 => cells.extend(polygon),
        [first, others @ ..] => {
            for pair in others.windows(2) {
                let edge = |to: u32| difference(points[to as usize], points[*first as usize]);
                let is_upright = dot(cross(edge(pair[0]), edge(pair[1])), normal) >= 0.0;
                cells.extend([
                    *first,
                    pair[usize::from(!is_upright)],
                    pair[usize::from(is_upright)],
                ]);
            }
        }
        [] => {}
    }
}
