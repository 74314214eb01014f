//! The steady state, by pseudo-transient continuation: backward Euler steps that grow until they are Newton's method for the steady equation.
//! Unlike that method alone, they keep a closed domain's mass, and end on a state that is stable.

mod closed;
mod search;

use super::implicit::attempt::Attempt;
use super::implicit::envelope::{Inlets, StepStart};
use super::implicit::excursion;
use super::implicit::growth::Growth;
use super::implicit::newton::{Equation, Goal, Newton, Rates, Solution};
use super::implicit::norm::{self, Norm, Scale};
use super::implicit::preconditioner::Preconditioner;
use super::implicit::proposal::proposal;
use super::pace::Pace;
use super::rejection::{Reason, Rejection};
use super::span::Span;
use super::stepper::{Deadline, GoOn, Proposal, Stepper, Verdict};
use crate::error::{Error, Result, place};
use crate::fem::Pooled;
use crate::law::{Extent, Range, StepConstants, range};
use crate::parallel::Totals;
use crate::scheme::budget::{Budget, Unbalanced};
use crate::scheme::operator::{At, Operator, Outflow};
use crate::scheme::state::{State, Statistics};
use crate::scheme::stopwatch::Stopwatch;
use search::{Change, Search};

/// What each step's residual falls by: without a nonlinear flux, and with one.
const REDUCTIONS: [f64; 2] = [1e-5, 1e-3];

pub struct Steady {
    tolerance: f64,
    floor: Option<f64>,
    newton: Newton,
    inlets: Inlets,
    /// The last step's, whose tables the next may be able to use.
    spare: Option<StepConstants>,
}

/// Where the steps have led so far. It is not limited.
struct Iterate {
    u: Pooled,
    now: Statistics,
    range: Range,
}

/// What has come of a step.
#[expect(clippy::large_enum_variant, reason = "it is made once a step")]
enum Finding {
    Steady(Proposal),
    Onward,
    Failed(Reason),
}

/// All methods are collective.
impl Steady {
    pub fn new(operator: &mut Operator, tolerance: f64, floor: Option<f64>) -> Result<Self> {
        Ok(Self {
            tolerance,
            floor,
            newton: Newton::new(operator)?,
            inlets: Inlets::default(),
            spare: None,
        })
    }

