//! What a kind of side may add to the scheme.

use std::rc::Rc;

use crate::error::Result;
use crate::fem::{BoundaryFacet, Space};
use crate::law::{Fluxes, Moment, Range, SideData, Signal, Waves};
use crate::mesh::geometry::Point;
use crate::scheme::operator::diffusion::Diffusion;

/// Where u passes out of the domain or into it: a boundary facet, or one sense of a well or of the recharge.
#[derive(Clone, Copy)]
pub struct Port {
    /// Among this rank's. The facets come first.
    pub index: usize,
    /// In the books. The side sets come first, then the wells, then the recharge.
    pub account: usize,
}

impl Port {
    /// Where the water of the well with this number enters, and where it leaves.
    pub fn of_well(space: &Space, well: usize) -> [Self; 2] {
        let (index, account) =
            (space.facets.boundary.len() + 2 * well, space.mesh.side_sets.len() + well);
        [Self { index, account }, Self { index: index + 1, account }]
    }

    /// The one with this index.
    pub fn at(space: &Space, index: usize) -> Self {
        match index.checked_sub(space.facets.boundary.len()) {
            None => Self::from(&*space.facets.boundary[index]),
            Some(beyond) => Self::of_well(space, beyond / 2)[beyond % 2],
        }
    }
}

impl From<&BoundaryFacet> for Port {
    fn from(facet: &BoundaryFacet) -> Self {
        Self { index: facet.index, account: facet.side_set }
    }
}

/// What the case has a say in, of all that passes a facet.
#[derive(Clone, Copy, PartialEq)]
pub enum Say {
    /// What the flow brings in.
    Inflow,
    /// The value that diffusion holds u to.
    Value,
    /// The flux, by a formula of u.
    Law,
    /// The flux itself.
    Flux,
}

/// What leaves through a port in unit time.
#[derive(Clone, Copy, Default)]
pub struct Passage {
    /// Of u, but for the regime's origin.
    pub flux: f64,
    /// ∫ β·n
    pub flow: f64,
}

impl Passage {
    /// With no flow of its own.
    pub fn of(flux: f64) -> Self {
        Self { flux, flow: 0.0 }
    }
}

/// A place where waves enter through a side that has no data for them: an open one, or a wall.
#[derive(Clone, Copy)]
pub struct Entry {
    pub x: Point,
    pub t: f64,
    pub side_set: usize,
    pub is_wall: bool,
}

impl Entry {
    /// The first on these `facets`.
    pub(super) fn on(facets: &[Rc<BoundaryFacet>], is_wall: bool, waves: &Waves) -> Option<Self> {
        facets.iter().find_map(|facet| {
            let node = if is_wall { waves.entry_through_wall(facet) } else { waves.entry(facet) }?;
            Some(Self { x: waves.space.point(node), t: waves.t, side_set: facet.side_set, is_wall })
        })
    }
}

/// This rank's facets that have one condition; or its part of the wells, or of the recharge. By default a side adds nothing to the flux's own term.
pub trait Side {
    /// Brings what it keeps to a moment, before any of its terms are asked for.
    fn load(&mut self, _: &Moment) {}

    /// Adds its terms to the high-order right-hand side, and tells `book` what they take out. Its data are
    /// loaded at Gauss's points.
    fn add_high_order(
        &mut self,
        _: &Fluxes,
        _: Option<&Diffusion>,
        _rhs: &mut [f64],
        _book: &mut dyn FnMut(Port, Passage),
    ) {
    }

    /// Lists the derivatives of those terms: the node that gains, the node whose u changes, and the value.
    /// The slopes are g' at the nodes.
    fn linearise(
        &mut self,
        _: &Fluxes,
        _: Option<&Diffusion>,
        _slopes: &[f64],
        _add: &mut dyn FnMut(usize, usize, f64),
    ) {
    }

    /// Whether those derivatives are the same for all states and times, under a linear and steady law.
    fn has_fixed_slopes(&self) -> bool {
        true
    }

    /// Lists its facets on which the case has a say.
    fn says(&mut self, moment: &Moment, take: &mut dyn FnMut(usize, Say)) {
        self.active_data(moment, &mut |port, _, _| take(port.index, Say::Inflow));
    }

    /// Lists the nodes at which water leaves through a port that is no facet, each with its rate.
    fn outlets(&self, _: &Moment, _take: &mut dyn FnMut(Port, usize, f64)) {}

    /// Lists its terms of the low-order scheme: a node, what it gains, and the speed of that.
    fn low_order(&mut self, _: &Moment, _add: &mut dyn FnMut(usize, f64, f64)) {}

    /// Lists the data that act on u, which its bounds must therefore admit: a port, a node, and g there.
    fn active_data(&mut self, _: &Moment, _take: &mut dyn FnMut(Port, usize, f64)) {}

    /// `known`, widened to its data between two times, at this rank's ports that count by their index.
    fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: &dyn Fn(usize) -> bool,
    ) -> Option<Range> {
        self.data_mut()?.widen(known, times, |facet| counts(facet.index))
    }

    fn is_steady(&self) -> bool {
        self.data().is_none_or(SideData::is_steady)
    }

    /// Its data that depend on time.
    fn signals(&self) -> Vec<Signal> {
        self.data().and_then(SideData::signal).into_iter().collect()
    }

    /// Adds to each cell's largest eigenvalue of diffusion, for κ = 1.
    fn stiffen(&self, _cells: &mut [f64]) {}

    /// A place where waves enter although there are no data.
    fn open_entry(&self, _: &Waves) -> Option<Entry> {
        None
    }

    /// Fails if data that act are not finite.
    fn check_finite(&mut self, _: &Moment) -> Result<()> {
        Ok(())
    }

    fn data(&self) -> Option<&SideData> {
        None
    }

    fn data_mut(&mut self) -> Option<&mut SideData> {
        None
    }
}
