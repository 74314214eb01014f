//! A wall through which a given flux h(x, t, u) = n·D∇u enters: Neumann's condition, or Robin's.
//!
//! It has no value for u to enter the range with. By the maximum principle, a new extreme is on such a side, where h
//! points out of the range. So there the range follows the side's own values, as far as h goes on pointing outward.

use std::rc::Rc;

use super::side::{BoundaryKind, Outflow, Port, Side};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{BoundaryFacet, Field, Masses, Space};
use crate::law::range::hull;
use crate::law::{FacetRule, Fluxes, Moment, OnFacets, Range, Signal};
use crate::scheme::operator::diffusion::Diffusion;

pub struct GivenFlux {
    space: Rc<Space>,
    rule: FacetRule,
    /// h and ∂h/∂u.
    sampled: [OnFacets; 2],
    /// At all points: u, and the one of those two that was taken last.
    u: Vec<f64>,
    values: Vec<f64>,
}

impl GivenFlux {
    /// See [`FacetRule::gauss`]. Collective.
    pub fn new(
        space: &Rc<Space>,
        fields: [Rc<dyn Field>; 2],
        facets: Vec<Rc<BoundaryFacet>>,
        usual: Option<Range>,
    ) -> Self {
        let rule = FacetRule::gauss(space, facets, &fields[0], usual);
        let sampled = fields.each_ref().map(|field| OnFacets::new(field, &rule));
        Self { space: space.clone(), rule, sampled, u: Vec::new(), values: Vec::new() }
    }

    /// Takes h, or its slope, for the nodal values `u`. Where it is not finite at an overshoot, it is taken within the `range`.
    fn take(&mut self, field: usize, u: &[f64], t: f64, [low, high]: Range) {
        self.rule.renew(t);
        let rule = &self.rule;
        let at_point = |point: usize| -> f64 {
            let nodes = &rule.facets[rule.points[point].0].nodes;
            nodes.iter().zip(rule.phi(point)).map(|(&node, phi)| phi * u[node as usize]).sum()
        };
        self.u.clear();
        self.u.extend((0..rule.points.len()).map(at_point));
        self.sampled[field].evaluate(&self.rule, t, &self.u, &mut self.values);
        if self.values.iter().any(|value| !value.is_finite()) {
            let non_finite =
                self.u.iter_mut().zip(&self.values).filter(|point| !point.1.is_finite());
            non_finite.for_each(|(u, _)| *u = u.clamp(low, high));
            self.sampled[field].evaluate(&self.rule, t, &self.u, &mut self.values);
        }
    }

    /// Visits each point: its facet, its φ, and its weight times the value that was taken last.
    fn at_points(&self, mut visit: impl FnMut(&BoundaryFacet, &[f64], f64)) {
        for (facet, points) in self.rule.by_facet() {
            points.for_each(|point| {
                visit(facet, self.rule.phi(point), self.rule.weight(point) * self.values[point])
            });
        }
    }

    pub fn nodes(&self) -> impl Iterator<Item = usize> {
        self.rule.facets.iter().flat_map(|facet| &facet.nodes).map(|&node| node as usize)
    }

    /// ∫ h and ∫ |h| over this rank's facets, unless h depends on u.
    pub fn fixed_inflow(&mut self, moment: &Moment) -> Option<[f64; 2]> {
        self.take(0, moment.u, moment.t, moment.constants.extent().range);
        let mut sums = [0.0; 2];
        self.at_points(|_, _, amount| sums = [sums[0] + amount, sums[1] + amount.abs()]);
        (!self.sampled[0].field.reads_u()).then_some(sums)
    }

    /// ∫ h over this rank's facets, by a finer rule than the scheme's. It is steady.
    pub fn integral(&self) -> f64 {
        self.rule.integral(&*self.sampled[0].field)
    }

    /// On this rank: the greatest size of h, or of its slope, times the most that a unit of it changes u in unit time. That is for
    /// the values `u`, and for the ends of their `range`.
    pub fn fastest(
        &mut self,
        field: usize,
        masses: &Masses,
        u: &[f64],
        t: f64,
        range: Range,
    ) -> f64 {
        let (space, mut most) = (self.space.clone(), 0.0f64);
        let Space { dimension: d, degree: k, cells, .. } = &*space;
        self.take(field, u, t, range);
        for end in [None, Some(range[0]), Some(range[1])] {
            end.inspect(|&end| {
                self.sampled[field].evaluate(&self.rule, t, &[end], &mut self.values)
            });
            for (facet, points) in self.rule.by_facet() {
                // The inverse trace inequality.
                let mass = cells.volume(facet.cell) * masses.least_capacity(cells, facet.cell);
                let gain = ((k + 1) * (k + d)) as f64 / *d as f64 * facet.measure / mass;
                most = self.values[points]
                    .iter()
                    .filter(|value| value.is_finite())
                    .fold(most, |most, value| most.max(gain * value.abs()));
            }
        }
        most
    }

