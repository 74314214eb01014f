//! The diffusivity κ at the nodes of each cell, and how fast it lets the roughest field decay.

use std::rc::Rc;

use super::Signal;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Field, Sampled, Space, component_at};

pub struct Diffusivity<'a> {
    space: &'a Space,
    field: Rc<dyn Field>,
    sampled: Option<Box<dyn Sampled>>,
    pub table: Vec<f64>,
    /// Its value, if it has only one on this rank.
    pub uniform: Option<f64>,
    evaluated_at: Option<f64>,
}

impl<'a> Diffusivity<'a> {
    pub fn new(space: &'a Space, field: Rc<dyn Field>) -> Self {
        let points = space.cell_points();
        let table = vec![0.0; points.len() / 3];
        Self {
            space,
            sampled: Some(field.at(&points)),
            field,
            table,
            uniform: None,
            evaluated_at: None,
        }
    }

    pub fn is_steady(&self) -> bool {
        self.field.is_steady()
    }

    pub fn signal(&self) -> Option<Signal<'a>> {
        Signal::at_nodes(&self.field, self.space)
    }

    /// A negative value becomes NaN, which fails the step.
    pub fn update(&mut self, t: f64) {
        if let Some(sampled) = &mut self.sampled
            && self.evaluated_at.replace(t) != Some(t)
        {
            sampled.evaluate(t, &[], &mut self.table);
            self.table.iter_mut().filter(|kappa| **kappa < 0.0).for_each(|kappa| *kappa = f64::NAN);
            self.space.level_jumps(&mut self.table);
            self.uniform = self
                .table
                .first()
                .copied()
                .filter(|first| self.table.iter().all(|kappa| kappa == first));
            self.sampled.take_if(|_| self.field.is_steady());
        }
    }

    /// The largest κ in a cell, or NaN.
    pub fn greatest_in(&self, cell: usize) -> f64 {
        let n = self.space.element.basis.len();
        let values = (0..n).map(|node| self.table[self.space.cells.position(cell, node, n)]);
        values.fold(0.0, |most, kappa| if kappa > most || kappa.is_nan() { kappa } else { most })
    }

    /// Fails if it is negative or not finite on this rank.
    pub fn check(&self, t: f64) -> Result<()> {
        let (points, mut values) = (self.space.cell_points(), self.table.clone());
        self.field.evaluate(&points, &[t], &mut values);
        if let Some(index) = values.iter().position(|kappa| !(0.0..f64::INFINITY).contains(kappa)) {
            refuse!(
                "equation.diffusivity is {} at {}, t = {}; it must be finite, and zero or more",
                brief(values[index]),
                place(&component_at(&points, values.len(), index)[..self.space.dimension]),
                brief(t)
            );
        }
        Ok(())
    }
}
