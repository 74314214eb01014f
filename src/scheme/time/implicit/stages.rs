//! The stages of one implicit step, their budget, and the estimate of its error.

use std::rc::Rc;

use super::attempt::Attempt;
use super::esdirk::{self, STAGES};
use super::newton::{Equation, Goal, Newton, Rates, Solution};
use super::source::{self, Sourced};
use crate::error::Result;
use crate::fem::Pooled;
use crate::parallel::Totals;
use crate::scheme::budget::Budget;
use crate::scheme::operator::At;
use crate::scheme::state::ByStage;
use crate::scheme::stopwatch::Phase;
use crate::scheme::time::rejection::Reason;
use crate::simd::{combine, greatest};

pub struct Stages {
    /// U^H
    pub high: Pooled,
    /// The most that a stage has changed each node.
    pub changes: Pooled,
    /// See [`Bends`](crate::scheme::state::Bends).
    pub bends: [Pooled; 2],
    /// The mass that the solves have left this rank's nodes short of. Later stages take up what earlier ones leave, so
    /// this is the last one's residual.
    pub residual: f64,
    pub budget: Budget,
    rates: ByStage<Rates>,
    /// What the residuals add to the estimate of the error, as masses.
    noise: Pooled,
}

/// All methods that take the attempt are collective.
impl Stages {
    /// Unless a solve fails.
    pub fn solve(
        newton: &mut Newton,
        attempt: &mut Attempt,
    ) -> Result<std::result::Result<Self, Reason>> {
        let (space, old, span) = (attempt.operator.space.clone(), attempt.old, attempt.span);
        newton.begin(attempt, old)?;
        let transport = newton.transport(attempt, old, span.at(0.0))?;
        let source = source::evaluate(attempt, old, span.at(0.0))?;
        let mut stages = Self {
            high: space.pool().copy_of(old),
            changes: space.pool().zeros(),
            bends: [(); 2].map(|()| space.pool().zeros()),
            residual: 0.0,
            budget: Budget::new(attempt.operator, attempt.constants),
            rates: ByStage::new(),
            noise: space.pool().zeros(),
        };
        let lack = source.is_none().then(|| Rc::new(space.pool().zeros()));
        stages.push(newton, attempt, Rates { transport, source, lack })?;
        // At ten times this, what the solves leave passes for the step's error, and doubles the steps.
        let share = attempt.norm.tolerance.min(0.01);
        for s in 1..STAGES {
            let (known, mut nodal) = stages.sums(attempt, |j| esdirk::coefficient(s, j));
            nodal
                .iter_mut()
                .flat_map(|nodal| &mut **nodal)
                .zip(old)
                .for_each(|(sum, old)| *sum += old);
            let equation = Equation {
                t: span.at(esdirk::time(s)),
                weight: esdirk::DIAGONAL * attempt.tau,
                known: &known,
                nodal: nodal.as_deref().unwrap_or(old),
                goal: Goal::OfStoredMass(share),
                is_first: s == 1,
            };
            attempt.stopwatch.lap(Phase::RungeKutta);
            let Solution { rates, residual } =
                match newton.solve(attempt, &equation, &stages.rates[s - 1], &mut stages.high)? {
                    Ok(solution) => solution,
                    Err(reason) => return Ok(Err(reason)),
                };
            stages.residual = residual[..space.halo.owned].iter().sum();
            let ([first, second], [a, b], in_error) =
                (&mut stages.bends, esdirk::BENDS[s], esdirk::error_weight_of_change(s));
            stages.noise.iter_mut().zip(&*residual).for_each(|(sum, r)| *sum += in_error * r);
            let sums = stages.changes.iter_mut().zip(first.iter_mut().zip(&mut **second));
            for ((most, (first, second)), change) in
                sums.zip(stages.high.iter().zip(old).map(|(u, old)| u - old))
            {
                (*most, *first, *second) =
                    (greatest(*most, change.abs()), *first + a * change, *second + b * change);
            }
            stages.push(newton, attempt, rates)?;
        }
        Ok(Ok(stages))
    }

    /// Takes in the stage that was evaluated last.
    fn push(&mut self, newton: &Newton, attempt: &mut Attempt, rates: Rates) -> Result<()> {
        let s = self.rates.len();
        let at =
            At { constants: attempt.constants, u: &self.high, t: attempt.span.at(esdirk::time(s)) };
        let source = rates.source.as_ref().map(|source| &*source.sigma);
        self.budget.add_stage(
            attempt.operator,
            at,
            &newton.outflows,
            source,
            attempt.tau * esdirk::weight(s),
        )?;
        self.budget.add_to_bends(attempt.space(), esdirk::bend_weights(s));
        self.rates.iter_mut().for_each(|earlier| earlier.lack = None);
        self.rates.push(rates);
        Ok(())
    }

    /// τ Σ_j `weight(j)` times the stages' rates: of transport, and of the source if there is one.
    fn sums(&self, attempt: &Attempt, weight: impl Fn(usize) -> f64) -> (Pooled, Option<Pooled>) {
        let sum = |part: fn(&Rates) -> Option<&[f64]>| {
            let term = |(j, rates)| Some((attempt.tau * weight(j), part(rates)?));
            let terms: ByStage<_> = self.rates.iter().enumerate().filter_map(term).collect();
            let mut sum = attempt.space().pool().take();
            combine(&terms, &mut sum);
            sum
        };
        let of_source = self.source().map(|_| sum(|rates| Some(&rates.source.as_ref()?.sigma)));
        (sum(|rates| Some(&rates.transport)), of_source)
    }

    /// The last stage's.
    pub fn source(&self) -> Option<&Sourced> {
        self.rates.last()?.source.as_ref()
    }

    /// The estimate of the step's error at each node, unless a rate is not finite.
    pub fn error(&self, newton: &mut Newton, attempt: &Attempt) -> Result<Option<Pooled>> {
        let (space, (mut masses, of_source)) =
            (attempt.space(), self.sums(attempt, esdirk::error_weight));
        of_source.iter().for_each(|nodal| newton.assembled.add_mass_times(nodal, &mut masses));
        space.halo.sum(&mut [&mut masses]);
        // The rates magnify what a solve has left at a stiff node, and the stages' changes what it has left at any other. So each node takes
        // the better form.
        let stiffness = attempt.masses().m.iter().zip(&newton.jacobian.sizes);
        for ((mass, noise), (m, size)) in masses.iter_mut().zip(&*self.noise).zip(stiffness) {
            *mass -= greatest(1.0 - m / size, 0.0) * noise;
        }
        let squares = Totals::of(space.halo.owned, [&masses], |[mass]| ([mass * mass], []));
        let (size, mut error) = (squares.reduce(space.comm()).sums[0].sqrt(), space.pool().zeros());
        if size.is_finite() && size > 1e-140 {
            // Through the step's matrix, the estimate vanishes for what is stiff. It needs one digit.
            newton.jacobian.linear.forget_solves();
            newton.jacobian.linear.solve(&masses, size, 0.1, &mut error)?;
            attempt.stopwatch.lap(Phase::Solve);
        }
        Ok(size.is_finite().then_some(error))
    }
}
