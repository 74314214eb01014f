//! Boundary data, sampled on the facets where they hold.

use std::rc::Rc;

use super::range::{Sample, hull, widen};
use super::{Inflow, Signal};
use crate::fem::{Basis, BoundaryFacet, Field, Quadrature, Sampled, Space, by_component};

/// Data, and the side sets that they hold on. A side set without data is open.
pub struct BoundaryData {
    pub g: Rc<dyn Field>,
    pub side_sets: Vec<usize>,
    /// Whether diffusion holds u to the data too.
    pub is_held: bool,
}

pub struct Patches<'a> {
    space: &'a Space,
    pub all: Vec<Patch<'a>>,
    /// The facets without data.
    pub open: Vec<&'a BoundaryFacet>,
}

/// The facets that have the same data.
pub struct Patch<'a> {
    pub g: Rc<dyn Field>,
    pub is_held: bool,
    pub facets: Vec<&'a BoundaryFacet>,
    /// For the high-order scheme.
    pub gauss: Points,
    /// The nodes, for the low-order one.
    pub lumped: Points,
    /// The facets on which data have entered since the range was last widened.
    pub entered: Vec<bool>,
}

/// A rule on each facet of a patch, and values at all of its points.
pub struct Points {
    pub rule: Quadrature,
    /// The facet's φ at each point of the rule.
    pub phi: Vec<f64>,
    pub x: Vec<f64>,
    pub g: Vec<f64>,
    sampled: Box<dyn Sampled>,
    is_steady: bool,
    g_time: Option<f64>,
    pub(super) u: Vec<f64>,
    /// f(u), f(g), f'(u) and f'(g), by component, once a nonlinear flux has been here.
    pub(super) flux_values: [Vec<f64>; 4],
    pub inflow: Vec<Inflow>,
    /// `g` at the earlier of two times.
    earlier: Vec<f64>,
}

impl<'a> Patches<'a> {
    pub fn new(space: &'a Space, data: Vec<BoundaryData>) -> Self {
        let basis = Basis::new(space.dimension - 1, space.degree);
        let gauss = Quadrature::gauss(basis.dimension, basis.degree + 1);
        let lumped = Quadrature { points: basis.positions(), weights: space.facets.lumped.clone() };
        let patch = |BoundaryData { g, side_sets, is_held }: BoundaryData| {
            let facets: Vec<_> =
                space.facets.boundary.iter().filter(|f| side_sets.contains(&f.side_set)).collect();
            let [gauss, lumped] =
                [&gauss, &lumped].map(|rule| Points::new(rule.clone(), &basis, &facets, &*g));
            Patch { g, is_held, entered: vec![false; facets.len()], facets, gauss, lumped }
        };
        let is_open = |facet: &&BoundaryFacet| {
            !data.iter().any(|one| one.side_sets.contains(&facet.side_set))
        };
        let open = space.facets.boundary.iter().filter(is_open).collect();
        Self { space, open, all: data.into_iter().map(patch).collect() }
    }

    pub fn is_steady(&self) -> bool {
        self.all.iter().all(|patch| patch.g.is_steady())
    }

    /// The data that depend on time.
    pub fn signals(&self) -> impl Iterator<Item = Signal<'a>> {
        self.all.iter().filter_map(|patch| Signal::at_points(&patch.g, &patch.gauss.x))
    }

    /// `known`, widened to all the data at one time. Collective.
    pub fn reach(&mut self, known: [f64; 2], t: f64) -> [f64; 2] {
        self.extremes(known, [t; 2], |_| true)
    }

    /// `known`, widened to the data between two times where they have entered since the last call.
    /// Collective.
    pub fn range(&mut self, known: [f64; 2], times: [f64; 2]) -> [f64; 2] {
        self.extremes(known, times, std::mem::take)
    }

    fn extremes(
        &mut self,
        known: [f64; 2],
        times: [f64; 2],
        counts: fn(&mut bool) -> bool,
    ) -> [f64; 2] {
        let mut found = known;
        for Patch { g, facets, gauss, lumped, entered, .. } in &mut self.all {
            let middle = 0.5 * (times[0] + times[1]);
            gauss.sample(middle);
            lumped.sample(times[0]);
            lumped.earlier.copy_from_slice(&lumped.g);
            lumped.sample(times[1]);
            for (index, facet) in facets.iter().enumerate() {
                if counts(&mut entered[index]) {
                    let sets = [
                        (&*lumped, &lumped.earlier, times[0]),
                        (gauss, &gauss.g, middle),
                        (lumped, &lumped.g, times[1]),
                    ];
                    let samples = sets.into_iter().flat_map(|(points, values, t)| {
                        let values = &values[index * points.rule.points.len()..];
                        let sample = move |(&lambda, &value)| Sample { value, lambda, t };
                        points.rule.points.iter().zip(values).map(sample)
                    });
                    found = hull(found, widen(known, &**g, &facet.simplex, times, samples));
                }
            }
        }
        let [low, high] = self.space.comm().max([-found[0], found[1]]);
        [0.0 - low, high]
    }
}

impl Points {
    fn new(rule: Quadrature, basis: &Basis, facets: &[&BoundaryFacet], g: &dyn Field) -> Self {
        let places = facets
            .iter()
            .flat_map(|facet| rule.points.iter().map(|lambda| facet.simplex.point(lambda)));
        let x = by_component(&places.collect::<Vec<_>>());
        let count = x.len() / 3;
        Self {
            phi: basis.tabulate(&rule.points),
            rule,
            sampled: g.at(&x),
            is_steady: g.is_steady(),
            x,
            g: vec![0.0; count],
            g_time: None,
            u: vec![0.0; count],
            flux_values: Default::default(),
            inflow: vec![Inflow::NONE; count],
            earlier: vec![0.0; count],
        }
    }

    pub fn sample(&mut self, t: f64) {
        if self.g_time.replace(t).is_none_or(|then| then != t && !self.is_steady) {
            self.sampled.evaluate(t, &[], &mut self.g);
        }
    }
}