    /// Tries the search's next step from the `iterate`.
    fn approach(
        &mut self,
        operator: &mut Operator,
        state: &State,
        iterate: &mut Iterate,
        search: &mut Search,
        stopwatch: &Stopwatch,
    ) -> Result<Finding> {
        // 1. What holds for the whole step.
        let (space, span, tau) = (operator.space.clone(), Span::instant(0.0), search.tau());
        let (old, range, masses) = (&*iterate.u, iterate.range, operator.masses(0.0).clone());
        let extent = Extent {
            range,
            tabulated_range: range::hull(state.tabulated_range, range),
            mean: iterate.now.mass / masses.total,
        };
        let constants = operator.transport.step_constants(self.spare.take(), extent, 0.0)?;
        let (constants, extremes) = (&*self.spare.insert(constants), clipped(iterate.now, range));
        let start = StepStart { u: old, range, extremes, ..StepStart::of(state, constants) };
        let mut ranges = start.ranges(operator, &mut self.inlets, span, tau)?;
        let values = ranges.entered.into_iter().fold(extremes, range::hull);
        let widest = range::hull(state.range, values);
        let (scale, envelope, norm) = (
            Scale::new(values, widest),
            ranges.envelope,
            Norm::new(&space, old, self.tolerance, self.floor),
        );
        let mut attempt = Attempt {
            operator,
            constants,
            old,
            span,
            tau,
            envelope,
            scale,
            norm,
            growth: 0.0,
            source_offset: 0.0,
            stopwatch,
        };
        let gain = closed::gain(&mut attempt, old)?;
        if !search.admits(Growth::of(&mut attempt, old, 0.0)?.rate) {
            return Ok(Finding::Onward);
        }

        // 2. Its solve.
        self.newton.assembled.viscous_zone = search.viscous_zone();
        attempt.source_offset = gain.map_or(0.0, |gain| gain.net / masses.total);
        let mut high = space.pool().copy_of(old);
        let Solution { rates, .. } =
            match backward_euler(&mut self.newton, &mut attempt, &mut high)? {
                Ok(solution) => solution,
                Err(reason) => return Ok(Finding::Failed(reason)),
            };
        let gain = match gain.is_some() && attempt.operator.dependence().reacts_to_u {
            true => closed::gain(&mut attempt, &high)?,
            false => gain,
        };
        if gain.is_some() {
            // A long step multiplies what its solve leaves.
            let lack = state.now.mass - Statistics::of(&space, &masses, &high).mass;
            match attempt.operator.transport.expands() && state.now.mass != 0.0 {
                // It is put back as the steady state would take it: by a factor where the flow gathers u, and else by a constant.
                true => high.iter_mut().for_each(|u| *u += *u * lack / (state.now.mass - lack)),
                false => high.iter_mut().for_each(|u| *u += lack / masses.total),
            }
        }

        // 3. Whether the residual has vanished.
        ranges.admit_fluxes(attempt.operator, span, &high);
        let (last, now, terms) =
            (ranges.last, Statistics::of(&space, &masses, &high), attempt.operator.dependence());
        let range = match terms.has_reaction {
            true => range::tightened(last, clipped(now, last)),
            // The way there may have gone further than the steady state does.
            false if terms.has_sides_with_a_flux => range::hull(state.range, clipped(now, last)),
            false => last,
        };
        let range = ranges.entered.into_iter().fold(range, range::hull);
        let mut changes = space.pool().take();
        changes
            .iter_mut()
            .zip(high.iter().zip(old))
            .for_each(|(change, (u, old))| *change = (u - old).abs());
        let allowed = attempt.norm.allowed(&space, scale, [&high, &space.pool().zeros()], range);
        let change = Change {
            greatest: norm::greatest_of(&space, &changes),
            excess: norm::excess(&space, &changes, &allowed),
        };
        if !search.has_settled(change, self.tolerance, scale, widest[1] - widest[0])? {
            *iterate = Iterate { u: high, now, range };
            return Ok(Finding::Onward);
        }
        (attempt.envelope, attempt.tau) = (range, 1.0);
        let excursion = excursion::find(&attempt, &high, state.range);
        space.comm().agree(excursion.map_or(Ok(()), |x| Err(far_out(&x[..space.dimension]))))?;
        if gain.is_some_and(|gain| gain.gross == 0.0) {
            // What an interpolated velocity passes through the walls is only its error.
            self.newton.outflows.fill(Outflow::default());
        }
        let mut proposal = in_unit_time(&self.newton, &mut attempt, high, &rates, &allowed)?;
        // Any other domain's mass is not that of its initial data, so its drift is that of its budget. If u has all but gone, that is held
        // against a trace of what it passed at first.
        proposal.totals.throughput = if gain.is_some() {
            0.0
        } else {
            1e-9 * state.balance.greatest_mass / search.unit + f64::MIN_POSITIVE
        };
        proposal.totals.corrected =
            rates.source.map_or(0.0, |_| attempt.source_offset.abs() * masses.total);
        Ok(Finding::Steady(proposal))
    }
}

/// Moves `u` from the attempt's old values to its new ones.
fn backward_euler(
    newton: &mut Newton,
    attempt: &mut Attempt,
    u: &mut [f64],
) -> Result<std::result::Result<Solution, Reason>> {
    let (old, known) = (attempt.old, attempt.space().pool().zeros());
    newton.begin(attempt, old)?;
    let before =
        Rates { transport: newton.transport(attempt, old, 0.0)?, source: None, lack: None };
    let goal = Goal::OfFirstResidual(REDUCTIONS[usize::from(attempt.constants.table().is_some())]);
    let equation =
        Equation { t: 0.0, weight: attempt.tau, known: &known, nodal: old, goal, is_first: true };
    newton.solve(attempt, &equation, &before, u)
}

