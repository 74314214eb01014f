//! What the reaction alone would make of a state, so that a step can allow for the wave speeds that it creates.

use super::attempt::Attempt;
use crate::error::Result;
use crate::fem::Pooled;
use crate::law::range::hull;
use crate::parallel::Totals;

/// A change of u by more than this share of the data's width may pass a peak of f' that neither end shows.
const LARGE_CHANGE: f64 = 0.05;

#[derive(Clone, Copy)]
pub struct Change {
    /// The greatest change of u.
    pub size: f64,
    /// Whether it is so large, and f' so bent, that the speeds on the way have to be looked at.
    pub passes_bends: bool,
}

/// The old state after a forward Euler step of length `tau` with the reaction's rate at the time `t`, if there is
/// a reaction. Collective.
pub fn predict(attempt: &mut Attempt, t: f64, tau: f64) -> Result<Option<Pooled>> {
    let (u, range, horizon) = (&*attempt.state.u, attempt.range, attempt.horizon(tau));
    Ok(attempt.reaction(u, t)?.map(|(reaction, moment)| {
        let mut ahead = moment.space.pool().take();
        reaction.along_the_flow(&moment, u, range, Some(horizon), &mut ahead);
        ahead.iter_mut().zip(u).for_each(|(ahead, u)| *ahead = u + tau * *ahead);
        ahead
    }))
}

/// Makes the constants hold for a predicted state, if the wave speeds depend on u. Collective.
pub fn reach_for(attempt: &mut Attempt, ahead: &[f64]) -> Result<Option<Change>> {
    if !attempt.operator.transport.speeds().on_state {
        return Ok(None);
    }
    let (space, u) = (attempt.space(), &attempt.state.u);
    let terms = |i: usize| ([], [-ahead[i], ahead[i], (ahead[i] - u[i]).abs()]);
    let [least, most, size] = Totals::over(space.halo.owned, terms).reduce(space.comm()).maxima;
    let tabulated_range @ [low, high] =
        hull(attempt.constants.extent().tabulated_range, [-least, most]);
    attempt.operator.transport.extend_to_values(&mut attempt.constants, tabulated_range)?;
    let is_bent = attempt.constants.table().is_some_and(|table| !table.knots.is_empty());
    Ok(Some(Change { size, passes_bends: is_bent && size > LARGE_CHANGE * (high - low) }))
}

/// The old values at about half of the nodes, and the predicted ones at the others. An edge between the two has
/// all the speeds on the way.
pub fn mixture(attempt: &Attempt, ahead: &[f64]) -> Pooled {
    let (space, u) = (attempt.space(), &attempt.state.u);
    let mut mixed = space.pool().copy_of(ahead);
    let is_old = |id: u64| id.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 63 == 0;
    (0..mixed.len()).filter(|&i| is_old(space.ids[i])).for_each(|i| mixed[i] = u[i]);
    mixed
}
