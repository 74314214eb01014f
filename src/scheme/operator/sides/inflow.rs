//! A side whose data g enter weakly, through the HLL flux. With s⁻ ≤ 0 ≤ s⁺ the extreme normal wave
//! speeds between u and g, a point of the boundary adds
//!
//! s⁻ [(f(g) − f(u))·n − s⁺ (g − u)] / (s⁺ − s⁻).
//!
//! The high-order scheme integrates that by Gauss's rule, and the low-order one lumps it.

use std::rc::Rc;

use super::side::{BoundaryKind, Outflow, Port, Side};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{BoundaryFacet, component_at};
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
struct Hll {
    /// u, and β·n or else zero.
    u: Vec<f64>,
    normal_velocity: Vec<f64>,
    /// f(u), f(g), f'(u) and f'(g), by component. Only a nonlinear flux fills them.
    flux_values: [Vec<f64>; 4],
    waves: Vec<Option<Wave>>,
}

impl Inflow {
    pub fn new(data: SideData) -> Self {
        Self { at_gauss_points: Hll::new(&data.gauss), at_nodes: Hll::new(&data.nodes), data }
    }

    /// Visits each facet's Gauss points where waves enter: the facet, the point's weight, φ there, and the wave.
    fn at_entering_points(
        &mut self,
        moment: &Moment,
        mut visit: impl FnMut(&BoundaryFacet, f64, &[f64], Wave),
    ) {
        let SideData { facets, gauss, .. } = &mut self.data;
        let waves = self.at_gauss_points.solve(facets, gauss, moment);
        for (facet, waves) in facets.iter().zip(waves.chunks(gauss.rule.weights.len())) {
            let points = facet.integrals.gauss.iter().zip(gauss.phi.chunks(facet.nodes.len()));
            for (wave, (weight, phi)) in waves.iter().zip(points) {
                if let Some(wave) = *wave {
                    visit(facet, facet.measure * weight, phi, wave);
                }
            }
        }
    }

    /// Visits each facet's nodes where waves enter: the facet, the node, its lumped mass, the wave, and g.
    fn at_entering_nodes(
        &mut self,
        moment: &Moment,
        mut visit: impl FnMut(&BoundaryFacet, usize, f64, Wave, f64),
    ) {
        let SideData { facets, nodes, .. } = &mut self.data;
        nodes.load(moment.t);
        let waves = self.at_nodes.solve(facets, nodes, moment);
        let mut values = waves.iter().zip(&nodes.g);
        for facet in facets {
            let weighted = facet.nodes.iter().zip(&nodes.rule.weights);
            for ((&node, weight), (wave, &g)) in weighted.zip(&mut values) {
                if let Some(wave) = *wave {
                    visit(facet, node as usize, facet.measure * weight, wave, g);
                }
            }
        }
    }

