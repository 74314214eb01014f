//! The terms by which u enters and leaves. Each kind of side is a [`Side`], in a file of its own; and so are the wells
//! and the recharge, and a model's packages.

mod dirichlet;
mod flux;
mod inflow;
mod package_value;
mod packages;
mod recharge;
mod renewal;
mod side;
mod well_cell;
mod wells;
mod without_data;

pub use renewal::Renewal;
pub use side::{BoundaryKind, Outflow, Port};
pub use without_data::Entry;

use std::rc::Rc;

use super::diffusion::Diffusion;
use crate::error::Result;
use crate::fem::{BoundaryFacet, Pool, Pooled, Space};
use crate::law::{
    Blend, Condition, Fluxes, Injection, Moment, Range, SideCondition, SideData, Signal, Transport,
    Waves,
};
use dirichlet::Dirichlet;
use flux::GivenFlux;
use inflow::Inflow;
use packages::Packages;
use recharge::Recharge;
use side::Side;
use wells::Wells;
use without_data::WithoutData;

pub struct Sides {
    others: Vec<Box<dyn Side>>,
    without_data: Vec<WithoutData>,
    /// All but the walls of a flow, which has no term there.
    passable: Vec<Rc<BoundaryFacet>>,
    /// These have more to tell than a `Side` does.
    pub(super) fluxes: Vec<GivenFlux>,
    recharge: Option<Recharge>,
    packages: Option<Packages>,
    pub(super) wells: Option<Wells>,
    /// The wells, the recharge and the packages.
    pub(super) further_budget_terms: usize,
    /// Of vectors with an entry for each port.
    by_port: Pool,
}

impl Sides {
    /// Rough data are integrated on pieces if u's `usual` values are given. Collective.
    pub fn new(
        space: &Rc<Space>,
        transport: &Transport,
        conditions: Vec<SideCondition>,
        injection: Injection,
        diffuses: bool,
        usual: Option<Range>,
    ) -> Self {
        let (mut others, mut fluxes, mut without_data) =
            (Vec::<Box<dyn Side>>::new(), Vec::new(), Vec::new());
        let is_wall = |set: &usize| {
            conditions.iter().any(|(condition, sets)| condition.is_wall() && sets.contains(set))
        };
        let passable = space
            .facets
            .boundary
            .iter()
            .filter(|facet| transport.flow().is_none() || !is_wall(&facet.side_set))
            .cloned()
            .collect();
        for (condition, side_sets) in conditions {
            let all = space.facets.boundary.iter();
            let facets: Vec<_> =
                all.filter(|facet| side_sets.contains(&facet.side_set)).cloned().collect();
            if condition.data().is_none() {
                without_data
                    .push(WithoutData { facets: facets.clone(), is_wall: condition.is_wall() });
            }
            match condition {
                Condition::Open | Condition::Wall => {}
                Condition::Flux(h, slope) => {
                    fluxes.push(GivenFlux::new(space, [h, slope], facets, usual))
                }
                Condition::Dirichlet(g) | Condition::DirichletWall(g) if diffuses => {
                    others.push(Box::new(Dirichlet::new(
                        space,
                        SideData::new(space, g, facets, usual),
                    )));
                }
                Condition::Inflow(g) | Condition::Dirichlet(g) | Condition::DirichletWall(g) => {
                    others.push(Box::new(Inflow::new(SideData::new(space, g, facets, usual))));
                }
            }
        }
        let (flow, count) = (transport.flow(), injection.wells.len());
        let wells = flow.filter(|_| count > 0).map(|flow| Wells::new(space, flow, injection.wells));
        let recharge = flow.and_then(|flow| flow.water()?.recharge.clone());
        let recharge = recharge.map(|given| Recharge::new(space, given, injection.recharge, count));
        let further_budget_terms =
            count + usize::from(recharge.is_some()) + injection.packages.len();
        let packages = flow.filter(|flow| !flow.packages().is_empty()).map(|flow| {
            Packages::new(space, flow.packages(), injection.packages, flow.is_steady())
        });
        let by_port = Pool::new(space.facets.boundary.len() + 2 * further_budget_terms);
        Self {
            others,
            without_data,
            passable,
            fluxes,
            recharge,
            packages,
            wells,
            further_budget_terms,
            by_port,
        }
    }

