//! The data's range over a long step.
//!
//! The *envelope* holds every value that u has during the step. It is generous where a reaction pushes u
//! outward, but passes no barrier: no value at which the reaction points inward everywhere.

use crate::error::Result;
use crate::law::{Horizon, Range, StepConstants, range};
use crate::scheme::operator::{At, Operator};
use crate::scheme::state::State;
use crate::scheme::time::comparison::Ends;
use crate::scheme::time::span::Span;
use crate::scheme::time::ssp_rk54::SSP_RK54;

/// The envelope is where so many forward Euler steps of the whole length lead. That outruns any growth that a
/// step is allowed.
const STRIDES: usize = 4;
/// The comparison equations are solved in steps of this over the source's secant, at which they are more accurate
/// than the step itself.
const REACH: f64 = 0.25;
/// With more of those, they are stiff, and the envelope stands in.
const MOST_SUBSTEPS: f64 = 8.0;

pub struct Ranges {
    pub envelope: Range,
    /// As the step ends.
    pub last: Range,
    /// Of the boundary data that act.
    pub entered: Option<Range>,
}

impl Ranges {
    /// Whether the envelope must allow for sides with a flux before the stages, since a law is made ready for it.
    fn need_foresight(operator: &Operator) -> bool {
        let terms = operator.dependence();
        terms.has_sides_with_a_flux && (terms.reacts_to_u || operator.transport.speeds().on_state)
    }

    /// Takes in the values that such sides have in U^H. Returns whether those were foreseen, or need not be. Collective.
    pub fn admit_fluxes(&mut self, operator: &mut Operator, span: Span, high: &[f64]) -> bool {
        let Some(released) =
            operator.released(self.last, [span.at(0.0), span.end], &|node| [high[node]; 2])
        else {
            return true;
        };
        let predicted = self.envelope;
        (self.last, self.envelope) = (released, range::hull(predicted, released));
        self.envelope == predicted || !Self::need_foresight(operator)
    }
}

/// The range of the boundary data that act, once it is known never to change. The search for it is slow.
#[derive(Default)]
pub struct Inlets {
    fixed: Option<Option<Range>>,
}

/// What the ranges are found from.
pub struct StepStart<'a> {
    pub constants: &'a StepConstants,
    pub u: &'a [f64],
    /// The data's range, and the extremes of u.
    pub range: Range,
    pub extremes: Range,
    /// See [`Horizon`].
    pub resolution: f64,
    /// The least that sides with a flux are foreseen to take u beyond the envelope.
    pub least_margin: f64,
}

impl<'a> StepStart<'a> {
    pub fn of(state: &'a State, constants: &'a StepConstants) -> Self {
        let (extremes, resolution) =
            ([state.now.min, state.now.max], state.resolution().unwrap_or(1e-30));
        Self { constants, u: &state.u, range: state.range, extremes, resolution, least_margin: 0.0 }
    }

    /// For a step of length `tau`, with the data of a `span`. Collective.
    pub fn ranges(
        &self,
        operator: &mut Operator,
        inlets: &mut Inlets,
        span: Span,
        tau: f64,
    ) -> Result<Ranges> {
        let mut ranges = self.without_fluxes(operator, inlets, span, tau)?;
        if Ranges::need_foresight(operator) {
            // They may double the width. A state that has none gets what they would add if nothing diffused.
            let ([low, high], at) =
                (ranges.envelope, At { constants: self.constants, u: self.u, t: span.end });
            let margin =
                if high > low { high - low } else { tau * operator.fastest_at_sides(at, false) };
            let margin = margin.max(self.least_margin);
            let released = operator.released(ranges.last, [span.at(0.0), span.end], &|_| {
                [low - margin, high + margin]
            });
            ranges.envelope = released.into_iter().fold(ranges.envelope, range::hull);
        }
        Ok(ranges)
    }

    fn without_fluxes(
        &self,
        operator: &mut Operator,
        inlets: &mut Inlets,
        span: Span,
        tau: f64,
    ) -> Result<Ranges> {
        let entered = match inlets.fixed {
            Some(known) => known,
            None => {
                operator.entering_range(self.constants, self.u, [span.at(0.0), span.end], None)?
            }
        };
        let is_fixed =
            operator.dependence().has_steady_sides && operator.transport.speeds().are_fixed();
        inlets.fixed = is_fixed.then_some(entered);
        let with_data = |known| entered.into_iter().fold(known, range::hull);
        if !operator.dependence().has_reaction {
            return Ok(Ranges {
                envelope: with_data(self.range),
                last: with_data(self.range),
                entered,
            });
        }
        let first = with_data(range::tightened(self.range, self.extremes));
        let is_steady = operator.has_steady_reaction();
        let shares = if is_steady { &[0.0][..] } else { &[0.0, 0.33, 0.62, 0.85, 1.0] };
        let (mut envelope, mut secant) = (first, 0.0f64);
        for &share in shares {
            let (reached, steepest) = self.stride(operator, first, span.at(share), tau)?;
            (envelope, secant) = (range::hull(envelope, reached), secant.max(steepest));
        }
        let substeps = (tau * secant / REACH).ceil().max(if is_steady { 1.0 } else { 2.0 });
        let last = match substeps <= MOST_SUBSTEPS {
            true => self.compare(operator, first, span, tau, substeps)?.unwrap_or(envelope),
            false => envelope,
        };
        let last = with_data(last.map(|end| end.max(envelope[0]).min(envelope[1])));
        Ok(Ranges { envelope, last, entered })
    }

