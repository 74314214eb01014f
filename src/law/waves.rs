//! A state's wave speeds.

use std::ops::Deref;

use super::nodal_flux::NodalFlux;
use super::transport::Kind;
use super::{Fluxes, Knots};
use crate::fem::{Batch, BoundaryFacet, Element, Nodal, Sizes, component_at};
use crate::mesh::geometry::dot;
use crate::simd::add_column;

/// [`Fluxes`], with the wave speeds too.
#[derive(Clone, Copy)]
pub struct Waves<'a>(pub(super) Fluxes<'a>);

impl<'a> Deref for Waves<'a> {
    type Target = Fluxes<'a>;

    fn deref(&self) -> &Fluxes<'a> {
        &self.0
    }
}

/// What the low-order scheme needs of a nonlinear flux.
pub struct Nonlinear<'a> {
    pub f: &'a [f64],
    pub slope: &'a [f64],
    pub knots: &'a Knots,
    pub knots_below: &'a [f64],
    /// If there is one, f is the g that it carries, as a flux along x.
    pub velocity: Option<&'a [f64]>,
}

impl<'a> Waves<'a> {
    /// ∂F/∂u at the nodes, by component.
    #[inline(always)]
    pub fn speed(&self) -> &'a [f64] {
        match self.kind {
            Kind::Flux(nodal) => &nodal.speed,
            Kind::Velocity(velocity) => {
                velocity.carried.as_ref().map_or(&velocity.beta, |carried| &carried.1)
            }
        }
    }

    /// How small a jump may be and yet have waves of both kinds in it. It is infinite for a linear law.
    pub fn finest_structure(&self) -> f64 {
        self.nonlinear().map_or(f64::INFINITY, |flux| flux.knots.finest)
    }

    /// A node of this facet at which waves clearly enter.
    pub fn entry(&self, facet: &BoundaryFacet) -> Option<usize> {
        let speed = |node| dot(component_at(self.speed(), self.space.len(), node), facet.normal);
        let mut nodes = facet.nodes.iter().map(|&node| node as usize);
        let enters = |&node: &usize| speed(node) < -1e-3 * self.walls.fastest;
        self.walls.is_crossed(facet).then(|| nodes.find(enters))?
    }

    #[inline(always)]
    pub fn nonlinear(&self) -> Option<Nonlinear<'a>> {
        let NodalFlux { flux, f, speed: slope, knots_below } = self.kind.nonlinear()?;
        let velocity = self.kind.velocity().map(|velocity| &velocity.beta[..]);
        Some(Nonlinear { f, slope, knots: &flux.knots, knots_below, velocity })
    }

    /// Sets `speed` to the wave speeds at the Gauss points of a batch's facets, by component: `exact`
    /// ones, or else interpolated. `u` is room for one component.
    #[inline(always)]
    pub fn speed_on_facets<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        exact: bool,
        u: &mut [f64],
        speed: &mut [f64],
    ) {
        match self.kind {
            Kind::Flux(nodal) if exact => {
                on_facets(element, batch, &batch.gather(self.u), u);
                nodal.flux.derivative(u, speed);
            }
            _ => {
                let beta = batch.gather_vector(self.speed());
                for (beta, speed) in beta.iter().zip(speed.chunks_mut(u.len())) {
                    on_facets(element, batch, beta, speed);
                }
            }
        }
    }
}

/// A field at the Gauss points of every facet.
#[inline(always)]
fn on_facets<E: Sizes>(element: &Element, batch: Batch<E>, field: &Nodal<E>, out: &mut [f64]) {
    for (facet, nodes) in element.facet_nodes.iter().enumerate() {
        let mut values = batch.zeros::<E::Points>();
        for (&node, column) in nodes.iter().zip(element.facet_to_points.chunks_exact(E::POINTS)) {
            add_column(column, field[node], &mut values);
        }
        for (point, value) in values.iter().enumerate() {
            value.store(out, facet * E::POINTS + point);
        }
    }
}
