//! Boundary data, sampled on the facets where they hold.

use std::rc::Rc;

use super::range::{Sample, hull, widen};
use super::stamp::Stamp;
use super::{FacetRule, OnFacets, Range, Signal};
use crate::fem::{BoundaryFacet, Field, Space};
use crate::simd::combine;

/// The data g, on all facets that have them.
pub struct SideData {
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

/// A rule on the facets, and g at all of its points.
pub struct SidePoints {
    pub rule: FacetRule,
    sampled: OnFacets,
    /// As last loaded.
    pub g: Vec<f64>,
    stamp: Stamp,
    /// The times of the last [`Blend`] with the rule's edition then,
    blended: Option<([f64; 4], u64)>,
    /// and g at each of those.
    samples: [Vec<f64>; 4],
}

impl SideData {
    /// See [`FacetRule::gauss`]. Collective.
    pub fn new(
        space: &Rc<Space>,
        g: Rc<dyn Field>,
        facets: Vec<Rc<BoundaryFacet>>,
        usual: Option<Range>,
    ) -> Self {
        let rules =
            [FacetRule::gauss(space, facets.clone(), &g, usual), FacetRule::lumped(space, facets)];
        let [gauss, nodes] = rules.map(|rule| SidePoints::new(rule, &g));
        Self { earlier: nodes.g.clone(), gauss, nodes }
    }

    pub fn facets(&self) -> &[Rc<BoundaryFacet>] {
        &self.nodes.rule.facets
    }

    pub fn is_steady(&self) -> bool {
        self.nodes.stamp.is_steady()
    }

    /// The data, if they depend on time.
    pub fn signals(&self) -> Vec<Signal> {
        self.gauss.rule.signals(&self.gauss.sampled.field)
    }

    /// `known`, widened to the data between two times on those of this rank's facets that count.
    pub fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: impl Fn(&BoundaryFacet) -> bool,
    ) -> Option<Range> {
        let (Self { gauss, nodes, earlier }, middle) = (self, 0.5 * (times[0] + times[1]));
        gauss.load(middle);
        nodes.load(times[0]);
        earlier.copy_from_slice(&nodes.g);
        nodes.load(times[1]);
        let sets = [
            (&nodes.rule, &*earlier, times[0]),
            (&gauss.rule, &gauss.g, middle),
            (&nodes.rule, &nodes.g, times[1]),
        ];
        let on_facet = |(index, facet): (usize, &Rc<BoundaryFacet>)| {
            let samples = sets.into_iter().flat_map(|(rule, values, t)| {
                let sample = move |point: usize| Sample {
                    value: values[point],
                    lambda: rule.points[point].1,
                    t,
                };
                rule.spans[index].clone().map(sample)
            });
            widen(known, &*nodes.sampled.field, &facet.simplex, times, samples)
        };
        let counted = nodes.rule.facets.iter().enumerate().filter(|(_, facet)| counts(facet));
        counted.filter_map(on_facet).chain(known).reduce(hull)
    }
}

impl SidePoints {
    fn new(rule: FacetRule, g: &Rc<dyn Field>) -> Self {
        let (sampled, stamp) = (OnFacets::new(g, &rule), Stamp::new(&**g));
        Self {
            sampled,
            g: vec![0.0; rule.points.len()],
            stamp,
            blended: None,
            samples: Default::default(),
            rule,
        }
    }

    /// Brings the rule and `g` to the time `t`.
    pub fn load(&mut self, t: f64) {
        if self.stamp.renew(t) {
            self.rule.renew(t);
            self.sampled.evaluate(&self.rule, t, &[], &mut self.g);
        }
    }

    /// The same at the added points alone.
    pub fn load_added(&mut self, t: f64) {
        if self.stamp.is_steady() {
            self.load(t);
        } else if !self.stamp.holds_at(t) {
            self.rule.renew(t);
            self.sampled.evaluate_added(&self.rule, t, &[], &mut self.g);
            self.stamp.revoke();
        }
    }

    /// Sets `g` to a blend, or else to the data at the time `t`.
    pub fn load_blend(&mut self, t: f64, blend: Option<Blend>) {
        let Some(Blend { times, weights }) = blend.filter(|_| !self.stamp.is_steady()) else {
            return self.load(t);
        };
        let Self { rule, sampled, g, blended, samples, .. } = self;
        rule.renew(t);
        // Pieces that move hold at one time alone, so their points have no blend.
        let (edition, count) =
            if rule.moves() { (0, rule.plain) } else { (rule.edition, rule.points.len()) };
        if blended.replace((times, edition)) != Some((times, edition)) {
            times.iter().zip(&mut *samples).for_each(|(&t, g)| sampled.evaluate(rule, t, &[], g));
        }
        g.resize(count, 0.0);
        combine(&[0, 1, 2, 3].map(|m| (weights[m], &samples[m][..count])), g);
        if rule.moves() {
            sampled.evaluate_added(rule, t, &[], g);
        }
        self.stamp.revoke();
    }
}
