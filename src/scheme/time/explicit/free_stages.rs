//! U^H: a whole Runge-Kutta step of the high-order scheme, with no stage limited.

use arrayvec::ArrayVec;

use super::attempt::Attempt;
use super::stabilisation::Viscosities;
use super::stage_rates::StageRates;
use crate::error::Result;
use crate::fem::Pooled;
use crate::scheme::state::MOST_STAGES;
use crate::scheme::stopwatch::Phase;
use crate::simd::combine;

/// Collective.
pub fn step(
    attempt: &mut Attempt,
    viscosities: &mut Viscosities,
    stages: &mut StageRates,
) -> Result<Pooled> {
    let (old, tau, mut high) =
        (&*attempt.state.u, stages.span.length(), attempt.space().pool().take());
    for s in 0..stages.tableau.stages {
        let u = if s == 0 { old } else { &high };
        if s > 0 && viscosities.follow_stages() {
            viscosities.renew(attempt, u, stages.time(s))?;
        }
        stages.push(attempt, viscosities, u)?;
        if s > 0 {
            attempt.watch_sides(
                u,
                stages.time(s),
                stages.comparison.as_ref().map(|reacted| reacted.range_at(s)),
            )?;
        }

        let mut terms = ArrayVec::<_, { 2 * MOST_STAGES + 1 }>::from_iter([(1.0, old)]);
        let of_reaction = stages.comparison.as_ref().map(|comparison| &comparison.rates);
        for rates in [&stages.rates].into_iter().chain(of_reaction) {
            let row = stages.tableau.row(s + 1).iter().zip(rates);
            terms.extend(row.map(|(a, rate)| (tau * a, &**rate)));
        }
        combine(&terms, &mut high);
        attempt.stopwatch.lap(Phase::RungeKutta);
    }
    viscosities.after_stages(attempt.operator, tau, &mut high);
    attempt.stopwatch.lap(Phase::HighOrder);
    Ok(high)
}
