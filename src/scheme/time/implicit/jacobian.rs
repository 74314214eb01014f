//! The matrix of Newton's method, made no more often than it changes.

use std::rc::Rc;

use super::attempt::Attempt;
use super::linear::Linear;
use super::preconditioner::{Preconditioner, Stage};
use super::source::to_seven_digits;
use crate::error::Result;
use crate::fem::{Pattern, Space};
use crate::scheme::operator::At;
use crate::scheme::operator::assembled::Assembled;
use crate::scheme::stopwatch::Phase;

/// Multigrid's levels are made for a stage that lasts so many times what diffusion takes from node to node. They then
/// serve shorter ones too, whereas those of a short one would not pass constants on.
const LONG_STAGE: f64 = 1e9;

pub struct Jacobian {
    pub linear: Linear,
    /// The matrix that the solver has, and room for the next.
    matrices: [Vec<f64>; 2],
    /// Its weight, if it depends on nothing else.
    made_for: Option<f64>,
    /// Σ_j |J_ij| of each row, without the source.
    pub sizes: Vec<f64>,
    /// The γτ that those are for.
    pub weight: f64,
    /// Unless solves have failed, and another is to be tried.
    pub insists_on: Option<Preconditioner>,
}

/// Where a stage's equation is linearised.
#[derive(Clone, Copy)]
pub struct Linearisation<'a> {
    pub u: &'a [f64],
    pub t: f64,
    /// γτ
    pub weight: f64,
    /// ∂σ/∂u, if the source depends on u.
    pub slope: Option<&'a [f64]>,
}

/// All methods are collective.
impl Jacobian {
    /// See [`Linear::new`].
    pub fn new(
        space: &Rc<Space>,
        m: &[f64],
        assembled: &Assembled,
        is_nonlinear: bool,
    ) -> Result<Self> {
        Ok(Self {
            linear: Linear::new(space, m, assembled, is_nonlinear)?,
            matrices: [assembled.pattern.zeros(), Vec::new()],
            made_for: None,
            sizes: space.zeros(),
            weight: 0.0,
            insists_on: None,
        })
    }

    /// Gives the solver the matrix at a point, with a `fresh` preconditioner or else one that may be older.
    pub fn move_to(
        &mut self,
        attempt: &mut Attempt,
        assembled: &mut Assembled,
        Linearisation { u, t, weight, slope }: Linearisation,
        fresh: bool,
    ) -> Result<()> {
        // Rounded, so that steps between evenly spaced outputs have one matrix.
        let (space, weight) = (attempt.operator.space.clone(), to_seven_digits(weight));
        let is_linear = attempt.constants.table().is_none();
        let stage = Stage { weight, growth: attempt.growth, is_linear };
        let preconditioner = self
            .insists_on
            .unwrap_or_else(|| Preconditioner::suited(&space, &assembled.exchange, stage));
        let is_ready = !fresh || self.linear.is_ready_with(preconditioner);
        if self.made_for == Some(weight) && is_ready {
            return Ok(());
        }
        let Self { matrices: [given, next], sizes, linear, .. } = self;
        let has_fixed_transport = assembled.is_steady()
            && is_linear
            && attempt.operator.dependence().has_fixed_slopes_at_sides;
        let is_constant = has_fixed_transport && slope.is_none();
        if !is_constant {
            next.resize(given.len(), 0.0);
            std::mem::swap(given, next);
        }
        let at = At { constants: attempt.constants, u, t };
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
        self.weight = weight;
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

    /// For when the sides' slopes may have changed.
    pub fn forget_matrix(&mut self) {
        self.made_for = None;
    }

    /// Tells the solver's guesses what its last solve has done, where the equation is linear in u: all but the `residual`.
    pub fn learn_from(&mut self, space: &Space, residual: &[f64]) {
        if self.made_for.is_some() {
            self.linear.solved.close(space, |_, image| {
                image.iter_mut().zip(residual).for_each(|(image, left)| *image -= left);
            });
        }
    }

    /// The same elsewhere, if the matrix has turned out to stay.
    pub fn learn_by_product(&mut self, space: &Space, pattern: &Pattern) {
        self.linear.solved.close(space, |x, image| {
            image.fill(0.0);
            pattern.add_product(&self.matrices[0], x, image);
            space.halo.sum(&mut [image]);
        });
    }
}
