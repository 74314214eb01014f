//! The state at time zero.

use super::{Books, State, Statistics};
use crate::error::{Result, place, refuse};
use crate::fem::{Field, Missed, Pooled, Space};
use crate::law::{Range, missed_at_jumps, range};
use crate::scheme::limiting::{Bounds, Debts, Effort, Repayment};

/// How far a formula's rounding may put it outside a given range, relative to the range's size.
const ROUNDING: f64 = 1e-12;

impl State {
    /// The nodal interpolant of the initial data, whose `range` the user may have given. If it is to `keep_mass`,
    /// cells in which the data jump get their true mass. Collective.
    pub fn initial(
        space: &Space,
        initial: &dyn Field,
        given: Option<Range>,
        keep_mass: bool,
    ) -> Result<Self> {
        let mut u = space.pool().take();
        initial.evaluate(&space.x, &[0.0], &mut u);
        space.comm().agree(fit_into_range(space, &mut u, given))?;
        let nodal = Statistics::of(space, &u);
        let mut range = given
            .unwrap_or_else(|| range::of_initial_data(space, initial, &u, [nodal.min, nodal.max]));

        if let Some(Missed { mass, lower, upper }) =
            keep_mass.then(|| missed_at_jumps(space, initial, &u)).flatten()
        {
            if given.is_none() {
                // A spill may lie between the nodes.
                let own = lower
                    .iter()
                    .zip(&*upper)
                    .map(|(&low, &high)| [low, high])
                    .fold(range, range::hull);
                range = range::over_ranks(space.comm(), Some(own)).unwrap_or(range);
            }
            let mut bounds = Bounds { lower, upper };
            bounds.clip_within(range, &mut u);
            Repayment::new(space).repay(
                &space.w,
                Debts { open: mass, settled: 0.0 },
                bounds,
                None,
                &mut u,
                &mut Effort::default(),
            );
        }
        Ok(Self::first(space, u, 0.0, range))
    }

    /// Before any step, with its books open. Collective.
    pub(super) fn first(space: &Space, u: Pooled, time: f64, range: Range) -> Self {
        let now = Statistics::of(space, &u);
        let books = Books::open(space.mesh.side_sets.len(), now);
        Self {
            step: 0,
            time,
            u,
            now,
            range,
            reach: range,
            widest_range: range,
            history: None,
            books,
        }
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
