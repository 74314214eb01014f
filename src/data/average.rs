//! Values on the cells of another mesh, averaged to its points.

use std::cell::OnceCell;

use crate::formats::{Array, Simplices};
use crate::mesh::geometry::{Point, distance};

/// A cell beyond the mesh counts if it is within so many times the spread of those inside. A smooth field's does, which keeps
/// the order at the boundary; a fill value does not.
const SPREADS: f64 = 3.0;
/// A cell's value is lost if all its corners' are off it by this share of the larger, the same way.
const LOST: f64 = 1.0 / 3.0;
/// A field jumps at a point if the cells there have this share of the spread of those one ring further. A linear one has a third.
const JUMP: f64 = 0.75;
/// So many such cells make a layer, and so does one in so many.
const LEAST_LAYER: (usize, usize) = (3, 50);

pub struct Cells<'a> {
    pub points: &'a [Point],
    pub simplices: &'a Simplices,
    pub array: &'a Array,
    /// For each simplex, whether the mesh reaches it, unless that is zero.
    pub overlaps: &'a [u8],
    /// See [`Self::ranges`].
    pub ranges: OnceCell<[Vec<[f64; 2]>; 2]>,
}

impl Cells<'_> {
    /// Visits each cell that has a value: that, its corners, and whether the mesh reaches it.
    fn visit(&self, mut take: impl FnMut(&[f64], &[u32], bool)) {
        let (mut nodes, mut first, width) = (Vec::new(), 0, self.simplices.width());
        for run in self.simplices.cells.chunk_by(|a, b| a == b) {
            nodes.clear();
            nodes.extend(&self.simplices.nodes[first * width..][..run.len() * width]);
            nodes.sort_unstable();
            nodes.dedup();
            let is_reached = self.overlaps[first..][..run.len()].iter().any(|&overlap| overlap > 0);
            first += run.len();
            let value = self.array.at(run[0] as usize);
            if !value.iter().any(|entry| entry.is_nan()) {
                take(value, &nodes, is_reached);
            }
        }
    }

    /// The mean of the cells around each point, each by the inverse of its centre's distance. A point without any has none.
    pub fn averaged(&self) -> Array {
        let (n, mut weights) = (self.array.components, vec![0.0; self.points.len()]);
        let ranges = if self.overlaps.contains(&0) { &self.ranges()[1][..] } else { &[] };
        let mut values = vec![0.0; n * self.points.len()];
        self.visit(|value, nodes, is_reached| {
            let points = || nodes.iter().map(|&node| self.points[node as usize]);
            let centre =
                [0, 1, 2].map(|axis| points().map(|x| x[axis]).sum::<f64>() / nodes.len() as f64);
            let size = points().map(|x| distance(x, centre)).fold(f64::MIN_POSITIVE, f64::max);
            for (node, x) in nodes.iter().map(|&node| node as usize).zip(points()) {
                let fits = |(entry, &[low, high]): (&f64, &[f64; 2])| {
                    low > high || (low - entry).max(entry - high) <= SPREADS * (high - low)
                };
                if is_reached
                    || value.iter().zip(ranges.get(node * n..).unwrap_or_default()).all(fits)
                {
                    let weight = 1.0 / distance(x, centre).max(1e-3 * size);
                    weights[node] += weight;
                    values[node * n..]
                        .iter_mut()
                        .zip(value)
                        .for_each(|(sum, entry)| *sum += weight * entry);
                }
            }
        });
        values.iter_mut().enumerate().for_each(|(index, value)| *value /= weights[index / n]);
        Array { name: self.array.name.clone(), components: n, on_cells: false, values }
    }

    /// For each point, whether a scalar jumps there.
    pub fn jumps(&self) -> Vec<bool> {
        let jumps = |(&[low, high], &[least, most]): (&[f64; 2], &[f64; 2])| {
            // Files have seven digits.
            high - low > (JUMP * (most - least)).max(1e-6 * high.max(-low))
        };
        let [near, further] = self.ranges();
        near.iter().zip(further).map(jumps).collect()
    }

    /// For each point and component, the range of the cells in the mesh that are at it; and that of those one ring further too.
    fn ranges(&self) -> &[Vec<[f64; 2]>; 2] {
        self.ranges.get_or_init(|| {
            let near = self
                .widened(&vec![[f64::MAX, f64::MIN]; self.array.components * self.points.len()]);
            let further = self.widened(&near);
            [near, further]
        })
    }

    /// Such ranges, with one more ring of cells than `before`.
    fn widened(&self, before: &[[f64; 2]]) -> Vec<[f64; 2]> {
        let (n, mut ranges) = (self.array.components, before.to_vec());
        let hull = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        self.visit(|value, nodes, is_reached| {
            for (c, &entry) in value.iter().enumerate().filter(|_| is_reached) {
                let places = nodes.iter().map(|&node| node as usize * n + c);
                let range = places.clone().map(|place| before[place]).fold([entry; 2], hull);
                places.for_each(|place| ranges[place] = hull(ranges[place], range));
            }
        });
        ranges
    }

    /// A place in a layer one cell thick, whose vector the `averaged` array has nowhere.
    pub fn lost_layer(&self, averaged: &Array) -> Option<Point> {
        let size = |value: &[f64]| value.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        let apart = |a: &[f64], b: &[f64]| {
            a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
        };
        let mut sizes = Vec::new();
        self.visit(|value, _, is_reached| sizes.extend(is_reached.then(|| size(value))));
        let middle = sizes.len().checked_sub(1)? / 2;
        // A smooth field is off by as much where it touches zero, but that is little beside the rest of it.
        let least = 0.1 * *sizes.select_nth_unstable_by(middle, f64::total_cmp).1;
        let mut places = Vec::new();
        self.visit(|value, nodes, is_reached| {
            let (corners, first) = (
                nodes.iter().map(|&node| averaged.at(node as usize)),
                averaged.at(nodes[0] as usize),
            );
            let is_lost = |averaged: &[f64]| {
                let off = apart(averaged, value);
                off > least.max(LOST * size(averaged).max(size(value)))
                    && apart(averaged, first) < off
            };
            if is_reached && corners.clone().all(is_lost) {
                places.push(self.points[nodes[0] as usize]);
            }
        });
        places
            .get(places.len() / 2)
            .copied()
            .filter(|_| places.len() >= LEAST_LAYER.0.min(sizes.len() / LEAST_LAYER.1))
    }
}
