//! A state's flux, in the cells and through the boundary.

use std::ops::Deref;

use super::Sides;
use super::transport::Kind;
use crate::fem::{Batch, BoundaryFacet, Element, Nodal, Sizes, Slopes, add_tested, component_at};
use crate::mesh::geometry::dot;
use crate::simd::multiply_add;

/// [`Sides`], with the flux at the nodes.
#[derive(Clone, Copy)]
pub struct Fluxes<'a>(pub(super) Sides<'a>);

impl<'a> Deref for Fluxes<'a> {
    type Target = Sides<'a>;

    fn deref(&self) -> &Sides<'a> {
        &self.0
    }
}

/// What crosses a boundary facet, outward.
#[derive(Clone, Copy, Default)]
pub struct Crossing {
    /// Of u, but for the velocity's origin.
    pub flux: f64,
    /// ∫ β·n
    pub flow: f64,
}

impl<'a> Fluxes<'a> {
    /// What a velocity carries, at the nodes.
    #[inline(always)]
    pub fn carried(&self) -> &'a [f64] {
        self.kind.nonlinear().map_or(self.u, |nodal| &nodal.f)
    }

    /// What a velocity's flux leaves out of what it carries, if there is a velocity.
    pub fn origin(&self) -> Option<f64> {
        self.kind.velocity().map(|velocity| velocity.origin)
    }

    /// Also takes the weak form's term for the facet off `rhs`, if the cells have that form.
    pub fn cross(&self, facet: &BoundaryFacet, weights: &[f64], rhs: &mut [f64]) -> Crossing {
        let (nodes, width) = (facet.nodes.iter().map(|&node| node as usize), weights.len());
        let Some(velocity) = self.kind.velocity() else {
            let flux =
                |(node, w)| w * dot(component_at(self.carried(), self.u.len(), node), facet.normal);
            return Crossing {
                flux: facet.measure * nodes.zip(weights).map(flux).sum::<f64>(),
                flow: 0.0,
            };
        };
        let (g, normal) = (self.carried(), &velocity.normal[facet.index * width..][..width]);
        let flux =
            nodes.clone().zip(normal).map(|(node, normal)| normal * (g[node] - velocity.origin));
        let mut crossing = Crossing {
            flux: facet.measure * flux.clone().zip(weights).map(|(flux, w)| flux * w).sum::<f64>(),
            flow: facet.measure
                * normal.iter().zip(weights).map(|(normal, w)| normal * w).sum::<f64>(),
        };
        if let Some(cells) = velocity.cells.as_ref().filter(|_| self.walls.is_crossed(facet)) {
            let leaks = &cells.now.leak[facet.index * width..];
            for ((node, row), leak) in nodes.zip(self.space.facets.mass.chunks(width)).zip(leaks) {
                let leaked = leak * (g[node] - velocity.origin);
                rhs[node] -= leaked
                    + facet.measure * flux.clone().zip(row).map(|(flux, m)| flux * m).sum::<f64>();
                crossing = Crossing { flux: crossing.flux + leaked, flow: crossing.flow + leak };
            }
        }
        crossing
    }

    /// F·∇ξ_a for each a, in a batch of cells whose values of u are given.
    #[inline(always)]
    fn for_each_axis<E: Sizes>(
        &self,
        batch: Batch<E>,
        u: &Nodal<E>,
        mut take: impl FnMut(usize, &Nodal<E>),
    ) {
        let mut g = *u;
        if let Some(velocity) = self.kind.velocity() {
            if velocity.carried.is_some() {
                g = batch.gather(self.carried());
            }
            for g in g.iter_mut() {
                *g -= batch.splat(velocity.origin);
            }
        }
        let vector = match self.kind {
            Kind::Flux(nodal) => Some(batch.gather_vector(&nodal.f)),
            Kind::Velocity(velocity) if velocity.cells.is_none() => {
                Some(batch.gather_vector(&velocity.beta))
            }
            Kind::Velocity(_) => None,
        };
        for a in 0..E::D {
            let mut along: Nodal<E> = batch.zeros();
            if let Some(vector) = &vector {
                for (component, &gradient) in vector.iter().zip(batch.reference_gradient(a).iter())
                {
                    for (sum, &f) in along.iter_mut().zip(component.iter()) {
                        *sum = sum.add_product(gradient, f);
                    }
                }
            } else if let Some(cells) = self.kind.cells() {
                along = cells.along(batch, a);
            }
            if self.kind.velocity().is_some() {
                for (along, &g) in along.iter_mut().zip(g.iter()) {
                    *along = *along * g;
                }
            }
            take(a, &along);
        }
    }

    /// div F_h in a batch of cells, whose values of u are given.
    #[inline(always)]
    pub fn divergence<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        u: &Nodal<E>,
    ) -> Slopes<E> {
        let mut divergence = batch.zeros();
        self.for_each_axis(
            batch,
            u,
            #[inline(always)]
            |a, flux| multiply_add(&element.derivative[a], flux, &mut divergence),
        );
        divergence
    }

    /// ∫ φ_i div F_h over cells of measure one, or its weak form.
    #[inline(always)]
    pub fn tested<E: Sizes>(&self, element: &Element, batch: Batch<E>, u: &Nodal<E>) -> Nodal<E> {
        let (mut tested, mut slopes): (Nodal<E>, Slopes<E>) = (batch.zeros(), batch.zeros());
        let is_weak = self.kind.cells().is_some();
        self.for_each_axis(
            batch,
            u,
            #[inline(always)]
            |a, flux| match is_weak {
                true => add_tested(element, batch, a, flux, &mut tested),
                false => multiply_add(&element.derivative[a], flux, &mut slopes),
            },
        );
        match is_weak {
            true => tested.iter_mut().for_each(
                #[inline(always)]
                |value| *value = batch.splat(0.0) - *value,
            ),
            false => multiply_add(&element.lift, &slopes, &mut tested),
        }
        tested
    }
}
