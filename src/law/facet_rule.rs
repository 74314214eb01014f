//! The points at which a side's data are integrated over its facets.

use std::ops::Range;
use std::rc::Rc;

use super::Signal;
use super::pieces::{Pieces, Simplices, integral};
use crate::fem::{BoundaryFacet, Field, Sampled, Space, by_component};
use crate::mesh::geometry::{Point, Simplex};

/// Each facet has the same *plain* points, which come first. A [rough](super::pieces) one has those of its pieces instead, which are
/// added after them.
pub struct FacetRule {
    space: Rc<Space>,
    pub facets: Vec<Rc<BoundaryFacet>>,
    pieces: Option<Pieces>,
    /// For each facet, its points.
    pub spans: Vec<Range<usize>>,
    /// How many are plain.
    pub plain: usize,
    /// For each point: its place among the facets, its barycentric coordinates there, and its weight, with the facet's measure.
    pub points: Vec<(usize, [f64; 4], f64)>,
    /// The facet's φ at each.
    phi: Vec<f64>,
    /// It changes with the added points.
    pub edition: u64,
}

/// A field at a rule's points.
pub struct OnFacets {
    pub field: Rc<dyn Field>,
    /// At the plain points, and at the added ones of some edition.
    sampled: [Box<dyn Sampled>; 2],
    edition: u64,
}

impl FacetRule {
    /// The facets' nodes, with their lumped masses.
    pub fn lumped(space: &Rc<Space>, facets: Vec<Rc<BoundaryFacet>>) -> Self {
        Self::new(space, facets, &space.facets.basis.positions(), &|_| &space.facets.lumped)
    }

    /// Gauss's rule. It is on pieces where the `field` is rough, if u's `usual` values are given. Collective.
    pub fn gauss(
        space: &Rc<Space>,
        facets: Vec<Rc<BoundaryFacet>>,
        field: &Rc<dyn Field>,
        usual: Option<super::Range>,
    ) -> Self {
        let mut rule = Self::new(space, facets.clone(), &space.facets.gauss.points, &|index| {
            &facets[index].integrals.gauss
        });
        rule.pieces =
            usual.and_then(|usual| Pieces::of_facets(space, field, rule.simplices(), usual));
        rule.add_pieces();
        rule
    }

