//! The boundary terms. Each kind of side is a [`Side`], in a file of its own.

mod dirichlet;
mod inflow;
mod open;
mod side;

pub use side::{Entry, Passage};

use std::rc::Rc;

use super::diffusion::Diffusion;
use crate::error::Result;
use crate::fem::{BoundaryFacet, Pool, Pooled, Space};
use crate::law::{Blend, Condition, Fluxes, Moment, Range, SideCondition, SideData, Signal, Waves};
use dirichlet::Dirichlet;
use inflow::Inflow;
use open::Open;
use side::{Side, Wall};

pub struct Sides {
    all: Vec<Box<dyn Side>>,
    /// Of vectors with an entry for each boundary facet.
    by_facet: Pool,
}

impl Sides {
    pub fn new(space: &Rc<Space>, conditions: Vec<SideCondition>, diffuses: bool) -> Self {
        let side = |(condition, side_sets): (_, Vec<usize>)| -> Box<dyn Side> {
            let all = space.facets.boundary.iter();
            let facets = all.filter(|facet| side_sets.contains(&facet.side_set)).cloned().collect();
            match condition {
                Condition::Open => Box::new(Open { facets }),
                Condition::Wall => Box::new(Wall),
                Condition::Dirichlet(g) | Condition::DirichletWall(g) if diffuses => {
                    Box::new(Dirichlet::new(space, SideData::new(space, g, facets)))
                }
                Condition::Inflow(g) | Condition::Dirichlet(g) | Condition::DirichletWall(g) => {
                    Box::new(Inflow::new(SideData::new(space, g, facets)))
                }
            }
        };
        let by_facet = Pool::new(space.facets.boundary.len());
        Self { all: conditions.into_iter().map(side).collect(), by_facet }
    }

    /// Adds the high-order terms to this rank's right-hand side, and tells `book` what passes each
    /// facet. That is found from the facets alone, so that a leak elsewhere shows as drift.
    pub fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        blend: Option<Blend>,
        rhs: &mut [f64],
        book: &mut dyn FnMut(&BoundaryFacet, Passage),
    ) {
        let data = self.all.iter_mut().filter_map(|side| side.data_mut());
        data.for_each(|data| data.gauss.load_blend(fluxes.t, blend));
        for facet in &fluxes.space.facets.boundary {
            let crossing = fluxes.cross(facet, rhs);
            book(facet, Passage { flux: crossing.flux, flow: crossing.flow });
        }
        let mut book = |facet: &BoundaryFacet, flux| book(facet, Passage { flux, flow: 0.0 });
        self.all.iter_mut().for_each(|side| side.add_high_order(fluxes, diffusion, rhs, &mut book));
    }

    /// Lists the derivatives of those terms, as [`Side::linearise`] does. `slopes` has g' at the nodes.
    pub fn linearise(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        slopes: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    ) {
        let data = self.all.iter_mut().filter_map(|side| side.data_mut());
        data.for_each(|data| data.gauss.load(fluxes.t));
        for facet in &fluxes.space.facets.boundary {
            fluxes.linearise_crossing(facet, slopes, add);
        }
        self.all.iter_mut().for_each(|side| side.linearise(fluxes, diffusion, add));
    }

    /// Lists the facets on which data act, each with whether diffusion holds u to them.
    pub fn facets_with_data(&mut self, moment: &Moment, take: &mut dyn FnMut(usize, bool)) {
        for side in &mut self.all {
            let holds = side.holds();
            side.active_data(moment, &mut |facet, _, _| take(facet.index, holds));
        }
    }

    /// See [`Side::low_order`].
    pub fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        self.all.iter_mut().for_each(|side| side.low_order(moment, add));
    }

    /// See [`Side::active_data`].
    pub fn active_data(
        &mut self,
        moment: &Moment,
        take: &mut dyn FnMut(&BoundaryFacet, usize, f64),
    ) {
        self.all.iter_mut().for_each(|side| side.active_data(moment, take));
    }

    /// See [`Side::stiffen`].
    pub fn stiffen(&self, cells: &mut [f64]) {
        self.all.iter().for_each(|side| side.stiffen(cells));
    }

    pub fn open_entry(&self, waves: &Waves) -> Option<Entry> {
        self.all.iter().find_map(|side| side.open_entry(waves))
    }

    /// Fails if data that act are not finite on this rank.
    pub fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        self.all.iter_mut().try_for_each(|side| side.check_finite(moment))
    }

    /// A zero for each boundary facet.
    pub fn no_facets(&self) -> Pooled {
        self.by_facet.zeros()
    }

    /// `known`, widened to the data between two times on those of this rank's facets that count.
    pub fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: impl Fn(&BoundaryFacet) -> bool,
    ) -> Option<Range> {
        let data = self.all.iter_mut().filter_map(|side| side.data_mut());
        let found = data.filter_map(|data| data.widen(known, times, &counts));
        found.chain(known).reduce(crate::law::range::hull)
    }

    pub fn are_steady(&self) -> bool {
        self.all.iter().filter_map(|side| side.data()).all(SideData::is_steady)
    }

    /// The data that depend on time.
    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        self.all.iter().filter_map(|side| side.data()?.signal())
    }
}
