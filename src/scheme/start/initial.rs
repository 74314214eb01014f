//! The state at time zero.

use std::rc::Rc;

use crate::error::{Result, place, refuse};
use crate::fem::{Across, Field, Space};
use crate::law::{Fit, Range, Storage, range, supports};
use crate::scheme::state::{State, Statistics};

/// How far a formula's rounding may put it outside a given range, relative to the range's size.
const ROUNDING: f64 = 1e-12;

impl State {
    /// The nodal interpolant of the initial data, whose `range` the user may have given. If it is to `keep_mass`,
    /// the cells that do not resolve the data get their true mass. Collective.
    pub fn initial(
        space: &Rc<Space>,
        storage: &Storage,
        initial: &Rc<dyn Field>,
        given: Option<Range>,
        keep_mass: bool,
    ) -> Result<Self> {
        let (masses, mut u) = (&**storage.at(0.0), space.pool().take());
        initial.evaluate(&space.x, &[0.0], &mut u);
        space.comm().agree(fit_into_range(space, &mut u, given))?;
        let nodal = Statistics::of(space, masses, &u);
        let mut range = given.unwrap_or_else(|| {
            range::of_initial_data(space, &**initial, &u, [nodal.min, nodal.max])
        });

        let density = storage.capacity.as_ref();
        if let Some(mut fit) =
            keep_mass.then(|| Fit::new(space, initial, density, Across::JumpsAtFacets)).flatten()
        {
            let found = fit.nodes(0.0, Some(masses), &supports(space, Some(masses)), &mut u);
            // A spill may lie between the nodes.
            range = given
                .or(range::over_ranks(space.comm(), Some(range::hull(range, found))))
                .unwrap_or(range);
            u.iter_mut().for_each(|u| *u = u.clamp(range[0], range[1]));
        }
        let now = Statistics::of(space, masses, &u);
        Ok(Self::first(u, now, 0.0, range))
    }
}

/// Checks the initial values, and takes back what rounding has put outside a given range.
pub(super) fn fit_into_range(space: &Space, u: &mut [f64], range: Option<Range>) -> Result<()> {
    for (node, u) in u.iter_mut().enumerate() {
        let at = || place(&space.point(node)[..space.dimension]);
        if !u.is_finite() {
            refuse!("equation.initial is not finite at {}; guard the formula with `if`", at());
        }
        let Some([low, high]) = range else { continue };
        let rounding = ROUNDING * high.max(-low);
        if *u < low - rounding || *u > high + rounding {
            refuse!(
                "equation.initial is {u} at {}, outside equation.range; widen the range or leave it out",
                at()
            );
        }
        *u = u.clamp(low, high);
    }
    Ok(())
}
