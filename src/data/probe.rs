//! One component of a field from a file, at fixed points.

use rstar::{AABB, PointDistance};
use std::cell::RefCell;
use std::rc::Rc;

use super::Library;
use super::part::{Dealt, Part, tilted};
use crate::fem::component_at;
use crate::mesh::geometry::{Point, distance};
use crate::simd::clip;

/// A point this far outside a simplex, in its heights, is on its surface.
const ROUNDING: f64 = 1e-11;

/// Points that several probes share, so that each is located once in a file's grid.
pub struct Points {
    /// By component.
    x: Vec<f64>,
    /// For each field, where they are in its part. That stays while a series keeps its mesh.
    located: Vec<RefCell<Option<Located>>>,
}

struct Located {
    part: Rc<Part>,
    hits: Vec<Hit>,
}

pub struct Probe {
    library: Rc<Library>,
    entry: usize,
    component: usize,
    points: Rc<Points>,
    /// The values in two frames.
    frames: [(Option<usize>, Vec<f64>); 2],
}

#[derive(Clone, Copy)]
struct Hit {
    point: u32,
    simplex: u32,
    lambda: [f64; 4],
}

impl Points {
    pub fn new(library: &Library, x: &[f64]) -> Rc<Self> {
        let located = library.entries.iter().map(|_| RefCell::default()).collect();
        Rc::new(Self { x: x.to_vec(), located })
    }

    pub fn len(&self) -> usize {
        self.x.len() / 3
    }
}

impl Probe {
    pub fn new(library: &Rc<Library>, index: usize, points: &Rc<Points>) -> Self {
        Self {
            library: library.clone(),
            entry: index / 4,
            component: (index % 4).max(1) - 1,
            points: points.clone(),
            frames: Default::default(),
        }
    }

    /// Fills the start of `out`. Collective, unless the frames are in memory.
    pub fn evaluate(&mut self, t: f64, out: &mut [f64]) {
        let (out, wanted) = (&mut out[..self.points.len()], self.library.frames_at(self.entry, t));
        let weights: f64 = wanted.iter().flatten().map(|frame| frame.2).sum();
        out.fill(if weights > 0.999_999 { 0.0 } else { f64::NAN });
        for (frame, dealt, weight) in wanted.iter().flatten() {
            let slot =
                self.frames.iter().position(|known| known.0 == Some(*frame)).unwrap_or_else(|| {
                    let slot = usize::from(
                        wanted.iter().flatten().any(|other| Some(other.0) == self.frames[0].0),
                    );
                    self.frames[slot] = (Some(*frame), self.interpolate(dealt));
                    slot
                });
            out.iter_mut()
                .zip(&self.frames[slot].1)
                .for_each(|(out, value)| *out += weight * value);
        }
    }

    fn interpolate(&self, Dealt { part, values, ranges }: &Dealt) -> Vec<f64> {
        let (count, located) =
            (self.points.len(), &mut self.points.located[self.entry].borrow_mut());
        located.take_if(|located| !Rc::ptr_eq(&located.part, part));
        let Located { hits, .. } = located.get_or_insert_with(|| {
            let mut hits = Vec::with_capacity(count);
            for point in 0..count {
                let x = component_at(&self.points.x, count, point);
                if !locate(part, point as u32, x, &mut hits) {
                    self.library.fail_outside(self.entry, x);
                }
            }
            Located { part: part.clone(), hits }
        });
        let mut out = vec![f64::NAN; count];
        let ([low, high], basis) = (ranges[self.component], &part.basis);
        let value = |hit: &Hit| {
            let nodal = values
                [hit.simplex as usize * basis.len() * ranges.len() + self.component..]
                .iter()
                .step_by(ranges.len());
            let phi = |node: usize| {
                if basis.degree == 1 { hit.lambda[node] } else { basis.value(node, hit.lambda) }
            };
            (0..basis.len()).zip(nodal).map(|(node, value)| phi(node) * value).sum::<f64>()
        };
        for hits in hits.chunk_by(|a, b| a.point == b.point) {
            out[hits[0].point as usize] =
                clip(hits.iter().map(value).sum::<f64>() / hits.len() as f64, low, high);
        }
        out
    }
}

/// Adds the simplex that has a point, or the nearest; for values on cells, all that have it. The choice
/// goes by the file's order, so that ranks agree on the nodes that they share.
fn locate(part: &Part, point: u32, mut x: Point, hits: &mut Vec<Hit>) -> bool {
    x[2] = part.level.unwrap_or(x[2]);
    let (first, d) = (hits.len(), part.basis.dimension);
    let hit = |simplex: u32| Hit {
        point,
        simplex,
        lambda: part.simplices[simplex as usize].barycentric(x),
    };
    let (key, margin) = (tilted(x, d), ROUNDING * part.slack);
    let around = AABB::from_corners(key.map(|x| x - margin), key.map(|x| x + margin));
    let _ = part.tree.locate_in_envelope_intersecting_int(around, |entry| {
        hits.extend(
            Some(hit(entry.data))
                .filter(|hit| hit.lambda[..=d].iter().all(|&lambda| lambda >= -ROUNDING)),
        );
        std::ops::ControlFlow::<()>::Continue(())
    });
    hits[first..].sort_unstable_by_key(|hit| hit.simplex);
    if hits.len() > first {
        hits.truncate(if part.basis.degree == 0 { hits.len() } else { first + 1 });
        return true;
    }

    let mut nearest: Option<(f64, Hit)> = None;
    for entry in part.tree.nearest_neighbor_iter(key) {
        // The tilt stretches distances a little.
        if nearest.is_some_and(|(gap, _)| entry.distance_2(&key) > 1.001 * gap * gap) {
            break;
        }
        let simplex = &part.simplices[entry.data as usize];
        let lambda = simplex.nearest(x);
        let gap = distance(simplex.point(&lambda), x);
        if nearest.is_none_or(|(least, known)| (gap, entry.data) < (least, known.simplex)) {
            nearest = Some((gap, Hit { lambda, ..hit(entry.data) }));
        }
    }
    let is_near = |(gap, hit): &(f64, Hit)| {
        *gap <= part.simplices[hit.simplex as usize].diameter().max(part.slack)
    };
    hits.extend(nearest.filter(is_near).map(|found| found.1));
    hits.len() > first
}
