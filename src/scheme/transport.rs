//! The flux and the wave speed at the nodes, for either kind of law.

use pulp::Simd;
use std::rc::Rc;

use super::ConservationLaw;
use super::flux::Flux;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Batch, Element, Field, Space};
use crate::mesh::geometry::Point;
use crate::simd::{Pack, clip, multiply_add};

pub enum Law {
    /// f(u)
    Flux(Rc<dyn ConservationLaw>),
    /// β(x, t) u, with β free of divergence.
    Velocity(Box<dyn Field>),
}

enum Kind {
    Flux(Box<Flux>),
    Velocity { beta: Box<dyn Field>, evaluated_at: Option<f64> },
}

pub struct Transport<'a> {
    space: &'a Space,
    kind: Kind,
    /// f(U_i), by component. A velocity's flux is formed where it is needed.
    pub f: Vec<f64>,
    /// f'(U_i) or β(x_i), by component.
    pub speed: Vec<f64>,
    /// How many knots are below U_i, if there are any.
    pub knots_below: Vec<f64>,
    /// A velocity carries u minus this value of the range. That is the same equation, but it keeps
    /// constants exact although the interpolant of β has a little divergence.
    origin: f64,
}

impl<'a> Transport<'a> {
    pub fn new(space: &'a Space, law: Law) -> Self {
        let speed = vec![0.0; space.dimension * space.len()];
        let (kind, f, knots_below) = match law {
            Law::Flux(law) => (Kind::Flux(Box::new(Flux::new(law))), speed.clone(), space.zeros()),
            Law::Velocity(beta) => {
                (Kind::Velocity { beta, evaluated_at: None }, Vec::new(), Vec::new())
            }
        };
        Self { space, kind, f, speed, knots_below, origin: 0.0 }
    }

    /// The flux function, unless the law is a velocity.
    #[inline(always)]
    pub fn flux(&self) -> Option<&Flux> {
        match &self.kind {
            Kind::Flux(flux) => Some(flux),
            Kind::Velocity { .. } => None,
        }
    }

    /// Whether the wave speeds are the same at all times and for all states.
    pub fn has_fixed_speed(&self) -> bool {
        matches!(&self.kind, Kind::Velocity { beta, .. } if beta.is_steady())
    }

    /// Prepares for data in `range`, and boundary data in `reach`.
    pub fn cover(&mut self, range: [f64; 2], reach: [f64; 2]) -> Result<()> {
        self.origin = clip(0.0, range[0], range[1]);
        match &mut self.kind {
            Kind::Flux(flux) => flux.cover(reach),
            Kind::Velocity { .. } => Ok(()),
        }
    }

    /// Brings the nodal flux up to date.
    pub fn update_flux(&mut self, u: &[f64], t: f64) {
        match &mut self.kind {
            Kind::Flux(flux) => flux.evaluate(u, &mut self.f),
            Kind::Velocity { beta, evaluated_at } => {
                if evaluated_at.replace(t).is_none_or(|then| then != t && !beta.is_steady()) {
                    beta.evaluate(&self.space.x, &[t], &mut self.speed);
                }
            }
        }
    }

    /// Brings the nodal flux and the wave speeds up to date.
    pub fn update(&mut self, u: &[f64], t: f64) {
        self.update_flux(u, t);
        if let Kind::Flux(flux) = &self.kind {
            flux.derivative(u, &mut self.speed);
            if !flux.knots.is_empty() {
                self.knots_below
                    .iter_mut()
                    .zip(u)
                    .for_each(|(count, &u)| *count = flux.knots.below(u) as f64);
            }
        }
    }

    /// Fails if a velocity is not finite at one of this rank's nodes.
    pub fn check_velocity(&mut self, t: f64) -> Result<()> {
        if self.flux().is_none() {
            self.update_flux(&[], t);
            if let Some(index) = self.speed.iter().position(|speed| !speed.is_finite()) {
                let x = self.space.point(index % self.space.len());
                refuse!(
                    "equation.velocity is not finite at {}, t = {}",
                    place(&x[..self.space.dimension]),
                    brief(t)
                );
            }
        }
        Ok(())
    }

    pub fn speed_at(&self, node: usize) -> Point {
        component_at(&self.speed, self.space.len(), node)
    }

    pub fn flux_at(&self, node: usize, u: f64) -> Point {
        match self.kind {
            Kind::Flux(_) => component_at(&self.f, self.space.len(), node),
            Kind::Velocity { .. } => self.speed_at(node).map(|beta| beta * (u - self.origin)),
        }
    }

    /// div f_h in a batch of cells, at the nodes of degree k − 1. `u` is read for a velocity only.
    #[inline(always)]
    pub fn divergence<S: Simd, const D: usize, const N: usize, const G: usize>(
        &self,
        element: &Element,
        batch: Batch<S, D, N>,
        u: &[Pack<S>; N],
    ) -> [Pack<S>; G] {
        let is_velocity = self.flux().is_none();
        let mut f = batch.gather_vector(if is_velocity { &self.speed } else { &self.f });
        if is_velocity {
            for component in &mut f {
                for (f, &u) in component.iter_mut().zip(u) {
                    *f = *f * (u - batch.splat(self.origin));
                }
            }
        }
        let mut divergence = batch.zeros();
        for a in 0..D {
            let (gradient, mut contravariant) = (batch.reference_gradient(a), batch.zeros::<N>());
            for (component, gradient) in f.iter().zip(gradient) {
                for (sum, &f) in contravariant.iter_mut().zip(component) {
                    *sum = sum.add_product(gradient, f);
                }
            }
            multiply_add(&element.derivative[a], &contravariant, &mut divergence);
        }
        divergence
    }
}

/// One vector out of `count` that are stored by component.
pub fn component_at(vectors: &[f64], count: usize, index: usize) -> Point {
    [0, 1, 2].map(|axis| vectors.get(axis * count + index).copied().unwrap_or(0.0))
}
