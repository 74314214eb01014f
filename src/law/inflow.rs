//! Boundary data g enter weakly, through the HLL flux. With s⁻ ≤ 0 ≤ s⁺ the extreme normal wave
//! speeds between u and g, a point of the boundary adds
//!
//! s⁻ [(f(g) − f(u))·n − s⁺ (g − u)] / (s⁺ − s⁻).

use super::Sides;
use super::boundary_data::Points;
use super::flux::Flux;
use crate::fem::{BoundaryFacet, component_at};
use crate::mesh::geometry::dot;

#[derive(Clone, Copy)]
pub struct Inflow {
    /// −s⁻
    pub speed: f64,
    pub term: f64,
}

impl Inflow {
    pub const NONE: Self = Self { speed: 0.0, term: 0.0 };
}

impl Points {
    /// Fills `inflow`.
    pub fn evaluate(&mut self, facets: &[&BoundaryFacet], state: &Sides) {
        self.sample(state.t);
        self.inflow.fill(Inflow::NONE);
        let (velocity, grazing) = (state.kind.velocity(), state.walls.grazing());
        let flux = state.kind.nonlinear().map(|nodal| &nodal.flux);
        let per_facet = self.rule.weights.len();
        for (index, facet) in
            facets.iter().enumerate().filter(|(_, facet)| state.walls.is_crossed(facet))
        {
            let width = facet.nodes.len();
            let normal = velocity.map(|velocity| &velocity.normal[facet.index * width..][..width]);
            if flux.is_none()
                && normal.is_some_and(|normal| normal.iter().all(|&normal| normal >= -grazing))
            {
                continue;
            }
            for (i, phi) in (index * per_facet..).zip(self.phi.chunks_exact(width)) {
                self.u[i] = facet
                    .nodes
                    .iter()
                    .zip(phi)
                    .map(|(&node, phi)| phi * state.u[node as usize])
                    .sum();
                let speed = normal.map_or(0.0, |normal| {
                    -normal.iter().zip(phi).map(|(b, phi)| b * phi).sum::<f64>()
                });
                if speed > grazing || flux.is_some() && speed < -grazing {
                    self.inflow[i] = Inflow { speed, term: speed * (self.g[i] - self.u[i]) };
                }
            }
        }
        if let Some(flux) = flux {
            self.bend(flux, facets, state);
        }
    }

    /// Turns `inflow` from that of a velocity alone, if there is one, into that of a nonlinear flux.
    fn bend(&mut self, flux: &Flux, facets: &[&BoundaryFacet], state: &Sides) {
        let len = state.space.dimension * self.g.len();
        self.flux_values.iter_mut().for_each(|values| values.resize(len, 0.0));
        let [f_u, f_g, df_u, df_g] = &mut self.flux_values;
        for (values, f, df) in [(&self.u, &mut *f_u, &mut *df_u), (&self.g, &mut *f_g, &mut *df_g)]
        {
            flux.evaluate(values, f);
            flux.derivative(values, df);
        }
        let (count, per_facet) = (self.g.len(), self.rule.weights.len());
        for (i, inflow) in self.inflow.iter_mut().enumerate() {
            let (facet, u, g) = (facets[i / per_facet], self.u[i], self.g[i]);
            if !state.walls.is_crossed(facet) {
                continue;
            }
            let (n, grazing) = match state.kind.velocity() {
                Some(_) => ([-inflow.speed, 0.0, 0.0], 0.0),
                None => (facet.normal, state.walls.grazing()),
            };
            let normal = |values: &[f64]| dot(component_at(values, count, i), n);
            let (mut s_minus, mut s_plus) = (0.0f64, 0.0f64);
            let between = flux.knots.between(u, g).iter().map(|&speed| dot(speed, n));
            for speed in [normal(df_u), normal(df_g)].into_iter().chain(between) {
                if speed.abs() > grazing {
                    (s_minus, s_plus) = (s_minus.min(speed), s_plus.max(speed));
                }
            }
            let jump = normal(f_g) - normal(f_u);
            *inflow = match s_minus {
                _ if !g.is_finite() => Inflow { speed: f64::NAN, term: f64::NAN },
                0.0 => Inflow::NONE,
                _ => Inflow {
                    speed: -s_minus,
                    term: s_minus * (jump - s_plus * (g - u)) / (s_plus - s_minus),
                },
            };
        }
    }
}
