//! The diffusivity κ at the nodes of each cell.

use std::rc::Rc;

use super::Signal;
use super::stamp::Stamp;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Field, Sampled, Space, component_at};

pub struct Diffusivity {
    space: Rc<Space>,
    field: Rc<dyn Field>,
    /// A steady one is freed once it has been read.
    sampled: Option<Box<dyn Sampled>>,
    pub table: Vec<f64>,
    /// Its value, if it has only one on this rank.
    pub uniform: Option<f64>,
    stamp: Stamp,
}

impl Diffusivity {
    pub fn new(space: &Rc<Space>, field: Rc<dyn Field>) -> Self {
        let points = space.cell_points();
        Self {
            space: space.clone(),
            sampled: Some(field.at(&points)),
            table: vec![0.0; points.len() / 3],
            uniform: None,
            stamp: Stamp::new(&*field),
            field,
        }
    }

    pub fn is_steady(&self) -> bool {
        self.field.is_steady()
    }

    pub fn signal(&self) -> Option<Signal> {
        Signal::at_nodes(&self.field, &self.space)
    }

    /// Brings the table to the time `t`. Fails where κ is negative or not finite. Collective.
    pub fn load(&mut self, t: f64) -> Result<()> {
        if let Some(sampled) = &mut self.sampled
            && self.stamp.renew(t)
        {
            sampled.evaluate(t, &[], &mut self.table);
            self.space.comm().agree(self.check(t)).inspect_err(|_| self.stamp.revoke())?;
            self.space.level_jumps(&mut self.table);
            let first = self.table.first().copied();
            self.uniform = first.filter(|first| self.table.iter().all(|kappa| kappa == first));
            self.sampled.take_if(|_| self.field.is_steady());
        }
        Ok(())
    }

    /// The largest κ in a cell.
    pub fn greatest_in(&self, cell: usize) -> f64 {
        let n = self.space.element.basis.len();
        (0..n).map(|node| self.table[self.space.cells.position(cell, node, n)]).fold(0.0, f64::max)
    }

    fn check(&self, t: f64) -> Result<()> {
        let (space, table) = (&self.space, &self.table);
        if let Some(index) = table.iter().position(|&kappa| !(kappa.is_finite() && kappa >= 0.0)) {
            refuse!(
                "equation.diffusivity is {} at {}, t = {}; it must be finite, and zero or more",
                brief(table[index]),
                place(&component_at(&space.cell_points(), table.len(), index)[..space.dimension]),
                brief(t)
            );
        }
        Ok(())
    }
}
