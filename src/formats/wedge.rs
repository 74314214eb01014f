//! A *wedge*: one layer of cells between two half planes through an axis, as OpenFOAM models a body of revolution.

use super::grid::Grid;
use crate::error::{Result, refuse};
use crate::mesh::Axis;
use crate::mesh::geometry::{Point, bounding_box, distance};

/// OpenFOAM asks for under 5°. A sector of more than 30° is meant as a solid.
const WIDEST: f64 = 0.53;
/// Of the grid's size: how far a point may be from its half plane. OpenFOAM writes six digits.
const ROUNDING: f64 = 1e-5;

pub struct Wedge {
    /// The coordinate along its axis.
    pub along: usize,
    /// The direction half way between its faces, in the next two coordinates.
    middle: [f64; 2],
    rounding: f64,
}

impl Wedge {
    /// If the grid is one, about a coordinate axis.
    pub fn of(grid: &Grid) -> Option<Self> {
        let [lower, upper] = bounding_box(&grid.points);
        let rounding = ROUNDING * distance(lower, upper);
        let about = |along: usize| {
            let across = || grid.points.iter().map(|&x| across(along, x));
            let outermost =
                across().max_by(|a, b| a[0].hypot(a[1]).total_cmp(&b[0].hypot(b[1])))?;
            let length = outermost[0].hypot(outermost[1]);
            let one = outermost.map(|entry| entry / length);
            // The point that is furthest from that one's plane is on the other.
            let [a, b] = across()
                .map(|x| turned(one, x))
                .max_by(|a, b| a[1].abs().total_cmp(&b[1].abs()))?;
            let angle = b.atan2(a);
            let other = turned([one[0], -one[1]], [angle.cos(), angle.sin()]);
            let is_on = |face, x| matches!(turned(face, x), [r, off] if r > -rounding && off.abs() < rounding);
            let middle = turned([one[0], -one[1]], [(0.5 * angle).cos(), (0.5 * angle).sin()]);
            (angle.abs() < WIDEST
                && b.abs() > 10.0 * rounding
                && across().all(|x| is_on(one, x) || is_on(other, x)))
            .then_some(Self { along, middle, rounding })
        };
        (0..3).filter(|_| grid.dimension() == 3).find_map(about)
    }

    /// What to tell a user who has not named its axis.
    pub fn advice(along: usize) -> String {
        let keys =
            ["mesh.axis = \"x\"", "mesh.axis = \"y\"", "mesh.axis = \"y\" and mesh.plane = \"xz\""]
                [along];
        format!("it is a wedge; if it stands for a body of revolution, set {keys}")
    }
}

impl Grid {
    /// If it is a wedge, makes it the section of its body: each point gets its distance from the axis.
    pub fn unfold(&mut self, axis: Axis) -> Result<()> {
        let Some(Wedge { along, middle, rounding }) = Wedge::of(self) else { return Ok(()) };
        if along != axis as usize {
            refuse!("mesh.axis is \"{}\", but {}", axis.name(), Wedge::advice(along));
        }
        // A wedge on the negative side stays there.
        let sign = middle[usize::from(middle[1].abs() > middle[0].abs())].signum();
        let in_section = |x: Point| {
            let ([r, off], mut turned) = (turned(middle, across(along, x)), [x[along]; 3]);
            (turned[axis.radial()], turned[2]) = (sign * r, off);
            turned
        };
        let vectors = self.arrays.iter_mut().filter(|array| array.components == 3);
        for vector in
            vectors.flat_map(|array| array.values.as_chunks_mut().0).chain(&mut self.points)
        {
            *vector = in_section(*vector);
        }
        let mut sides = Vec::with_capacity(self.points.len());
        for x in &mut self.points {
            let r = x[axis.radial()].hypot(x[2]);
            sides.push([x[2] < 0.0, x[2] > 0.0].map(|is_on| is_on || r < rounding));
            x[axis.radial()] = if r < rounding { 0.0 } else { sign * r };
        }
        if !self.flatten_between(|node, face| sides[node as usize][face]) {
            refuse!("it is a wedge, but not all of its cells reach from one face to the other");
        }
        Ok(())
    }
}

fn across(along: usize, x: Point) -> [f64; 2] {
    [x[(along + 1) % 3], x[(along + 2) % 3]]
}

/// A vector's parts along a direction and across it.
fn turned([c, s]: [f64; 2], [x, y]: [f64; 2]) -> [f64; 2] {
    [c * x + s * y, c * y - s * x]
}
