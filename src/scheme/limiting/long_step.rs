//! Limits a step of any length. It has no U^L, so the high-order state is clipped to the data's range, and the
//! mass that this moves is given back nearby. Where the nodes have no headroom, the step's outflow and source are corrected.

use std::rc::Rc;

use super::cell_return::return_in_cells;
use super::external_headroom::ExternalHeadroom;
use super::{Bounds, Effort, MassReturn};
use crate::fem::{Masses, Pooled, Space};
use crate::law::Range;

/// What a long step ends on.
pub struct UnlimitedState {
    /// U^H
    pub high: Pooled,
    /// Further mass to be added at each node.
    pub defects: Pooled,
    pub range: Range,
    pub external: ExternalHeadroom,
}

pub struct LongStepLimiter {
    space: Rc<Space>,
    mass_return: MassReturn,
    still_nodes: Vec<usize>,
}

impl LongStepLimiter {
    /// Collective.
    pub fn new(space: &Rc<Space>) -> Self {
        Self {
            space: space.clone(),
            mass_return: MassReturn::new(space),
            still_nodes: space.still_nodes(),
        }
    }

    /// The bounded state of a step from `old`, and the external headroom that it has used. Collective.
    pub fn limit(
        &mut self,
        masses: &Masses,
        old: &[f64],
        state: UnlimitedState,
        effort: &mut Effort,
    ) -> (Pooled, ExternalHeadroom) {
        let (UnlimitedState { high, defects: further, range, mut external }, space) =
            (state, &*self.space);
        // Mass goes only where u varies. In a plateau it would be a new feature.
        let (mut bounds, mut v) =
            (Bounds::agreed_around(&space.graph, &high), space.pool().copy_of(&high));
        // Beyond a contact it would stay for good, so there it may only undo what the step has done.
        for &i in &self.still_nodes {
            (bounds.lower[i], bounds.upper[i]) = (old[i].min(high[i]), old[i].max(high[i]));
        }
        bounds.clip_within(range, &mut v);
        let mut defects = return_in_cells(space, masses, [&high, &high], &bounds, &mut v);
        defects.open.iter_mut().zip(&*further).for_each(|(defect, further)| *defect += further);
        let resort = (Some(range), Some(&mut external));
        self.mass_return.return_mass_with(masses, defects, bounds, resort, &mut v, effort);
        (v, external)
    }
}

impl UnlimitedState {
    /// U^H without limits. Its defects are spread evenly. Collective.
    pub fn without_limits(self, space: &Space, masses: &Masses) -> (Pooled, ExternalHeadroom) {
        let Self { mut high, defects, external, .. } = self;
        let [defect] = space.comm().sum([defects[..space.halo.owned].iter().sum()]);
        high.iter_mut().for_each(|u| *u += defect / masses.total);
        (high, external)
    }
}
