//! The storage c u: the mass that a value of u stands for. It belongs to what is carried, and not to the mesh or the flow.

use std::rc::Rc;

use super::Fit;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Across, Field, Masses, Space, component_at};

#[derive(Clone)]
pub struct Storage {
    masses: Rc<Masses>,
    /// Unless it is 1.
    pub capacity: Option<Rc<dyn Field>>,
}

/// Both constructors are collective.
impl Storage {
    /// With c = 1.
    pub fn unit(space: &Space) -> Self {
        Self { masses: Rc::new(Masses::new(space, None)), capacity: None }
    }

    /// With a `capacity` that does not depend on time. Messages name it by its `label`.
    pub fn new(space: &Rc<Space>, capacity: Rc<dyn Field>, label: &str) -> Result<Self> {
        let mut table = vec![0.0; space.cells.table_len(space.element.basis.len())];
        space.in_cells(&*capacity).evaluate(0.0, &[], &mut table);
        let check = |table: &[f64]| {
            let Some(index) = table.iter().position(|c| !(c.is_finite() && *c > 0.0)) else {
                return Ok(());
            };
            let x =
                place(&component_at(&space.cell_points(), table.len(), index)[..space.dimension]);
            refuse!("{label}: it is {} at {x}, t = 0, but must be positive", brief(table[index]))
        };
        space.comm().agree(check(&table))?;
        if let Some(mut fit) = Fit::new(space, &capacity, None, Across::Rough) {
            fit.table(0.0, &mut table);
            space.comm().agree(check(&table))?;
        }
        level_jumps(space, &mut table);
        Ok(Self { masses: Rc::new(Masses::new(space, Some(table))), capacity: Some(capacity) })
    }

    /// The masses at a time. No capacity depends on that, so tables that are made of them hold for the whole run.
    #[inline]
    pub fn at(&self, _t: f64) -> &Rc<Masses> {
        &self.masses
    }
}

/// Gives the cells of a table their mean, where their values are more than twofold apart. The mass matrix might otherwise not be positive.
fn level_jumps(Space { cells, element, .. }: &Space, table: &mut [f64]) {
    let n = element.basis.len();
    for cell in 0..cells.len() {
        let places = (0..n).map(|node| cells.position(cell, node, n));
        let values = places.clone().map(|place| table[place]);
        let [least, most] = [f64::min, f64::max].map(|end| values.clone().fold(f64::NAN, end));
        if most > 2.0 * least {
            let mean: f64 = values.zip(cells.weights_in(element, cell)).map(|(c, w)| c * w).sum();
            // Some nodes have a negative weight.
            places.for_each(|place| table[place] = mean.max(least));
        }
    }
}
