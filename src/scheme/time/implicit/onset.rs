//! The step after a jump in the data.
//!
//! A jump diffuses alike on all scales. So a step's error is a few percent of it at any length, until that is as short as
//! the jump takes from node to node, and to shorten it for its error alone would take a dozen attempts.

use super::attempt::Attempt;
use super::newton::Newton;
use crate::error::Result;
use crate::parallel::Totals;

/// From this tolerance on, a step may bear that error.
const LOOSE: f64 = 0.02;
/// How often a node may cross the width of u in the step, at the rate that it begins with.
const CROSSINGS: f64 = 2.0;

/// The longest step that is worth an attempt. Collective.
pub fn longest(newton: &mut Newton, attempt: &mut Attempt) -> Result<f64> {
    let (space, old, t) = (attempt.operator.space.clone(), attempt.old, attempt.span.at(0.0));
    if attempt.norm.tolerance >= LOOSE || attempt.operator.diffusion(t)?.is_none() {
        return Ok(f64::INFINITY);
    }
    newton.begin(attempt, old)?;
    if !newton.assembled.exchange.is_diffusive() {
        return Ok(f64::INFINITY);
    }
    let mut rate = space.pool().copy_of(&newton.transport(attempt, old, t)?);
    space.halo.sum(&mut [&mut rate]);
    let vectors = [&rate, &attempt.masses().m[..], &newton.assembled.exchange.rates];
    let on_rank = Totals::of(space.halo.owned, vectors, |[rate, m, exchange]| {
        ([], [rate.abs() / m, exchange])
    });
    // A uniform state has no width, but no jump is sharper than the mesh.
    let [steepest, fastest] = on_rank.reduce(space.comm()).maxima;
    Ok(CROSSINGS / fastest.min(steepest / attempt.scale.share(1.0)))
}
