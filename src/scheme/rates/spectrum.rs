//! The longest stable step on this very mesh. The frequency bounds the eigenvalues on any mesh, but
//! few come near that bound. If the speeds are fixed, the power method finds the largest eigenvalue.

use super::high_order::HighOrder;
use super::{LONGEST_CFL, Rates};
use crate::parallel::Totals;
use crate::scheme::stopwatch::Stopwatch;
use crate::scheme::time::stability::Ceilings;
use crate::simd::least;

/// The step times the largest eigenvalue. SSP-RK(5,4) is stable up to 3.28; the rest is for the
/// estimate, which is from below, and for the inexact mass solves.
const REACH: f64 = 2.8;
/// The products that single the fastest mode out, and those over which its growth is then taken.
const PRODUCTS: [i32; 2] = [18, 6];
/// Beside a field of this size, the boundary data are nothing.
const HUGE: f64 = 1e100;

impl Rates<'_> {
    /// Raises the stable cfl to what this mesh and velocity allow, and the cfl too if it is free. Collective.
    pub fn lengthen_step(&mut self) {
        let parameters = self.parameters;
        let is_wanted = parameters.is_cfl_free || parameters.cfl > parameters.stable_cfl;
        if !(is_wanted && parameters.may_lengthen && self.transport.speeds().are_fixed()) {
            return;
        }
        // In tenths, so that rounding does not make rank counts differ.
        let found = (10.0 * REACH / self.largest_eigenvalue()).floor() / 10.0;
        // The estimate is no part of a step.
        self.boundary.passed.fill(0.0);
        self.stopwatch = Stopwatch::new();
        // More than two low-order steps would cost what they gain. A NaN leaves the cfl as it is.
        let cfl = least(2.0 * LONGEST_CFL, found).max(parameters.stable_cfl);
        self.parameters.stable_cfl = cfl;
        if parameters.is_cfl_free {
            self.parameters.cfl = cfl;
            self.ceilings =
                Ceilings::new(self.space.dimension, self.space.degree, &self.parameters);
        }
    }

    /// Of the Galerkin scheme, over the frequency.
    fn largest_eigenvalue(&mut self) -> f64 {
        let (space, mut x) = (self.space, self.space.noise());
        self.transport.survey(0.0, true);
        let frequency = self.frequency_of_flux(&x, 0.0);
        let rhs = &mut self.work[1];
        x.iter_mut().for_each(|x| *x *= HUGE);
        let iterations = self.mass.iterations_for(0.04);
        // In the 4-norm, since a mode that lives in a few cells would be lost in a lower one.
        let sizes = PRODUCTS.map(|count| {
            for _ in 0..count {
                rhs.fill(0.0);
                HighOrder::galerkin(&self.transport.fluxes(&x, 0.0)).assemble(
                    &mut self.boundary,
                    0.0,
                    rhs,
                );
                rhs.iter_mut().for_each(|rhs| *rhs /= frequency);
                self.mass.solve_from_zero(rhs, &mut x, iterations);
            }
            let largest = Totals::over(space.halo.owned, |i| ([], [x[i].abs()]))
                .reduce(space.comm())
                .maxima[0];
            let powers = |i: usize| ([space.graph.m[i] * (x[i] / largest).powi(4)], []);
            largest * Totals::over(space.halo.owned, powers).reduce(space.comm()).sums[0].powf(0.25)
        });
        (sizes[1] / sizes[0]).powf(1.0 / f64::from(PRODUCTS[1]))
    }
}