    /// The `range`, with its ends moved toward the `values` at this rank's facets on which h points out of it between two times.
    /// They stop where it no longer does.
    pub fn release(
        &mut self,
        range: Range,
        times: [f64; 2],
        values: &dyn Fn(usize) -> Range,
    ) -> Range {
        let mut released = range;
        let times = [times[0], times[0].midpoint(times[1]), times[1]];
        for &t in &times[..if self.sampled[0].field.is_steady() { 1 } else { 3 }] {
            self.rule.renew(t);
            for (end, outward) in [(0, -1.0), (1, 1.0)] {
                self.sampled[0].evaluate(&self.rule, t, &[range[end]], &mut self.values);
                // For each point, a value at which h points outward and one that is to be reached.
                let bracket = |(point, h): (usize, &f64)| {
                    let at_nodes = self.rule.facets[self.rule.points[point].0]
                        .nodes
                        .iter()
                        .map(|&node| values(node as usize));
                    [
                        range[end],
                        if outward * h > 0.0 {
                            at_nodes.fold(range, hull)[end]
                        } else {
                            range[end]
                        },
                    ]
                };
                let mut brackets: Vec<_> = self.values.iter().enumerate().map(bracket).collect();
                let mut trials: Vec<_> = brackets.iter().map(|bracket| bracket[1]).collect();
                while brackets.iter().zip(&trials).any(|(bracket, trial)| bracket[0] != *trial) {
                    self.sampled[0].evaluate(&self.rule, t, &trials, &mut self.values);
                    for ((bracket, trial), h) in
                        brackets.iter_mut().zip(&mut trials).zip(&self.values)
                    {
                        if *trial != bracket[0] {
                            bracket[usize::from(outward * h <= 0.0 || h.is_nan())] = *trial;
                        }
                        *trial = between(*bracket);
                    }
                }
                released = brackets.iter().map(|bracket| [bracket[1]; 2]).fold(released, hull);
            }
        }
        released
    }
}

/// The next value to try in a bracket, or its first end if there is none. Bisection would never quite reach zero.
fn between([from, to]: [f64; 2]) -> f64 {
    let middle = if from * to < 0.0 { 0.0 } else { from.midpoint(to) };
    let is_spent = middle == to || to == 0.0 && from.abs() < 1e-30 || !middle.is_finite();
    if is_spent { from } else { middle }
}

impl Side for GivenFlux {
    fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        rhs: &mut [f64],
        record: &mut dyn FnMut(Port, Outflow),
    ) {
        self.take(0, fluxes.u, fluxes.t, fluxes.constants.extent().range);
        self.at_points(|facet, phi, amount| {
            facet.nodes.iter().zip(phi).for_each(|(&node, phi)| rhs[node as usize] += amount * phi);
            record(facet.into(), Outflow::of(-amount));
        });
    }

    fn linearise(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        _: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    ) {
        self.take(1, fluxes.u, fluxes.t, fluxes.constants.extent().range);
        self.at_points(|facet, phi, slope| {
            let nodes = facet.nodes.iter().map(|&node| node as usize).zip(phi);
            for (i, phi_i) in nodes.clone().filter(|_| slope.is_finite()) {
                nodes.clone().for_each(|(j, phi_j)| add(i, j, slope * phi_i * phi_j));
            }
        });
    }

    fn has_fixed_slopes(&self) -> bool {
        self.sampled[1].field.is_steady() && !self.sampled[1].field.reads_u()
    }

    fn kinds(&mut self, _: &Moment, take: &mut dyn FnMut(usize, BoundaryKind)) {
        let kind = if self.sampled[0].field.reads_u() {
            BoundaryKind::Robin
        } else {
            BoundaryKind::Neumann
        };
        self.rule.facets.iter().for_each(|facet| take(facet.index, kind));
    }

    /// Diffusion has no part in the low-order scheme.
    fn low_order(&mut self, _: &Moment, _: &mut dyn FnMut(usize, f64, f64)) {}

    /// It gives u no value; see [`Self::release`].
    fn active_data(&mut self, _: &Moment, _: &mut dyn FnMut(Port, usize, f64)) {}

    fn widen(&mut self, _: Option<Range>, _: [f64; 2], _: &dyn Fn(usize) -> bool) -> Option<Range> {
        None
    }

    fn is_steady(&self) -> bool {
        self.sampled[0].field.is_steady()
    }

    fn signals(&self) -> Vec<Signal> {
        self.rule.signals(&self.sampled[0].field)
    }

    fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        self.take(0, moment.u, moment.t, moment.constants.extent().range);
        let Some(point) = self.values.iter().position(|h| !h.is_finite()) else { return Ok(()) };
        let x = place(&self.rule.place(point)[..self.space.dimension]);
        refuse!(
            "the boundary's flux is not finite at {x}, t = {}, where u is {}",
            brief(moment.t),
            brief(self.u[point])
        )
    }
}
