//! Boundary data g enter weakly, through the HLL flux. With s⁻ ≤ 0 ≤ s⁺ the extreme normal wave
//! speeds between u and g, the right-hand side gains
//!
//! ∫ φ_i s⁻ [(f(g) − f(u))·n − s⁺ (g − u)] / (s⁺ − s⁻),
//!
//! by Gauss's rule in the high-order scheme, and lumped on the fine facets in the low-order one.

use super::data_range::{Sample, hull, widen};
use super::limiter::Bounds;
use super::transport::{Transport, component_at};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Basis, BoundaryFacet, Field, FineMesh, Quadrature, Space, by_component};
use crate::mesh::geometry::{dot, norm};

/// A normal speed this far below the wave's own is the rounding of a tangential one.
const GRAZING: f64 = 1e-12;

/// Data, and the side sets that they hold on. A side set without data is open.
pub struct BoundaryData {
    pub g: Box<dyn Field>,
    pub side_sets: Vec<usize>,
}

pub struct Boundary<'a> {
    space: &'a Space,
    patches: Vec<Patch<'a>>,
    /// ∫ φ_i over a facet of measure one.
    facet_weights: Vec<f64>,
}

struct Patch<'a> {
    g: Box<dyn Field>,
    facets: Vec<&'a BoundaryFacet>,
    gauss: Points,
    lumped: Points,
    /// The facets on which data have entered since the range was last widened.
    entered: Vec<bool>,
}

/// A rule on each facet of a patch, and values at all of its points.
struct Points {
    rule: Quadrature,
    /// The facet's φ at each point of the rule.
    phi: Vec<f64>,
    x: Vec<f64>,
    g: Vec<f64>,
    g_time: Option<f64>,
    u: Vec<f64>,
    /// f(u), f(g), f'(u) and f'(g), by component.
    flux_values: [Vec<f64>; 4],
    /// −s⁻, and the integrand without φ.
    inflow: Vec<(f64, f64)>,
}

impl<'a> Boundary<'a> {
    pub fn new(space: &'a Space, data: Vec<BoundaryData>) -> Self {
        let basis = Basis::new(space.dimension - 1, space.degree);
        let gauss = Quadrature::gauss(basis.dimension, basis.degree + 1);
        let lumped =
            Quadrature { points: basis.positions(), weights: FineMesh::new(&basis).masses };
        let patch = |BoundaryData { g, side_sets }| {
            let facets: Vec<_> =
                space.facets.boundary.iter().filter(|f| side_sets.contains(&f.side_set)).collect();
            let [gauss, lumped] =
                [&gauss, &lumped].map(|rule| Points::new(rule.clone(), &basis, &facets));
            Patch { g, entered: vec![false; facets.len()], facets, gauss, lumped }
        };
        let integral = |node| {
            gauss.points.iter().zip(&gauss.weights).map(|(&x, w)| w * basis.value(node, x)).sum()
        };
        Self {
            space,
            patches: data.into_iter().map(patch).collect(),
            facet_weights: (0..basis.len()).map(integral).collect(),
        }
    }

    pub fn is_steady(&self) -> bool {
        self.patches.iter().all(|patch| patch.g.is_steady())
    }

    /// Adds the high-order term to this rank's right-hand side. Returns this rank's net flux out
    /// of the domain, found from the facets alone so that a leak elsewhere shows as drift.
    pub fn add_high_order(
        &mut self,
        transport: &Transport,
        u: &[f64],
        t: f64,
        rhs: &mut [f64],
    ) -> f64 {
        let mut outflow = 0.0;
        for facet in &self.space.facets.boundary {
            let normal_flux =
                |&node: &u32| dot(transport.flux_at(node as usize, u[node as usize]), facet.normal);
            outflow +=
                facet.measure * weighted(&self.facet_weights, facet.nodes.iter().map(normal_flux));
        }
        for Patch { g, facets, gauss, .. } in &mut self.patches {
            gauss.evaluate(&**g, facets, transport, u, t);
            for (facet, inflow) in facets.iter().zip(gauss.inflow.chunks(gauss.rule.weights.len()))
            {
                for ((&(_, term), weight), phi) in
                    inflow.iter().zip(&gauss.rule.weights).zip(gauss.phi.chunks(facet.nodes.len()))
                {
                    let amount = facet.measure * weight * term;
                    facet
                        .nodes
                        .iter()
                        .zip(phi)
                        .for_each(|(&node, phi)| rhs[node as usize] += amount * phi);
                    outflow -= amount;
                }
            }
        }
        outflow
    }

