//! The values of f' that matter between two states.
//!
//! The paper takes wave speeds at the nodes only, which is no bound for a non-convex flux. Here
//! the curve f'(v) is replaced by a polygon. A linear function of f' is then extreme at an end
//! or at one of the polygon's corners, the *knots*. A straight, monotone f' has none.

use crate::fem::component_at;
use crate::law::Range;
use crate::mesh::geometry::{Point, cross, difference, dot, norm};

/// How far the polygon may stray from the curve, relative to the largest speed. It is the share by which a
/// wave speed may be too low; the secant bounds d_ij from below in any case.
const TOLERANCE: f64 = 1e-3;
/// An angle of π, less its rounding.
const HALF_TURN: f64 = 0.999 * std::f64::consts::PI;

pub struct Knots {
    /// Rising.
    values: Vec<f64>,
    /// f' at each value.
    pub speeds: Vec<Point>,
    /// f' at the first sample and the last.
    ends: [Point; 2],
    /// The angle by which f' has turned, in either sense: at the first sample, at each knot, and at the last.
    turning: Vec<f64>,
    /// f at the knots and at evenly spaced values among them, for finding its extremes.
    table: Vec<f64>,
    fluxes: Vec<Point>,
    /// The first sample, the samples in a unit of u, and how many knots are below each sample.
    first: f64,
    density: f64,
    counts: Vec<u16>,
}

impl Knots {
    pub fn new(capacity: usize) -> Self {
        Self {
            values: Vec::with_capacity(capacity),
            speeds: Vec::with_capacity(capacity),
            turning: Vec::with_capacity(capacity),
            table: Vec::with_capacity(capacity),
            fluxes: Vec::with_capacity(capacity),
            ends: [[0.0; 3]; 2],
            first: 0.0,
            density: 0.0,
            counts: Vec::with_capacity(capacity),
        }
    }

    pub fn clear(&mut self) {
        self.values.clear();
        self.speeds.clear();
        self.counts.clear();
        self.ends = [[0.0; 3]; 2];
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// How many knots are below `u`.
    #[inline(always)]
    pub fn below(&self, u: f64) -> usize {
        // The knots are among evenly spaced samples.
        let sample = ((u - self.first) * self.density).ceil() as usize;
        self.counts.get(sample).map_or(self.values.len(), |&count| count.into())
    }

    /// f' at the knots between two values.
    pub fn between(&self, a: f64, b: f64) -> &[Point] {
        &self.speeds[self.below(a.min(b))..self.below(a.max(b))]
    }

    /// Whether f'·n has an extremum at one of these knots.
    #[inline]
    pub fn turns_among(&self, mut knots: std::ops::Range<usize>, n: Point) -> bool {
        let speed = |index: usize| {
            dot(
                self.speeds
                    .get(index)
                    .copied()
                    .unwrap_or(self.ends[usize::from(index == self.speeds.len())]),
                n,
            )
        };
        knots.any(|index| {
            (speed(index) - speed(index.wrapping_sub(1))) * (speed(index + 1) - speed(index)) < 0.0
        })
    }

    /// Whether f' turns round between two values, and f is not convex there. Only then can f·n have both a peak and a trough, unless n
    /// is nearly across all waves.
    #[inline]
    pub fn turns_round(&self, [low, high]: Range) -> bool {
        let [first, last] = [low, high].map(|u| self.below(u));
        first < last && self.turning[last + 1] - self.turning[first] >= HALF_TURN
    }

    /// The tabulated values between two others, each with f.
    pub fn table_between(&self, [low, high]: Range) -> impl Iterator<Item = (f64, Point)> {
        self.rows_between(low, high).map(|index| (self.table[index], self.fluxes[index]))
    }

    #[inline]
    fn rows_between(&self, low: f64, high: f64) -> std::ops::Range<usize> {
        let below = |u: f64| self.table.partition_point(|&value| value < u);
        below(low)..below(high)
    }

    /// f at the tabulated values between two others.
    #[inline]
    pub fn fluxes_between(&self, a: f64, b: f64) -> &[Point] {
        &self.fluxes[self.rows_between(a.min(b), a.max(b))]
    }

    /// Picks knots among the samples of f and f' at the rising values `u`.
    pub fn choose(&mut self, u: &[f64], f: &[f64], df: &[f64]) {
        let curve = |i: usize| component_at(df, u.len(), i);
        let slack = TOLERANCE * df.iter().fold(0.0, |speed, df| df.abs().max(speed));
        self.clear();
        self.ends = [0, u.len() - 1].map(curve);
        // Every turn of a component is a knot; between turns, the curve is split until it is flat.
        let (mut start, mut heading, mut turns) = (0, [0.0; 3], 0usize);
        for i in 1..u.len() {
            let step = difference(curve(i), curve(i - 1))
                .map(|step| if step.abs() > 1e-9 * slack { step.signum() } else { 0.0 });
            if (0..3).any(|axis| step[axis] * heading[axis] < 0.0) {
                self.split(u, &curve, [start, i - 1], slack);
                self.values.push(u[i - 1]);
                self.speeds.push(curve(i - 1));
                (start, heading, turns) = (i - 1, [0.0; 3], turns + 1);
            }
            heading =
                [0, 1, 2].map(|axis| if step[axis] == 0.0 { heading[axis] } else { step[axis] });
        }
        self.split(u, &curve, [start, u.len() - 1], slack);

        self.measure_turning();

        // A flux with many turns needs a finer table.
        let stride = (u.len() / (64 + 16 * turns).saturating_sub(self.values.len()).max(32)).max(1);
        (self.first, self.density) = (u[0], (u.len() - 1) as f64 / (u[u.len() - 1] - u[0]));
        self.counts.extend(u.iter().map(|u| self.values.partition_point(|knot| knot < u) as u16));
        let is_knot = |i: usize| self.values.binary_search_by(|knot| knot.total_cmp(&u[i])).is_ok();
        self.table.clear();
        self.fluxes.clear();
        for i in (0..u.len()).filter(|&i| i % stride == 0 || is_knot(i)) {
            self.table.push(u[i]);
            self.fluxes.push(component_at(f, u.len(), i));
        }
    }

    fn measure_turning(&mut self) {
        let (mut last, mut angle) = ([0.0; 3], 0.0);
        self.turning.clear();
        for &speed in [&self.ends[..1], &self.speeds, &self.ends[1..]].into_iter().flatten() {
            if speed != [0.0; 3] {
                angle += if last == [0.0; 3] {
                    0.0
                } else {
                    norm(cross(last, speed)).atan2(dot(last, speed))
                };
                last = speed;
            }
            self.turning.push(angle);
        }
    }

    /// Halves a stretch of samples until each part is within `slack` of its chord.
    fn split(
        &mut self,
        u: &[f64],
        curve: &impl Fn(usize) -> Point,
        [from, to]: [usize; 2],
        slack: f64,
    ) {
        let chord = difference(curve(to), curve(from));
        let strays = |i: usize| {
            let offset = difference(curve(i), curve(from));
            let along = dot(offset, chord).powi(2) / dot(chord, chord).max(f64::MIN_POSITIVE);
            dot(offset, offset) - along > slack * slack
        };
        if (from + 1..to).any(strays) {
            let middle = (from + to) / 2;
            self.split(u, curve, [from, middle], slack);
            self.values.push(u[middle]);
            self.speeds.push(curve(middle));
            self.split(u, curve, [middle, to], slack);
        }
    }
}
