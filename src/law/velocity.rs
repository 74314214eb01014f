//! A velocity β at the nodes.

use crate::error::{Result, brief, place, refuse};
use crate::fem::{Field, Space};

pub struct Velocity {
    pub field: Box<dyn Field>,
    /// β(x_i), by component.
    pub beta: Vec<f64>,
    evaluated_at: Option<f64>,
    /// A velocity carries u minus this value of the range. That is the same equation, but it keeps
    /// constants exact although the interpolant of β has a little divergence.
    pub origin: f64,
}

impl Velocity {
    pub fn new(space: &Space, field: Box<dyn Field>) -> Self {
        let beta = vec![0.0; space.dimension * space.len()];
        Self { field, beta, evaluated_at: None, origin: 0.0 }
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