    /// Adds the low-order term to the first field and, if there is a second, its CFL sum to that.
    pub fn add_low_order(
        &mut self,
        transport: &Transport,
        u: &[f64],
        t: f64,
        out: &mut [&mut [f64]],
    ) {
        self.at_inflow_nodes(transport, u, t, |node, weight, (speed, term), _, _| {
            out.iter_mut()
                .zip([term, speed])
                .for_each(|(field, value)| field[node] += weight * value);
        });
    }

    /// Where data enter at time `t`, widens this rank's bounds to them.
    pub fn admit(
        &mut self,
        transport: &Transport,
        u: &[f64],
        t: f64,
        mut bounds: Option<&mut Bounds>,
    ) {
        self.at_inflow_nodes(transport, u, t, |node, _, _, g, entered| {
            *entered = true;
            if let Some(Bounds { lower, upper }) = &mut bounds {
                (lower[node], upper[node]) = (lower[node].min(g), upper[node].max(g));
            }
        });
    }

    /// `known`, widened to the data between two times: all data, or those that were admitted since
    /// the last such call. Collective.
    pub fn extremes(&mut self, known: [f64; 2], times: [f64; 2], admitted_only: bool) -> [f64; 2] {
        let mut found = known;
        for Patch { g, facets, gauss, lumped, entered } in &mut self.patches {
            let middle = 0.5 * (times[0] + times[1]);
            gauss.sample(&**g, middle);
            // `u` is free between evaluations, and holds the data at the earlier time.
            lumped.sample(&**g, times[0]);
            lumped.u.copy_from_slice(&lumped.g);
            lumped.sample(&**g, times[1]);
            for (index, facet) in facets.iter().enumerate() {
                if !admitted_only || std::mem::take(&mut entered[index]) {
                    let sets = [
                        (&*lumped, &lumped.u, times[0]),
                        (gauss, &gauss.g, middle),
                        (lumped, &lumped.g, times[1]),
                    ];
                    let samples = sets.into_iter().flat_map(|(points, values, t)| {
                        let values = &values[index * points.rule.points.len()..];
                        points.rule.points.iter().zip(values).map(move |(&lambda, &value)| Sample {
                            value,
                            lambda,
                            t,
                        })
                    });
                    found = hull(found, widen(known, &**g, &facet.simplex, times, samples));
                }
            }
        }
        let [low, high] = self.space.comm().max([-found[0], found[1]]);
        [0.0 - low, high]
    }

    /// Fails if data that enter at time `t` are not finite on this rank.
    pub fn check_finite(&mut self, transport: &Transport, u: &[f64], t: f64) -> Result<()> {
        for Patch { g, facets, gauss, lumped, .. } in &mut self.patches {
            for points in [lumped, gauss] {
                points.evaluate(&**g, facets, transport, u, t);
                let is_bad = |&i: &usize| !points.g[i].is_finite() && points.inflow[i].0 != 0.0;
                if let Some(index) = (0..points.g.len()).find(is_bad) {
                    let x = component_at(&points.x, points.g.len(), index);
                    refuse!(
                        "the boundary data are not finite at {}, t = {}",
                        place(&x[..self.space.dimension]),
                        brief(t)
                    );
                }
            }
        }
        Ok(())
    }

