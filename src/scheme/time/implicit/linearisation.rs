//! The matrix of Newton's method, made no more often than it changes.

use super::attempt::Attempt;
use super::linear::Preconditioner;
use super::newton::{Equation, Newton, Rates};
use super::source::to_seven_digits;
use crate::error::Result;
use crate::fem::Space;
use crate::scheme::operator::At;
use crate::scheme::stopwatch::Phase;

/// Multigrid's levels are made for a stage that lasts so many times what diffusion takes from node to node. They then
/// serve shorter ones too, whereas those of a short one would not pass constants on.
const LONG_STAGE: f64 = 1e9;

/// All methods are collective.
impl Newton {
    /// Gives the solver the matrix of this state, with a `fresh` preconditioner or else one that may be older.
    pub(super) fn linearise(
        &mut self,
        attempt: &mut Attempt,
        equation: &Equation,
        rates: &Rates,
        u: &[f64],
        fresh: bool,
    ) -> Result<()> {
        // Rounded, so that steps between evenly spaced outputs have one matrix.
        let (space, weight) = (attempt.operator.space.clone(), to_seven_digits(equation.weight));
        let preconditioner = self.insists_on.unwrap_or_else(|| {
            Preconditioner::suited(&self.assembled.exchange, weight, attempt.growth)
        });
        let is_ready = !fresh || self.linear.is_ready_with(preconditioner);
        if self.made_for == Some(weight) && is_ready {
            return Ok(());
        }
        let Self { assembled, jacobians: [given, next], sizes, linear, .. } = self;
        let slope = rates.source.as_ref().and_then(|source| source.slope.as_deref());
        let has_fixed_transport = assembled.is_steady()
            && attempt.regime.table().is_none()
            && attempt.operator.dependence().has_fixed_slopes_at_sides;
        let is_constant = has_fixed_transport && slope.is_none();
        if !is_constant {
            next.resize(given.len(), 0.0);
            std::mem::swap(given, next);
        }
        let at = At { regime: attempt.regime, u, t: equation.t };
        if let Some([rate, _]) = assembled.exchange.diffusion
            && fresh
            && has_fixed_transport
            && preconditioner == Preconditioner::Multigrid
            && !linear.keeps_levels
        {
            assembled.linearise(attempt.operator, at, LONG_STAGE / rate, given)?;
            linear.coarsen(given)?;
            attempt.stopwatch.lap(Phase::Solve);
        }
        assembled.linearise(attempt.operator, at, weight, given)?;
        sizes.fill(0.0);
        assembled.pattern.add_sizes(given, sizes);
        space.halo.sum(&mut [sizes]);
        if let Some(slope) = slope {
            let mut factors = space.pool().take();
            factors.iter_mut().zip(slope).for_each(|(factor, slope)| *factor = -weight * slope);
            assembled.add_mass_by_columns(&factors, given);
        }
        self.made_for = is_constant.then_some(weight);
        if space.comm().max([f64::from(!is_ready || given != next)]) != [0.0] {
            linear.load(given, fresh.then_some(preconditioner))?;
        }
        attempt.stopwatch.lap(Phase::Assembly);
        Ok(())
    }

    /// Tells the solver's guesses what its last solve has done, where the equation is linear in u: all but the `residual`.
    pub(super) fn learn_from(&mut self, space: &Space, residual: &[f64]) {
        if self.made_for.is_some() {
            self.linear.solved.close(space, |_, image| {
                image.iter_mut().zip(residual).for_each(|(image, left)| *image -= left);
            });
        }
    }

    /// The same elsewhere, if the matrix has turned out to stay.
    pub(super) fn learn_by_product(&mut self, space: &Space) {
        self.linear.solved.close(space, |x, image| {
            image.fill(0.0);
            self.assembled.pattern.add_product(&self.jacobians[0], x, image);
            space.halo.sum(&mut [image]);
        });
    }
}