    /// Where the reaction of the time `t` takes the `ends` outward, and its steepest secant.
    fn stride(
        &self,
        operator: &mut Operator,
        mut ends: Range,
        t: f64,
        tau: f64,
    ) -> Result<(Range, f64)> {
        let (horizon, mut secant) = (Horizon { tau, resolution: self.resolution }, 0.0f64);
        let at = At { constants: self.constants, u: self.u, t };
        let (reaction, moment) = operator.reaction(at)?.expect("there is one");
        let dilutes = moment.expansion().is_some();
        for stride in 0..STRIDES {
            let [low, high] = ends.map(|end| reaction.extremes(&moment, end, ends, horizon));
            let on_rank = [-low.at_nodes[0], high.at_nodes[1], low.secant.max(high.secant)];
            let [down, up, steepest] = moment.space.comm().max(on_rank);
            if stride == 0 {
                secant = if dilutes { f64::INFINITY } else { steepest };
            }
            let mut next = [ends[0] - tau * down.max(0.0), ends[1] + tau * up.max(0.0)];
            for (end, outward) in [(0, -1.0), (1, 1.0)] {
                // A rate that has been cut to end at zero does so but for rounding.
                if next[end].abs() <= 4.0 * f64::EPSILON * ends[end].abs() {
                    next[end] = 0.0;
                }
                // The envelope may not go beyond what the formula allows.
                let may_go_on = |v: f64| outward * reaction.enclose(&moment, v)[end] >= 0.0;
                if !may_go_on(next[end]) {
                    next[end] = last_that(may_go_on, ends[end], next[end]);
                }
                // An expansion stops where g does, unless a source goes on from there.
                let g = self.constants.g(ends[end]);
                if dilutes && g != 0.0 {
                    next[end] = last_of_its_sign(self.constants, ends[end], next[end]);
                }
            }
            let is_still = |end: usize| (next[end] - ends[end]).abs() <= 1e-6 * self.resolution;
            let is_done = is_still(0) && is_still(1);
            if next.iter().all(|end| end.is_finite()) {
                ends = next;
            }
            if is_done {
                break;
            }
        }
        Ok((ends, secant))
    }

    /// The comparison equations' solutions, unless they turn out to be stiff on the way, as they do at a switch.
    fn compare(
        &self,
        operator: &mut Operator,
        mut range: Range,
        span: Span,
        tau: f64,
        substeps: f64,
    ) -> Result<Option<Range>> {
        let mut secant = 0.0f64;
        let horizon = Horizon { tau: tau / substeps, resolution: self.resolution };
        for substep in 0..substeps as usize {
            let mut ends = Ends::new(&SSP_RK54, horizon, range);
            for s in 0..SSP_RK54.stages {
                let t = span.at((substep as f64 + SSP_RK54.time(s)) / substeps);
                let at = At { constants: self.constants, u: self.u, t };
                let (reaction, moment) = operator.reaction(at)?.expect("there is one");
                secant = secant.max(ends.push(reaction, &moment));
            }
            range = ends.last();
        }
        let [secant] = operator.space.comm().max([secant]);
        Ok((horizon.tau * secant <= 2.0 * REACH).then_some(range))
    }
}

/// The last value on the way from `from` to `to` before g loses the sign that it has at first.
fn last_of_its_sign(constants: &StepConstants, from: f64, to: f64) -> f64 {
    const LOOKS: usize = 64;
    let first = constants.g(from);
    let keeps_sign = |v: f64| constants.g(v) * first.signum() >= 0.0;
    let at = |look: usize| from + (to - from) * look as f64 / LOOKS as f64;
    let Some(look) = (1..=LOOKS).find(|&look| !keeps_sign(at(look))) else { return to };
    let (safe, lost) = (at(look - 1), at(look));
    // Most stop at zero, which bisection would never quite reach.
    if safe * lost <= 0.0 && constants.g(0.0) == 0.0 {
        0.0
    } else {
        last_that(keeps_sign, safe, lost)
    }
}

/// By bisection, from a value at which it `holds` toward one at which it does not.
fn last_that(holds: impl Fn(f64) -> bool, mut safe: f64, mut lost: f64) -> f64 {
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = safe.midpoint(lost);
        *(if holds(middle) { &mut safe } else { &mut lost }) = middle;
    }
    safe
}
