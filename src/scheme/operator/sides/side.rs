//! What a kind of side may add to the scheme.

use crate::error::Result;
use crate::fem::BoundaryFacet;
use crate::law::{Fluxes, Moment, SideData, Waves};
use crate::mesh::geometry::Point;
use crate::scheme::operator::diffusion::Diffusion;

/// What leaves through a facet in unit time.
#[derive(Clone, Copy, Default)]
pub struct Passage {
    /// Of u, but for the regime's origin.
    pub flux: f64,
    /// ∫ β·n
    pub flow: f64,
}

/// A place where waves enter through an open side.
#[derive(Clone, Copy)]
pub struct Entry {
    pub x: Point,
    pub t: f64,
    pub side_set: usize,
}

/// This rank's facets that have one condition. By default a side adds nothing to the flux's own term.
pub trait Side {
    /// Adds its terms to the high-order right-hand side, and tells `book` what they take out. Its data are
    /// loaded at Gauss's points.
    fn add_high_order(
        &mut self,
        _: &Fluxes,
        _: Option<&Diffusion>,
        _rhs: &mut [f64],
        _book: &mut dyn FnMut(&BoundaryFacet, f64),
    ) {
    }

    /// Lists the derivatives of those terms: the node that gains, the node whose u changes, and the value.
    fn linearise(
        &mut self,
        _: &Fluxes,
        _: Option<&Diffusion>,
        _add: &mut dyn FnMut(usize, usize, f64),
    ) {
    }

    /// Whether diffusion passes it.
    fn holds(&self) -> bool {
        false
    }

    /// Lists its terms of the low-order scheme: a node, what it gains, and the speed of that.
    fn low_order(&mut self, _: &Moment, _add: &mut dyn FnMut(usize, f64, f64)) {}

    /// Lists the data that act on u, which its bounds must therefore admit: a facet, a node, and g there.
    fn active_data(&mut self, _: &Moment, _take: &mut dyn FnMut(&BoundaryFacet, usize, f64)) {}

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

/// A wall has no term: the flow is turned aside before the scheme sees it.
pub struct Wall;

impl Side for Wall {}