/// The steady state `high`, with the budget of its `rates`.
fn in_unit_time(
    newton: &Newton,
    attempt: &mut Attempt,
    high: Pooled,
    rates: &Rates,
    allowed: &[f64],
) -> Result<Proposal> {
    let (space, mut budget) =
        (attempt.operator.space.clone(), Budget::new(attempt.operator, attempt.constants));
    let (source, at) =
        (rates.source.as_ref(), At { constants: attempt.constants, u: &high, t: 0.0 });
    budget.add_stage(
        attempt.operator,
        at,
        &newton.outflows,
        source.map(|source| &*source.sigma),
        1.0,
    )?;
    let made = source.map_or(0.0, |source| {
        Totals::of(space.halo.owned, [&attempt.masses().w, &source.sigma], |[w, sigma]| {
            ([w * sigma], [])
        })
        .sums[0]
    });
    let step = Unbalanced {
        old: None,
        high,
        range: attempt.envelope,
        residual: made + rates.transport.iter().sum::<f64>(),
        sizes: &newton
            .jacobian
            .sizes
            .iter()
            .map(|size| size / newton.jacobian.weight)
            .collect::<Vec<_>>(),
        allowed,
        source_weight: source.map_or(0.0, |source| source.response(attempt, allowed)),
        width: attempt.envelope[1] - attempt.envelope[0],
    };
    proposal(attempt, step, budget, true)
}

impl Stepper for Steady {
    /// One step to the steady state. Its budget is that of unit time.
    fn propose(
        &mut self,
        operator: &mut Operator,
        state: &State,
        _: Deadline,
        stopwatch: &Stopwatch,
        go_on: GoOn,
        rejections: &mut Vec<Rejection>,
    ) -> Result<Verdict> {
        let extent = state.extent(operator.masses(0.0));
        let constants = self.spare.insert(operator.transport.step_constants(None, extent, 0.0)?);
        // Under a linear law the matrices tell that already.
        let is_linear = !operator.transport.speeds().on_state && !operator.dependence().reacts_to_u;
        let unit = match self.newton.assembled.exchange.typical {
            rate if is_linear && rate > 0.0 => rate.recip(),
            _ => Pace::new(operator, constants, &state.u, 0.0)?.typical_time(),
        };
        operator.release_low_order();
        let mut search = Search::new(unit, operator.transport.speeds().on_state);
        let mut iterate = Iterate {
            u: operator.space.pool().copy_of(&state.u),
            now: state.now,
            range: state.range,
        };
        (self.newton.jacobian.insists_on, self.newton.jacobian.linear.cost) = Default::default();
        loop {
            search.count_step()?;
            operator.space.comm().agree(go_on()).map_err(cut_short)?;
            match self.approach(operator, state, &mut iterate, &mut search, stopwatch)? {
                Finding::Steady(mut proposal) => {
                    proposal.totals.solves = self.newton.jacobian.linear.cost;
                    return Ok(Verdict::Take(proposal));
                }
                Finding::Onward => {}
                Finding::Failed(reason) => {
                    let insists_on = &mut self.newton.jacobian.insists_on;
                    match reason {
                        Reason::LinearSolve(_) if insists_on.is_none() => {
                            *insists_on = Some(Preconditioner::Thorough)
                        }
                        _ => search.fail(&reason)?,
                    }
                    rejections.push(Rejection { reason, next_length: search.tau() });
                }
            }
        }
    }

    fn renew_data(&mut self, _: &Operator) {
        self.inlets = Inlets::default();
        self.newton.jacobian.forget_matrix();
    }

    fn times_used(&self) -> Vec<f64> {
        vec![0.0]
    }
}

/// A checkpoint cannot hold a search, so one that has to stop has failed.
fn cut_short(cause: Error) -> Error {
    Error::failure(format!(
        "{cause} before the steady state was found; a checkpoint cannot hold the search, so run it again with more time"
    ))
}

fn far_out(x: &[f64]) -> Error {
    Error::failure(format!(
        "the steady state is far outside the data's range at {}, so it is wrong; if streamlines are closed there, add \
         diffusion, and otherwise refine the mesh there",
        place(x)
    ))
}

/// The extremes that a state would have if it were limited.
fn clipped(now: Statistics, [low, high]: Range) -> Range {
    [now.min, now.max].map(|end| end.clamp(low, high))
}
