//! The source s(x, t, u) at the nodes.

mod breaks;
mod narrow;
mod path;

pub use path::Horizon;

use std::rc::Rc;

use super::{Range, Signal};
use crate::enclosure::Span;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Field, Masses, Pooled, Sampled, Space};
use crate::parallel::Totals;
use crate::simd::{clip, vectorised};
use breaks::Breaks;
use narrow::Narrow;
use path::Paths;

pub struct Source {
    space: Rc<Space>,
    field: Rc<dyn Field>,
    sampled: Box<dyn Sampled>,
    narrow: Option<Narrow>,
    /// If it depends on u.
    paths: Option<Paths>,
    /// One over the capacity at each node, unless that is 1.
    inverse_capacity: Option<Vec<f64>>,
    /// The least and the greatest of those, on any rank.
    inverse_range: Range,
}

impl Source {
    /// For the times up to `end`, and data that are about as large as the `usual` values. Collective.
    pub fn new(
        space: &Rc<Space>,
        masses: &Masses,
        field: Rc<dyn Field>,
        end: f64,
        usual: Range,
    ) -> Self {
        let supports = space.supports();
        let inverse = || -> Vec<f64> {
            supports
                .iter()
                .zip(masses.supports(space))
                .map(|(volume, mass)| volume / mass)
                .collect()
        };
        let inverse_capacity = masses.has_capacity().then(inverse);
        let extremes = |all: &Vec<f64>| {
            let [least, most] =
                Totals::over(all.len(), |i| ([], [-all[i], all[i]])).reduce(space.comm()).maxima;
            [-least, most]
        };
        // All times, so that a restart with a later end has the same breaks.
        let breaks = || Breaks::new(&*field, whole_domain(space), Span::still([0.0, f64::MAX]));
        Self {
            space: space.clone(),
            sampled: field.at(&space.x),
            inverse_range: inverse_capacity.as_ref().map_or([1.0; 2], extremes),
            inverse_capacity,
            narrow: Narrow::find(space, masses, &*field, end, usual, supports),
            paths: field.reads_u().then(|| Paths::new(breaks(), space.len())),
            field,
        }
    }

    pub fn field(&self) -> &dyn Field {
        &*self.field
    }

    /// Whether it is [narrow](narrow) anywhere.
    pub fn is_narrow(&self) -> bool {
        self.narrow.is_some()
    }

    pub fn reads_u(&self) -> bool {
        self.field.reads_u()
    }

    pub fn is_steady(&self) -> bool {
        self.field.is_steady()
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        let between =
            self.narrow.as_ref().and_then(|narrow| Signal::at_points(&self.field, &narrow.x));
        Signal::at_nodes(&self.field, &self.space).into_iter().chain(between)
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
        self.sample(u, t, range, rates);
        let Self { space, sampled, narrow, paths, inverse_capacity, .. } = self;
        let over_capacity = |rates: &mut [f64]| over_capacity(inverse_capacity.as_deref(), rates);
        let nodal =
            paths.as_mut().zip(horizon).map(|followed| (followed, space.pool().copy_of(rates)));
        if let Some(narrow) = narrow {
            narrow.correct(u, t, range, rates);
        }
        over_capacity(rates);
        let Some(((paths, horizon), mut nodal)) = nodal else { return 0.0 };
        over_capacity(&mut nodal);
        let at = |u: &[f64], rates: &mut [f64]| {
            sampled.evaluate(t, u, rates);
            over_capacity(rates);
        };
        paths.follow(space.pool(), [u, &nodal], horizon, at, |node, share| rates[node] *= share)
    }

    /// The same with no barriers, and with each node's rate a function of its own value alone. Collective.
    pub fn separate_rates(&mut self, u: &[f64], t: f64, range: Range, rates: &mut [f64]) {
        let clipped = self.sample(u, t, range, rates);
        match &mut self.narrow {
            Some(narrow) if self.field.reads_u() => {
                narrow.correct_each_alone(clipped.as_deref().unwrap_or(u), t, rates);
            }
            Some(narrow) => narrow.correct(u, t, range, rates),
            None => {}
        }
        over_capacity(self.inverse_capacity.as_deref(), rates);
    }

    /// Sets `values` to s at the nodes. Returns the values of u that it was taken at, if some had to be moved.
    fn sample(&mut self, u: &[f64], t: f64, range: Range, values: &mut [f64]) -> Option<Pooled> {
        self.sampled.evaluate(t, u, values);
        let has_non_finite = vectorised(
            #[inline(always)]
            || values.iter().fold(false, |any, value| any | !value.is_finite()),
        );
        has_non_finite.then(|| {
            let mut clipped = self.space.pool().copy_of(u);
            let non_finite =
                clipped.iter_mut().zip(&*values).filter(|(_, value)| !value.is_finite());
            non_finite.for_each(|(u, _)| *u = clip(*u, range[0], range[1]));
            self.sampled.evaluate(t, &clipped, values);
            clipped
        })
    }

    /// Bounds on s/c over the whole domain, for one value of u.
    pub fn enclose(&self, u: f64, t: f64) -> Range {
        let [t, u] = [t, u].map(|value| Span::still([value; 2]));
        let Span { low, high, .. } = self.field.enclose(whole_domain(&self.space), t, u).span;
        let [least, most] = self.inverse_range;
        [(low * least).min(low * most), (high * least).max(high * most)]
    }

    /// Fails if it is not finite at one of this rank's nodes.
    pub fn check(&mut self, u: &[f64], t: f64) -> Result<()> {
        let mut values = self.space.zeros();
        self.sampled.evaluate(t, u, &mut values);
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

fn whole_domain(space: &Space) -> [Span; 3] {
    let [lower, upper] = space.mesh.bounds;
    [0, 1, 2].map(|axis| Span::still([lower[axis], upper[axis]]))
}
