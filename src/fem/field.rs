//! A given function of place and time.

use super::Piece;
use crate::enclosure::{Enclosure, Span};
use crate::mesh::geometry::{Point, Simplex};

/// The frames that make up each series in a field at some time, with their weights.
pub type FrameKey = Vec<[(usize, f64); 2]>;

/// What data that are not a formula are like across a simplex.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub enum Across {
    Smooth,
    /// They are smooth inside it, but its nodes may have its neighbours' values.
    JumpsAtFacets,
    Rough,
}

/// Initial or boundary data, an exact solution, or a velocity.
pub trait Field {
    /// `x` holds all first coordinates, then all second, then all third, and `out` is laid out
    /// likewise. `t` is one time, or one for each point.
    fn evaluate(&self, x: &[f64], t: &[f64], out: &mut [f64]);

    fn components(&self) -> usize;

    /// What it does over a box, a span of time, and one of u.
    fn enclose(&self, x: [Span; 3], t: Span, u: Span) -> Enclosure;

    /// Whether it is the same at all times.
    fn is_steady(&self) -> bool;

    /// Whether it depends on u, as a source may. Only [`Sampled`] says which u.
    fn reads_u(&self) -> bool;

    /// Whether it draws on data that are not a formula. Its enclosures do not show their jumps in space.
    fn reads_data(&self) -> bool;

    /// The field at points where it will be wanted again and again.
    fn at(&self, x: &[f64]) -> Box<dyn Sampled>;

    /// The same for points that are each inside the `cell` of this rank that their index gives. Data on the mesh's own cells then need no search.
    fn inside(&self, x: &[f64], _cell: &dyn Fn(usize) -> usize) -> Box<dyn Sampled> {
        self.at(x)
    }

    /// The last time up to `t` and the first after it at which a series in it has a frame.
    fn frames_around(&self, t: f64) -> [Option<f64>; 2];

    /// Whether it is linear in time between those.
    fn is_linear_between_frames(&self) -> bool;

    /// Those of the time `t`, if a series in it repeats. If it is linear between frames, it is the same wherever they are.
    fn frame_key(&self, t: f64) -> Option<FrameKey>;

    /// Its *switches*, as the components of a field: the functions of place at whose zeros it may jump or have a kink. Each
    /// is smooth between the zeros of those before it, and is followed by a component that has its rounding.
    fn switches(&self) -> Option<&dyn Field>;

    /// Whether it is uniform between those zeros and in each cell of its data.
    fn is_stepwise(&self) -> bool;

    /// Whether it is uniform in each of the mesh's cells.
    fn is_uniform_in_cells(&self) -> bool {
        self.is_stepwise() && self.switches().is_none()
    }

    /// Whether it is the same everywhere.
    fn is_uniform(&self) -> bool {
        !self.reads_data() && self.is_uniform_in_cells()
    }

    /// Whether the places where it jumps or is narrow may change with time, even between frames.
    fn moves(&self) -> bool;

    /// Identifies the frames that it is made of at the time `t`.
    fn frames_at(&self, t: f64) -> u64;

    /// Its data count as smooth if they are within a `tolerance` of being linear, relative to their size. Jumps at the facets
    /// are looked for only if they are `wanted`. The simplex comes with its number, if it is one of this rank's cells. The frames of the time `t` must be in memory.
    fn data_across(
        &self,
        simplex: (&Simplex, Option<usize>),
        t: f64,
        tolerance: f64,
        wanted: Across,
    ) -> Across;

    /// Cuts the `pieces` of a simplex along the cells of those frames, if no more than `most` are near it.
    fn cut_along_data(&self, simplex: &Simplex, t: f64, most: usize, pieces: &mut Vec<Piece>);

    /// The field at some points, by component.
    fn sample(&self, points: &[Point], t: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.components() * points.len()];
        self.evaluate(&by_component(points), &[t], &mut values);
        values
    }
}

/// A [`Field`] at fixed points.
pub trait Sampled {
    /// `u` has one value, or one for each point. `out` is by component.
    fn evaluate(&mut self, t: f64, u: &[f64], out: &mut [f64]);
}

/// One vector out of `count` that are stored by component.
#[inline(always)]
pub fn component_at(vectors: &[f64], count: usize, index: usize) -> Point {
    [vectors[index], vectors[count + index], vectors.get(2 * count + index).copied().unwrap_or(0.0)]
}

/// Points in the layout that a [`Field`] takes.
pub fn by_component(points: &[Point]) -> Vec<f64> {
    (0..3).flat_map(|axis| points.iter().map(move |point| point[axis])).collect()
}
