//! The high-order rate of each stage in turn: its guess, its mass solve, and its weight in the step's totals.

use super::attempt::Attempt;
use super::solving::{Solving, cold_tolerance};
use super::stabilisation::Viscosities;
use crate::error::Result;
use crate::fem::Pooled;
use crate::law::range::hull;
use crate::law::{Blend, Range};
use crate::scheme::state::ByStage;
use crate::scheme::step_totals::StepTotals;
use crate::scheme::stopwatch::Phase;
use crate::scheme::time::comparison::Comparison;
use crate::scheme::time::span::Span;
use crate::scheme::time::tableau::Tableau;
use crate::simd::combine;

/// The last step's length over this one's, for which its rates make a guess. Beyond that they are none:
/// over a long calm, a trace of them would add up.
const SIMILAR_LENGTHS: std::ops::RangeInclusive<f64> = 0.5..=2.0;

/// Gauss's points in a step. The stages' weights for them add up to Gauss's, so the data bring in their integral.
const GAUSS: [f64; 4] =
    [0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970262];

pub struct StageRates {
    pub tableau: &'static Tableau,
    pub span: Span,
    solving: Solving,
    /// dU/dt but for the reaction, at the stages so far.
    pub rates: ByStage<Pooled>,
    /// If there is a reaction.
    pub comparison: Option<Comparison>,
    pub totals: StepTotals,
}

impl StageRates {
    pub fn new(
        attempt: &Attempt,
        tableau: &'static Tableau,
        span: Span,
        solving: Solving,
        mut totals: StepTotals,
    ) -> Self {
        let comparison = (attempt.operator.dependence().has_reaction).then(|| {
            Comparison::new(attempt.space(), tableau, attempt.horizon(span.length()), attempt.range)
        });
        (totals.carried_offset, totals.advects) =
            (attempt.constants.carried_offset(), attempt.operator.transport.advects());
        Self { tableau, span, solving, rates: ByStage::new(), comparison, totals }
    }

    /// The time of stage `s`.
    pub fn time(&self, s: usize) -> f64 {
        self.span.at(self.tableau.time(s))
    }

    /// Finds the rate of the next stage, whose values are `u`. Collective.
    pub fn push(
        &mut self,
        attempt: &mut Attempt,
        viscosities: &mut Viscosities,
        u: &[f64],
    ) -> Result<()> {
        let (s, stopwatch) = (self.rates.len(), attempt.stopwatch);
        let (mut rate, tolerance) = self.guess(attempt);
        stopwatch.lap(Phase::Mass);

        let (mut rhs, mut terms) = (
            attempt.space().pool().take(),
            attempt.fluxes(u, self.time(s))?.with_data(self.boundary_data(s)),
        );
        let (totals, weight) = (&mut self.totals, self.span.length() * self.tableau.weight(s));
        let record = &mut |side_set, outflow| totals.pass(side_set, outflow, weight);
        terms.high_order(viscosities.in_stage(u), Some(&rate), &mut rhs, record);
        stopwatch.lap(Phase::HighOrder);

        terms.mass.improve(&mut rhs, &mut rate, terms.mass.iterations_for(tolerance));
        self.rates.push(rate);
        drop(rhs);
        stopwatch.lap(Phase::Mass);

        totals.correction = terms.fluxes.correction().into_iter().fold(totals.correction, f64::max);
        if let Some(gains) = terms.fluxes.gains() {
            totals.source += weight * gains.take(terms.fluxes.space.halo.owned).sum::<f64>();
        }
        if let Some((comparison, reaction)) = self.comparison.as_mut().zip(terms.reaction) {
            totals.source += weight * comparison.push(reaction, &terms.fluxes);
            stopwatch.lap(Phase::Flux);
        }
        Ok(())
    }

    /// The data's range after the last stage, given that before it and that of the data that have `entered`.
    /// Those have not had all of the step's reaction.
    pub fn final_range(&self, before: Range, entered: Option<Range>) -> Range {
        let reacted = self.comparison.as_ref().map_or(before, Comparison::final_range);
        entered.into_iter().fold(reacted, hull)
    }

    fn boundary_data(&self, s: usize) -> Option<Blend> {
        let blend = || Blend {
            times: GAUSS.map(|share| self.span.at(share)),
            weights: self.tableau.stage_of_cubic(s, GAUSS),
        };
        self.solving.matches_boundary_data.then(blend)
    }

    /// A guess at the next stage's rate, and the share of its residual that the mass solve may leave.
    fn guess(&self, attempt: &Attempt) -> (Pooled, f64) {
        let (state, pool, s) = (attempt.state, attempt.space().pool(), self.rates.len());
        let ratio = state.last_step() / self.span.length();
        let Some(history) =
            state.history_of(self.tableau.stages).filter(|_| SIMILAR_LENGTHS.contains(&ratio))
        else {
            let guess = self.rates.last().map_or_else(|| pool.zeros(), |last| pool.copy_of(last));
            return (guess, cold_tolerance(self.solving.mass_tolerance));
        };
        let known = self.rates.iter().chain(&history.rates[s..]).map(|rate| &**rate);
        let terms: ByStage<_> = self.tableau.prediction(s, ratio).into_iter().zip(known).collect();
        let mut guess = pool.take();
        combine(&terms, &mut guess);
        (guess, self.solving.mass_tolerance)
    }
}
