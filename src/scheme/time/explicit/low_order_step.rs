//! U^L for a whole step, by forward Euler substeps of the low-order scheme. The bounds are the hull of
//! the local bounds of the states that it passes through. Diffusion has no part in it: U^L only has to be
//! within the bounds.

use super::attempt::Attempt;
use super::frequency::WaveSpeeds;
use crate::error::Result;
use crate::fem::Pooled;
use crate::scheme::limiting::Bounds;
use crate::scheme::operator::GODUNOV_CFL;
use crate::scheme::time::span::Span;
use crate::simd::vectorised;

/// How far the last substep's cfl number may be above [`GODUNOV_CFL`]. No bounds are taken from its result,
/// and a wave still crosses only one edge. That saves a substep, and moves no error by more than 0.5%.
const OVERRUN: f64 = 1.0;

/// For a step with this `cfl` number, given the old state's wave `speeds` and low-order `rate`, and what a reaction does to
/// u over the step. Collective.
pub fn step(
    attempt: &mut Attempt,
    span: Span,
    cfl: f64,
    speeds: WaveSpeeds,
    mut rate: Pooled,
    mut reacted: Option<&[f64]>,
) -> Result<(Pooled, Bounds)> {
    let (graph, masses, u) = (attempt.space().graph.clone(), attempt.masses(), &*attempt.state.u);
    // The step's own frequency leaves out waves that enter, and some that meet head on.
    let own_cfl = cfl * (speeds.for_bounds / speeds.frequency).max(1.0);
    // The reaction acts between the first substep and the second.
    let least = if reacted.is_some() { 2.0 } else { 1.0 };
    let substeps = (cfl.max(own_cfl - OVERRUN) / GODUNOV_CFL).ceil().max(least);
    let share = substeps.recip().min(GODUNOV_CFL / own_cfl);

    let (mut low, mut bounds) = (graph.pool.copy_of(u), Bounds::around(&graph, u));
    attempt.bound_by_sides(u, span.end, &mut bounds)?;
    for substep in 0..substeps as usize {
        let (done, is_last) = (substep as f64 * share, substep + 1 == substeps as usize);
        let (t, tau) = (span.at(done), span.length() * if is_last { 1.0 - done } else { share });
        // The last substep is clipped to the bounds, so it can do with the rate before it.
        if substep > 0 && !is_last {
            attempt.waves(&low, t)?.low_order(&mut rate, None, None);
        }

        if substep > 0 {
            if let Some(reacted) = reacted.take() {
                low.iter_mut().zip(reacted).for_each(|(low, reacted)| *low += reacted);
            }
            bounds.include_around(&graph, &low);
        }
        attempt.bound_by_sides(&low, t, &mut bounds)?;
        vectorised(
            #[inline(always)]
            || {
                for ((low, rate), m) in low.iter_mut().zip(&*rate).zip(&masses.m) {
                    *low += tau * rate / m;
                }
            },
        );
    }
    bounds.agree(&graph);
    bounds.clip(&mut low);
    Ok((low, bounds))
}
