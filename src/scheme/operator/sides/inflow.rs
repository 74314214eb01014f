//! A side whose data g enter weakly, through the HLL flux. With s⁻ ≤ 0 ≤ s⁺ the extreme normal wave
//! speeds between u and g, a point of the boundary adds
//!
//! s⁻ [(f(g) − f(u))·n − s⁺ (g − u)] / (s⁺ − s⁻).
//!
//! The high-order scheme integrates that by Gauss's rule, and the low-order one lumps it.

use super::side::{BoundaryKind, Outflow, Port, Side};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{BoundaryFacet, component_at};
use crate::law::range::hull;
use crate::law::{Blend, FluxTable, Fluxes, Moment, Range, SideData, SidePoints, Signal};
use crate::mesh::geometry::dot;
use crate::scheme::operator::diffusion::Diffusion;

pub struct Inflow {
    pub data: SideData,
    at_gauss_points: Hll,
    at_nodes: Hll,
}

/// What enters at a point.
#[derive(Clone, Copy)]
struct Wave {
    /// −s⁻
    speed: f64,
    term: f64,
    /// The term's derivative by u, at fixed wave speeds.
    slope: f64,
}

/// Solves the Riemann problems at one set of points.
#[derive(Default)]
struct Hll {
    /// u, and β·n or else zero.
    u: Vec<f64>,
    normal_velocity: Vec<f64>,
    /// f(u), f(g), f'(u) and f'(g), by component. Only a nonlinear flux fills them.
    flux_values: [Vec<f64>; 4],
    waves: Vec<Option<Wave>>,
    /// The lesser of the speeds at which u, and a jump from u to g, go out.
    leaving: Vec<f64>,
    /// It is added to u, for differences.
    shift: f64,
}

impl Inflow {
    pub fn new(data: SideData) -> Self {
        Self { at_gauss_points: Hll::default(), at_nodes: Hll::default(), data }
    }

    /// The speed at which u goes out at each Gauss point, as of the last high-order term or its slopes.
    pub fn leaving_speeds(&self) -> &[f64] {
        &self.at_gauss_points.leaving
    }

    /// The derivatives of those speeds by u, unless the law is linear.
    pub fn leaving_slopes(&self, moment: &Moment) -> Option<Vec<f64>> {
        let shift = 1e-6 * moment.constants.magnitude();
        moment.constants.table().filter(|_| shift > 0.0)?;
        let mut shifted = Hll { shift, ..Hll::default() };
        shifted.solve(&self.data.gauss, 0, moment);
        let speeds = shifted.leaving.iter().zip(self.leaving_speeds());
        Some(speeds.map(|(there, here)| (there - here) / shift).collect())
    }

    /// Visits each facet's Gauss points where waves enter: the facet, the point's weight, φ there, and the wave.
    fn at_entering_points(
        &mut self,
        moment: &Moment,
        mut visit: impl FnMut(&BoundaryFacet, f64, &[f64], Wave),
    ) {
        let (rule, waves) =
            (&self.data.gauss.rule, self.at_gauss_points.solve(&self.data.gauss, 0, moment));
        for (facet, points) in rule.by_facet() {
            for (point, wave) in points.filter_map(|point| Some((point, waves[point]?))) {
                visit(facet, rule.weight(point), rule.phi(point), wave);
            }
        }
    }

    /// Visits each facet's nodes where waves enter: the facet, the node, its lumped mass, the wave, and g.
    fn at_entering_nodes(
        &mut self,
        moment: &Moment,
        mut visit: impl FnMut(&BoundaryFacet, usize, f64, Wave, f64),
    ) {
        let nodes = &mut self.data.nodes;
        nodes.load(moment.t);
        let waves = self.at_nodes.solve(nodes, 0, moment);
        for (facet, points) in nodes.rule.by_facet() {
            for (&node, point) in facet.nodes.iter().zip(points) {
                if let Some(wave) = waves[point] {
                    visit(facet, node as usize, nodes.rule.weight(point), wave, nodes.g[point]);
                }
            }
        }
    }

    /// Visits each rough facet, whose nodes may see nothing of what enters: its place among this side's, the fastest such wave, and the
    /// range of g. That is of all its points if the data are `held`, and else of those where waves enter.
    fn at_rough_facets(
        &mut self,
        moment: &Moment,
        is_held: bool,
        mut visit: impl FnMut(&Self, usize, f64, Range),
    ) {
        if !self.data.gauss.rule.may_be_rough() {
            return;
        }
        self.data.gauss.load_added(moment.t);
        self.at_gauss_points.solve(&self.data.gauss, self.data.gauss.rule.plain, moment);
        let (SidePoints { rule, g, .. }, waves) = (&self.data.gauss, &self.at_gauss_points.waves);
        for (index, points) in
            rule.spans.iter().enumerate().filter(|span| span.1.start >= rule.plain)
        {
            let acting = points.clone().filter(|&point| is_held || waves[point].is_some());
            let speed =
                waves[points.clone()].iter().flatten().fold(0.0, |most, wave| wave.speed.max(most));
            if let Some(range) = acting.map(|point| [g[point]; 2]).reduce(hull) {
                visit(self, index, speed, range);
            }
        }
    }