    /// Visits each facet's nodes with s⁻ < 0: the node, its lumped weight, −s⁻ and the integrand,
    /// g, and the facet's mark in `entered`.
    fn at_inflow_nodes(
        &mut self,
        transport: &Transport,
        u: &[f64],
        t: f64,
        mut visit: impl FnMut(usize, f64, (f64, f64), f64, &mut bool),
    ) {
        for Patch { g, facets, lumped, entered, .. } in &mut self.patches {
            lumped.evaluate(&**g, facets, transport, u, t);
            let mut values = lumped.inflow.iter().zip(&lumped.g);
            for (facet, entered) in facets.iter().zip(entered) {
                for ((&node, weight), (&inflow, &g)) in
                    facet.nodes.iter().zip(&lumped.rule.weights).zip(&mut values)
                {
                    if inflow.0 != 0.0 {
                        visit(node as usize, facet.measure * weight, inflow, g, entered);
                    }
                }
            }
        }
    }
}

impl Points {
    fn new(rule: Quadrature, basis: &Basis, facets: &[&BoundaryFacet]) -> Self {
        let places = facets
            .iter()
            .flat_map(|facet| rule.points.iter().map(|lambda| facet.simplex.point(lambda)));
        let x = by_component(&places.collect::<Vec<_>>());
        let count = x.len() / 3;
        Self {
            phi: basis.tabulate(&rule.points),
            rule,
            x,
            g: vec![0.0; count],
            g_time: None,
            u: vec![0.0; count],
            flux_values: [0; 4].map(|_| vec![0.0; (basis.dimension + 1) * count]),
            inflow: vec![(0.0, 0.0); count],
        }
    }

    fn sample(&mut self, g: &dyn Field, t: f64) {
        if self.g_time.replace(t).is_none_or(|then| then != t && !g.is_steady()) {
            g.evaluate(&self.x, &[t], &mut self.g);
        }
    }

    /// Fills `inflow`.
    fn evaluate(
        &mut self,
        g: &dyn Field,
        facets: &[&BoundaryFacet],
        transport: &Transport,
        u: &[f64],
        t: f64,
    ) {
        self.sample(g, t);
        let count = self.g.len();
        let points = || {
            facets
                .iter()
                .flat_map(|facet| self.phi.chunks(facet.nodes.len()).map(move |phi| (facet, phi)))
        };
        for (u_here, (facet, phi)) in self.u.iter_mut().zip(points()) {
            *u_here = weighted(phi, facet.nodes.iter().map(|&node| u[node as usize]));
        }

        let Some(flux) = transport.flux() else {
            for (i, (facet, phi)) in points().enumerate() {
                let mut beta = [0.0; 3];
                for (&node, phi) in facet.nodes.iter().zip(phi).filter(|pair| *pair.1 != 0.0) {
                    let at_node = transport.speed_at(node as usize);
                    (0..3).for_each(|axis| beta[axis] += phi * at_node[axis]);
                }
                let speed = -dot(beta, facet.normal);
                let enters = speed > GRAZING * norm(beta);
                self.inflow[i] =
                    if enters { (speed, speed * (self.g[i] - self.u[i])) } else { (0.0, 0.0) };
            }
            return;
        };
        let [f_u, f_g, df_u, df_g] = &mut self.flux_values;
        for (values, f, df) in [(&self.u, f_u, df_u), (&self.g, f_g, df_g)] {
            flux.evaluate(values, f);
            flux.derivative(values, df);
        }
        for (i, (facet, _)) in points().enumerate() {
            let (u, g) = (self.u[i], self.g[i]);
            let [f_u, f_g, df_u, df_g] =
                self.flux_values.each_ref().map(|values| component_at(values, count, i));
            let (mut s_minus, mut s_plus) = (0.0f64, 0.0f64);
            for &speed in [df_u, df_g].iter().chain(flux.knots.between(u, g)) {
                let normal = dot(speed, facet.normal);
                if normal * normal > GRAZING * GRAZING * dot(speed, speed) {
                    (s_minus, s_plus) = (s_minus.min(normal), s_plus.max(normal));
                }
            }
            let jump = dot(f_g, facet.normal) - dot(f_u, facet.normal);
            self.inflow[i] = match s_minus {
                _ if !g.is_finite() => (f64::NAN, f64::NAN),
                0.0 => (0.0, 0.0),
                _ => (-s_minus, s_minus * (jump - s_plus * (g - u)) / (s_plus - s_minus)),
            };
        }
    }
}

fn weighted(weights: &[f64], values: impl Iterator<Item = f64>) -> f64 {
    weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
}
