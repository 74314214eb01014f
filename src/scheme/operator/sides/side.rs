//! What a kind of side may add to the scheme.

use crate::error::Result;
use crate::fem::{BoundaryFacet, Space};
use crate::law::{Blend, Fluxes, Moment, Range, Signal};
use crate::scheme::operator::diffusion::Diffusion;

/// Where u passes out of the domain or into it: a boundary facet, or one sense of a well or of the recharge.
#[derive(Clone, Copy)]
pub struct Port {
    /// Among this rank's. The facets come first.
    pub index: usize,
    /// In the mass balance. The side sets come first, then the wells, then the recharge.
    pub budget_term: usize,
}

impl Port {
    /// Where the water of the well with this number enters, and where it leaves.
    pub fn of_well(space: &Space, well: usize) -> [Self; 2] {
        let (index, budget_term) =
            (space.facets.boundary.len() + 2 * well, space.mesh.side_sets.len() + well);
        [Self { index, budget_term }, Self { index: index + 1, budget_term }]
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
        Self { index: facet.index, budget_term: facet.side_set }
    }
}

/// What the case prescribes, of all that passes a facet.
#[derive(Clone, Copy, PartialEq)]
pub enum BoundaryKind {
    /// What the flow brings in.
    Inflow,
    /// The value that diffusion holds u to.
    Dirichlet,
    /// The flux, by a formula of u.
    Robin,
    /// The flux itself.
    Neumann,
}

/// What leaves through a port in unit time.
#[derive(Clone, Copy, Default)]
pub struct Outflow {
    /// Of u, but for the carried offset.
    pub flux: f64,
    /// ∫ β·n
    pub flow: f64,
}

impl Outflow {
    /// With no flow of its own.
    pub fn of(flux: f64) -> Self {
        Self { flux, flow: 0.0 }
    }
}

/// This rank's facets that have one condition; or its part of the wells, or of the recharge. Its terms come beside the
/// flux's own. All that bears on the result must be stated, so a kind of side cannot lack its Jacobian or its bounds.
pub trait Side {
    /// Adds its terms to the high-order right-hand side, and tells `record` what they take out.
    fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        rhs: &mut [f64],
        record: &mut dyn FnMut(Port, Outflow),
    );

    /// Lists the derivatives of those terms: the node that gains, the node whose u changes, and the value.
    /// The slopes are g' at the nodes.
    fn linearise(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        slopes: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    );

    /// Whether those derivatives are the same for all states and times, under a linear and steady law.
    fn has_fixed_slopes(&self) -> bool;

    /// Lists its terms of the low-order scheme: a node, what it gains, and the speed of that.
    fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64));

    /// Lists its facets on which the case prescribes something.
    fn kinds(&mut self, moment: &Moment, take: &mut dyn FnMut(usize, BoundaryKind));

    /// Lists the data that act on u, which its bounds must therefore admit: a port, a node, and g there.
    fn active_data(&mut self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64));

    /// `known`, widened to its data between two times, at this rank's ports that count by their index.
    fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: &dyn Fn(usize) -> bool,
    ) -> Option<Range>;

    fn is_steady(&self) -> bool;

    /// Its data that depend on time.
    fn signals(&self) -> Vec<Signal>;

    /// Fails if data that act are not finite.
    fn check_finite(&mut self, moment: &Moment) -> Result<()>;

    /// Brings any tables that it keeps to a moment, before its terms are asked for.
    fn load(&mut self, _: &Moment) {}

    /// Brings any data at Gauss's points to a time or a blend of times, before its high-order terms are asked for.
    fn load_at_gauss_points(&mut self, _t: f64, _: Option<Blend>) {}

    /// Lists any nodes at which water leaves through a port that is no facet, each with its rate.
    fn outlets(&self, _: &Moment, _take: &mut dyn FnMut(Port, usize, f64)) {}

    /// Adds any share that it has in each cell's largest eigenvalue of diffusion, for κ = 1.
    fn stiffen(&self, _cells: &mut [f64]) {}
}
