//! The steady state, by backward Euler steps that grow until they are longer than anything in the problem takes.
//! Unlike a solve for the steady equation itself, they keep a closed domain's mass, and end on a state that is stable.

use super::attempt::{Attempt, Scale};
use super::dirk::BACKWARD_EULER;
use super::envelope::{Outset, Ranges};
use super::growth::Growth;
use super::preconditioner::Preconditioner;
use super::proposal::proposal;
use super::search::Search;
use super::{Implicit, excursion, source, stages};
use crate::error::{Error, Result, place};
use crate::fem::Pooled;
use crate::law::{Extent, Range, range};
use crate::parallel::Totals;
use crate::scheme::operator::assembled::Form;
use crate::scheme::operator::{At, Operator};
use crate::scheme::state::{State, Statistics};
use crate::scheme::step_totals::StepTotals;
use crate::scheme::stopwatch::Stopwatch;
use crate::scheme::time::pace::Pace;
use crate::scheme::time::rejection::Rejection;
use crate::scheme::time::span::Span;
use crate::scheme::time::stepper::{GoOn, Outcome, Proposal};

/// What each step's residual falls by: without a nonlinear flux, and with one.
const REDUCTIONS: [f64; 2] = [1e-5, 1e-3];
/// Between the two forms, since a state on the verge of a shock could go back and forth for ever. It is odd, so the
/// last is to the monotone one.
const MOST_CHANGES: usize = 5;

/// Where the steps have led so far. It is not limited.
struct Iterate {
    u: Pooled,
    now: Statistics,
    range: Range,
    form: Form,
    changes_of_form: usize,
}

/// All methods are collective.
impl Implicit {
    /// One step to the steady state. It books what passes in unit time.
    pub(super) fn settle(
        &mut self,
        operator: &mut Operator,
        state: &State,
        stopwatch: &Stopwatch,
        go_on: GoOn,
        rejections: &mut Vec<Rejection>,
    ) -> Result<Proposal> {
        let constants = operator.transport.step_constants(
            self.spare.take(),
            state.extent(operator.masses(state.time)),
            0.0,
        )?;
        let unit = Pace::new(operator, self.spare.insert(constants), &state.u, 0.0)?.typical_time();
        let (mut search, u) =
            (Search::new(unit, self.shocks.is_some()), operator.space.pool().copy_of(&state.u));
        let mut iterate = Iterate {
            u,
            now: state.now,
            range: state.range,
            form: Form::Streamline,
            changes_of_form: 0,
        };
        self.newton.jacobian.insists_on = None;
        loop {
            search.count_step()?;
            operator.space.comm().agree(go_on()).map_err(cut_short)?;
            if let Some(proposal) =
                self.approach(operator, state, &mut iterate, &mut search, stopwatch, rejections)?
            {
                return Ok(proposal);
            }
        }
    }