    /// Gives each node of those facets both ends of that range.
    pub fn rough_data(
        &mut self,
        moment: &Moment,
        is_held: bool,
        take: &mut dyn FnMut(Port, usize, f64),
    ) {
        self.at_rough_facets(moment, is_held, |side, index, _, range| {
            let facet = &*side.data.facets()[index];
            for &node in &facet.nodes {
                range.into_iter().for_each(|g| take(facet.into(), node as usize, g));
            }
        });
    }

    /// Fails if the data are not finite at a point that `counts`, by whether waves enter there.
    pub fn check_finite_where(&mut self, moment: &Moment, counts: fn(bool) -> bool) -> Result<()> {
        let SideData { gauss, nodes, .. } = &mut self.data;
        nodes.load(moment.t);
        gauss.load(moment.t);
        for (hll, points) in [(&mut self.at_nodes, nodes), (&mut self.at_gauss_points, gauss)] {
            let waves = hll.solve(points, 0, moment);
            let is_bad = |&i: &usize| !points.g[i].is_finite() && counts(waves[i].is_some());
            if let Some(point) = points.rule.spans.iter().cloned().flatten().find(is_bad) {
                let x = points.rule.place(point);
                refuse!(
                    "the boundary data are not finite at {}, t = {}",
                    place(&x[..moment.space.dimension]),
                    brief(moment.t)
                );
            }
        }
        Ok(())
    }
}

impl Side for Inflow {
    fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        _: Option<&Diffusion>,
        rhs: &mut [f64],
        record: &mut dyn FnMut(Port, Outflow),
    ) {
        self.at_entering_points(fluxes, |facet, weight, phi, wave| {
            let amount = weight * wave.term;
            for (&node, phi) in facet.nodes.iter().zip(phi) {
                rhs[node as usize] += amount * phi;
            }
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
        self.at_entering_points(fluxes, |facet, weight, phi, wave| {
            let nodes = facet.nodes.iter().map(|&node| node as usize).zip(phi);
            for (i, phi_i) in nodes.clone() {
                nodes.clone().for_each(|(j, phi_j)| add(i, j, weight * wave.slope * phi_i * phi_j));
            }
        });
    }

    fn has_fixed_slopes(&self) -> bool {
        true
    }

    fn kinds(&mut self, moment: &Moment, take: &mut dyn FnMut(usize, BoundaryKind)) {
        self.active_data(moment, &mut |port, _, _| take(port.index, BoundaryKind::Inflow));
    }

    fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        self.at_entering_nodes(moment, |_, node, mass, wave, _| {
            add(node, mass * wave.term, mass * wave.speed)
        });
        self.at_rough_facets(moment, false, |side, index, speed, _| {
            let rule = &side.data.nodes.rule;
            for (&node, point) in rule.facets[index].nodes.iter().zip(rule.spans[index].clone()) {
                let counted = side.at_nodes.waves[point].map_or(0.0, |wave| wave.speed);
                add(node as usize, 0.0, rule.weight(point) * (speed - counted).max(0.0));
            }
        });
    }

    fn active_data(&mut self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.at_entering_nodes(moment, |facet, node, _, _, g| take(facet.into(), node, g));
        self.rough_data(moment, false, take);
    }

    fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        self.check_finite_where(moment, |enters| enters)
    }

    fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: &dyn Fn(usize) -> bool,
    ) -> Option<Range> {
        self.data.widen(known, times, |facet| counts(facet.index))
    }

    fn is_steady(&self) -> bool {
        self.data.is_steady()
    }

    fn signals(&self) -> Vec<Signal> {
        self.data.signals()
    }

    fn load_at_gauss_points(&mut self, t: f64, blend: Option<Blend>) {
        self.data.gauss.load_blend(t, blend);
    }
}

