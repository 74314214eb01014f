//! One component of a field from a file, at fixed points.

use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::rc::Rc;

use super::Library;
use super::part::{Distributed, Hit, Part, Recent};
use crate::fem::component_at;
use crate::simd::clip;

/// Points that several probes share, so that each is located once in a file's grid.
pub struct Points {
    /// By component.
    x: Vec<f64>,
    /// This rank's cell that each is inside, if that is known.
    cells: Vec<u32>,
    /// For each field, where they are in its part. That stays while a series keeps its mesh.
    located: RefCell<FxHashMap<usize, Located>>,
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

impl Points {
    pub fn new(x: &[f64], cells: Vec<u32>) -> Rc<Self> {
        Rc::new(Self { x: x.to_vec(), cells, located: RefCell::default() })
    }

    pub fn len(&self) -> usize {
        self.x.len() / 3
    }
}

impl Probe {
    pub fn new(library: &Rc<Library>, index: usize, points: &Rc<Points>) -> Self {
        Self {
            library: library.clone(),
            entry: Library::entry_of(index),
            component: library.component(index),
            points: points.clone(),
            frames: Default::default(),
        }
    }

    /// Fills the start of `out`. Collective, unless the frames are in memory.
    pub fn evaluate(&mut self, t: f64, out: &mut [f64]) {
        let (out, wanted) = (&mut out[..self.points.len()], self.library.frames_at(self.entry, t));
        let weights: f64 = wanted.iter().flatten().map(|frame| frame.2).sum();
        out.fill(if weights > 0.999_999 { 0.0 } else { f64::NAN });
        for (frame, distributed, weight) in wanted.iter().flatten() {
            let slot =
                self.frames.iter().position(|known| known.0 == Some(*frame)).unwrap_or_else(|| {
                    let slot = usize::from(
                        wanted.iter().flatten().any(|other| Some(other.0) == self.frames[0].0),
                    );
                    self.frames[slot] = (Some(*frame), self.interpolate(distributed));
                    slot
                });
            out.iter_mut()
                .zip(&self.frames[slot].1)
                .for_each(|(out, value)| *out += weight * value);
        }
    }

    fn interpolate(
        &self,
        distributed @ Distributed { part, ranges, .. }: &Distributed,
    ) -> Vec<f64> {
        if !part.own_cells.is_empty() && !self.points.cells.is_empty() {
            let place = |&cell: &u32| {
                part.own_cells[cell as usize] as usize * ranges.len() + self.component
            };
            return self.points.cells.iter().map(|cell| distributed.values[place(cell)]).collect();
        }
        let (count, located) = (self.points.len(), &mut self.points.located.borrow_mut());
        if located.get(&self.entry).is_some_and(|located| !Rc::ptr_eq(&located.part, part)) {
            located.remove(&self.entry);
        }
        let Located { hits, .. } = located.entry(self.entry).or_insert_with(|| {
            let (mut hits, mut recent) = (Vec::with_capacity(count), Recent::new(count));
            for point in 0..count {
                let x = component_at(&self.points.x, count, point);
                if part.locate(point as u32, x, &mut recent, &mut hits).is_none() {
                    self.library.fail_outside(self.entry, x);
                }
            }
            Located { part: part.clone(), hits }
        });
        let mut out = vec![f64::NAN; count];
        let [low, high] = ranges[self.component];
        // Where a field jumps, it has the mean of its sides.
        for hits in hits.chunk_by(|a, b| a.point == b.point) {
            let values = hits
                .iter()
                .map(|hit| distributed.value(hit, self.component))
                .filter(|value| !value.is_nan());
            let (sum, known) =
                values.fold((0.0, 0.0), |(sum, known), value| (sum + value, known + 1.0));
            match hits[0].point as usize {
                point if known > 0.0 => out[point] = clip(sum / known, low, high),
                point => self
                    .library
                    .fail_missing(self.entry, component_at(&self.points.x, count, point)),
            }
        }
        out
    }
}

impl Library {
    /// The fields with these numbers at some points, one after the other. Collective, unless their
    /// frames are in memory.
    pub fn sample(self: &Rc<Self>, indices: &[usize], x: &[f64], t: &[f64]) -> Vec<f64> {
        match t {
            _ if indices.is_empty() => Vec::new(),
            [first, rest @ ..] if rest.iter().all(|t| t == first) => {
                self.sample_at(indices, &Points::new(x, Vec::new()), *first)
            }
            _ => {
                let at =
                    |point| self.sample(indices, &component_at(x, t.len(), point), &[t[point]]);
                let rows: Vec<_> = (0..t.len()).map(at).collect();
                (0..indices.len()).flat_map(|slot| rows.iter().map(move |row| row[slot])).collect()
            }
        }
    }

    /// The same at one time.
    pub fn sample_at(self: &Rc<Self>, indices: &[usize], points: &Rc<Points>, t: f64) -> Vec<f64> {
        let mut values = vec![0.0; indices.len() * points.len()];
        for (slot, &index) in indices.iter().enumerate() {
            Probe::new(self, index, points).evaluate(t, &mut values[slot * points.len()..]);
        }
        values
    }
}
