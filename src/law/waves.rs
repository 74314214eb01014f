//! A state's wave speeds.

use std::ops::Deref;

use super::flux::NodalFlux;
use super::{Divergence, Fluxes, Knots};
use crate::fem::{Batch, BoundaryFacet, Element, Nodal, NodalVector, Sizes, component_at};
use crate::mesh::geometry::dot;
use crate::simd::{ZipInline, add_column};

/// Waves that enter more slowly than this share of the fastest bring in too little to warn of.
const SLOW_ENTRY: f64 = 1e-3;
/// The same at a wall. A flow solver's field is sampled in the cells beside one, and may cross it by a few percent.
const SLOW_ENTRY_AT_WALL: f64 = 0.1;

/// [`Fluxes`], with the wave speeds too.
#[derive(Clone, Copy)]
pub struct Waves<'a> {
    pub(super) fluxes: Fluxes<'a>,
    /// ∂F/∂u at the nodes, by component.
    pub speed: &'a [f64],
}

impl<'a> Deref for Waves<'a> {
    type Target = Fluxes<'a>;

    #[inline]
    fn deref(&self) -> &Fluxes<'a> {
        &self.fluxes
    }
}

/// What the low-order scheme needs of a nonlinear flux.
pub struct Nonlinear<'a> {
    pub f: &'a [f64],
    pub slope: &'a [f64],
    pub knots: &'a Knots,
    pub knots_below: &'a [f64],
    /// Whether f is the g that a velocity carries, as a flux along x.
    pub is_carried: bool,
}

impl<'a> Waves<'a> {
    /// A node of this facet at which waves clearly enter.
    pub fn entry(&self, facet: &BoundaryFacet) -> Option<usize> {
        let (mut nodes, crossings) =
            (facet.nodes.iter().map(|&node| node as usize), self.constants.crossings());
        // Beside a singular corner, a projected flow may turn back within a facet by which it leaves.
        let projected = self.normal_velocity(facet).filter(|_| self.correction().is_some());
        let net = projected.map(|normal| facet.mean(normal));
        let enters = |&node: &usize| {
            let slope = self.nodal.map_or(1.0, |nodal| nodal.slope[node]);
            self.inward(facet, node) > SLOW_ENTRY * crossings.fastest
                && net.is_none_or(|net| net * slope < 0.0)
        };
        crossings.crosses(facet).then(|| nodes.find(enters))?
    }

    /// The same on a wall, if they do so all over the facet. Only `divergence = "advect"` lets them, since its form has no
    /// term that a wall could leave out.
    pub fn entry_through_wall(&self, facet: &BoundaryFacet) -> Option<usize> {
        self.divergence().filter(|&divergence| divergence == Divergence::Advect)?;
        let crossings = self.constants.crossings();
        let enters = |&node: &u32| {
            crossings.true_inflow(facet) * self.inward(facet, node as usize)
                > SLOW_ENTRY_AT_WALL * crossings.fastest
        };
        facet.nodes.iter().all(enters).then(|| facet.nodes[0] as usize)
    }

    fn inward(&self, facet: &BoundaryFacet, node: usize) -> f64 {
        -dot(component_at(self.speed, self.space.len(), node), facet.normal)
    }

    #[inline(always)]
    pub fn nonlinear(&self) -> Option<Nonlinear<'a>> {
        let (NodalFlux { f, slope, knots_below }, table) = (self.nodal?, self.constants.table()?);
        Some(Nonlinear {
            f,
            slope,
            knots: &table.knots,
            knots_below,
            is_carried: self.flow.is_some(),
        })
    }

    /// An exact velocity in a batch of cells, if there is one. Its mean at a node would have a still cell flow.
    #[inline(always)]
    fn exact_in<E: Sizes>(&self, batch: Batch<E>) -> Option<NodalVector<E>> {
        Some(self.flow.filter(|view| view.flow.is_exact())?.cells()?.beta(batch))
    }

    /// The velocity in a batch of cells, if there is one.
    #[inline(always)]
    pub fn velocity_in<E: Sizes>(&self, batch: Batch<E>) -> Option<NodalVector<E>> {
        let exact = self.exact_in(batch);
        if exact.is_some() { exact } else { Some(batch.gather_vector(self.flow?.beta())) }
    }

    /// The wave speeds there.
    #[inline(always)]
    pub fn speed_in<E: Sizes>(&self, batch: Batch<E>) -> NodalVector<E> {
        let Some(mut speed) = self.exact_in(batch) else { return batch.gather_vector(self.speed) };
        if let Some(nodal) = self.nodal {
            let slope = batch.gather(&nodal.slope);
            for component in speed.iter_mut() {
                for node in 0..E::NODES {
                    component[node] = component[node] * slope[node];
                }
            }
        }
        speed
    }

    /// Sets `speed` to the wave speeds at the Gauss points of a batch's facets, by component: `exact`
    /// ones, or else interpolated. `u` is scratch for one component.
    #[inline(always)]
    pub fn speed_on_facets<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        exact: bool,
        u: &mut [f64],
        speed: &mut [f64],
    ) {
        match self.constants.table() {
            Some(table) if exact && self.flow.is_none() => {
                on_facets(element, batch, &batch.gather(self.u), u);
                table.derivative(u, speed);
            }
            _ => {
                let beta = self.speed_in(batch);
                for (beta, speed) in beta.iter().zip_inline(speed.chunks_mut(u.len())) {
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
        for (&node, column) in
            nodes.iter().zip_inline(element.facet_to_points.chunks_exact(E::POINTS))
        {
            add_column(column, field[node], &mut values);
        }
        for (point, value) in values.iter().enumerate() {
            value.store(out, facet * E::POINTS + point);
        }
    }
}
