//! Cuts polyhedra into tetrahedra, and any other cells that the [plain cut](super::cut) would not fill.
//!
//! A point that hangs on an edge makes some of a face's triangles flat, or turns them over. So each face is cut into a fan about a *hub*
//! that suits the cells on both its sides. A cell is then cut from one of its corners, if one will do, and else from its centre.

use rustc_hash::FxHashMap;

use super::cut::{Simplices, faces};
use super::grid::{Grid, Shape};
use super::untangle::untangle;
use crate::error::{Result, place, refuse};
use crate::mesh::geometry::{Point, Simplex, centroid, combination, sweep};

/// A face's hub is its least vertex whose worst tetrahedron has this share of the volume that the best hub would give. Sound hexahedra
/// then keep their plain cut, and get no new point.
const FAIR_SHARE: f64 = 0.3;
/// Of their mean volume: a cell's or a face's least tetrahedron must have this, for it to go without a new point.
const LEAST_VOLUME: f64 = 0.01;

pub struct Tetrahedra {
    pub simplices: Simplices,
    /// By each face's [`key`].
    hubs: FxHashMap<Key, u32>,
}

impl Tetrahedra {
    /// Those of a cell's face.
    pub fn triangles(&self, face: &[u32]) -> Vec<[u32; 3]> {
        self.of_ring(&ring(face.to_vec()))
    }

    fn of_ring(&self, ring: &[u32]) -> Vec<[u32; 3]> {
        let mut triangles = Vec::with_capacity(ring.len());
        triangles.extend(self.hubs.get(&key(ring)).into_iter().flat_map(|&hub| fan(ring, hub)));
        triangles
    }
}

impl Grid {
    /// Whether the cells need more than their `plain` cut.
    pub fn needs_tetrahedra(&self, plain: &Simplices) -> bool {
        let mut rest = if plain.dimension == 3 { plain.nodes.as_chunks().0 } else { return false };
        plain.cells.chunk_by(|a, b| a == b).any(|run| {
            let own = rest.split_off(..run.len()).expect("each has a cell");
            match self.cells[run[0] as usize].0 {
                Shape::Polyhedron => true,
                Shape::Tetrahedron => false,
                _ => !self.lie_apart(own),
            }
        })
    }

    /// Whether none is flat, and any two with a common face are on its two sides.
    fn lie_apart(&self, tetrahedra: &[[u32; 4]]) -> bool {
        tetrahedra.iter().enumerate().all(|(index, own)| {
            let simplex = Simplex { dimension: 3, corners: own.map(|v| self.points[v as usize]) };
            let is_beyond = |other: &[u32; 4]| {
                let mut lone = (0..4).filter(|&v| !other.contains(&own[v]));
                let (Some(opposite), None) = (lone.next(), lone.next()) else { return true };
                let mut further = other.iter().filter(|v| !own.contains(v));
                further.all(|&v| simplex.barycentric(self.points[v as usize])[opposite] < 0.0)
            };
            !simplex.is_flat() && tetrahedra[..index].iter().all(is_beyond)
        })
    }

    /// Of the visible cells. It may add points, which no array has, and [move some](untangle).
    pub fn tetrahedra(&mut self) -> Result<Tetrahedra> {
        let cells: Vec<_> =
            self.visible().map(|cell| (cell, self.centre_of_volume(cell))).collect();
        let first_added = self.points.len();
        let mut all = Tetrahedra {
            simplices: Simplices { dimension: 3, degree: 1, nodes: Vec::new(), cells: Vec::new() },
            hubs: self.hubs(&cells),
        };
        for (cell, centre) in cells {
            let (shape, nodes) = self.cell(cell);
            let corners = match shape {
                Shape::Tetrahedron => {
                    let [a, b, c, d] = [0, 1, 2, 3].map(|v| nodes[v]);
                    let is_positive = self
                        .volumes(&[[b, c, d]], self.points[a as usize])
                        .all(|volume| volume > 0.0);
                    all.simplices.nodes.extend(if is_positive {
                        [a, b, c, d]
                    } else {
                        [b, a, c, d]
                    });
                    all.simplices.cells.push(cell as u32);
                    continue;
                }
                Shape::Polyhedron => {
                    let mut points = self.nodes_of(cell).to_vec();
                    points.sort_unstable();
                    points.dedup();
                    // OpenFOAM lists even a hexahedron by its faces.
                    if points.len() <= 8 { self.by_position(&points) } else { Vec::new() }
                }
                _ => self.by_position(&nodes[..shape.corners().unwrap_or(0)]),
            };
            let faces = self.outward_faces(cell, centre, &all);
            let from_corner = |apex: u32| Some((apex, self.bases_from(apex, &faces)?));
            let (apex, bases) = corners
                .into_iter()
                .find_map(from_corner)
                .unwrap_or_else(|| (self.add_point(centre), faces.concat()));
            all.simplices.nodes.extend(bases.iter().flat_map(|&[a, b, c]| [apex, a, b, c]));
            all.simplices.cells.extend(bases.iter().map(|_| cell as u32));
        }
        if let Err(x) = untangle(&mut self.points, all.simplices.nodes.as_chunks().0, first_added) {
            refuse!(
                "the cell at {} is so flat, concave or twisted that a face is hidden from its centre; mesh again, in snappyHexMesh with a positive minTetQuality",
                place(&x)
            );
        }
        Ok(all)
    }

