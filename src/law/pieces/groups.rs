//! Finds the cells or facets on which a formula is not known to be smooth, without a look at each.

use std::ops::Range;

use crate::mesh::geometry::{Point, Simplex, bounding_box, difference, norm, widened};

/// So many simplices are looked at one by one.
const LEAF: usize = 8;

/// A box around some simplices.
#[derive(Clone, Copy, Default)]
pub struct Bounds {
    pub corners: [Point; 2],
    /// The greatest extent of one of them along each axis.
    pub extent: Point,
}

impl Bounds {
    pub fn of(simplex: &Simplex) -> Self {
        let corners = bounding_box(simplex.vertices());
        let extent = difference(corners[1], corners[0]);
        // A node's place is its simplex's corner only to rounding.
        Self { corners: widened(corners, 1e-9 * norm(extent)), extent }
    }

    fn hull(self, other: Self) -> Self {
        Self {
            corners: bounding_box(self.corners.iter().chain(&other.corners)),
            extent: [0, 1, 2].map(|axis| self.extent[axis].max(other.extent[axis])),
        }
    }
}

/// A binary tree over a list of simplices, in which neighbours are mostly near each other. It is stored as a heap.
pub struct Groups(Vec<Bounds>);

impl Groups {
    pub fn new(simplices: &[Simplex]) -> Self {
        let mut groups =
            Self(vec![Bounds::default(); 2 * simplices.len().div_ceil(LEAF).next_power_of_two()]);
        groups.fill(1, simplices);
        groups
    }

    fn fill(&mut self, group: usize, members: &[Simplex]) -> Bounds {
        self.0[group] = if members.len() <= LEAF {
            members.iter().map(Bounds::of).reduce(Bounds::hull).unwrap_or_default()
        } else {
            let (first, second) = members.split_at(members.len() / 2);
            self.fill(2 * group, first).hull(self.fill(2 * group + 1, second))
        };
        self.0[group]
    }

    /// Gives `take` each simplex whose bounds `count`, in rising order. What holds of a box must hold of any around it.
    pub fn search(
        &self,
        simplices: &[Simplex],
        counts: &dyn Fn(Bounds) -> bool,
        take: &mut dyn FnMut(usize),
    ) {
        self.descend((1, 0..simplices.len()), simplices, counts, take);
    }

    fn descend(
        &self,
        (group, members): (usize, Range<usize>),
        simplices: &[Simplex],
        counts: &dyn Fn(Bounds) -> bool,
        take: &mut dyn FnMut(usize),
    ) {
        if members.is_empty() || !counts(self.0[group]) {
        } else if members.len() <= LEAF {
            members.filter(|&index| counts(Bounds::of(&simplices[index]))).for_each(take);
        } else {
            let middle = members.start + members.len() / 2;
            self.descend((2 * group, members.start..middle), simplices, counts, take);
            self.descend((2 * group + 1, middle..members.end), simplices, counts, take);
        }
    }
}
