//! Cuts polyhedra into tetrahedra, and any other cells that the [plain cut](super::cut) would not fill.
//!
//! A point that hangs on an edge makes some of a face's triangles flat, or turns them over. So each face is cut into a fan about a *hub*
//! that suits the cells on both its sides. A cell is then cut from one of its corners, if one will do, and else from its centre.

use rustc_hash::FxHashMap;

use super::cut::{Simplices, faces};
use super::grid::{Grid, Shape};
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
    hubs: FxHashMap<Vec<u32>, u32>,
}

impl Tetrahedra {
    /// Those of a cell's face.
    pub fn triangles(&self, face: &[u32]) -> Vec<[u32; 3]> {
        let ring = ring(face.to_vec());
        self.hubs.get(&key(&ring)).map_or_else(Vec::new, |&hub| fan(&ring, hub).collect())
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

    /// Of the visible cells. It may add points, which no array has.
    pub fn tetrahedra(&mut self) -> Result<Tetrahedra> {
        let cells: Vec<_> =
            self.visible().map(|cell| (cell, self.centre_of_volume(cell))).collect();
        let mut all = Tetrahedra {
            simplices: Simplices { dimension: 3, degree: 1, nodes: Vec::new(), cells: Vec::new() },
            hubs: self.hubs(&cells),
        };
        for (cell, centre) in cells {
            let (shape, nodes) = self.cell(cell);
            let outward = |ring: &Vec<u32>| {
                let mut triangles = all.triangles(ring);
                if self.volumes(&triangles, centre).sum::<f64>() < 0.0 {
                    triangles.iter_mut().for_each(|triangle| triangle.swap(0, 1));
                }
                triangles
            };
            let faces: Vec<_> = self.rings(cell).iter().map(outward).collect();
            let corners = match shape {
                Shape::Tetrahedron => {
                    all.simplices.nodes.extend(&nodes[..4]);
                    all.simplices.cells.push(cell as u32);
                    continue;
                }
                Shape::Polyhedron => {
                    let mut points = key(&self.nodes_of(cell));
                    points.dedup();
                    // OpenFOAM lists even a hexahedron by its faces.
                    if points.len() <= 8 { self.by_position(&points) } else { Vec::new() }
                }
                _ => self.by_position(&nodes[..shape.corners().unwrap_or(0)]),
            };
            let from_corner = |apex: u32| Some((apex, self.bases_from(apex, &faces)?));
            let (apex, bases) = match corners.into_iter().find_map(from_corner) {
                Some(found) => found,
                None if self.volumes(&faces.concat(), centre).all(|volume| volume > 0.0) => {
                    (self.add_point(centre), faces.concat())
                }
                None => refuse!(
                    "the cell at {} is so concave or twisted that a face is hidden from its centre; mesh again, in snappyHexMesh with a \
                     positive minTetQuality",
                    place(&centre)
                ),
            };
            all.simplices.nodes.extend(bases.iter().flat_map(|&[a, b, c]| [apex, a, b, c]));
            all.simplices.cells.extend(bases.iter().map(|_| cell as u32));
        }
        Ok(all)
    }

    /// For some cells, each with its centre.
    fn hubs(&mut self, cells: &[(usize, Point)]) -> FxHashMap<Vec<u32>, u32> {
        let mut faces = FxHashMap::<_, (Vec<u32>, Vec<Point>)>::default();
        for &(cell, centre) in cells {
            for ring in self.rings(cell) {
                faces.entry(key(&ring)).or_insert((ring, Vec::new())).1.push(centre);
            }
        }
        let mut hub_of = |ring: &[u32], centres: &[Point]| {
            let quality = |hub: u32| {
                let triangles: Vec<_> = fan(ring, hub).collect();
                centres.iter().map(|&x| self.least_share(&triangles, x)).fold(1.0, f64::min)
            };
            let rated: Vec<_> =
                self.by_position(ring).into_iter().map(|hub| (hub, quality(hub))).collect();
            let best = rated.iter().map(|hub| hub.1).fold(0.0, f64::max);
            let fair = rated.iter().find(|hub| hub.1 >= (FAIR_SHARE * best).max(LEAST_VOLUME));
            fair.map(|hub| hub.0).unwrap_or_else(|| {
                let corners: Vec<_> = ring.iter().map(|&v| self.points[v as usize]).collect();
                self.add_point(centroid(&corners))
            })
        };
        faces.into_iter().map(|(key, (ring, centres))| (key, hub_of(&ring, &centres))).collect()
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

/// The same from both sides of a face.
fn key(ring: &[u32]) -> Vec<u32> {
    let mut key = ring.to_vec();
    key.sort_unstable();
    key
}

fn fan(ring: &[u32], hub: u32) -> impl Iterator<Item = [u32; 3]> {
    let edges = ring.iter().zip(ring.iter().cycle().skip(1));
    edges.filter(move |&(&a, &b)| a != hub && b != hub).map(move |(&a, &b)| [hub, a, b])
}
