//! Cells in batches, one cell to each lane of a vector register.

use std::ops::Range;

use super::revolution::Revolution;
use super::{Batch, Element, Sizes};
use crate::mesh::Description;
use crate::mesh::geometry::{Point, Simplex, norm};
use crate::simd::{self, Pack};

/// Data on cells are laid out by batch, then by slot, then by lane. The last batch is filled up
/// with copies of the last cell that have no measure.
pub struct Cells {
    pub simplices: Vec<Simplex>,
    /// The batches that touch nodes of other ranks. They come first.
    pub interface: Range<usize>,
    pub interior: Range<usize>,
    lanes: usize,
    nodes_per_cell: usize,
    nodes: Vec<u32>,
    /// More than any entry of `nodes`.
    node_limit: usize,
    /// |K|, or the volume of its ring. It is apart from the rest because the mass solve reads nothing else.
    measures: Vec<f64>,
    /// ∇ξ, then the height over each facet.
    geometry: Vec<f64>,
    pub revolution: Option<Revolution>,
}

impl Cells {
    /// `nodes` lists each cell's nodes in turn.
    pub fn new(
        simplices: Vec<Simplex>,
        nodes: &[u32],
        nodes_per_cell: usize,
        at_interface: usize,
    ) -> Self {
        let lanes = simd::lanes();
        let (split, batches) = (at_interface.div_ceil(lanes), simplices.len().div_ceil(lanes));
        let mut cells = Self {
            simplices,
            interface: 0..split,
            interior: split..batches,
            lanes,
            nodes_per_cell,
            nodes: Vec::new(),
            node_limit: nodes.iter().max().map_or(0, |&last| last as usize + 1),
            measures: Vec::new(),
            geometry: Vec::new(),
            revolution: None,
        };
        cells.nodes =
            cells.table(nodes_per_cell, |cell| nodes[cell * nodes_per_cell..].iter().copied());
        let d = cells.simplices.first().map_or(0, |simplex| simplex.dimension);
        cells.geometry = cells.table(geometry_slots(d), |cell| {
            let (simplex, mut slots) = (&cells.simplices[cell], [0.0; geometry_slots(3)]);
            let (gradients, heights) = (
                simplex.reference_gradients(),
                simplex.barycentric_gradients().map(|gradient| 1.0 / norm(gradient)),
            );
            for a in 0..d {
                for axis in 0..d {
                    slots[a * d + axis] = gradients[a][axis];
                }
            }
            slots[d * d..][..4].copy_from_slice(&heights);
            slots.into_iter()
        });
        cells.measures = cells.simplices.iter().map(Simplex::measure).collect();
        cells.measures.resize(batches * lanes, 0.0);
        cells
    }

    /// Makes them the section of the mesh's body.
    pub(super) fn revolve(&mut self, element: &Element, mesh: &Description) {
        let circumferences =
            |cell: usize| [0, 1, 2].map(|v| mesh.circumference(self.simplices[cell].corners[v]));
        let means: Vec<_> =
            (0..self.len()).map(|cell| circumferences(cell).iter().sum::<f64>() / 3.0).collect();
        let radial_weights = self.table(3, |cell| {
            circumferences(cell).map(|circumference| circumference / means[cell]).into_iter()
        });
        self.measures
            .iter_mut()
            .zip(means)
            .for_each(|(measure, circumference)| *measure *= circumference);
        self.revolution = Some(Revolution::new(element, radial_weights));
    }

    /// A cell's measure; in a body of revolution, that of its ring.
    #[inline]
    pub fn volume(&self, cell: usize) -> f64 {
        self.measures[cell]
    }

    /// ∇ξ_a for each a.
    #[inline]
    pub fn reference_gradients(&self, cell: usize) -> [Point; 3] {
        let d = self.simplices[0].dimension;
        let slots = &self.geometry[self.position(cell, 0, geometry_slots(d))..];
        [0, 1, 2].map(|a| {
            [0, 1, 2].map(
                |axis| if a < d && axis < d { slots[(a * d + axis) * self.lanes] } else { 0.0 },
            )
        })
    }

    /// Of a cell, over the facet opposite a vertex.
    #[inline]
    pub fn height(&self, cell: usize, opposite: usize) -> f64 {
        let d = self.simplices[0].dimension;
        self.geometry[self.position(cell, d * d + opposite, geometry_slots(d))]
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.simplices.len()
    }

    /// The cells of a batch.
    #[inline]
    pub fn lanes(&self) -> usize {
        self.lanes
    }

    /// The length of a table with `slots` entries a cell.
    #[inline]
    pub fn table_len(&self, slots: usize) -> usize {
        self.interior.end * self.lanes * slots
    }

    /// Where a cell's entry is in a table with `slots` entries a cell.
    #[inline]
    pub fn position(&self, cell: usize, slot: usize, slots: usize) -> usize {
        // The lanes are a power of two, and a division would be most of the set-up.
        let lane = cell & (self.lanes - 1);
        (cell - lane) * slots + slot * self.lanes + lane
    }

    /// The cell that has a place in such a table.
    pub fn cell_at(&self, place: usize, slots: usize) -> usize {
        let lane = place & (self.lanes - 1);
        (place / (slots * self.lanes) * self.lanes + lane).min(self.len() - 1)
    }

    /// A table of the first `slots` entries of each cell.
    pub fn table<T: Copy + Default, I: Iterator<Item = T>>(
        &self,
        slots: usize,
        entries: impl Fn(usize) -> I,
    ) -> Vec<T> {
        let mut table = vec![T::default(); self.table_len(slots)];
        for cell in 0..self.table_len(1) {
            let places = &mut table[self.position(cell, 0, slots)..];
            (0..slots)
                .zip(entries(cell.min(self.len() - 1)))
                .for_each(|(slot, entry)| places[slot * self.lanes] = entry);
        }
        table
    }

    #[inline]
    pub fn nodes_per_cell(&self) -> usize {
        self.nodes_per_cell
    }

    #[inline(always)]
    pub fn nodes_of(&self, cell: usize) -> impl Iterator<Item = usize> + Clone {
        let (nodes, lanes) =
            (&self.nodes[self.position(cell, 0, self.nodes_per_cell)..], self.lanes);
        (0..self.nodes_per_cell).map(move |local| nodes[local * lanes] as usize)
    }

    #[inline(always)]
    pub(super) fn batch<E: Sizes>(&self, simd: E::Simd, index: usize) -> Batch<'_, E> {
        let (nodes, geometry) = (E::NODES * E::LANES, geometry_slots(E::D) * E::LANES);
        Batch {
            simd,
            index,
            nodes: &self.nodes[index * nodes..][..nodes],
            node_limit: self.node_limit,
            revolution: self.revolution.as_ref().filter(|_| E::D == 2),
            measure: Pack::load(simd, &self.measures, index),
            geometry: &self.geometry[index * geometry..][..geometry],
        }
    }
}

#[inline]
const fn geometry_slots(d: usize) -> usize {
    d * d + d + 1
}
