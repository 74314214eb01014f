//! The source s(x, t, u) at the nodes.

mod averages;
mod breaks;
mod path;

pub use path::Horizon;

use std::rc::Rc;

use super::fit::{Fit, supports};
use super::pieces::{Pieces, integral};
use super::range::hull;
use super::{Range, Signal, Stamp};
use crate::enclosure::Span;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Across, Field, Masses, Sampled, Space};
use crate::parallel::Totals;
use crate::simd::{clip, vectorised};
use averages::Averages;
use breaks::Breaks;
use path::Paths;

pub struct Source {
    space: Rc<Space>,
    field: Rc<dyn Field>,
    values: Values,
    /// If it depends on u.
    paths: Option<Paths>,
    /// One over the capacity at each node, unless that is 1.
    inverse_capacity: Option<Vec<f64>>,
    /// The least and the greatest of those, on any rank.
    inverse_range: Range,
    /// If it is steady, depends on u and has rough cells: how fast s/c falls over the usual values of u, at each node.
    pub stiffness_of_zones: Option<Vec<f64>>,
}

/// Finds s at the nodes.
struct Values {
    sampled: Box<dyn Sampled>,
    /// If any cell is ever [rough](super::pieces): what stands for s in those, and each node's [`supports`].
    rough: Option<(InRoughCells, Vec<f64>)>,
}

enum InRoughCells {
    /// Of a source that does not depend on u, with the values that it has given last.
    Fit(Box<Fit>, Stamp, Vec<f64>),
    Averages(Box<Averages>),
}

impl Values {
    /// Where s is not finite at an overshoot, it is taken at the nearest value of the `range`, if there is one. Collective.
    fn find(&mut self, space: &Space, u: &[f64], t: f64, range: Option<Range>, values: &mut [f64]) {
        if let Some((InRoughCells::Fit(fit, stamp, fitted), supports)) = &mut self.rough {
            if stamp.renew(t) {
                self.sampled.evaluate(t, u, fitted);
                fit.nodes(t, None, supports, fitted);
            }
            return values.copy_from_slice(fitted);
        }
        self.sampled.evaluate(t, u, values);
        let has_non_finite = |_: &Range| {
            vectorised(
                #[inline(always)]
                || values.iter().fold(false, |any, value| any | !value.is_finite()),
            )
        };
        if let Some([low, high]) = range.filter(has_non_finite) {
            let mut clipped = space.pool().copy_of(u);
            let non_finite =
                clipped.iter_mut().zip(&*values).filter(|(_, value)| !value.is_finite());
            non_finite.for_each(|(u, _)| *u = clip(*u, low, high));
            self.sampled.evaluate(t, &clipped, values);
        }
        if let Some((InRoughCells::Averages(averages), supports)) = &mut self.rough {
            averages.replace(u, t, range, supports, values);
        }
    }

    fn pieces(&self) -> Option<&Pieces> {
        self.rough.as_ref().map(|rough| match &rough.0 {
            InRoughCells::Fit(fit, ..) => &fit.pieces,
            InRoughCells::Averages(averages) => &averages.pieces,
        })
    }
}

impl Source {
    /// For data that are about as large as the `usual` values. Collective.
    pub fn new(space: &Rc<Space>, masses: &Masses, field: Rc<dyn Field>, usual: Range) -> Self {
        // A source may take u from its usual values to those of order one.
        let (volumes, usual) = (supports(space, None), hull(usual, [0.0, 1.0]));
        let inverse = || -> Vec<f64> {
            volumes
                .iter()
                .zip(supports(space, Some(masses)))
                .map(|(volume, mass)| volume / mass)
                .collect()
        };
        let rough = match field.reads_u() {
            true => {
                Averages::new(space, &field, usual).map(|all| InRoughCells::Averages(all.into()))
            }
            false => Fit::new(space, &field, None, Across::JumpsAtFacets)
                .map(|fit| InRoughCells::Fit(fit.into(), Stamp::new(&*field), space.zeros())),
        };
        let inverse_capacity = masses.has_capacity().then(inverse);
        let extremes = |all: &Vec<f64>| {
            let [least, most] =
                Totals::over(all.len(), |i| ([], [-all[i], all[i]])).reduce(space.comm()).maxima;
            [-least, most]
        };
        // All times, so that a restart with a later end has the same breaks.
        let breaks =
            || Breaks::new(&*field, Span::in_box(space.mesh.bounds), Span::still([0.0, f64::MAX]));
        let has_zones = field.is_steady() && matches!(rough, Some(InRoughCells::Averages(_)));
        let mut source = Self {
            space: space.clone(),
            values: Values {
                sampled: field.at(&space.x),
                rough: rough.map(|rough| (rough, volumes)),
            },
            inverse_range: inverse_capacity.as_ref().map_or([1.0; 2], extremes),
            inverse_capacity,

            paths: field.reads_u().then(|| Paths::new(breaks(), space.len())),
            field,
            stiffness_of_zones: None,
        };
        source.stiffness_of_zones = has_zones.then(|| source.fall_over(usual));
        source
    }

