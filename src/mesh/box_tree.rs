//! Finds, among many boxes, those at a place.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};
use std::ops::ControlFlow;

use super::geometry::Point;

/// The tree splits along every axis, so in a plane it must not have a third.
pub enum BoxTree {
    Flat(Boxes<2>),
    Solid(Boxes<3>),
}

pub struct Boxes<const D: usize>(RTree<GeomWithData<Rectangle<[f64; D]>, u32>>);

impl BoxTree {
    /// Each box comes with a label. In 2D their z does not count.
    pub fn new(dimension: usize, boxes: impl Iterator<Item = ([Point; 2], u32)>) -> Self {
        match dimension {
            2 => Self::Flat(Boxes::new(boxes)),
            _ => Self::Solid(Boxes::new(boxes)),
        }
    }

    /// Visits the labels of the boxes that meet this one, in no fixed order.
    pub fn meeting(&self, corners: [Point; 2], mut visit: impl FnMut(u32)) {
        match self {
            Self::Flat(boxes) => boxes.meeting(corners, &mut visit),
            Self::Solid(boxes) => boxes.meeting(corners, &mut visit),
        }
    }

    /// The labels from the nearest box on, each with a lower bound of its distance.
    pub fn nearest_first(&self, x: Point) -> Box<dyn Iterator<Item = (u32, f64)> + '_> {
        match self {
            Self::Flat(boxes) => Box::new(boxes.nearest_first(x)),
            Self::Solid(boxes) => Box::new(boxes.nearest_first(x)),
        }
    }
}

impl<const D: usize> Boxes<D> {
    fn new(boxes: impl Iterator<Item = ([Point; 2], u32)>) -> Self {
        let entry = |([lower, upper], label): ([Point; 2], u32)| {
            GeomWithData::new(Rectangle::from_corners(leading(lower), leading(upper)), label)
        };
        Self(RTree::bulk_load(boxes.map(entry).collect()))
    }

    fn meeting(&self, [lower, upper]: [Point; 2], visit: &mut dyn FnMut(u32)) {
        let around = AABB::from_corners(leading(lower), leading(upper));
        let _ = self.0.locate_in_envelope_intersecting_int(around, |entry| {
            visit(entry.data);
            ControlFlow::<()>::Continue(())
        });
    }

    fn nearest_first(&self, x: Point) -> impl Iterator<Item = (u32, f64)> {
        let entries = self.0.nearest_neighbor_iter_with_distance_2(leading(x));
        // A little less, so that rounding hides no tie.
        entries.map(|(entry, square)| (entry.data, (square / 1.001).sqrt()))
    }
}

fn leading<const D: usize>(x: Point) -> [f64; D] {
    std::array::from_fn(|axis| x[axis])
}
