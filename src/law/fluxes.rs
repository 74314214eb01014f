//! A state's flux, in the cells and through the boundary.

use std::ops::Deref;

use super::flow_view::FlowView;
use super::flux::NodalFlux;
use super::{Divergence, Moment};
use crate::fem::{
    Batch, BoundaryFacet, Element, MOST_NODES, Nodal, NodalVector, Sizes, Slopes, add_tested,
    component_at, slopes,
};
use crate::mesh::geometry::dot;
use crate::simd::{ZipInline, multiply_add};

/// A [`Moment`], with the flux at the nodes.
#[derive(Clone, Copy)]
pub struct Fluxes<'a> {
    pub(super) moment: Moment<'a>,
    /// f, or the g that the flow carries unless that is u.
    pub(super) nodal: Option<&'a NodalFlux>,
}

impl<'a> Deref for Fluxes<'a> {
    type Target = Moment<'a>;

    #[inline]
    fn deref(&self) -> &Moment<'a> {
        &self.moment
    }
}

/// What crosses a boundary facet, outward.
#[derive(Clone, Copy, Default)]
pub struct Crossing {
    /// Of u, but for the carried offset.
    pub flux: f64,
    /// ∫ β·n
    pub flow: f64,
}

impl<'a> Fluxes<'a> {
    /// What a velocity carries, at the nodes; without one, f by component.
    #[inline(always)]
    pub fn carried(&self) -> &'a [f64] {
        self.nodal.map_or(self.u, |nodal| &nodal.f)
    }

    /// Also takes the weak form's term for the facet off `rhs`, if the cells have that form.
    pub fn cross(&self, facet: &BoundaryFacet, rhs: &mut [f64]) -> Crossing {
        let (weights, carried_offset) = (&facet.integrals.weights, self.constants.carried_offset());
        let nodes = facet.nodes.iter().map(|&node| node as usize);
        let Some(flow) = self.flow else {
            let flux =
                |(node, w)| w * dot(component_at(self.carried(), self.u.len(), node), facet.normal);
            return Crossing {
                flux: facet.measure * nodes.zip(weights).map(flux).sum::<f64>(),
                flow: 0.0,
            };
        };
        let (g, normal) = (self.carried(), flow.normal_on(facet));
        if self.is_closed(facet) {
            return Crossing::default();
        }
        let water = facet.measure * facet.mean(normal);
        if flow.cells().is_none() {
            let flux = nodes
                .zip(normal)
                .zip(weights)
                .map(|((node, normal), w)| normal * (g[node] - carried_offset) * w);
            return Crossing { flux: facet.measure * flux.sum::<f64>(), flow: water };
        }
        let (mut flux, is_weak) = (0.0, self.is_weak());
        self.for_each_crossing(
            facet,
            #[inline(always)]
            |water, tested, taken| {
                let at_point = taken
                    .iter()
                    .zip_inline(nodes.clone())
                    .fold(0.0, |sum, (phi, node)| sum + phi * (g[node] - carried_offset));
                for (phi, node) in tested.iter().zip_inline(nodes.clone()) {
                    flux += phi * water * at_point;
                    if is_weak {
                        rhs[node] -= phi * water * at_point;
                    }
                }
            },
        );
        Crossing { flux, flow: water }
    }

    /// Lists the derivatives of what [`Self::cross`] adds to a right-hand side: the row, the column and the value.
    /// `slopes` has g' at the nodes.
    pub fn linearise_crossing(
        &self,
        facet: &BoundaryFacet,
        slopes: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    ) {
        if !self.is_weak() || self.is_closed(facet) {
            return;
        }
        let nodes = facet.nodes.iter().map(|&node| node as usize);
        self.for_each_crossing(facet, |water, tested, taken| {
            for (i, phi) in nodes.clone().zip(tested) {
                nodes
                    .clone()
                    .zip(taken)
                    .for_each(|(j, weight)| add(i, j, -phi * water * weight * slopes[j]));
            }
        });
    }

    /// Whether there is a velocity, and it passes no water through a facet.
    #[inline]
    fn is_closed(&self, facet: &BoundaryFacet) -> bool {
        self.normal_velocity(facet).is_some_and(|all| all.iter().all(|&normal| normal == 0.0))
    }

    /// Visits the terms of ∫ φ_i g β·n over a facet: a flow, a factor for each φ_i, and one for g at each node.
    ///
    /// They are at the Gauss points where the data enter, so that the two terms together never add to ∫ c u². But where u may pile up,
    /// gβ is interpolated, as it is in the cells.
    #[inline(always)]
    fn for_each_crossing(&self, facet: &BoundaryFacet, mut visit: impl FnMut(f64, &[f64], &[f64])) {
        let normal = self.normal_velocity(facet).expect("there is a velocity");
        let width = normal.len();
        if self.expansion().is_some() {
            let mut taken = [0.0; MOST_NODES];
            for (local, row) in facet.integrals.mass.chunks(width).enumerate() {
                taken[local] = 1.0;
                visit(facet.measure * normal[local], row, &taken[..width]);
                taken[local] = 0.0;
            }
            return;
        }
        for (phi, weight) in self.space.facets.phi.chunks(width).zip_inline(&facet.integrals.gauss)
        {
            let water = facet.measure
                * weight
                * normal.iter().zip_inline(phi).fold(0.0, |sum, (normal, phi)| sum + normal * phi);
            visit(water, phi, phi);
        }
    }

    /// Adds what [`Self::tested`] leaves out in some cells to this rank's share of a right-hand side.
    pub fn add_corrections(&self, rhs: &mut [f64]) {
        self.flow
            .and_then(FlowView::cells)
            .inspect(|cells| cells.add_corrections(self.space, self.carried(), rhs));
    }

    /// How many components [`Self::carried`] has.
    pub fn components(&self) -> usize {
        if self.flow.is_some() { 1 } else { self.space.dimension }
    }

    /// Whether the cells have the weak form, −∫ F·∇φ_i.
    #[inline(always)]
    pub fn is_weak(&self) -> bool {
        self.flow.and_then(FlowView::cells).is_some() && !self.is_advective()
    }

    /// Whether they have the advective form, ∫ φ_i β·∇g. That vanishes wherever β does, whatever the divergence nearby.
    #[inline(always)]
    pub fn is_advective(&self) -> bool {
        self.divergence() == Some(Divergence::Advect)
    }

    /// The mass that the advective form adds for each node in unit time, beside what crosses the sides; if the cells have that form.
    pub fn gains(&self) -> Option<impl Iterator<Item = f64> + use<'a>> {
        let velocity = self.flow.and_then(FlowView::cells).filter(|_| self.is_advective())?;
        let carried_offset = self.constants.carried_offset();
        Some(
            velocity
                .divergence()
                .zip(self.carried())
                .map(move |(divergence, g)| divergence * (g - carried_offset)),
        )
    }

    /// β·∇g at the nodes of a batch of cells, for the advective form.
    #[inline(always)]
    pub fn advected<E: Sizes>(&self, element: &Element, batch: Batch<E>, g: &Nodal<E>) -> Nodal<E> {
        let (velocity, mut sum): (_, Nodal<E>) =
            (self.flow.and_then(FlowView::cells).expect("it has the divergence"), batch.zeros());
        for (a, slopes) in slopes(element, batch, g).iter().enumerate() {
            let (along, mut nodal): (_, Nodal<E>) = (velocity.along(batch, a), batch.zeros());
            multiply_add(&element.embed, slopes, &mut nodal);
            for node in 0..E::NODES {
                sum[node] = sum[node].add_product(along[node], nodal[node]);
            }
        }
        sum
    }

    /// Sets `carrier` to what a component is multiplied by in F·∇ξ_a, for each a and each node of a cell.
    #[inline(always)]
    pub fn carrier(&self, cell: usize, component: usize, carrier: &mut [f64]) {
        let (cells, slots) = (&self.space.cells, carrier.len());
        if let Some(velocity) = self.flow.and_then(FlowView::cells) {
            for (slot, carrier) in carrier.iter_mut().enumerate() {
                *carrier = velocity.along_at(cells.position(cell, slot, slots));
            }
            return;
        }
        let gradients = cells.simplices[cell].reference_gradients();
        for (carrier, gradient) in carrier.chunks_mut(slots / self.space.dimension).zip(gradients) {
            for (carrier, node) in carrier.iter_mut().zip(cells.nodes_of(cell)) {
                *carrier = self.flow.map_or(gradient[component], |flow| {
                    dot(component_at(flow.beta(), self.u.len(), node), gradient)
                });
            }
        }
    }

    /// What the flux is linear in, at the nodes of a batch of cells whose values of u are given.
    #[inline(always)]
    pub fn operand<E: Sizes>(&self, batch: Batch<E>, u: &Nodal<E>, component: usize) -> Nodal<E> {
        if self.flow.is_none() {
            return batch.gather(&self.carried()[component * self.u.len()..]);
        }
        let mut g = if self.nodal.is_some() { batch.gather(self.carried()) } else { *u };
        for g in g.iter_mut() {
            *g -= batch.splat(self.constants.carried_offset());
        }
        g
    }

    /// F·∇ξ_a for each a, in a batch of cells, given each component of its [`operand`](Self::operand).
    #[inline(always)]
    pub fn for_each_axis<E: Sizes>(
        &self,
        batch: Batch<E>,
        operand: impl Fn(usize) -> Nodal<E>,
        mut take: impl FnMut(usize, &Nodal<E>),
    ) {
        let (g, cells) = (operand(0), self.flow.and_then(FlowView::cells));
        let vector = match self.flow {
            None => {
                let mut f = NodalVector::<E>::repeat(g);
                for component in 1..E::D {
                    f[component] = operand(component);
                }
                Some(f)
            }
            Some(flow) if cells.is_none() => Some(batch.gather_vector(flow.beta())),
            Some(_) => None,
        };
        for a in 0..E::D {
            let mut along: Nodal<E> = batch.zeros();
            if let Some(vector) = &vector {
                for (component, &gradient) in
                    vector.iter().zip_inline(batch.reference_gradient(a).iter())
                {
                    for (sum, &f) in along.iter_mut().zip_inline(component.iter()) {
                        *sum = sum.add_product(gradient, f);
                    }
                }
            } else if let Some(cells) = cells {
                along = cells.along(batch, a);
            }
            if self.flow.is_some() {
                for (along, &g) in along.iter_mut().zip_inline(g.iter()) {
                    *along = *along * g;
                }
            }
            take(a, &along);
        }
    }

    /// ∫ φ_i div F_h over cells of measure one, or its weak or its advective form.
    #[inline(always)]
    pub fn tested<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        operand: impl Fn(usize) -> Nodal<E>,
    ) -> Nodal<E> {
        let (mut tested, mut slopes): (Nodal<E>, Slopes<E>) = (batch.zeros(), batch.zeros());
        if self.is_advective() {
            multiply_add(
                &element.mass,
                &batch.weighted(self.advected(element, batch, &operand(0))),
                &mut tested,
            );
            return tested;
        }
        let is_weak = self.is_weak();
        self.for_each_axis(
            batch,
            operand,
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
            false if batch.radial_weights().is_some() => {
                let mut divergence = batch.zeros();
                multiply_add(&element.embed, &slopes, &mut divergence);
                multiply_add(&element.mass, &batch.weighted(divergence), &mut tested);
            }
            false => multiply_add(&element.lift, &slopes, &mut tested),
        }
        tested
    }
}
