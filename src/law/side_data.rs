//! Boundary data, sampled on the facets where they hold.

use std::rc::Rc;

use super::range::{Sample, hull, widen};
use super::stamp::Stamp;
use super::{Range, Signal};
use crate::fem::{BoundaryFacet, Field, Quadrature, Sampled, Space, by_component};
use crate::simd::combine;

/// The data g, on all facets that have them.
pub struct SideData {
    g: Rc<dyn Field>,
    pub facets: Vec<Rc<BoundaryFacet>>,
    /// For the high-order scheme.
    pub gauss: SidePoints,
    /// With their lumped masses, for the low-order one.
    pub nodes: SidePoints,
    /// g at the nodes, at the earlier of two times.
    earlier: Vec<f64>,
}

/// Boundary data that are a weighted sum of those at some times.
#[derive(Clone, Copy)]
pub struct Blend {
    pub times: [f64; 4],
    pub weights: [f64; 4],
}

/// A rule on each facet, and g at all of its points.
pub struct SidePoints {
    pub rule: Quadrature,
    /// The facet's φ at each point of the rule.
    pub phi: Vec<f64>,
    /// By component.
    pub x: Vec<f64>,
    sampled: Box<dyn Sampled>,
    /// As last loaded.
    pub g: Vec<f64>,
    stamp: Stamp,
    /// The times of the last [`Blend`], and g at each.
    blended: Option<([f64; 4], [Vec<f64>; 4])>,
}

impl SideData {
    pub fn new(space: &Space, g: Rc<dyn Field>, facets: Vec<Rc<BoundaryFacet>>) -> Self {
        let (points, weights) = (space.facets.basis.positions(), space.facets.lumped.clone());
        let [gauss, nodes] = [space.facets.gauss.clone(), Quadrature { points, weights }]
            .map(|rule| SidePoints::new(space, rule, &facets, &*g));
        Self { earlier: nodes.g.clone(), g, facets, gauss, nodes }
    }

    pub fn is_steady(&self) -> bool {
        self.g.is_steady()
    }

    /// The data, if they depend on time.
    pub fn signal(&self) -> Option<Signal> {
        Signal::at_points(&self.g, &self.gauss.x)
    }

    /// `known`, widened to the data between two times on those of this rank's facets that count.
    pub fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: impl Fn(&BoundaryFacet) -> bool,
    ) -> Option<Range> {
        let (Self { g, facets, gauss, nodes, earlier }, middle) =
            (self, 0.5 * (times[0] + times[1]));
        gauss.load(middle);
        nodes.load(times[0]);
        earlier.copy_from_slice(&nodes.g);
        nodes.load(times[1]);
        let sets = [
            (&*nodes, &*earlier, times[0]),
            (gauss, &gauss.g, middle),
            (nodes, &nodes.g, times[1]),
        ];
        let on_facet = |(index, facet): (usize, &Rc<BoundaryFacet>)| {
            let samples = sets.into_iter().flat_map(|(points, values, t)| {
                let values = &values[index * points.rule.points.len()..];
                let sample = move |(&lambda, &value)| Sample { value, lambda, t };
                points.rule.points.iter().zip(values).map(sample)
            });
            widen(known, &**g, &facet.simplex, times, samples)
        };
        let counted = facets.iter().enumerate().filter(|(_, facet)| counts(facet));
        counted.filter_map(on_facet).chain(known).reduce(hull)
    }
}

impl SidePoints {
    fn new(space: &Space, rule: Quadrature, facets: &[Rc<BoundaryFacet>], g: &dyn Field) -> Self {
        let places = facets
            .iter()
            .flat_map(|facet| rule.points.iter().map(|lambda| facet.simplex.point(lambda)));
        let x = by_component(&places.collect::<Vec<_>>());
        Self {
            phi: space.facets.basis.tabulate(&rule.points),
            rule,
            sampled: g.at(&x),
            g: vec![0.0; x.len() / 3],
            x,
            stamp: Stamp::new(g),
            blended: None,
        }
    }

    /// Brings `g` to the time `t`.
    pub fn load(&mut self, t: f64) {
        if self.stamp.renew(t) {
            self.sampled.evaluate(t, &[], &mut self.g);
        }
    }

    /// Sets `g` to a blend, or else to the data at the time `t`.
    pub fn load_blend(&mut self, t: f64, blend: Option<Blend>) {
        let Some(Blend { times, weights }) = blend.filter(|_| !self.stamp.is_steady()) else {
            return self.load(t);
        };
        let is_new = self.blended.as_ref().is_none_or(|(known, _)| *known != times);
        let (known, samples) =
            self.blended.get_or_insert_with(|| (times, [(); 4].map(|()| self.g.clone())));
        if is_new {
            *known = times;
            times.iter().zip(&mut *samples).for_each(|(&t, g)| self.sampled.evaluate(t, &[], g));
        }
        combine(&[0, 1, 2, 3].map(|m| (weights[m], &samples[m][..])), &mut self.g);
        self.stamp.revoke();
    }
}
