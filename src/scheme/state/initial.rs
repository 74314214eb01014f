//! The state at time zero.

use super::{Books, State, Statistics};
use crate::error::{Result, place, refuse};
use crate::fem::{Field, Space};
use crate::law::{Range, range};

/// How far a formula's rounding may put it outside a given range, relative to the range's size.
const ROUNDING: f64 = 1e-12;

impl State {
    /// The nodal interpolant of the initial data, whose `range` the user may have given. Collective.
    pub fn initial(space: &Space, initial: &dyn Field, range: Option<Range>) -> Result<Self> {
        let mut u = space.pool().take();
        initial.evaluate(&space.x, &[0.0], &mut u);
        space.comm().agree(fit_into_range(space, &mut u, range))?;
        let now = Statistics::of(space, &u);
        let range =
            range.unwrap_or_else(|| range::of_initial_data(space, initial, &u, [now.min, now.max]));
        let books = Books::open(space.mesh.side_sets.len(), now, range);
        Ok(Self { step: 0, time: 0.0, u, now, range, reach: range, history: None, books })
    }
}

/// Checks the initial values, and takes back what rounding has put outside a given range.
fn fit_into_range(space: &Space, u: &mut [f64], range: Option<Range>) -> Result<()> {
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
