//! A velocity that is kept cell by cell, and carries u in the weak form ∫ g(u) β·∇φ_i. Mass is then
//! exact whatever β is, and nothing crosses a wall, since a wall has no term.

use std::rc::Rc;

use super::Supply;
use crate::fem::{Batch, Nodal, Sizes, Space};
use crate::simd::ZipInline;

/// The velocity as it has been made for one time.
#[derive(Clone)]
pub struct CellFlow {
    pub time: f64,
    /// β·∇ξ_a at the nodes of each cell.
    pub(super) table: Vec<f64>,
    /// At the nodes of each boundary facet, what leaves besides ∫ φ_i β·n: the share of ∫ β·∇φ_i
    /// that this leaves out.
    pub(super) leak: Vec<f64>,
    /// ∫ φ_i div β, unless that is removed. It counts what a wall stops.
    pub divergence: Option<Vec<f64>>,
    /// The relative L2 size of ∇p, if that is removed.
    pub(super) correction: Option<f64>,
    /// The mean of the cells' velocities at each node, by component.
    pub(super) beta: Rc<Vec<f64>>,
    /// β·n at the nodes of each boundary facet.
    pub(super) normal: Vec<f64>,
}

impl CellFlow {
    pub(super) fn blank(space: &Space, keeps_divergence: bool) -> Self {
        let normal = vec![0.0; space.facets.boundary.len() * space.facets.lumped.len()];
        Self {
            time: 0.0,
            table: Vec::new(),
            leak: normal.clone(),
            divergence: keeps_divergence.then(|| space.zeros()),
            correction: None,
            beta: Rc::default(),
            normal,
        }
    }
}

/// The velocity at any one time.
#[derive(Clone)]
pub struct CellVelocity {
    /// That of the time itself, or of the frame before it.
    pub first: Rc<CellFlow>,
    /// If the time is between two frames: the second, and its share. The kernels blend their tables as they go.
    pub second: Option<(Rc<CellFlow>, f64)>,
    pub supply: Option<Rc<Supply>>,
}

impl CellVelocity {
    /// The relative L2 size of what has been taken off the given velocity, if anything is.
    pub fn correction(&self) -> Option<f64> {
        let of_second = self.second.as_ref().and_then(|(second, _)| second.correction);
        self.first.correction.map(|first| of_second.map_or(first, |second| first.max(second)))
    }

    /// β·∇ξ_a at one place of the table.
    #[inline(always)]
    pub fn along_at(&self, place: usize) -> f64 {
        let first = self.first.table[place];
        self.second
            .as_ref()
            .map_or(first, |(second, share)| first + share * (second.table[place] - first))
    }

    /// β·∇ξ_a in a batch of cells.
    #[inline(always)]
    pub fn along<E: Sizes>(&self, batch: Batch<E>, a: usize) -> Nodal<E> {
        let mut along = batch.nodal(&self.first.table, a, E::D);
        if let Some((second, share)) = &self.second {
            for (early, &late) in
                along.iter_mut().zip_inline(batch.nodal(&second.table, a, E::D).iter())
            {
                *early = early.add_scaled(*share, late - *early);
            }
        }
        along
    }
}
