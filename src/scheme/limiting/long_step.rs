//! Limits a step of any length. It has no U^L, so the high-order state is clipped to the data's range, and the
//! mass that this moves is given back nearby. What the step has booked gives way where the nodes have no room.

use std::rc::Rc;

use super::cell_return::return_in_cells;
use super::reserve::Reserve;
use super::{Bounds, Effort, Repayment};
use crate::fem::{Masses, Pooled, Space};
use crate::law::Range;

/// What a long step ends on.
pub struct Overdraft {
    /// U^H
    pub high: Pooled,
    /// The mass that each node is owed besides.
    pub debts: Pooled,
    pub range: Range,
    pub reserve: Reserve,
}

pub struct LongStepLimiter {
    space: Rc<Space>,
    repayment: Repayment,
}

impl LongStepLimiter {
    /// Collective.
    pub fn new(space: &Rc<Space>) -> Self {
        Self { space: space.clone(), repayment: Repayment::new(space) }
    }

    /// The bounded state, and what it has drawn on the reserve. Collective.
    pub fn limit(
        &mut self,
        masses: &Masses,
        overdraft: Overdraft,
        effort: &mut Effort,
    ) -> (Pooled, Reserve) {
        let (Overdraft { high, debts: further, range, mut reserve }, space) =
            (overdraft, &*self.space);
        // Mass goes only where u varies. In a plateau it would be a new feature.
        let (mut bounds, mut v) =
            (Bounds::agreed_around(&space.graph, &high), space.pool().copy_of(&high));
        bounds.clip_within(range, &mut v);
        let mut debts = return_in_cells(space, masses, [&high, &high], &bounds, &mut v);
        debts.open.iter_mut().zip(&*further).for_each(|(debt, further)| *debt += further);
        let resort = (Some(range), Some(&mut reserve));
        self.repayment.repay_from(masses, debts, bounds, resort, &mut v, effort);
        (v, reserve)
    }
}

impl Overdraft {
    /// U^H without limits. What it is owed is spread evenly. Collective.
    pub fn unlimited(self, space: &Space, masses: &Masses) -> (Pooled, Reserve) {
        let Self { mut high, debts, reserve, .. } = self;
        let [owed] = space.comm().sum([debts[..space.halo.owned].iter().sum()]);
        high.iter_mut().for_each(|u| *u += owed / masses.total);
        (high, reserve)
    }
}
