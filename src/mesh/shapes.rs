//! Meshes of a disk, a rectangle and a box.
//!
//! Checkpoints do not hold their mesh, so these meshes must never change. They are triangulated
//! in a standard size and then scaled, with a portable sine, so that neither the units nor the
//! machine can tip a tie in the Delaunay criterion.

use spade::{DelaunayTriangulation, Point2, Triangulation};
use std::f64::consts::{PI, TAU};

use super::geometry::{Point, without};
use super::lattice;
use super::raw::{NONE, RawMesh};

/// The height of an equilateral triangle of side 1.
const ROW_HEIGHT: f64 = 0.866_025_403_784_438_6;
const WALLS: [&str; 6] = ["left", "right", "bottom", "top", "front", "back"];

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Disk {
        center: Point,
        radius: f64,
    },
    /// It may have a round hole, with this centre and radius.
    Rectangle {
        lower: Point,
        upper: Point,
        hole: Option<(Point, f64)>,
    },
    Box {
        lower: Point,
        upper: Point,
    },
}

impl Shape {
    pub fn dimension(&self) -> usize {
        if matches!(self, Self::Box { .. }) { 3 } else { 2 }
    }

    /// About how many cells `mesh` would make.
    pub fn estimated_cells(&self, size: f64) -> f64 {
        let across = |length: f64| (length / size).max(1.0);
        match *self {
            Self::Disk { radius, .. } => 2.0 * PI * across(radius).powi(2) / ROW_HEIGHT,
            Self::Rectangle { lower, upper, .. } => {
                2.0 / ROW_HEIGHT * (0..2).map(|a| across(upper[a] - lower[a])).product::<f64>()
            }
            Self::Box { lower, upper } => {
                6.0 * (0..3).map(|a| across(upper[a] - lower[a])).product::<f64>()
            }
        }
    }

    /// A mesh whose edges are about `size` long.
    pub fn mesh(&self, size: f64) -> RawMesh {
        match *self {
            Self::Disk { center, radius } => disk(center, radius, size),
            Self::Rectangle { lower, upper, hole } => {
                let columns = steps(upper[0] - lower[0], size);
                // An even number of rows makes the top match the bottom, for periodicity.
                let rows = 2 * steps(upper[1] - lower[1], 2.0 * ROW_HEIGHT * size);
                let extent = [columns as f64, rows as f64 * ROW_HEIGHT, 1.0];
                let mesh = fit(delaunay(staggered_rows(columns, rows)), extent, lower, upper);
                match hole {
                    Some((center, radius)) => pierce(mesh, center, radius, size),
                    None => mesh,
                }
            }
            Self::Box { lower, upper } => {
                let counts = [0, 1, 2].map(|axis| steps(upper[axis] - lower[axis], size));
                fit(cubes(counts), counts.map(|count| count as f64), lower, upper)
            }
        }
    }
}

/// How many steps cover a length. The nudge keeps rounding from deciding a half.
fn steps(length: f64, step: f64) -> usize {
    (length / step + 1e-9).round().max(1.0) as usize
}

/// Evenly filled concentric rings: no cell is much smaller than the rest, to hold back the step.
fn disk(center: Point, radius: f64, size: f64) -> RawMesh {
    let rings = steps(radius, ROW_HEIGHT * size);
    let (mut points, mut first_on_rim) = (vec![[0.0; 2]], 0);
    for ring in 1..=rings {
        let (r, count) =
            (ring as f64 / rings as f64, steps(TAU * ring as f64 * ROW_HEIGHT, 1.0).max(6));
        // Turning each ring by the golden ratio leaves no spoke of aligned points.
        let turn = (0.618_033_988_749_894_9 * (rings - ring) as f64).fract();
        first_on_rim = points.len() as u32;
        points.extend((0..count).map(|i| {
            let (sin, cos) = libm::sincos(TAU * (i as f64 + turn) / count as f64);
            [r * cos, r * sin]
        }));
    }
    let mut mesh = delaunay(points);
    let on_rim = first_on_rim..mesh.points.len() as u32;
    let next = on_rim.clone().cycle().skip(1);
    mesh.labels = on_rim.zip(next).map(|(a, b)| ([a, b, NONE, NONE], 1)).collect();
    mesh.side_names.insert(1, "rim".into());
    mesh.rim = Some((center, radius));
    for point in &mut mesh.points {
        *point = [0, 1, 2].map(|axis| center[axis] + radius * point[axis]);
    }
    mesh
}

