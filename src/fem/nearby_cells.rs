//! The cells of another space that lie near this rank's, with a field's values on them.

use super::Space;
use crate::mesh::BoxTree;
use crate::mesh::cover::{cover, wanted_by};
use crate::mesh::geometry::{Point, Simplex, bounding_box, widened};

pub struct NearbyCells<'a> {
    pub home: &'a Space,
    /// By the rank that they are from.
    pub simplices: Vec<Simplex>,
    /// At each one's nodes in turn.
    values: Vec<f64>,
    /// Of their [`search_box`].
    pub tree: BoxTree,
    /// For each rank, how many are from there, and which of our own cells went there.
    counts: Vec<usize>,
    sent: Vec<Vec<u32>>,
}

/// Around all that a cell may stand for.
pub fn search_box(space: &Space, cell: &Simplex) -> [Point; 2] {
    widened(bounding_box(cell.vertices()), space.bulge_at(cell))
}

impl<'a> NearbyCells<'a> {
    /// Those of their `home` whose search box meets that of a cell of the `host`. Collective.
    pub fn new(host: &Space, home: &'a Space, field: &[f64]) -> Self {
        let (comm, d) = (host.comm(), host.dimension);
        let search_boxes = |space: &Space| -> Vec<_> {
            space.cells.simplices.iter().map(|cell| search_box(space, cell)).collect()
        };
        let (hosted, theirs) = (cover(d, host.refinements, search_boxes(host)), search_boxes(home));
        let wishes =
            comm.gather_all(bounding_box(theirs.as_flattened())).into_iter().map(|[from, to]| {
                let meets = |[lower, upper]: &[Point; 2]| {
                    (0..d).all(|a| lower[a] <= to[a] && from[a] <= upper[a])
                };
                hosted.iter().copied().filter(meets).collect()
            });
        let sent = wanted_by(d, comm.all_to_all(wishes.collect()), theirs.into_iter());

        let corners = |&cell: &u32| home.cells.simplices[cell as usize].corners;
        let corners =
            comm.all_to_all(sent.iter().map(|cells| cells.iter().map(corners).collect()).collect());
        let values = |&cell: &u32| home.cells.nodes_of(cell as usize).map(|node| field[node]);
        let values = comm
            .all_to_all(sent.iter().map(|cells| cells.iter().flat_map(values).collect()).collect());
        let counts = corners.iter().map(Vec::len).collect();
        let simplices: Vec<_> = corners
            .into_iter()
            .flatten()
            .map(|corners| Simplex { dimension: d, corners })
            .collect();
        let tree = BoxTree::new(d, simplices.iter().map(|cell| search_box(home, cell)).zip(0..));
        Self { home, simplices, values: values.concat(), tree, counts, sent }
    }

    pub fn values_on(&self, nearby_cell: usize) -> &[f64] {
        let nodes = self.home.element.basis.len();
        &self.values[nearby_cell * nodes..][..nodes]
    }

    pub fn value(&self, nearby_cell: usize, lambda: [f64; 4]) -> f64 {
        self.home.element.basis.interpolate(self.values_on(nearby_cell).iter().copied(), lambda)
    }

    /// Whether some rank has `marked` each cell of their home. Collective.
    pub fn are_all(&self, marked: &[bool]) -> bool {
        let (comm, mut marks) = (self.home.comm(), marked.iter().map(|&mark| u8::from(mark)));
        let answers = self.counts.iter().map(|&count| marks.by_ref().take(count).collect());
        let mut is_marked = vec![false; self.home.cells.len()];
        for (marks, cells) in comm.all_to_all(answers.collect()).into_iter().zip(&self.sent) {
            cells.iter().zip(marks).for_each(|(&cell, mark)| is_marked[cell as usize] |= mark > 0);
        }
        comm.max([f64::from(is_marked.contains(&false))]) == [0.0]
    }
}
