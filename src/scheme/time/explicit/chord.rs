//! More viscosity at slow jumps that break Oleinik's chord condition.
//!
//! A jump with the normal n is a true shock only if f·n stays on one side of its chord. One that hardly moves has next to no residual,
//! so the sensor does not see it, and the mesh holds it in place. Two shocks then stay joined, on any mesh.

use super::attempt::Attempt;
use crate::fem::{Space, component_at};
use crate::law::{FluxTable, Range};
use crate::mesh::geometry::{Point, combination, dot};
use crate::scheme::limiting::{Bounds, Exchange};
use crate::simd::{greatest, least};

/// f·n may cross the chord by this share of its height, over the sum of the cfl numbers so far: at degree 1, at 2, and from 3 on. That puts a shock
/// about a node out of place, so the error is of first order. A high degree holds a shock more firmly: at 6 for 5, some standing problems of
/// `scripts/riemann` have four times the error. With less, the fans beside a young shock count as part of it: at 4, `kpp` has 1.03 times the error.
const TOLERANCE: [f64; 3] = [15.0, 7.5, 5.0];
/// The share of a node's mass that it exchanges with its neighbours, for a cfl number of one; by degree. The first is about half of Lax and
/// Friedrichs's viscosity. A shock must be nearly as wide as a cell to come loose: with half of the last, one in forty stays held at degree 6.
const EXCHANGE: [f64; 6] = [0.3, 0.3, 0.3, 0.7, 1.3, 2.0];
/// A high degree's further exchange sets in from when a wave has crossed so many cells, until twice that. Shocks that nearly stand are within a
/// cell of each other until then, so it would only smear them: without this, a staircase of young shocks has 1.8 times the error at degree 6.
const CELLS_CROSSED: f64 = 15.0;
/// A cell that has less than this share of a jump is only beside it, and its gradient is no normal.
const LEAST_PART: f64 = 0.2;

pub struct Chords {
    /// The mean of each φ's slopes over the reference cell.
    mean_slopes: Vec<Point>,
}

impl Chords {
    pub fn new(space: &Space) -> Self {
        let (basis, weights) = (&space.element.basis, &space.element.weights);
        let mean = |node: usize, axis: usize| -> f64 {
            let slopes = (0..basis.len()).map(|at| basis.slope(node, axis, basis.position(at)));
            slopes.zip(weights).map(|(slope, weight)| slope * weight).sum()
        };
        let of_node = |node| {
            [0, 1, 2].map(|axis| if axis < space.dimension { mean(node, axis) } else { 0.0 })
        };
        Self { mean_slopes: (0..basis.len()).map(of_node).collect() }
    }

    /// That for a step of length `tau`, unless the flux has no such jumps. The
    /// local `bounds` have a jump's two states, and `wave_sums` the frequency at each node, times its mass. Collective.
    pub fn exchange(
        &self,
        attempt: &Attempt,
        bounds: &Bounds,
        wave_sums: &[f64],
        tau: f64,
    ) -> Option<Exchange> {
        let table = attempt
            .constants
            .table()
            .filter(|table| table.knots.turns_round([f64::MIN, f64::MAX]))?;
        let (space, state, masses) = (attempt.space(), attempt.state, attempt.masses());
        let (mut shares, tolerance) = (space.pool().zeros(), TOLERANCE[space.degree.min(3) - 1]);
        let passes = if space.degree > 3 { 2 } else { 1 };
        for cell in 0..space.cells.len() {
            let nodes = space.cells.nodes_of(cell);
            let extremes = |lower: &[f64], upper: &[f64]| {
                nodes.clone().fold([f64::MAX, f64::MIN], |[low, high], i| {
                    [least(low, lower[i]), greatest(high, upper[i])]
                })
            };
            let states = extremes(&bounds.lower, &bounds.upper);
            let has_part = |[low, high]: Range| high - low >= LEAST_PART * (states[1] - states[0]);
            if !table.knots.turns_round(states) || !has_part(extremes(&state.u, &state.u)) {
                continue;
            }
            let frequency = nodes.clone().map(|i| wave_sums[i] / masses.m[i]).fold(0.0, greatest);
            let age = state.time * frequency;
            let excess =
                crossing(table, states, self.normal(attempt, cell)) * age / tolerance - 1.0;
            if excess > 0.0 {
                let rate = least(excess, 1.0) * strength(space.degree, age) * frequency;
                let share = least(rate * tau / passes as f64, 1.0);
                nodes.for_each(|i| shares[i] = greatest(shares[i], share));
            }
        }
        space.halo.max(&mut [&mut shares]);
        Some(Exchange { shares, passes })
    }

    /// That of a jump in a cell, of any length and sense. What a velocity carries is a flux along x.
    fn normal(&self, attempt: &Attempt, cell: usize) -> Point {
        if attempt.operator.transport.flow().is_some() {
            return [1.0, 0.0, 0.0];
        }
        let (cells, u) = (&attempt.space().cells, &attempt.state.u);
        let terms = cells.nodes_of(cell).zip(&self.mean_slopes);
        let slopes =
            [0, 1, 2].map(|axis| terms.clone().map(|(i, slope)| u[i] * slope[axis]).sum::<f64>());
        combination(&cells.simplices[cell].reference_gradients(), &slopes)
    }
}

/// Of the exchange, at an `age` that is the sum of the cfl numbers so far.
fn strength(degree: usize, age: f64) -> f64 {
    let onset = (age / (CELLS_CROSSED * degree as f64) - 1.0).clamp(0.0, 1.0);
    EXCHANGE[0] + onset * (EXCHANGE[degree - 1] - EXCHANGE[0])
}

/// How far f·n goes to the lesser side of its chord between two `states`, over how far it goes to both. It is zero unless f·n has both a peak
/// and a trough there: a part of a true shock's profile may cross its own chord too.
fn crossing(table: &FluxTable, states @ [low, high]: Range, n: Point) -> f64 {
    let f = &mut [0.0; 6][..2 * table.components()];
    table.evaluate(&states, f);
    let [first, last] = [0, 1].map(|end| dot(component_at(f, 2, end), n));
    // A value at an end would add a turn of the size of rounding.
    let (slope, margin) = ((last - first) / (high - low), 1e-4 * (high - low));
    let inside = [low + margin, high - margin];
    let ([mut over, mut under, mut heading], mut before, mut turns) = ([0.0; 3], first, 0);
    for (v, g) in
        table.knots.table_between(inside).map(|(v, f)| (v, dot(f, n))).chain([(high, last)])
    {
        let height = g - first - slope * (v - low);
        (over, under) = (greatest(over, height), greatest(under, -height));
        turns += u32::from((g - before) * heading < 0.0);
        (heading, before) = (if g == before { heading } else { g - before }, g);
    }
    if turns < 2 { 0.0 } else { least(over, under) / (over + under) }
}
