//! What the passes of one attempt at a step share.

use crate::error::Result;
use crate::fem::Space;
use crate::law::{Horizon, Moment, Range, Regime, just_after, range};
use crate::scheme::limiting::Bounds;
use crate::scheme::operator::{At, FluxTerms, Operator, Reaction, WaveTerms};
use crate::scheme::state::State;
use crate::scheme::stopwatch::{Phase, Stopwatch};

/// Of the width that the data's range has had. It bounds the error where u meets a source's switch, and the
/// steps there are as short as it takes the source to move u so far.
const RESOLUTION: f64 = 1e-3;

/// The times at which a step begins and ends.
#[derive(Clone, Copy)]
pub struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn instant(t: f64) -> Self {
        Self { start: t, end: t }
    }

    /// τ
    pub fn length(self) -> f64 {
        self.end - self.start
    }

    /// The time at which data are taken, a share of the way through. Data that switch at the start count
    /// as switched.
    pub fn at(self, share: f64) -> f64 {
        (self.start + share * self.length()).max(just_after(self.start)).min(self.end)
    }
}

pub struct Attempt<'a> {
    pub operator: &'a mut Operator,
    /// The state that the step begins from.
    pub state: &'a State,
    pub regime: Regime,
    /// The data's range, as far as the step knows it.
    pub range: Range,
    pub stopwatch: &'a Stopwatch,
}

/// All methods are collective.
impl Attempt<'_> {
    pub fn space(&self) -> &Space {
        &self.operator.space
    }

    /// The least difference of u that the reaction has to resolve, unless the data have always been zero.
    pub fn resolution(&self) -> Option<f64> {
        let [low, high] = self.state.widest_range;
        Some(RESOLUTION * (high - low).max(RESOLUTION * high.max(-low)))
            .filter(|&least| least > 1e-280)
    }

    /// For a step of length `tau`.
    pub fn horizon(&self, tau: f64) -> Horizon {
        // Data that are all zero have no scale. The range then grows from next to nothing, step by step.
        Horizon { tau, resolution: self.resolution().unwrap_or(1e-30) }
    }

    pub fn fluxes<'s>(&'s mut self, u: &'s [f64], t: f64) -> Result<FluxTerms<'s>> {
        let terms = self.operator.fluxes(At { regime: &self.regime, u, t });
        self.stopwatch.lap(Phase::Flux);
        terms
    }

    pub fn waves<'s>(&'s mut self, u: &'s [f64], t: f64) -> Result<WaveTerms<'s>> {
        let terms = self.operator.waves(At { regime: &self.regime, u, t });
        self.stopwatch.lap(Phase::Flux);
        terms
    }

    pub fn reaction<'s>(
        &'s mut self,
        u: &'s [f64],
        t: f64,
    ) -> Result<Option<(&'s mut Reaction, Moment<'s>)>> {
        self.operator.reaction(At { regime: &self.regime, u, t })
    }

    /// Widens this rank's bounds to the boundary data that act on the state `u` at the time `t`.
    pub fn bound_by_sides(&mut self, u: &[f64], t: f64, bounds: &mut Bounds) -> Result<()> {
        let at = At { regime: &self.regime, u, t };
        self.operator.boundary_values(at, |node, g| bounds.include_value(node, g))
    }

    /// Widens the range to the boundary data that enter during the step. If there is a reaction, which
    /// moves the range, returns their own.
    pub fn admit_boundary_data(&mut self, span: Span) -> Result<Option<Range>> {
        let Self { operator, state, regime, range, .. } = self;
        let (dependence, times) = (operator.dependence(), [span.at(0.0), span.end]);
        if dependence.has_reaction {
            let entered = operator.entering_range(regime, &state.u, times, None)?;
            let own = range::tightened(*range, [state.now.min, state.now.max]);
            *range = entered.into_iter().fold(own, range::hull);
            return Ok(entered);
        }
        if !dependence.has_steady_sides || regime.extent().reach != *range {
            *range =
                operator.entering_range(regime, &state.u, times, Some(*range))?.unwrap_or(*range);
        }
        Ok(None)
    }
}
