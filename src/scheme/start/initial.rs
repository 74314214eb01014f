//! The state at time zero.

use crate::error::{Result, place, refuse};
use crate::fem::{Field, Masses, Missed, Space};
use crate::law::{Range, missed_at_jumps, range};
use crate::scheme::limiting::{Bounds, Defects, Effort, MassReturn};
use crate::scheme::state::{State, Statistics};

/// How far a formula's rounding may put it outside a given range, relative to the range's size.
const ROUNDING: f64 = 1e-12;

impl State {
    /// The nodal interpolant of the initial data, whose `range` the user may have given. If it is to `keep_mass`,
    /// cells in which the data jump get their true mass. Collective.
    pub fn initial(
        space: &Space,
        masses: &Masses,
        initial: &dyn Field,
        given: Option<Range>,
        keep_mass: bool,
    ) -> Result<Self> {
        let mut u = space.pool().take();
        initial.evaluate(&space.x, &[0.0], &mut u);
        space.comm().agree(fit_into_range(space, &mut u, given))?;
        let nodal = Statistics::of(space, masses, &u);
        let mut range = given
            .unwrap_or_else(|| range::of_initial_data(space, initial, &u, [nodal.min, nodal.max]));

        if let Some(Missed { mass, lower, upper }) =
            keep_mass.then(|| missed_at_jumps(space, masses, initial, &u)).flatten()
        {
            if given.is_none() {
                // A spill may lie between the nodes.
                let on_rank = lower
                    .iter()
                    .zip(&*upper)
                    .map(|(&low, &high)| [low, high])
                    .fold(range, range::hull);
                range = range::over_ranks(space.comm(), Some(on_rank)).unwrap_or(range);
            }
            let mut bounds = Bounds { lower, upper };
            bounds.clip_within(range, &mut u);
            MassReturn::new(space).return_mass(
                masses,
                Defects { open: mass, returned_in_cells: 0.0 },
                bounds,
                None,
                &mut u,
                &mut Effort::default(),
            );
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
