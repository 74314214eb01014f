//! A flux f(u) and its wave speeds at the nodes.

use std::rc::Rc;

use super::ConservationLaw;
use super::flux::Flux;
use crate::fem::Space;

pub struct NodalFlux {
    pub flux: Flux,
    /// f(U_i), by component.
    pub f: Vec<f64>,
    /// f'(U_i), by component.
    pub speed: Vec<f64>,
    /// How many knots are below U_i, if there are any.
    pub knots_below: Vec<f64>,
}

impl NodalFlux {
    pub fn new(space: &Space, law: Rc<dyn ConservationLaw>) -> Self {
        let f = vec![0.0; space.dimension * space.len()];
        Self { flux: Flux::new(law), speed: f.clone(), f, knots_below: space.zeros() }
    }

    pub fn update_flux(&mut self, u: &[f64]) {
        self.flux.evaluate(u, &mut self.f);
    }

    pub fn update_speeds(&mut self, u: &[f64]) {
        self.flux.derivative(u, &mut self.speed);
        if !self.flux.knots.is_empty() {
            for (count, &u) in self.knots_below.iter_mut().zip(u) {
                *count = self.flux.knots.below(u) as f64;
            }
        }
    }
}