    /// Tries the search's next step, and gives the steady state if that has found it.
    fn approach(
        &mut self,
        operator: &mut Operator,
        state: &State,
        iterate: &mut Iterate,
        search: &mut Search,
        stopwatch: &Stopwatch,
        rejections: &mut Vec<Rejection>,
    ) -> Result<Option<Proposal>> {
        // 1. What holds for the whole step.
        let (space, span, tau) = (operator.space.clone(), Span::instant(0.0), search.tau());
        let (old, range, tolerance) = (&*iterate.u, iterate.range, self.settings.tolerance);
        let masses = operator.masses(0.0).clone();
        let extent = Extent {
            range,
            tabulated_range: range::hull(state.tabulated_range, range),
            mean: iterate.now.mass / masses.total,
        };
        let constants = operator.transport.step_constants(self.spare.take(), extent, 0.0)?;
        let (constants, extremes) = (&*self.spare.insert(constants), clipped(iterate.now, range));
        let outset = Outset { u: old, range, extremes, ..Outset::of(state, constants) };
        let mut ranges = outset.ranges(operator, &mut self.inlets, span, tau)?;
        let Ranges { envelope, entered, .. } = ranges;
        let values = entered.into_iter().fold(extremes, range::hull);
        let widest = range::hull(state.range, values);
        let scale = Scale::new(values, widest);
        let mut attempt = Attempt {
            operator,
            constants,
            old,
            span,
            tau,
            envelope,
            scale,
            tolerance,
            growth: 0.0,
            source_offset: 0.0,
            stopwatch,
        };
        let inflow = attempt.operator.fixed_inflow(At { constants, u: old, t: 0.0 })?;
        let offset = inflow
            .map(|inflow| error_of_a_balanced_source(&mut attempt, inflow))
            .transpose()?
            .flatten();
        attempt.source_offset = offset.unwrap_or(0.0);
        if !search.admits(Growth::of(&mut attempt, old, 0.0)?.rate) {
            return Ok(None);
        }
        if let Some(shocks) =
            self.shocks.as_ref().filter(|_| iterate.changes_of_form < MOST_CHANGES)
        {
            let form = if shocks.are_in(&mut attempt, old, 0.0)? {
                Form::Monotone
            } else {
                Form::Streamline
            };
            iterate.changes_of_form +=
                usize::from(std::mem::replace(&mut iterate.form, form) != form);
        }

        // 2. Its solve.
        let (method, reduction) =
            ((&BACKWARD_EULER, iterate.form), REDUCTIONS[usize::from(self.shocks.is_some())]);
        let mut stages = match stages::run(&mut self.newton, &mut attempt, method, [reduction; 2])?
        {
            Ok(stages) => stages,
            Err(_)
                if self.newton.jacobian.linear.shortfall.is_some()
                    && self.newton.jacobian.insists_on.is_none() =>
            {
                self.newton.jacobian.insists_on = Some(Preconditioner::Thorough);
                return Ok(None);
            }
            Err(reason) => {
                search.fail(&reason)?;
                rejections.push(Rejection { reason, next_length: search.tau() });
                return Ok(None);
            }
        };
        // A long step multiplies what its solve leaves, so a mass that cannot change is put back.
        let keeps_mass = inflow.is_some_and(|[net, gross]| {
            offset.is_some()
                || net.abs() <= tolerance * gross && stages.bookings.has_made_nothing(&space)
        });
        if keeps_mass {
            let lack = state.now.mass - Statistics::of(&space, &masses, &stages.high).mass;
            stages.high.iter_mut().for_each(|u| *u += lack / masses.total);
        }

        // 3. Whether anything still changes.
        ranges.admit_fluxes(attempt.operator, span, &stages.high);
        let last = ranges.last;
        let (high, now) = (&*stages.high, Statistics::of(&space, &masses, &stages.high));
        let change = Totals::of(space.halo.owned, [high, old], |[u, old]| ([], [(u - old).abs()]));
        let range = match attempt.operator.dependence().has_reaction {
            true => {
                entered.into_iter().fold(range::tightened(last, clipped(now, last)), range::hull)
            }
            // The way there may have gone further than the steady state does.
            false if attempt.operator.dependence().has_sides_with_a_flux => {
                entered.into_iter().fold(range::hull(state.range, clipped(now, last)), range::hull)
            }
            false => last,
        };
        let [change] = change.reduce(space.comm()).maxima;
        if !search.has_settled(change, tolerance, scale, widest[1] - widest[0])? {
            (iterate.u, iterate.now, iterate.range) = (stages.high, now, range);
            return Ok(None);
        }
        attempt.envelope = range;
        let excursion = excursion::find(&attempt, &stages.high, state.range);
        space.comm().agree(excursion.map_or(Ok(()), |x| Err(far_out(&x[..space.dimension]))))?;
        let mut proposal = proposal(
            &mut attempt,
            &self.newton,
            stages,
            range,
            StepTotals::new(&self.totals_pool),
            true,
        )?;
        if let Outcome::Unlimited(overdraft, bookings) = &mut proposal.outcome {
            let has_checksum = keeps_mass && inflow == Some([0.0; 2]);
            bookings.balance(&space, &masses, overdraft, tau, [keeps_mass, has_checksum]);
        }
        Ok(Some(proposal))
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

/// The mean of a source that does not depend on u, with the net and the gross `inflow`; if it is so small that the formulas'
/// own is probably zero. Collective.
fn error_of_a_balanced_source(attempt: &mut Attempt, inflow: [f64; 2]) -> Result<Option<f64>> {
    let found = source::evaluate(attempt, attempt.old, 0.0)?;
    let Some(found) = found.filter(|found| found.slope.is_none()) else { return Ok(None) };
    let (space, sigma) = (attempt.space(), &*found.sigma);
    let terms =
        |i: usize| ([attempt.masses().w[i] * sigma[i], attempt.masses().m[i] * sigma[i].abs()], []);
    let [net, gross] = Totals::over(space.halo.owned, terms).reduce(space.comm()).sums;
    let [net, gross] = [net + inflow[0], gross + inflow[1]];
    Ok((net.abs() <= attempt.tolerance * gross).then_some(net / attempt.masses().total))
}
