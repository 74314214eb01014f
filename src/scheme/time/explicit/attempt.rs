//! What the passes of one attempt at a step share.

use std::rc::Rc;

use crate::error::Result;
use crate::fem::{Masses, Pooled, Space};
use crate::law::{Horizon, Moment, Range, StepConstants, range};
use crate::scheme::limiting::Bounds;
use crate::scheme::operator::{At, FluxTerms, Operator, Reaction, WaveTerms};
use crate::scheme::state::State;
use crate::scheme::stopwatch::{Phase, Stopwatch};
use crate::scheme::time::span::Span;
use crate::simd::clip;

pub struct Attempt<'a> {
    pub operator: &'a mut Operator,
    /// The state that the step begins from.
    pub state: &'a State,
    pub constants: StepConstants,
    /// The data's range, as far as the step knows it.
    pub range: Range,
    /// If more may come to enter during the step: the ports whose data the range has, and those where data act in its stages.
    pub entering: Option<[Pooled; 2]>,
    pub stopwatch: &'a Stopwatch,
}

/// All methods are collective.
impl Attempt<'_> {
    pub fn space(&self) -> &Space {
        &self.operator.space
    }

    /// Those at the start of the step.
    pub fn masses(&self) -> Rc<Masses> {
        self.operator.masses(self.state.time).clone()
    }

    /// For a step of length `tau`.
    pub fn horizon(&self, tau: f64) -> Horizon {
        // Data that are all zero have no scale. The range then grows from next to nothing, step by step.
        Horizon { tau, resolution: self.state.resolution().unwrap_or(1e-30) }
    }

    pub fn fluxes<'s>(&'s mut self, u: &'s [f64], t: f64) -> Result<FluxTerms<'s>> {
        let terms = self.operator.fluxes(At { constants: &self.constants, u, t });
        self.stopwatch.lap(Phase::Flux);
        terms
    }

    pub fn waves<'s>(&'s mut self, u: &'s [f64], t: f64) -> Result<WaveTerms<'s>> {
        let terms = self.operator.waves(At { constants: &self.constants, u, t });
        self.stopwatch.lap(Phase::Flux);
        terms
    }

    pub fn reaction<'s>(
        &'s mut self,
        u: &'s [f64],
        t: f64,
    ) -> Result<Option<(&'s mut Reaction, Moment<'s>)>> {
        self.operator.reaction(At { constants: &self.constants, u, t })
    }

    /// Widens this rank's bounds to the boundary data that act on the state `u` at the time `t`.
    pub fn bound_by_sides(&mut self, u: &[f64], t: f64, bounds: &mut Bounds) -> Result<()> {
        let at = At { constants: &self.constants, u, t };
        self.operator.boundary_values(at, |node, g| bounds.include_value(node, g))
    }

    /// Sides with a flux have no values but those of U^H. Widens the `bounds` to them, and what has `entered` as far as the flux
    /// lets it.
    pub fn admit_fluxes(
        &mut self,
        span: Span,
        high: &[f64],
        bounds: Option<&mut Bounds>,
        entered: &mut Option<Range>,
    ) {
        let Some(released) =
            self.operator.released(self.range, [span.at(0.0), span.end], &|node| [high[node]; 2])
        else {
            return;
        };
        *entered = range::with_moved_ends(*entered, self.range, released);
        if let Some(bounds) = bounds {
            self.operator
                .nodes_with_a_flux()
                .for_each(|node| bounds.include_value(node, high[node]));
            bounds.agree(&self.operator.space.graph);
        }
    }

    /// Widens the range to the boundary data that enter during the step. If there is a reaction, which
    /// moves the range, returns their own.
    pub fn admit_boundary_data(&mut self, span: Span) -> Result<Option<Range>> {
        let Self { operator, state, constants, range, entering, .. } = self;
        let (dependence, times) = (operator.dependence(), [span.at(0.0), span.end]);
        let has_all = dependence.has_steady_sides && constants.extent().tabulated_range == *range;
        if has_all && !dependence.has_reaction {
            return Ok(None);
        }
        let ports = operator.active_ports(constants, &state.u, times)?;
        let entered =
            operator.range_at(&ports, times, (!dependence.has_reaction).then_some(*range));
        if dependence.has_reaction {
            *range = range::tightened(*range, [state.now.min, state.now.max]);
        }
        *range = entered.into_iter().fold(*range, range::hull);
        *entering =
            (!operator.transport.speeds().are_fixed()).then(|| [ports, operator.no_ports()]);
        Ok(entered.filter(|_| dependence.has_reaction))
    }

    /// Notes where boundary data act on a stage, whose range a reaction may have `moved`. What only an overshoot lets in does not count.
    pub fn watch_sides(&mut self, u: &[f64], t: f64, moved: Option<Range>) -> Result<()> {
        let Some([_, in_stages]) = &mut self.entering else { return Ok(()) };
        let ([low, high], mut u) =
            (moved.unwrap_or(self.range), self.operator.space.pool().copy_of(u));
        u.iter_mut().for_each(|u| *u = clip(*u, low, high));
        self.operator.mark_active(At { constants: &self.constants, u: &u, t }, in_stages)
    }

    /// Widens what has `entered` to the data that have begun to act only in a stage.
    pub fn admit_late_data(&mut self, span: Span, entered: &mut Option<Range>) {
        let Some([admitted, mut late]) = self.entering.take() else { return };
        late.iter_mut().zip(&*admitted).for_each(|(late, admitted)| *late -= admitted);
        *entered = self.operator.range_at(&late, [span.at(0.0), span.end], *entered).or(*entered);
    }
}