    fn new<'a>(
        space: &Rc<Space>,
        facets: Vec<Rc<BoundaryFacet>>,
        plain: &[[f64; 4]],
        weights: &dyn Fn(usize) -> &'a [f64],
    ) -> Self {
        let of_facet = |(index, facet): (usize, &Rc<BoundaryFacet>)| {
            let measure = facet.measure;
            plain.iter().zip(weights(index)).map(move |(&at, weight)| (index, at, measure * weight))
        };
        Self {
            space: space.clone(),
            pieces: None,
            spans: (0..facets.len())
                .map(|index| index * plain.len()..(index + 1) * plain.len())
                .collect(),
            plain: facets.len() * plain.len(),
            points: facets.iter().enumerate().flat_map(of_facet).collect(),
            phi: space.facets.basis.tabulate(plain).repeat(facets.len()),
            edition: 0,
            facets,
        }
    }

    fn simplices(&self) -> Vec<Simplex> {
        self.facets.iter().map(|facet| facet.simplex).collect()
    }

    fn add_pieces(&mut self) {
        let Some(pieces) = &self.pieces else { return };
        let (Space { facets, mesh, .. }, each) =
            (&*self.space, self.space.facets.gauss.points.len());
        for (index, ..) in self.points.drain(self.plain..) {
            self.spans[index] = index * each..(index + 1) * each;
        }
        self.phi.truncate(self.plain * facets.basis.len());
        for rough in &pieces.rough {
            let (rule, facet, first) =
                (pieces.rule(rough), &self.facets[rough.index], self.points.len());
            let weights = rule
                .points
                .iter()
                .zip(&rule.weights)
                .map(|(at, w)| w * mesh.circumference(facet.simplex.point(at)));
            let scale = facet.measure / weights.clone().sum::<f64>();
            self.points.extend(
                rule.points
                    .iter()
                    .zip(weights)
                    .map(|(&at, weight)| (rough.index, at, scale * weight)),
            );
            self.phi.extend(facets.basis.tabulate(&rule.points));
            self.spans[rough.index] = first..self.points.len();
        }
        self.edition += 1;
    }

    /// Brings it to the time `t`. Collective.
    pub fn renew(&mut self, t: f64) {
        if self.pieces.as_mut().is_some_and(|pieces| pieces.renew(t)) {
            self.add_pieces();
        }
    }

    /// Whether any rank may ever have added points.
    pub fn may_be_rough(&self) -> bool {
        self.pieces.is_some()
    }

    pub fn moves(&self) -> bool {
        self.pieces.as_ref().is_some_and(Pieces::moves)
    }

    /// Each facet, with its points.
    pub fn by_facet(&self) -> impl Iterator<Item = (&BoundaryFacet, Range<usize>)> + Clone {
        self.facets.iter().map(|facet| &**facet).zip(self.spans.iter().cloned())
    }

    /// The facet's φ at a point.
    #[inline]
    pub fn phi(&self, point: usize) -> &[f64] {
        let n = self.space.facets.basis.len();
        &self.phi[point * n..][..n]
    }

    #[inline]
    pub fn weight(&self, point: usize) -> f64 {
        self.points[point].2
    }

    pub fn place(&self, point: usize) -> Point {
        let (index, at, _) = &self.points[point];
        self.facets[*index].simplex.point(at)
    }

    /// By component.
    fn places(&self, points: Range<usize>) -> Vec<f64> {
        by_component(&points.map(|point| self.place(point)).collect::<Vec<_>>())
    }

    /// Those of a field that it is for.
    pub fn signals(&self, field: &Rc<dyn Field>) -> Vec<Signal> {
        // The integrals have a kink in time where a front comes to a corner.
        let corners =
            self.facets.iter().filter(|_| self.moves()).flat_map(|facet| facet.simplex.vertices());
        let points = (0..self.plain).map(|point| self.place(point)).chain(corners.copied());
        let plain = Signal::at_points(field, &by_component(&points.collect::<Vec<_>>()));
        Signal::with_pieces(plain, self.pieces.as_ref(), || Simplices::Facets(self.simplices()))
            .collect()
    }

    /// That of a steady such field, by a finer rule.
    pub fn integral(&self, field: &dyn Field) -> f64 {
        let facets = self.facets.iter().map(|facet| (&facet.simplex, facet.measure));
        integral(&self.space, field, self.pieces.as_ref(), self.space.dimension - 1, facets)
    }
}

impl OnFacets {
    pub fn new(field: &Rc<dyn Field>, rule: &FacetRule) -> Self {
        let sampled = [0..rule.plain, rule.plain..rule.points.len()]
            .map(|points| field.at(&rule.places(points)));
        Self { field: field.clone(), sampled, edition: rule.edition }
    }

    /// Sets `out` to its values at all points. `u` has none, one, or one for each point. Collective.
    pub fn evaluate(&mut self, rule: &FacetRule, t: f64, u: &[f64], out: &mut Vec<f64>) {
        self.evaluate_added(rule, t, u, out);
        let u = if u.len() > 1 { &u[..rule.plain] } else { u };
        self.sampled[0].evaluate(t, u, &mut out[..rule.plain]);
    }

    /// The same at the added points alone.
    pub fn evaluate_added(&mut self, rule: &FacetRule, t: f64, u: &[f64], out: &mut Vec<f64>) {
        out.resize(rule.points.len(), 0.0);
        if std::mem::replace(&mut self.edition, rule.edition) != rule.edition {
            self.sampled[1] = self.field.at(&rule.places(rule.plain..rule.points.len()));
        }
        if rule.may_be_rough() {
            let u = if u.len() > 1 { &u[rule.plain..] } else { u };
            self.sampled[1].evaluate(t, u, &mut out[rule.plain..]);
        }
    }
}
