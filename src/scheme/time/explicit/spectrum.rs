//! The longest stable step on this very mesh. The frequency bounds the eigenvalues on any mesh, but
//! few come near that bound. If the speeds are fixed, the power method finds the largest eigenvalue.

use crate::error::Result;
use crate::fem::Space;
use crate::law::Extent;
use crate::parallel::Totals;
use crate::scheme::operator::{At, GODUNOV_CFL, Operator, Stabilisers};
use crate::simd::least;

/// More than two low-order substeps would cost what they gain.
pub const UTMOST_CFL: f64 = 2.0 * GODUNOV_CFL;
/// The step times the largest eigenvalue. SSP-RK(5,4) is stable up to 3.28; the rest is for the
/// estimate, which is from below, and for the inexact mass solves.
const STABILITY_LIMIT: f64 = 2.8;
/// The products that single the fastest mode out, and those over which its growth is then taken.
const PRODUCTS: [i32; 2] = [18, 6];
/// Of their mass solves. The result is rounded to tenths.
const TOLERANCE: f64 = 0.04;
/// Beside a field of this size, the boundary data are nothing.
const HUGE: f64 = 1e100;

/// The cfl number that the mesh allows a velocity of this `frequency`. Collective.
pub fn longest_cfl(operator: &mut Operator, frequency: f64) -> Result<f64> {
    // In tenths, so that rounding does not make rank counts differ.
    let found = (10.0 * STABILITY_LIMIT / largest_eigenvalue(operator, frequency)?).floor() / 10.0;
    Ok(least(UTMOST_CFL, found))
}

/// Of the Galerkin scheme, over the frequency.
fn largest_eigenvalue(operator: &mut Operator, frequency: f64) -> Result<f64> {
    let (space, constants) =
        (operator.space.clone(), operator.transport.step_constants(None, Extent::default(), 0.0)?);
    let (mut x, mut rhs) = (space.noise(), space.pool().take());
    x.iter_mut().for_each(|x| *x *= HUGE);
    let mut size_after = |products: i32| -> Result<f64> {
        for _ in 0..products {
            let mut terms =
                operator.fluxes(At { constants: &constants, u: &x, t: 0.0 })?.without_diffusion();
            terms.high_order(Stabilisers::default(), None, &mut rhs, &mut |_, _| ());
            rhs.iter_mut().for_each(|rhs| *rhs /= frequency);
            operator.mass.solve_from_zero(
                &mut rhs,
                &mut x,
                operator.mass.iterations_for(TOLERANCE),
            );
        }
        Ok(size(&space, &operator.masses(0.0).m, &x))
    };
    let (before, after) = (size_after(PRODUCTS[0])?, size_after(PRODUCTS[1])?);
    Ok((after / before).powf(1.0 / f64::from(PRODUCTS[1])))
}

/// The 4-norm, since a mode that lives in a few cells would be lost in a lower one. Collective.
fn size(space: &Space, m: &[f64], x: &[f64]) -> f64 {
    let (owned, comm) = (space.halo.owned, space.comm());
    let [largest] = Totals::over(owned, |i| ([], [x[i].abs()])).reduce(comm).maxima;
    let powers = |i: usize| ([m[i] * (x[i] / largest).powi(4)], []);
    largest * Totals::over(owned, powers).reduce(comm).sums[0].powf(0.25)
}