/// Cuts a round hole, and lines it with rings of points that close up toward a small one.
fn pierce(whole: RawMesh, center: Point, radius: f64, size: f64) -> RawMesh {
    let spacing = |r: f64| size.min(TAU * r / 24.0);
    let (mut points, mut r, mut on_rim) = (Vec::new(), radius, 0);
    let clear = (0..2).map(|axis| whole.points.iter().map(move |x| x[axis] - center[axis]));
    let clear = clear
        .flat_map(|offsets| [offsets.clone().fold(0.0, f64::max), -offsets.fold(0.0, f64::min)])
        .fold(f64::INFINITY, f64::min);
    for ring in 0.. {
        let count = steps(TAU * r, spacing(r));
        on_rim = if ring == 0 { count as u32 } else { on_rim };
        points.extend((0..count).map(|i| {
            let (sin, cos) = libm::sincos(TAU * (i as f64 + 0.5 * f64::from(ring)) / count as f64);
            [center[0] + r * cos, center[1] + r * sin]
        }));
        let next = r + ROW_HEIGHT * spacing(r);
        if ring > 0 && spacing(r) == size || next + 0.6 * size > clear {
            break;
        }
        r = next;
    }
    let mut numbers = vec![NONE; whole.points.len()];
    whole
        .labels
        .iter()
        .flat_map(|label| &label.0[..2])
        .for_each(|&vertex| numbers[vertex as usize] = 0);
    for (number, x) in numbers.iter_mut().zip(&whole.points) {
        if *number == 0 || (x[0] - center[0]).hypot(x[1] - center[1]) > r + 0.6 * size {
            *number = points.len() as u32;
            points.push([x[0], x[1]]);
        }
    }
    let mut mesh = RawMesh { side_names: whole.side_names, ..delaunay(points) };
    mesh.cells.retain(|cell| cell[..3].iter().any(|&vertex| vertex >= on_rim));
    let renumber = |(vertices, side): ([u32; 4], i64)| {
        (vertices.map(|v| numbers.get(v as usize).copied().unwrap_or(NONE)), side)
    };
    mesh.labels.extend(whole.labels.into_iter().map(renumber));
    mesh.labels.extend((0..on_rim).map(|i| ([i, (i + 1) % on_rim, NONE, NONE], 5)));
    mesh.side_names.insert(5, "hole".into());
    mesh
}

/// The corners of equilateral triangles of side 1, eased near the two walls that cut them in half.
fn staggered_rows(columns: usize, rows: usize) -> Vec<[f64; 2]> {
    let width = columns as f64;
    let push = |from_wall: f64| 0.2 * (1.0 - (from_wall - 0.5) / 2.0).max(0.0);
    let mut points = Vec::new();
    for row in 0..=rows {
        let inner = (row % 2..2 * columns).step_by(2).filter(|&half| half > 0);
        let inner = inner.map(|half| half as f64 / 2.0).map(|x| x + push(x) - push(width - x));
        points.extend(inner.chain([0.0, width]).map(|x| [x, row as f64 * ROW_HEIGHT]));
    }
    points
}

fn delaunay(points: Vec<[f64; 2]>) -> RawMesh {
    let vertices = points.iter().map(|&[x, y]| Point2::new(x, y)).collect();
    let triangulation = DelaunayTriangulation::<Point2<f64>>::bulk_load_stable(vertices)
        .expect("the points are finite and of moderate size");
    let corners = triangulation.inner_faces().map(|face| face.vertices().map(|v| v.index() as u32));
    RawMesh {
        dimension: 2,
        cells: corners.map(|[a, b, c]| [a, b, c, NONE]).collect(),
        points: points.into_iter().map(|[x, y]| [x, y, 0.0]).collect(),
        ..RawMesh::default()
    }
}

/// Unit cubes, each cut into the six tetrahedra around its diagonal.
fn cubes([nx, ny, nz]: [usize; 3]) -> RawMesh {
    let strides = [1, nx + 1, (nx + 1) * (ny + 1)];
    let mut paths: Vec<_> = lattice::subdivision(3, 3).iter().map(|piece| piece.path).collect();
    paths.dedup();
    let mut mesh = RawMesh { dimension: 3, ..RawMesh::default() };
    for index in 0..strides[2] * (nz + 1) {
        let (i, j, k) = (index % strides[1], index % strides[2] / strides[1], index / strides[2]);
        mesh.points.push([i as f64, j as f64, k as f64]);
        if i < nx && j < ny && k < nz {
            mesh.cells.extend(paths.iter().map(|path| {
                let [a, b, c] = path.map(|axis| strides[axis as usize]);
                [0, a, a + b, a + b + c].map(|offset| (index + offset) as u32)
            }));
        }
    }
    mesh
}

/// Labels the walls of a mesh of `[0, extent]`, and stretches it to `[lower, upper]`.
fn fit(mut mesh: RawMesh, extent: Point, lower: Point, upper: Point) -> RawMesh {
    let d = mesh.dimension;
    let walls_at = |&x: &Point| {
        let bits = |a: usize| (u8::from(x[a] == 0.0) | u8::from(x[a] == extent[a]) << 1) << (2 * a);
        (0..d).map(bits).sum::<u8>()
    };
    let walls: Vec<u8> = mesh.points.iter().map(walls_at).collect();
    for (cell, opposite) in mesh.cells.iter().flat_map(|&cell| (0..=d).map(move |v| (cell, v))) {
        let mut facet = without(cell, opposite);
        facet[d..].fill(NONE);
        let common = facet[..d].iter().fold(u8::MAX, |common, &v| common & walls[v as usize]);
        if common != 0 {
            mesh.labels.push((facet, i64::from(common.trailing_zeros()) + 1));
        }
    }
    mesh.side_names = (1..).zip(WALLS[..2 * d].iter().map(|&name| name.into())).collect();
    for point in &mut mesh.points {
        for axis in 0..d {
            let share = point[axis] / extent[axis];
            point[axis] = (1.0 - share) * lower[axis] + share * upper[axis];
        }
    }
    mesh
}
