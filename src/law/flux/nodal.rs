//! A flux f(u) and its slope at the nodes.

use super::FluxTable;
use crate::fem::Space;

pub struct NodalFlux {
    /// f(U_i), by component.
    pub f: Vec<f64>,
    /// f'(U_i), by component.
    pub slope: Vec<f64>,
    /// How many knots are below U_i, if there are any.
    pub knots_below: Vec<f64>,
}

impl NodalFlux {
    pub fn new(space: &Space) -> Self {
        let f = vec![0.0; space.dimension * space.len()];
        Self { slope: f.clone(), f, knots_below: space.zeros() }
    }

    pub fn load_values(&mut self, table: &FluxTable, u: &[f64]) {
        table.evaluate(u, &mut self.f);
    }

    pub fn load_slopes(&mut self, table: &FluxTable, u: &[f64]) {
        table.derivative(u, &mut self.slope);
        if !table.knots.is_empty() {
            for (count, &u) in self.knots_below.iter_mut().zip(u) {
                *count = table.knots.below(u) as f64;
            }
        }
    }
}
