//! A velocity β at the nodes.

use std::rc::Rc;

use super::walls::Walls;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Field, Space, component_at};
use crate::simd::{clip, greatest};

pub struct Velocity {
    pub field: Rc<dyn Field>,
    /// β(x_i), by component.
    pub beta: Vec<f64>,
    evaluated_at: Option<f64>,
    /// A velocity carries u minus this value of the range. That is the same equation, but it keeps
    /// constants exact although the interpolant of β has a little divergence.
    pub origin: f64,
}

impl Velocity {
    pub fn new(space: &Space, field: Rc<dyn Field>) -> Self {
        let beta = vec![0.0; space.dimension * space.len()];
        Self { field, beta, evaluated_at: None, origin: 0.0 }
    }

    /// A domain that has filled up to an end of the range has no room for what that divergence
    /// would add, so there the origin moves to that end.
    pub fn choose_origin(&mut self, [low, high]: [f64; 2], mean: f64) {
        let is_near = |end: &f64| (mean - end).abs() < 0.05 * (high - low);
        self.origin = [low, high].into_iter().find(is_near).unwrap_or(clip(0.0, low, high));
    }

    /// Collective.
    pub fn show_to(&self, space: &Space, walls: &mut Walls) {
        let [fastest] =
            space.comm().max([self.beta.iter().fold(0.0, |most, beta| greatest(beta.abs(), most))]);
        walls.look(|node| component_at(&self.beta, space.len(), node), fastest);
    }

    pub fn update(&mut self, space: &Space, t: f64) {
        if self.evaluated_at.replace(t).is_none_or(|then| then != t && !self.field.is_steady()) {
            self.field.evaluate(&space.x, &[t], &mut self.beta);
        }
    }

    /// Fails if it is not finite at one of this rank's nodes.
    pub fn check_finite(&mut self, space: &Space, t: f64) -> Result<()> {
        self.update(space, t);
        if let Some(index) = self.beta.iter().position(|beta| !beta.is_finite()) {
            let x = space.point(index % space.len());
            refuse!(
                "equation.velocity is not finite at {}, t = {}",
                place(&x[..space.dimension]),
                brief(t)
            );
        }
        Ok(())
    }
}
