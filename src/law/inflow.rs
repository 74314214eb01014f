//! Boundary data g enter weakly, through the HLL flux. With s⁻ ≤ 0 ≤ s⁺ the extreme normal wave
//! speeds between u and g, a point of the boundary adds
//!
//! s⁻ [(f(g) − f(u))·n − s⁺ (g − u)] / (s⁺ − s⁻).

use super::Sides;
use super::boundary_data::Points;
use super::flux::Flux;
use super::transport::Kind;
use super::velocity::Velocity;
use crate::fem::{BoundaryFacet, Field, component_at};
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
    pub fn evaluate(&mut self, g: &dyn Field, facets: &[&BoundaryFacet], state: &Sides) {
        self.sample(g, state.t);
        self.inflow.fill(Inflow::NONE);
        for (i, facet, phi) in crossed_points(facets, &self.phi, state) {
            self.u[i] =
                facet.nodes.iter().zip(phi).map(|(&node, phi)| phi * state.u[node as usize]).sum();
        }
        match state.kind {
            Kind::Flux(nodal) => self.by_flux(&nodal.flux, facets, state),
            Kind::Velocity(velocity) => self.by_velocity(velocity, facets, state),
        }
    }

    fn by_velocity(&mut self, velocity: &Velocity, facets: &[&BoundaryFacet], state: &Sides) {
        for (i, facet, phi) in crossed_points(facets, &self.phi, state) {
            let normal = |node: u32| {
                dot(component_at(&velocity.beta, state.u.len(), node as usize), facet.normal)
            };
            let terms = facet.nodes.iter().zip(phi).filter(|pair| *pair.1 != 0.0);
            let speed = -terms.map(|(&node, phi)| phi * normal(node)).sum::<f64>();
            if speed > state.walls.grazing() {
                self.inflow[i] = Inflow { speed, term: speed * (self.g[i] - self.u[i]) };
            }
        }
    }

    fn by_flux(&mut self, flux: &Flux, facets: &[&BoundaryFacet], state: &Sides) {
        let [f_u, f_g, df_u, df_g] = &mut self.flux_values;
        for (values, f, df) in [(&self.u, f_u, df_u), (&self.g, f_g, df_g)] {
            flux.evaluate(values, f);
            flux.derivative(values, df);
        }
        for (i, facet, _) in crossed_points(facets, &self.phi, state) {
            let (u, g) = (self.u[i], self.g[i]);
            let [f_u, f_g, df_u, df_g] =
                self.flux_values.each_ref().map(|values| component_at(values, self.g.len(), i));
            let (mut s_minus, mut s_plus) = (0.0f64, 0.0f64);
            for &speed in [df_u, df_g].iter().chain(flux.knots.between(u, g)) {
                let normal = dot(speed, facet.normal);
                if normal.abs() > state.walls.grazing() {
                    (s_minus, s_plus) = (s_minus.min(normal), s_plus.max(normal));
                }
            }
            let jump = dot(f_g, facet.normal) - dot(f_u, facet.normal);
            self.inflow[i] = match s_minus {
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

/// Each point that is not on a wall: its place, its facet, and the facet's φ there.
fn crossed_points<'a>(
    facets: &'a [&BoundaryFacet],
    phi: &'a [f64],
    state: &'a Sides,
) -> impl Iterator<Item = (usize, &'a BoundaryFacet, &'a [f64])> {
    let crossed = facets.iter().enumerate().filter(|(_, facet)| state.walls.is_crossed(facet));
    crossed.flat_map(|(index, &facet)| {
        let points = phi.chunks(facet.nodes.len());
        (index * points.len()..).zip(points).map(move |(i, phi)| (i, facet, phi))
    })
}