impl Hll {
    /// The wave that enters at each point from the `first` on, if one does. The points' data are loaded.
    fn solve(&mut self, points: &SidePoints, first: usize, moment: &Moment) -> &[Option<Wave>] {
        let rule = &points.rule;
        [&mut self.u, &mut self.normal_velocity]
            .into_iter()
            .for_each(|all| all.resize(rule.points.len(), 0.0));
        self.leaving.truncate(first);
        self.leaving.resize(rule.points.len(), 0.0);
        self.waves.truncate(first);
        self.waves.resize(rule.points.len(), None);
        let (crossings, table) = (moment.constants.crossings(), moment.constants.table());
        let grazing = crossings.grazing();
        let crossed =
            rule.by_facet().filter(|(facet, span)| span.start >= first && crossings.crosses(facet));
        for (facet, span) in crossed.clone() {
            let normal = moment.normal_velocity(facet);
            let is_outflow = |normal: &[f64]| normal.iter().all(|&normal| normal >= -grazing);
            if let Some(normal) = normal.filter(|normal| table.is_none() && is_outflow(normal)) {
                self.leaving[span].fill(normal.iter().copied().fold(f64::MAX, f64::min));
                continue;
            }
            for (i, phi) in span.map(|point| (point, rule.phi(point))) {
                let terms = facet.nodes.iter().zip(phi);
                self.u[i] = terms.map(|(&node, phi)| phi * moment.u[node as usize]).sum::<f64>()
                    + self.shift;
                let beta_n =
                    normal.map(|normal| normal.iter().zip(phi).map(|(b, phi)| b * phi).sum());
                let beta_n = beta_n.filter(|beta_n: &f64| beta_n.abs() > grazing).unwrap_or(0.0);
                self.normal_velocity[i] = beta_n;
                let term = -beta_n * (points.g[i] - self.u[i]);
                let linear = Wave { speed: -beta_n, term, slope: beta_n };
                self.waves[i] = (beta_n < 0.0).then_some(linear);
            }
        }
        if let Some(table) = table {
            self.solve_nonlinear(table, crossed.clone(), (&points.g, first), moment);
        }
        for (facet, span) in crossed {
            let share = crossings.true_inflow(facet);
            for wave in self.waves[span].iter_mut().filter(|_| share < 1.0) {
                *wave = wave.filter(|_| share > 0.0).map(|Wave { speed, term, slope }| Wave {
                    speed: share * speed,
                    term: share * term,
                    slope: share * slope,
                });
            }
        }
        &self.waves
    }

    fn solve_nonlinear<'a>(
        &mut self,
        table: &FluxTable,
        crossed: impl Iterator<Item = (&'a BoundaryFacet, std::ops::Range<usize>)>,
        (g, first): (&[f64], usize),
        moment: &Moment,
    ) {
        let (count, crossings) = (g.len() - first, moment.constants.crossings());
        let (len, resolution) =
            (moment.space.dimension * count, 1e-6 * moment.constants.magnitude());
        self.flux_values.iter_mut().for_each(|values| values.resize(len, 0.0));
        let [f_u, f_g, df_u, df_g] = &mut self.flux_values;
        for (values, f, df) in
            [(&self.u[first..], &mut *f_u, &mut *df_u), (&g[first..], &mut *f_g, &mut *df_g)]
        {
            table.evaluate(values, f);
            table.derivative(values, df);
        }
        for (facet, i) in crossed.flat_map(|(facet, span)| span.map(move |i| (facet, i))) {
            let (u, g) = (self.u[i], g[i]);
            // A velocity's g is a flux along x, which β·n scales.
            let (n, grazing) = match moment.normal_velocity(facet) {
                Some(_) => ([self.normal_velocity[i], 0.0, 0.0], 0.0),
                None => (facet.normal, crossings.grazing()),
            };
            let normal = |values: &[f64]| dot(component_at(values, count, i - first), n);
            let (mut s_minus, mut s_plus) = (0.0f64, 0.0f64);
            let between = table.knots.between(u, g).iter().map(|&speed| dot(speed, n));
            for speed in [normal(df_u), normal(df_g)].into_iter().chain(between) {
                if speed.abs() > grazing {
                    (s_minus, s_plus) = (s_minus.min(speed), s_plus.max(speed));
                }
            }
            let of_jump = (normal(f_g) - normal(f_u)) / (g - u);
            self.leaving[i] =
                if (g - u).abs() > resolution { of_jump.min(normal(df_u)) } else { normal(df_u) };
            // Data that are not finite have no wave speeds, so nothing shows that they stay outside.
            self.waves[i] = (s_minus < 0.0 || !g.is_finite()).then(|| Wave {
                speed: -s_minus,
                term: s_minus * (normal(f_g) - normal(f_u) - s_plus * (g - u)) / (s_plus - s_minus),
                slope: s_minus * (s_plus - normal(df_u)) / (s_plus - s_minus),
            });
        }
    }
}
