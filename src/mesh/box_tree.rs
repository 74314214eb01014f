//! Finds, among many boxes, those at a place.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, PointDistance, RTree};
use std::ops::ControlFlow;

use super::geometry::Point;

pub struct BoxTree {
    dimension: usize,
    tree: RTree<GeomWithData<Rectangle<Point>, u32>>,
}

impl BoxTree {
    /// Each box comes with a label. In 2D their z does not count.
    pub fn new(dimension: usize, boxes: impl Iterator<Item = ([Point; 2], u32)>) -> Self {
        let entry = |(corners, label): ([Point; 2], u32)| {
            let [lower, upper] = corners.map(|x| tilted(x, dimension));
            GeomWithData::new(Rectangle::from_corners(lower, upper), label)
        };
        Self { dimension, tree: RTree::bulk_load(boxes.map(entry).collect()) }
    }

    /// Visits the labels of the boxes that meet this one, in no fixed order.
    pub fn meeting(&self, corners: [Point; 2], mut visit: impl FnMut(u32)) {
        let [lower, upper] = corners.map(|x| tilted(x, self.dimension));
        let around = AABB::from_corners(lower, upper);
        let _ = self.tree.locate_in_envelope_intersecting_int(around, |entry| {
            visit(entry.data);
            ControlFlow::<()>::Continue(())
        });
    }

    /// The labels from the nearest box on, each with a lower bound of its distance.
    pub fn nearest_first(&self, x: Point) -> impl Iterator<Item = (u32, f64)> {
        let x = tilted(x, self.dimension);
        // The tilt stretches distances a little.
        let entries = self.tree.nearest_neighbor_iter(x);
        entries.map(move |entry| (entry.data, (entry.distance_2(&x) / 1.001).sqrt()))
    }
}

/// A point as the tree has it. The tree splits along every axis, and in a level plane the halves along z
/// would overlap, so that a search took both at each level.
fn tilted([x, y, z]: Point, dimension: usize) -> Point {
    [x, y, if dimension == 2 { (x + y) / 1024.0 } else { z }]
}