    fn all(&self) -> impl Iterator<Item = &dyn Side> {
        (self.others.iter().map(|side| &**side))
            .chain(self.fluxes.iter().map(|side| side as _))
            .chain(self.wells.iter().map(|side| side as _))
            .chain(self.recharge.iter().map(|side| side as _))
            .chain(self.packages.iter().map(|side| side as _))
    }

    fn all_mut(&mut self) -> impl Iterator<Item = &mut (dyn Side + 'static)> {
        (self.others.iter_mut().map(|side| &mut **side))
            .chain(self.fluxes.iter_mut().map(|side| side as _))
            .chain(self.wells.iter_mut().map(|side| side as _))
            .chain(self.recharge.iter_mut().map(|side| side as _))
            .chain(self.packages.iter_mut().map(|side| side as _))
    }

    /// All of them, [loaded](Side::load).
    fn at(&mut self, moment: &Moment) -> impl Iterator<Item = &mut (dyn Side + 'static)> + use<'_> {
        self.load(moment);
        self.all_mut()
    }

    pub fn load(&mut self, moment: &Moment) {
        self.all_mut().for_each(|side| side.load(moment));
    }

    /// Adds the high-order terms to this rank's right-hand side, and tells `record` what passes each
    /// port. That is found from the ports alone, so that a leak elsewhere shows as drift.
    pub fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        blend: Option<Blend>,
        rhs: &mut [f64],
        record: &mut dyn FnMut(Port, Outflow),
    ) {
        self.all_mut().for_each(|side| side.load_at_gauss_points(fluxes.t, blend));
        for facet in &self.passable {
            let crossing = fluxes.cross(facet, rhs);
            record(Port::from(&**facet), Outflow { flux: crossing.flux, flow: crossing.flow });
        }
        self.at(fluxes).for_each(|side| side.add_high_order(fluxes, diffusion, rhs, record));
    }

    /// Lists the derivatives of those terms, as [`Side::linearise`] does.
    pub fn linearise(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        slopes: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    ) {
        self.all_mut().for_each(|side| side.load_at_gauss_points(fluxes.t, None));
        for facet in &self.passable {
            fluxes.linearise_crossing(facet, slopes, add);
        }
        self.at(fluxes).for_each(|side| side.linearise(fluxes, diffusion, slopes, add));
    }

    /// Whether they have a [`Renewal`].
    pub fn renew(&self) -> bool {
        self.recharge.is_some() || self.packages.is_some()
    }

    /// Once they have been [loaded](Self::load). A flow has recharge or packages, and never both.
    pub fn renewal<'a>(&'a self, moment: &Moment<'a>) -> Option<Renewal<'a>> {
        self.recharge
            .as_ref()
            .map(|recharge| recharge.renewal(moment))
            .or(self.packages.as_ref().map(Packages::renewal))
    }

    pub fn have_fixed_slopes(&self) -> bool {
        self.all().all(Side::has_fixed_slopes)
    }

    /// See [`Side::kinds`].
    pub fn kinds(&mut self, moment: &Moment, take: &mut dyn FnMut(usize, BoundaryKind)) {
        self.at(moment).for_each(|side| side.kinds(moment, take));
    }

    /// See [`Side::outlets`].
    pub fn outlets(&mut self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.at(moment).for_each(|side| side.outlets(moment, take));
    }

    /// See [`Side::low_order`].
    pub fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        self.at(moment).for_each(|side| side.low_order(moment, add));
    }

    /// See [`Side::active_data`].
    pub fn active_data(&mut self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.at(moment).for_each(|side| side.active_data(moment, take));
    }

    /// See [`Side::stiffen`].
    pub fn stiffen(&self, cells: &mut [f64]) {
        self.all().for_each(|side| side.stiffen(cells));
    }

    pub fn open_entry(&self, waves: &Waves) -> Option<Entry> {
        self.without_data.iter().find_map(|side| side.entry(waves))
    }

    /// Fails if data that act are not finite on this rank.
    pub fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        self.at(moment).try_for_each(|side| side.check_finite(moment))
    }

    /// A zero for each port.
    pub fn no_ports(&self) -> Pooled {
        self.by_port.zeros()
    }

    /// See [`Side::widen`].
    pub fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: &dyn Fn(usize) -> bool,
    ) -> Option<Range> {
        let found = self.all_mut().filter_map(|side| side.widen(known, times, counts));
        found.chain(known).reduce(crate::law::range::hull)
    }

    pub fn are_steady(&self) -> bool {
        self.all().all(Side::is_steady)
    }

    /// The data that depend on time.
    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        self.all().flat_map(Side::signals)
    }
}