    /// The triangles of each of a cell's faces. A concave cell's `centre` may be behind one, so each turns as its neighbour does.
    fn outward_faces(&self, cell: usize, centre: Point, all: &Tetrahedra) -> Vec<Vec<[u32; 3]>> {
        let mut rings = self.rings(cell);
        let (mut turned, mut next) = (1, 0);
        while next < turned.min(rings.len()) {
            let others = turned..rings.len();
            for other in others {
                let edge_of = |&(a, b): &(u32, u32)| {
                    edges(&rings[next]).any(|edge| edge == (a, b) || edge == (b, a))
                };
                let Some(common) = edges(&rings[other]).find(edge_of) else { continue };
                if edges(&rings[next]).any(|edge| edge == common) {
                    rings[other].reverse();
                }
                rings.swap(turned, other);
                turned += 1;
            }
            next += 1;
        }
        let mut faces: Vec<_> = rings.iter().map(|ring| all.of_ring(ring)).collect();
        // Any that shares no edge with those goes by the centre.
        let (joined, loose) = faces.split_at_mut(turned.min(rings.len()));
        for group in std::iter::once(joined).chain(loose.chunks_mut(1)) {
            if group.iter().flat_map(|face| self.volumes(face, centre)).sum::<f64>() < 0.0 {
                group.iter_mut().flatten().for_each(|triangle| triangle.swap(0, 1));
            }
        }
        faces
    }

    /// For some cells, each with its centre.
    fn hubs(&mut self, cells: &[(usize, Point)]) -> FxHashMap<Key, u32> {
        let (mut hubs, mut waiting) = (FxHashMap::default(), FxHashMap::default());
        for &(cell, centre) in cells {
            for ring in self.rings(cell) {
                let key = key(&ring);
                match waiting.remove(&key) {
                    Some((_, other)) => _ = hubs.insert(key, self.hub(&ring, &[other, centre])),
                    None => _ = waiting.insert(key, (ring, centre)),
                }
            }
        }
        hubs.extend(
            waiting.into_iter().map(|(key, (ring, centre))| (key, self.hub(&ring, &[centre]))),
        );
        hubs
    }

    /// Of a face, given the `centres` of its cells. It may be a new point.
    fn hub(&mut self, ring: &[u32], centres: &[Point]) -> u32 {
        let (candidates, mut triangles) = (self.by_position(ring), Vec::with_capacity(ring.len()));
        let mut quality = |hub: u32| {
            triangles.clear();
            triangles.extend(fan(ring, hub));
            centres.iter().map(|&x| self.least_share(&triangles, x)).fold(1.0, f64::min)
        };
        // None is better than 1, so as a rule the others need not be rated.
        if quality(candidates[0]) >= FAIR_SHARE {
            return candidates[0];
        }
        let rated: Vec<_> = candidates.into_iter().map(|hub| (hub, quality(hub))).collect();
        let best = rated.iter().map(|hub| hub.1).fold(0.0, f64::max);
        let fair = rated.iter().find(|hub| hub.1 >= (FAIR_SHARE * best).max(LEAST_VOLUME));
        fair.map(|hub| hub.0).unwrap_or_else(|| {
            let corners: Vec<_> = ring.iter().map(|&v| self.points[v as usize]).collect();
            self.add_point(centroid(&corners))
        })
    }