    /// The mean of −∂(s/c)/∂u over some `values` of u, at each node. Collective.
    fn fall_over(&mut self, values: Range) -> Vec<f64> {
        let [first, last] = values.map(|u| {
            let mut rates = self.space.zeros();
            self.separate_rates(&vec![u; rates.len()], 0.0, values, &mut rates);
            rates
        });
        first
            .iter()
            .zip(last)
            .map(|(first, last)| (first - last) / (values[1] - values[0]))
            .collect()
    }

    /// That of a steady one over this rank's cells, by a finer rule than the scheme's; unless it depends on u.
    pub fn integral(&self) -> Option<f64> {
        let Space { cells, dimension, .. } = &*self.space;
        let all =
            cells.simplices.iter().enumerate().map(|(cell, simplex)| (simplex, cells.volume(cell)));
        (!self.reads_u())
            .then(|| integral(&self.space, &*self.field, self.values.pieces(), *dimension, all))
    }

    pub fn reads_u(&self) -> bool {
        self.field.reads_u()
    }

    pub fn is_steady(&self) -> bool {
        self.field.is_steady()
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        Signal::in_cells(&self.field, &self.space, self.values.pieces())
    }

    /// Sets `rates` to s/c at the nodes. Where s is not finite at an overshoot, it is taken at the nearest
    /// value of the `range`. With a `horizon`, the rates stop at [barriers](path), and the result is this rank's
    /// steepest secant on the way. Collective.
    pub fn rates(
        &mut self,
        u: &[f64],
        t: f64,
        range: Range,
        horizon: Option<Horizon>,
        rates: &mut [f64],
    ) -> f64 {
        self.separate_rates(u, t, range, rates);
        let Self { space, values, paths, inverse_capacity, .. } = self;
        let Some((paths, horizon)) = paths.as_mut().zip(horizon) else { return 0.0 };
        // Rough cells' values are summed over the ranks, which must then all go on while any does.
        let is_collective = values.rough.is_some();
        let any = |goes_on: bool| {
            if is_collective { space.comm().max([f64::from(goes_on)])[0] > 0.0 } else { goes_on }
        };
        let at = |u: &[f64], rates: &mut [f64]| {
            values.find(space, u, t, None, rates);
            over_capacity(inverse_capacity.as_deref(), rates);
        };
        let uncut = space.pool().copy_of(rates);
        paths.follow(space.pool(), [u, &uncut], horizon, (at, any), |node, share| {
            rates[node] *= share
        })
    }

    /// The same with no barriers. Each node's rate is a function of its own value alone. Collective.
    pub fn separate_rates(&mut self, u: &[f64], t: f64, range: Range, rates: &mut [f64]) {
        self.values.find(&self.space, u, t, Some(range), rates);
        over_capacity(self.inverse_capacity.as_deref(), rates);
    }

    /// Bounds on s/c over the whole domain, for one value of u.
    pub fn enclose(&self, u: f64, t: f64) -> Range {
        let [t, u] = [t, u].map(|value| Span::still([value; 2]));
        let Span { low, high, .. } =
            self.field.enclose(Span::in_box(self.space.mesh.bounds), t, u).span;
        let [least, most] = self.inverse_range;
        [(low * least).min(low * most), (high * least).max(high * most)]
    }

    /// Fails if it is not finite at one of this rank's nodes. Collective.
    pub fn check(&mut self, u: &[f64], t: f64) -> Result<()> {
        let mut values = self.space.zeros();
        self.values.find(&self.space, u, t, None, &mut values);
        if values.iter().all(|value| value.is_finite()) {
            // A rough cell's means pass over a pole at a node.
            self.values.sampled.evaluate(t, u, &mut values);
        }
        if let Some(node) = values.iter().position(|value| !value.is_finite()) {
            refuse!(
                "equation.source is not finite at {}, t = {}, where u is {}",
                place(&self.space.point(node)[..self.space.dimension]),
                brief(t),
                brief(u[node])
            );
        }
        Ok(())
    }
}

fn over_capacity(inverse_capacity: Option<&[f64]>, rates: &mut [f64]) {
    let inverses = inverse_capacity.unwrap_or_default();
    rates.iter_mut().zip(inverses).for_each(|(rate, inverse)| *rate *= inverse);
}
