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
use crate::mesh::geometry::{dot, norm};

/// A normal speed this far below the wave's own is the rounding of a tangential one.
const GRAZING: f64 = 1e-12;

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
        for (u, (facet, phi)) in self.u.iter_mut().zip(each_point(facets, &self.phi)) {
            *u = facet.nodes.iter().zip(phi).map(|(&node, phi)| phi * state.u[node as usize]).sum();
        }
        match state.kind {
            Kind::Flux(nodal) => self.by_flux(&nodal.flux, facets),
            Kind::Velocity(velocity) => self.by_velocity(velocity, state.u.len(), facets),
        }
    }

    fn by_velocity(&mut self, velocity: &Velocity, nodes: usize, facets: &[&BoundaryFacet]) {
        for (i, (facet, phi)) in each_point(facets, &self.phi).enumerate() {
            let mut beta = [0.0; 3];
            for (&node, phi) in facet.nodes.iter().zip(phi).filter(|pair| *pair.1 != 0.0) {
                let at_node = component_at(&velocity.beta, nodes, node as usize);
                (0..3).for_each(|axis| beta[axis] += phi * at_node[axis]);
            }
            let speed = -dot(beta, facet.normal);
            self.inflow[i] = match speed > GRAZING * norm(beta) {
                true => Inflow { speed, term: speed * (self.g[i] - self.u[i]) },
                false => Inflow::NONE,
            };
        }
    }

    fn by_flux(&mut self, flux: &Flux, facets: &[&BoundaryFacet]) {
        let [f_u, f_g, df_u, df_g] = &mut self.flux_values;
        for (values, f, df) in [(&self.u, f_u, df_u), (&self.g, f_g, df_g)] {
            flux.evaluate(values, f);
            flux.derivative(values, df);
        }
        for (i, (facet, _)) in each_point(facets, &self.phi).enumerate() {
            let (u, g) = (self.u[i], self.g[i]);
            let [f_u, f_g, df_u, df_g] =
                self.flux_values.each_ref().map(|values| component_at(values, self.g.len(), i));
            let (mut s_minus, mut s_plus) = (0.0f64, 0.0f64);
            for &speed in [df_u, df_g].iter().chain(flux.knots.between(u, g)) {
                let normal = dot(speed, facet.normal);
                if normal * normal > GRAZING * GRAZING * dot(speed, speed) {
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

/// Each point's facet, and the facet's φ there.
fn each_point<'a>(
    facets: &'a [&BoundaryFacet],
    phi: &'a [f64],
) -> impl Iterator<Item = (&'a BoundaryFacet, &'a [f64])> {
    facets.iter().flat_map(|&facet| phi.chunks(facet.nodes.len()).map(move |phi| (facet, phi)))
}