    /// The triangles of a cell's outward `faces` that make its tetrahedra with one of its corners, if those fill it well.
    fn bases_from(&self, apex: u32, faces: &[Vec<[u32; 3]>]) -> Option<Vec<[u32; 3]>> {
        let has_apex = |triangle: &[u32; 3]| triangle.contains(&apex);
        let (beside, opposite): (Vec<_>, Vec<_>) =
            faces.iter().partition(|face| face.iter().any(has_apex));
        let bases: Vec<_> = opposite.into_iter().flatten().copied().collect();
        let x = self.points[apex as usize];
        let fills = beside.into_iter().flatten().all(has_apex)
            && self.volumes(&bases, x).sum::<f64>() > 0.0
            && self.least_share(&bases, x) >= LEAST_VOLUME;
        fills.then_some(bases)
    }

    fn centre_of_volume(&self, cell: usize) -> Point {
        let (middle, mut centres, mut volumes) = (self.centre(cell), Vec::new(), Vec::new());
        for ring in self.rings(cell) {
            let corners: Vec<_> = ring.iter().map(|&v| self.points[v as usize]).collect();
            let triangles: Vec<_> = fan(&ring, ring[0]).collect();
            centres.push(combination(&[centroid(&corners), middle], &[0.75, 0.25]));
            volumes.push(self.volumes(&triangles, middle).sum::<f64>().abs());
        }
        let whole: f64 = volumes.iter().sum();
        volumes.iter_mut().for_each(|volume| *volume /= whole);
        if whole > 0.0 { combination(&centres, &volumes) } else { middle }
    }

    /// The signed volumes that some triangles have with an `apex`.
    fn volumes(&self, triangles: &[[u32; 3]], apex: Point) -> impl Iterator<Item = f64> + Clone {
        triangles.iter().map(move |triangle| {
            let [a, b, c] = triangle.map(|v| self.points[v as usize]);
            Simplex { dimension: 3, corners: [apex, a, b, c] }.signed_measure()
        })
    }

    /// The least of those, over their mean.
    fn least_share(&self, triangles: &[[u32; 3]], apex: Point) -> f64 {
        let volumes = self.volumes(triangles, apex);
        let mean = volumes.clone().sum::<f64>() / triangles.len() as f64;
        volumes.map(|volume| volume / mean).fold(1.0, f64::min)
    }

    /// A cell's faces, but for those that have collapsed.
    fn rings(&self, cell: usize) -> Vec<Vec<u32>> {
        let (shape, nodes) = self.cell(cell);
        faces(shape, nodes).into_iter().map(ring).filter(|ring| ring.len() >= 3).collect()
    }

    /// In the order in which the plain cut prefers them.
    fn by_position(&self, points: &[u32]) -> Vec<u32> {
        let (mut points, at) = (points.to_vec(), |v: &u32| sweep(self.points[*v as usize]));
        points.sort_by(|a, b| at(a).total_cmp(&at(b)).then(a.cmp(b)));
        points
    }

    fn add_point(&mut self, x: Point) -> u32 {
        self.points.push(x);
        self.points.len() as u32 - 1
    }
}

/// A face without its collapsed edges.
fn ring(mut face: Vec<u32>) -> Vec<u32> {
    face.dedup();
    if face.len() > 1 && face.first() == face.last() {
        face.pop();
    }
    face
}

/// The sum of a hash of each of a face's points, which is the same from both its sides.
type Key = u128;

fn key(ring: &[u32]) -> Key {
    let hash = |&v: &u32| {
        let mut state = u128::from(v) + 1;
        for _ in 0..2 {
            state = state.wrapping_mul(0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645);
            state ^= state >> 64;
        }
        state
    };
    ring.iter().map(hash).fold(0, u128::wrapping_add)
}

fn edges(ring: &[u32]) -> impl Iterator<Item = (u32, u32)> {
    (0..ring.len()).map(|at| (ring[at], ring[if at + 1 == ring.len() { 0 } else { at + 1 }]))
}

fn fan(ring: &[u32], hub: u32) -> impl Iterator<Item = [u32; 3]> {
    edges(ring).filter(move |&(a, b)| a != hub && b != hub).map(move |(a, b)| [hub, a, b])
}