    /// Fails if the data are not finite at a point that `counts`, by whether waves enter there.
    pub fn check_finite_where(&mut self, moment: &Moment, counts: fn(bool) -> bool) -> Result<()> {
        let SideData { facets, gauss, nodes, .. } = &mut self.data;
        for (hll, points) in [(&mut self.at_nodes, nodes), (&mut self.at_gauss_points, gauss)] {
            points.load(moment.t);
            let waves = hll.solve(facets, points, moment);
            let is_bad = |&i: &usize| !points.g[i].is_finite() && counts(waves[i].is_some());
            if let Some(index) = (0..waves.len()).find(is_bad) {
                let x = component_at(&points.x, waves.len(), index);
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
    }

    fn active_data(&mut self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        self.at_entering_nodes(moment, |facet, node, _, _, g| take(facet.into(), node, g));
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
        self.data.signal().into_iter().collect()
    }

    fn load_at_gauss_points(&mut self, t: f64, blend: Option<Blend>) {
        self.data.gauss.load_blend(t, blend);
    }
}

impl Hll {
    fn new(points: &SidePoints) -> Self {
        let (zeros, waves) = (vec![0.0; points.g.len()], vec![None; points.g.len()]);
        Self { u: zeros.clone(), normal_velocity: zeros, flux_values: Default::default(), waves }
    }

    /// The wave that enters at each point, if one does. The points' data are loaded.
    fn solve(
        &mut self,
        facets: &[Rc<BoundaryFacet>],
        points: &SidePoints,
        moment: &Moment,
    ) -> &[Option<Wave>] {
        self.waves.fill(None);
        let (crossings, table) = (moment.constants.crossings(), moment.constants.table());
        let (grazing, per_facet) = (crossings.grazing(), points.rule.weights.len());
        let crossed = facets.iter().enumerate().filter(|(_, facet)| crossings.crosses(facet));
        for (index, facet) in crossed {
            let normal = moment.normal_velocity(facet);
            let is_outflow = |normal: &[f64]| normal.iter().all(|&normal| normal >= -grazing);
            if table.is_none() && normal.is_some_and(is_outflow) {
                continue;
            }
            for (i, phi) in (index * per_facet..).zip(points.phi.chunks_exact(facet.nodes.len())) {
                let terms = facet.nodes.iter().zip(phi);
                self.u[i] = terms.map(|(&node, phi)| phi * moment.u[node as usize]).sum();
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
            self.solve_nonlinear(table, facets, &points.g, moment);
        }
        for (facet, waves) in facets.iter().zip(self.waves.chunks_mut(per_facet)) {
            let share = crossings.true_inflow(facet);
            for wave in waves.iter_mut().filter(|_| share < 1.0) {
                *wave = wave.filter(|_| share > 0.0).map(|Wave { speed, term, slope }| Wave {
                    speed: share * speed,
                    term: share * term,
                    slope: share * slope,
                });
            }
        }
        &self.waves
    }

    fn solve_nonlinear(
        &mut self,
        table: &FluxTable,
        facets: &[Rc<BoundaryFacet>],
        g: &[f64],
        moment: &Moment,
    ) {
        let (count, crossings) = (g.len(), moment.constants.crossings());
        let len = moment.space.dimension * count;
        self.flux_values.iter_mut().for_each(|values| values.resize(len, 0.0));
        let [f_u, f_g, df_u, df_g] = &mut self.flux_values;
        for (values, f, df) in [(&self.u[..], &mut *f_u, &mut *df_u), (g, &mut *f_g, &mut *df_g)] {
            table.evaluate(values, f);
            table.derivative(values, df);
        }
        for (i, wave) in self.waves.iter_mut().enumerate() {
            let (facet, u, g) = (&facets[i / (count / facets.len())], self.u[i], g[i]);
            if !crossings.crosses(facet) {
                continue;
            }
            // A velocity's g is a flux along x, which β·n scales.
            let (n, grazing) = match moment.normal_velocity(facet) {
                Some(_) => ([self.normal_velocity[i], 0.0, 0.0], 0.0),
                None => (facet.normal, crossings.grazing()),
            };
            let normal = |values: &[f64]| dot(component_at(values, count, i), n);
            let (mut s_minus, mut s_plus) = (0.0f64, 0.0f64);
            let between = table.knots.between(u, g).iter().map(|&speed| dot(speed, n));
            for speed in [normal(df_u), normal(df_g)].into_iter().chain(between) {
                if speed.abs() > grazing {
                    (s_minus, s_plus) = (s_minus.min(speed), s_plus.max(speed));
                }
            }
            // Data that are not finite have no wave speeds, so nothing shows that they stay outside.
            *wave = (s_minus < 0.0 || !g.is_finite()).then(|| Wave {
                speed: -s_minus,
                term: s_minus * (normal(f_g) - normal(f_u) - s_plus * (g - u)) / (s_plus - s_minus),
                slope: s_minus * (s_plus - normal(df_u)) / (s_plus - s_minus),
            });
        }
    }
}
