//! A flux at the nodes. What it knows of a state is reached only through the [`Sides`], [`Fluxes`] or
//! [`Waves`] that loading the state returns, so it cannot be stale.

use std::ops::Deref;

use super::cell_velocity::CellVelocity;
use super::nodal_flux::NodalFlux;
use super::velocity::Velocity;
use super::walls::Walls;
use super::{Divergence, Knots, Law, Signal};
use crate::error::{Result, place, refuse};
use crate::fem::{
    Batch, BoundaryFacet, Element, Nodal, Sizes, Slopes, Space, add_tested, component_at,
};
use crate::mesh::geometry::{centroid, dot, norm};
use crate::simd::{add_column, multiply_add};

pub(super) enum Kind<'a> {
    Flux(Box<NodalFlux>),
    Velocity(Box<Velocity<'a>>),
}

pub struct Transport<'a> {
    space: &'a Space,
    kind: Kind<'a>,
    walls: Walls<'a>,
}

/// What the wave speeds depend on, besides the place.
#[derive(Clone, Copy, PartialEq)]
pub struct Speeds {
    pub on_time: bool,
    pub on_state: bool,
}

impl Speeds {
    pub fn are_fixed(self) -> bool {
        !self.on_time && !self.on_state
    }
}

/// div β over the capacity at the nodes, where it is not removed.
pub struct Expansion<'a> {
    pub rates: &'a [f64],
    /// Whether it thins u out. If not, what it would take is given back as a source.
    pub dilutes: bool,
}

impl<'a> Transport<'a> {
    /// Collective.
    pub fn new(space: &'a Space, law: Law, walls: Vec<usize>, end: f64) -> Result<Self> {
        let mut walls = Walls::new(space, walls);
        let kind = match law {
            Law::Flux(law) => Kind::Flux(Box::new(NodalFlux::new(space, law))),
            Law::Velocity { beta, carried, divergence } => Kind::Velocity(Box::new(Velocity::new(
                space, beta, carried, divergence, &mut walls, end,
            )?)),
        };
        Ok(Self { space, kind, walls })
    }

    pub fn speeds(&self) -> Speeds {
        let on_time = self.kind.velocity().is_some_and(|velocity| !velocity.field.is_steady());
        Speeds { on_time, on_state: self.kind.nonlinear().is_some() }
    }

