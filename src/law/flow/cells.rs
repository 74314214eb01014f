//! A velocity that is kept cell by cell, and carries u in the weak form ∫ g(u) β·∇φ_i. Mass is then
//! exact whatever β is, and nothing crosses a wall, since a wall has no term.

use std::cell::RefCell;
use std::rc::Rc;

use super::Supply;
use super::aliasing::Corrections;
use crate::fem::{Batch, Nodal, NodalVector, Sizes, Space};
use crate::law::walls::Crossings;
use crate::mesh::geometry::Point;
use crate::simd::ZipInline;

/// The velocity as it has been made for one time.
#[derive(Clone)]
pub struct CellFlow {
    pub time: f64,
    /// β·∇ξ_a at the nodes of each cell.
    pub(super) table: Vec<f64>,
    /// The boundary facets that water may pass.
    pub(super) crossings: Crossings,
    /// ∫ φ_i div β, unless that is removed, by the rule of the form that carries u. It counts what a wall stops.
    pub divergence: Option<Vec<f64>>,
    /// The relative L2 size of what has been taken off the given velocity, if its divergence is removed.
    pub(super) correction: Option<f64>,
    /// Whether it is projected, and the given velocity is nowhere [slow](super::conductivity).
    pub flows_everywhere: bool,
    /// The mean of the cells' velocities at each node, by component.
    pub(super) beta: Rc<Vec<f64>>,
    /// β·n at the nodes of each boundary facet.
    pub(super) normal: Vec<f64>,
    pub(super) corrections: RefCell<Corrections>,
    /// Those of a model's [packages](crate::fem::FlowsAtTime::rates).
    pub(super) rates: Vec<Vec<[f64; 2]>>,
}

impl CellFlow {
    pub(super) fn blank(space: &Space, keeps_divergence: bool) -> Self {
        let normal = vec![0.0; space.facets.boundary.len() * space.facets.lumped.len()];
        Self {
            time: 0.0,
            table: Vec::new(),
            crossings: Crossings::none(space),
            divergence: keeps_divergence.then(|| space.zeros()),
            correction: None,
            flows_everywhere: false,
            beta: Rc::default(),
            normal,
            corrections: RefCell::default(),
            rates: Vec::new(),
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
    /// A time at which it was the same, but for what the wells bring. It stays while their rates do, if nothing else changes.
    pub same_as_at: f64,
}

impl CellVelocity {
    /// The relative L2 size of what has been taken off the given velocity, if anything is.
    pub fn correction(&self) -> Option<f64> {
        let of_second = self.second.as_ref().and_then(|(second, _)| second.correction);
        self.first.correction.map(|first| of_second.map_or(first, |second| first.max(second)))
    }

    /// ∫ φ_i div β at each node, if that is kept.
    pub fn divergence(&self) -> impl Iterator<Item = f64> {
        let (second, share) =
            self.second.as_ref().map_or((&self.first, 0.0), |(second, share)| (second, *share));
        let [early, late] = [&self.first, second].map(|flow| flow.divergence.iter().flatten());
        early.zip(late).map(move |(early, late)| early + share * (late - early))
    }

    /// The [rates](crate::fem::FlowsAtTime::rates) of one of a model's packages.
    pub fn rates(&self, package: usize) -> impl Iterator<Item = [f64; 2]> + Clone {
        let (second, share) =
            self.second.as_ref().map_or((&self.first, 0.0), |(second, share)| (second, *share));
        let both = self.first.rates[package].iter().zip(&second.rates[package]);
        both.map(move |(early, late)| {
            [0, 1].map(|sense| early[sense] + share * (late[sense] - early[sense]))
        })
    }

    /// If it is exact, adds the [corrections](super::aliasing) of the cells' terms for the nodal values `g` to a right-hand side.
    pub fn add_corrections(&self, space: &Space, g: &[f64], rhs: &mut [f64]) {
        let share = self.second.as_ref().map_or(0.0, |(_, share)| *share);
        let second = self.second.as_ref().map(|(second, _)| (second, share));
        for (flow, weight) in [(&self.first, 1.0 - share)].into_iter().chain(second) {
            if flow.divergence.is_none() {
                flow.corrections
                    .borrow_mut()
                    .of(space, &flow.table, &flow.normal)
                    .add(space, weight, g, rhs);
            }
        }
    }

    /// β·∇ξ_a at one place of the table.
    #[inline(always)]
    pub fn along_at(&self, place: usize) -> f64 {
        let first = self.first.table[place];
        self.second
            .as_ref()
            .map_or(first, |(second, share)| first + share * (second.table[place] - first))
    }

    /// β·∇ξ_a for each a, and β, at one node of a cell.
    #[inline]
    pub fn at(&self, space: &Space, cell: usize, local: usize) -> (Point, Point) {
        let (cells, d, n) = (&space.cells, space.dimension, space.element.basis.len());
        let (corners, mut along, mut beta) = (&cells.simplices[cell].corners, [0.0; 3], [0.0; 3]);
        for a in 0..d {
            along[a] = self.along_at(cells.position(cell, a * n + local, d * n));
            (0..3).for_each(|axis| {
                beta[axis] += along[a] * (corners[a + 1][axis] - corners[a][axis])
            });
        }
        (along, beta)
    }

    /// β in a batch of cells, by component.
    #[inline(always)]
    pub fn beta<E: Sizes>(&self, batch: Batch<E>) -> NodalVector<E> {
        batch.vector_from(
            #[inline(always)]
            |a| self.along(batch, a),
        )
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
