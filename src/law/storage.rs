//! The storage c u: the mass that a value of u stands for. It belongs to what is carried, and not to the mesh or the flow.

use std::rc::Rc;

use crate::error::{Result, brief, place, refuse};
use crate::fem::{Field, Masses, Space, component_at};

#[derive(Clone)]
pub struct Storage {
    masses: Rc<Masses>,
}

/// Both constructors are collective.
impl Storage {
    /// With c = 1.
    pub fn unit(space: &Space) -> Self {
        Self { masses: Rc::new(Masses::new(space, None)) }
    }

    /// With a `capacity` that does not depend on time. Messages name it by its `label`.
    pub fn new(space: &Space, capacity: &dyn Field, label: &str) -> Result<Self> {
        let points = space.cell_points();
        let mut table = vec![0.0; points.len() / 3];
        capacity.evaluate(&points, &[0.0], &mut table);
        let check = || {
            let Some(index) = table.iter().position(|c| !(c.is_finite() && *c > 0.0)) else {
                return Ok(());
            };
            let x = place(&component_at(&points, table.len(), index)[..space.dimension]);
            refuse!("{label}: it is {} at {x}, t = 0, but must be positive", brief(table[index]))
        };
        space.comm().agree(check())?;
        space.level_jumps(&mut table);
        Ok(Self { masses: Rc::new(Masses::new(space, Some(table))) })
    }

    /// The masses at a time. No capacity depends on that, so tables that are made of them hold for the whole run.
    #[inline]
    pub fn at(&self, _t: f64) -> &Rc<Masses> {
        &self.masses
    }
}