    /// The velocity, if it depends on time.
    pub fn signal(&self) -> Option<Signal<'a>> {
        Signal::at_nodes(&self.kind.velocity()?.field, self.space)
    }

    /// Whether [`Sides::expansion`] has one.
    pub fn expands(&self) -> bool {
        self.kind.velocity().is_some_and(|velocity| {
            matches!(velocity.divergence, Divergence::Advect | Divergence::Conserve)
        })
    }

    /// The largest relative L2 size of what has been taken off the velocity, if anything is.
    pub fn correction(&self) -> Option<f64> {
        self.kind.cells()?.correction
    }

    /// The velocity at the nodes, if it is not simply the case's formula. Collective.
    pub fn derived_velocity(&mut self, t: f64) -> Option<&[f64]> {
        let Kind::Velocity(velocity) = &mut self.kind else { return None };
        velocity.cells.as_ref()?;
        velocity.update(t);
        Some(&velocity.beta)
    }

    /// Prepares for data in `range` with this mean, and boundary data in `reach`. Collective.
    pub fn cover(&mut self, range: [f64; 2], mean: f64, reach: [f64; 2]) -> Result<()> {
        match &mut self.kind {
            Kind::Flux(nodal) => {
                if nodal.flux.cover(reach)? {
                    self.walls.forget();
                    for speed in nodal.flux.directions {
                        self.walls.look(|_, _| speed, norm(speed));
                    }
                    if self.walls.has_declared() {
                        self.space.comm().agree(self.check_walls())?;
                    }
                }
            }
            Kind::Velocity(velocity) => {
                if let Some((nodal, _)) = &mut velocity.carried {
                    nodal.flux.cover(reach).map_err(|error| error.at("equation.carried"))?;
                }
                velocity.choose_origin(range, mean);
            }
        }
        Ok(())
    }

    fn check_walls(&self) -> Result<()> {
        let Some(facet) = self.walls.breach() else { return Ok(()) };
        refuse!(
            "the flux crosses the wall at {}, and only a velocity can be turned aside; give that side data instead",
            place(&centroid(facet.simplex.vertices())[..self.space.dimension])
        )
    }

    /// Finds where a velocity crosses the boundary at time `t`, either `afresh` or besides the times
    /// before. Collective.
    pub fn survey(&mut self, t: f64, afresh: bool) {
        if let Kind::Velocity(velocity) = &mut self.kind {
            if velocity.field.is_steady() && self.walls.fastest > 0.0 && velocity.cells.is_none() {
                return;
            }
            // The weak form has a term on every facet that the case does not call a wall.
            if velocity.cells.is_some() {
                self.walls.settle();
            }
            if afresh {
                self.walls.forget();
            }
            velocity.update(t);
            velocity.show_to(&mut self.walls);
        }
    }

    /// Whether a chord stands in for the flux where its slope is infinite.
    pub fn is_regularised(&self) -> bool {
        self.kind.nonlinear().is_some_and(|nodal| nodal.flux.is_regularised())
    }

    /// Fails if a velocity is not finite at one of this rank's nodes.
    pub fn check_finite(&self, t: f64) -> Result<()> {
        self.kind.velocity().map_or(Ok(()), |velocity| velocity.check_finite(t))
    }

    /// Enough for the boundary terms, which take a flux at their own points. Collective.
    pub fn sides<'s>(&'s mut self, u: &'s [f64], t: f64) -> Sides<'s> {
        if let Kind::Velocity(velocity) = &mut self.kind {
            velocity.update(t);
        }
        Sides { space: self.space, kind: &self.kind, walls: &self.walls, u, t }
    }

    /// Collective.
    pub fn fluxes<'s>(&'s mut self, u: &'s [f64], t: f64) -> Fluxes<'s> {
        match &mut self.kind {
            Kind::Flux(nodal) => nodal.update_flux(u),
            Kind::Velocity(velocity) => {
                velocity.carried.iter_mut().for_each(|(nodal, _)| nodal.update_flux(u))
            }
        }
        Fluxes(self.sides(u, t))
    }

    /// Collective.
    pub fn waves<'s>(&'s mut self, u: &'s [f64], t: f64) -> Waves<'s> {
        match &mut self.kind {
            Kind::Flux(nodal) => nodal.update_speeds(u),
            Kind::Velocity(velocity) => {
                velocity.update(t);
                if let Some((nodal, speed)) = &mut velocity.carried {
                    nodal.update_speeds(u);
                    let slopes = nodal.speed[..u.len()].iter().cycle();
                    speed
                        .iter_mut()
                        .zip(&velocity.beta)
                        .zip(slopes)
                        .for_each(|((speed, beta), slope)| *speed = beta * slope);
                }
            }
        }
        Waves(self.fluxes(u, t))
    }
}

impl<'a> Kind<'a> {
    #[inline(always)]
    pub fn velocity(&self) -> Option<&Velocity<'a>> {
        if let Self::Velocity(velocity) = self { Some(velocity) } else { None }
    }

    #[inline(always)]
    fn cells(&self) -> Option<&CellVelocity<'a>> {
        self.velocity()?.cells.as_ref()
    }

    /// f, or a velocity's g.
    #[inline(always)]
    pub fn nonlinear(&self) -> Option<&NodalFlux> {
        match self {
            Self::Flux(nodal) => Some(nodal),
            Self::Velocity(velocity) => Some(&velocity.carried.as_ref()?.0),
        }
    }
}

/// A state, and the law at its time.
#[derive(Clone, Copy)]
pub struct Sides<'a> {
    pub space: &'a Space,
    pub(super) kind: &'a Kind<'a>,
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

impl<'a> Sides<'a> {
    pub fn expansion(&self) -> Option<Expansion<'a>> {
        let rates = &self.kind.cells()?.now.expansion;
        match self.kind.velocity()?.divergence {
            Divergence::Advect => Some(Expansion { rates, dilutes: false }),
            Divergence::Conserve => Some(Expansion { rates, dilutes: true }),
            _ => None,
        }
    }

    /// What a velocity carries at a value of u.
    pub fn carried_at(&self, u: f64) -> f64 {
        self.kind.velocity().map_or(u, |velocity| velocity.carried_at(u))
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
                along = batch.nodal(&cells.now.table, a, E::D);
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
