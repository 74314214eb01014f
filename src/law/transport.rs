//! A flux at the nodes. What it knows of a state is reached only through the [`Sides`], [`Fluxes`] or
//! [`Waves`] that loading the state returns, so it cannot be stale.

use super::cell_velocity::CellVelocity;
use super::nodal_flux::NodalFlux;
use super::velocity::Velocity;
use super::walls::Walls;
use super::{Divergence, Fluxes, Law, Sides, Signal, Waves};
use crate::error::{Result, place, refuse};
use crate::fem::Space;
use crate::mesh::geometry::{centroid, norm};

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

    /// The wave speed at the nodes, if it never changes. Collective.
    pub fn fixed_speed(&mut self) -> Option<&[f64]> {
        let are_fixed = self.speeds().are_fixed();
        let Kind::Velocity(velocity) = &mut self.kind else { return None };
        are_fixed.then(|| {
            velocity.update(0.0);
            &velocity.beta[..]
        })
    }

    /// The frames on either side of a time, if the wave speeds are linear in time between them.
    pub fn frames_around(&self, t: f64) -> Option<[f64; 2]> {
        let field = &self.kind.velocity()?.field;
        let is_linear = self.kind.cells().is_some()
            && self.kind.nonlinear().is_none()
            && field.is_linear_between_frames();
        Some(field.frames_around(t)).filter(|[last, next]| is_linear && (next - last).is_finite())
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
            velocity.update_sides(t);
        }
        Sides { space: self.space, kind: &self.kind, walls: &self.walls, u, t }
    }

    /// Collective.
    pub fn fluxes<'s>(&'s mut self, u: &'s [f64], t: f64) -> Fluxes<'s> {
        match &mut self.kind {
            Kind::Flux(nodal) => nodal.update_flux(u),
            Kind::Velocity(velocity) => {
                if velocity.cells.is_none() {
                    velocity.update(t);
                }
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
    pub fn cells(&self) -> Option<&CellVelocity<'a>> {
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
