//! A law at the nodes. What it knows of a state is reached only through the [`Fluxes`] or the
//! [`Waves`] that loading the state returns, so it cannot be stale.

use std::ops::Deref;

use super::flux::Flux;
use super::nodal_flux::NodalFlux;
use super::velocity::Velocity;
use super::walls::Walls;
use super::{Knots, Law, Signal};
use crate::error::Result;
use crate::fem::{Batch, BoundaryFacet, Element, Nodal, Sizes, Slopes, Space, component_at};
use crate::mesh::geometry::{Point, dot, norm};
use crate::simd::{add_column, multiply_add};

pub(super) enum Kind {
    Flux(Box<NodalFlux>),
    Velocity(Velocity),
}

pub struct Transport<'a> {
    space: &'a Space,
    kind: Kind,
    walls: Walls<'a>,
}

/// What the wave speeds depend on.
#[derive(Clone, Copy, PartialEq)]
pub enum Speeds {
    Fixed,
    OfTime,
    OfState,
}

impl<'a> Transport<'a> {
    /// Collective.
    pub fn new(space: &'a Space, law: Law) -> Self {
        let kind = match law {
            Law::Flux(law) => Kind::Flux(Box::new(NodalFlux::new(space, law))),
            Law::Velocity(beta) => Kind::Velocity(Velocity::new(space, beta)),
        };
        Self { space, kind, walls: Walls::new(space) }
    }

    pub fn speeds(&self) -> Speeds {
        match &self.kind {
            Kind::Flux(_) => Speeds::OfState,
            Kind::Velocity(velocity) if velocity.field.is_steady() => Speeds::Fixed,
            Kind::Velocity(_) => Speeds::OfTime,
        }
    }

    /// The velocity, if it depends on time.
    pub fn signal(&self) -> Option<Signal<'a>> {
        let Kind::Velocity(Velocity { field, .. }) = &self.kind else { return None };
        (!field.is_steady()).then(|| Signal::at_nodes(field.clone(), self.space))
    }

    /// Prepares for data in `range` with this mean, and boundary data in `reach`. Collective.
    pub fn cover(&mut self, range: [f64; 2], mean: f64, reach: [f64; 2]) -> Result<()> {
        match &mut self.kind {
            Kind::Flux(nodal) => {
                if nodal.flux.cover(reach)? {
                    self.walls.forget();
                    for speed in nodal.flux.directions {
                        self.walls.look(|_| speed, norm(speed));
                    }
                }
            }
            Kind::Velocity(velocity) => velocity.choose_origin(range, mean),
        }
        Ok(())
    }

    /// Finds where a velocity crosses the boundary at time `t`, either `afresh` or besides the times
    /// before. Collective.
    pub fn survey(&mut self, t: f64, afresh: bool) {
        if let Kind::Velocity(velocity) = &mut self.kind {
            if afresh {
                self.walls.forget();
            }
            velocity.update(self.space, t);
            velocity.show_to(self.space, &mut self.walls);
        }
    }

    /// Whether a chord stands in for the flux where its slope is infinite.
    pub fn is_regularised(&self) -> bool {
        matches!(&self.kind, Kind::Flux(nodal) if nodal.flux.is_regularised())
    }

    /// Fails if a velocity is not finite at one of this rank's nodes.
    pub fn check_finite(&mut self, t: f64) -> Result<()> {
        match &mut self.kind {
            Kind::Flux(_) => Ok(()),
            Kind::Velocity(velocity) => velocity.check_finite(self.space, t),
        }
    }

    /// Enough for the boundary terms, which take a flux at their own points.
    pub fn sides<'s>(&'s mut self, u: &'s [f64], t: f64) -> Sides<'s> {
        if let Kind::Velocity(velocity) = &mut self.kind {
            velocity.update(self.space, t);
        }
        Sides { space: self.space, kind: &self.kind, walls: &self.walls, u, t }
    }

    pub fn fluxes<'s>(&'s mut self, u: &'s [f64], t: f64) -> Fluxes<'s> {
        if let Kind::Flux(nodal) = &mut self.kind {
            nodal.update_flux(u);
        }
        Fluxes(self.sides(u, t))
    }

    pub fn waves<'s>(&'s mut self, u: &'s [f64], t: f64) -> Waves<'s> {
        if let Kind::Flux(nodal) = &mut self.kind {
            nodal.update_speeds(u);
        }
        Waves(self.fluxes(u, t))
    }
}

/// A state, and the law at its time.
#[derive(Clone, Copy)]
pub struct Sides<'a> {
    pub space: &'a Space,
    pub(super) kind: &'a Kind,
    pub(super) walls: &'a Walls<'a>,
    pub u: &'a [f64],
    pub t: f64,
}

/// The same, with the flux at the nodes.
#[derive(Clone, Copy)]
pub struct Fluxes<'a>(Sides<'a>);

/// The same, with the wave speeds too.
#[derive(Clone, Copy)]
pub struct Waves<'a>(Fluxes<'a>);

impl<'a> Deref for Fluxes<'a> {
    type Target = Sides<'a>;

    fn deref(&self) -> &Sides<'a> {
        &self.0
    }
}

impl<'a> Deref for Waves<'a> {
    type Target = Fluxes<'a>;

    fn deref(&self) -> &Fluxes<'a> {
        &self.0
    }
}

impl Fluxes<'_> {
    pub fn at(&self, node: usize) -> Point {
        let at = |field| component_at(field, self.space.len(), node);
        match self.kind {
            Kind::Flux(nodal) => at(&nodal.f),
            Kind::Velocity(velocity) => {
                at(&velocity.beta).map(|beta| beta * (self.u[node] - velocity.origin))
            }
        }
    }

    /// div f_h in a batch of cells, whose values of u are given.
    #[inline(always)]
    pub fn divergence<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        u: &Nodal<E>,
    ) -> Slopes<E> {
        let f = match self.kind {
            Kind::Flux(nodal) => batch.gather_vector(&nodal.f),
            Kind::Velocity(velocity) => {
                let mut f = batch.gather_vector(&velocity.beta);
                for component in f.iter_mut() {
                    for (f, &u) in component.iter_mut().zip(u.iter()) {
                        *f = *f * (u - batch.splat(velocity.origin));
                    }
                }
                f
            }
        };
        let mut divergence = batch.zeros();
        for a in 0..E::D {
            let (gradient, mut contravariant) =
                (batch.reference_gradient(a), batch.zeros::<E::Nodes>());
            for (component, &gradient) in f.iter().zip(gradient.iter()) {
                for (sum, &f) in contravariant.iter_mut().zip(component.iter()) {
                    *sum = sum.add_product(gradient, f);
                }
            }
            multiply_add(&element.derivative[a], &contravariant, &mut divergence);
        }
        divergence
    }
}

/// What the low-order scheme needs of a nonlinear flux.
pub struct Nonlinear<'a> {
    pub f: &'a [f64],
    pub knots: &'a Knots,
    pub knots_below: &'a [f64],
}

impl<'a> Waves<'a> {
    /// f'(U_i) or β(x_i), by component.
    #[inline(always)]
    pub fn speed(&self) -> &'a [f64] {
        match self.kind {
            Kind::Flux(nodal) => &nodal.speed,
            Kind::Velocity(velocity) => &velocity.beta,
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
        let Kind::Flux(nodal) = self.kind else { return None };
        let NodalFlux { flux: Flux { knots, .. }, f, knots_below, .. } = &**nodal;
        Some(Nonlinear { f, knots, knots_below })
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
