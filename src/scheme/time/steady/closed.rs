//! A *closed* domain, which nothing passes but fluxes that its sides are given outright. Unless its source depends on u, it has a steady state
//! only if those and the source balance, and that state has the mass which it began with.

use crate::error::{Error, Result, brief};
use crate::parallel::Totals;
use crate::scheme::operator::At;
use crate::scheme::time::implicit::attempt::Attempt;
use crate::scheme::time::implicit::source;

/// Of the gross amount: what rounding leaves of a net amount of zero, and the most that the quadrature of a jump may.
const ROUNDING: f64 = 1e-9;
const ERROR_AT_A_JUMP: f64 = 1e-3;

/// The rate at which its mass grows, which is only the error of the scheme's quadrature; and the same without regard to signs.
#[derive(Clone, Copy)]
pub struct Gain {
    pub net: f64,
    pub gross: f64,
}

/// If the domain is closed and keeps its mass at the values `u`. Fails if it never can. Collective.
pub fn gain(attempt: &mut Attempt, u: &[f64]) -> Result<Option<Gain>> {
    let (space, at) =
        (attempt.operator.space.clone(), At { constants: attempt.constants, u, t: 0.0 });
    let Some(inflow) = attempt.operator.fixed_inflow(at)? else { return Ok(None) };
    let found = source::evaluate(attempt, u, 0.0)?;
    let reads_u = found.as_ref().is_some_and(|found| found.slope.is_some());
    let (sigma, masses) =
        (found.map_or_else(|| space.pool().zeros(), |found| found.sigma), attempt.masses());
    let terms = |[w, m, sigma]: [f64; 3]| ([w * sigma, m * sigma.abs()], []);
    let [net, made] = Totals::of(space.halo.owned, [&masses.w, &masses.m, &sigma], terms)
        .reduce(space.comm())
        .sums;
    let gain @ Gain { net, gross } = Gain { net: net + inflow[0], gross: made + inflow[1] };
    if reads_u && made > 0.0 {
        return Ok(None);
    }
    let finer = attempt.operator.given_gain();
    // A finer rule finds far less of a smooth formula's error, and at a jump another error of the same size.
    let is_error = finer.abs() <= 0.01 * net.abs() + ROUNDING * gross
        || net.abs() <= (2.0 * (net - finer).abs()).min(ERROR_AT_A_JUMP * gross);
    if is_error || reads_u {
        return Ok(is_error.then_some(gain));
    }
    Err(Error::failure(format!(
        "there is no steady state: nothing leaves the domain, and its source and its sides' fluxes change its mass by {} in unit time; make them \
         balance, or give a side a value",
        brief(net)
    )))
}
