//! The source in an implicit stage: σ = s/c at the nodes, and its slope.
//!
//! Stages overshoot, and a source may have a pole or no value out there. So beyond the step's envelope it is
//! continued along its tangent, unless the envelope ends at a switch that turns it back.

use super::attempt::Attempt;
use crate::error::Result;
use crate::fem::Pooled;
use crate::parallel::Totals;
use crate::scheme::operator::At;
use crate::simd::{clip, greatest};

/// Of the width of u, for differences of σ. They then have five digits, whether σ is curved or not.
const WINDOW: f64 = 1e-6;
/// The bracket at least halves in two of these, which ends any search at a switch.
const MOST_TRIALS: usize = 80;

pub struct Sourced {
    pub sigma: Pooled,
    /// ∂σ/∂u, if the source depends on u.
    pub slope: Option<Pooled>,
}

impl Sourced {
    /// How much less this rank's nodes make in unit time, if u is greater by their `allowed` errors.
    pub fn response(&self, attempt: &Attempt, allowed: &[f64]) -> f64 {
        let term = |[m, slope, allowed]: [f64; 3]| ([m * greatest(-slope, 0.0) * allowed], []);
        let sum = |slope: &Pooled| {
            Totals::of(attempt.space().halo.owned, [&attempt.masses().m, slope, allowed], term).sums
                [0]
        };
        self.slope.as_ref().map_or(0.0, sum)
    }
}

/// Unless there is no source. Collective.
pub fn evaluate(attempt: &mut Attempt, u: &[f64], t: f64) -> Result<Option<Sourced>> {
    let (envelope @ [low, high], pool, window) =
        (attempt.envelope, attempt.space().pool().clone(), window(attempt));
    let Some((reaction, _)) =
        attempt.operator.reaction(At { constants: attempt.constants, u, t })?
    else {
        return Ok(None);
    };
    if !reaction.has_source() {
        return Ok(None);
    }
    let (mut v, mut sigma) = (pool.copy_of(u), pool.take());
    v.iter_mut().for_each(|v| *v = clip(*v, low, high));
    reaction.separate_rates(&v, t, envelope, &mut sigma);
    if !reaction.source_reads_u() {
        sigma.iter_mut().for_each(|sigma| *sigma -= attempt.source_offset);
        return Ok(Some(Sourced { sigma, slope: None }));
    }
    let (mut beside, mut slope) = (pool.take(), pool.take());
    for (beside, &v) in beside.iter_mut().zip(&*v) {
        *beside = if v + window > high && v - window >= low { v - window } else { v + window };
    }
    reaction.separate_rates(&beside, t, envelope, &mut slope);
    let (mut beyond, mut there) = (pool.take(), pool.take());
    beyond
        .iter_mut()
        .zip(u)
        .zip(&*v)
        .for_each(|((beyond, u), v)| *beyond = v + window.copysign(u - v));
    reaction.separate_rates(&beyond, t, envelope, &mut there);
    for i in 0..u.len() {
        // Rounded, so that a linear source gives the same matrix at every state.
        slope[i] = to_seven_digits((slope[i] - sigma[i]) / (beside[i] - v[i]));
        let (outward, tangent) = (u[i] - v[i], sigma[i] + slope[i] * (beyond[i] - v[i]));
        if outward != 0.0 && tangent * outward > 0.0 && there[i] * outward <= 0.0 {
            (sigma[i], slope[i]) = (there[i], 0.0);
        }
        sigma[i] += slope[i] * outward;
    }
    Ok(Some(Sourced { sigma, slope: Some(slope) }))
}

/// For Newton's method to start from: gives each node that is at a switch the slope of the jump, since it was probably held there. Collective.
pub fn hold_at_switches(
    attempt: &mut Attempt,
    u: &[f64],
    t: f64,
    source: &mut Sourced,
) -> Result<()> {
    let (envelope @ [low, high], pool, window) =
        (attempt.envelope, attempt.space().pool().clone(), window(attempt));
    let reaction = attempt.operator.reaction(At { constants: attempt.constants, u, t })?;
    let Some(((reaction, _), slopes)) = reaction.zip(source.slope.as_mut()) else { return Ok(()) };
    let [below, above] = [-window, window].map(|shift| {
        let (mut moved, mut rates) = (pool.take(), pool.take());
        moved.iter_mut().zip(u).for_each(|(moved, &u)| *moved = clip(u, low, high) + shift);
        reaction.separate_rates(&moved, t, envelope, &mut rates);
        rates
    });
    for (i, slope) in slopes
        .iter_mut()
        .enumerate()
        .filter(|&(i, _)| (low - window..=high + window).contains(&u[i]))
    {
        let fall = below[i] - above[i];
        // A smooth source falls by twice its slope over the two windows.
        if fall > 4.0 * slope.abs() * window + 1e-9 * below[i].abs() {
            *slope = -fall / window;
        }
    }
    Ok(())
}

/// For differences of σ.
fn window(attempt: &Attempt) -> f64 {
    let [low, high] = attempt.envelope;
    let scale = attempt.scale;
    let window = WINDOW * scale.width.max(1e-2 * scale.magnitude);
    // Data that are all zero have no scale.
    if window > 1e-140 { window } else { WINDOW * (high - low).clamp(1e-100, 1.0) }
}

pub fn to_seven_digits(value: f64) -> f64 {
    const DROPPED: u64 = (1 << 29) - 1;
    if value.is_finite() {
        f64::from_bits((value.to_bits() + DROPPED / 2) & !DROPPED)
    } else {
        value
    }
}

/// A node's search for the root of h(v) = v − u − α (σ(v) − σ*).
#[derive(Clone, Copy, Default)]
struct Search {
    /// v and h(v), where h is negative and where it is positive.
    ends: [Option<[f64; 2]>; 2],
    is_done: bool,
}

/// Newton's method has made the values `u`, and `predicted` their σ*. Moves each node onto the source's graph, along the
/// line on which its own equation would still hold if its neighbours stood still; `alpha` has the slopes of those. So a
/// source that switches holds u at its switch with whatever rate that takes, and no square root or pole throws the
/// iteration off. Collective.
pub fn project(
    attempt: &mut Attempt,
    u: &mut [f64],
    t: f64,
    [predicted, alpha]: [&[f64]; 2],
    precision: f64,
) -> Result<Sourced> {
    let (start, mut searches) =
        (attempt.space().pool().copy_of(u), vec![Search::default(); u.len()]);
    let mut trial = 0;
    loop {
        let mut found = evaluate(attempt, u, t)?.expect("there is a source");
        let (slope, mut is_busy) = (found.slope.as_mut().expect("it depends on u"), false);
        trial += 1;
        for (i, search) in searches.iter_mut().enumerate() {
            let on_line = |v: f64| predicted[i] + (v - start[i]) / alpha[i];
            let h = alpha[i] * (on_line(u[i]) - found.sigma[i]);
            if h.abs() <= precision || h.is_nan() {
                continue;
            }
            if !search.is_done {
                search.ends[usize::from(h > 0.0)] = Some([u[i], h]);
            }
            let newton = u[i] - h / (1.0 - alpha[i] * slope[i]).max(0.5);
            let next = match search.ends {
                [Some([a, h_a]), Some([b, h_b])] if (b - a).abs() <= precision => {
                    search.is_done = true;
                    (found.sigma[i], slope[i]) =
                        (on_line(u[i]), (h_a - h_b) / (alpha[i] * (b - a)));
                    continue;
                }
                [Some([a, _]), Some([b, _])] => {
                    let is_inside = (newton - a) * (b - newton) > 0.0;
                    if is_inside && trial % 2 == 0 { newton } else { a.midpoint(b) }
                }
                // This step brackets the root wherever σ falls.
                _ if trial > 1 => u[i] - h,
                _ => newton,
            };
            if trial < MOST_TRIALS && next != u[i] {
                (u[i], is_busy) = (next, true);
            }
        }
        if attempt.space().comm().max([f64::from(is_busy)]) == [0.0] {
            return Ok(found);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::norm::{Norm, Scale};
    use super::*;
    use crate::law::Extent;
    use crate::scheme::operator::{FirstOrder, Operator};
    use crate::scheme::stopwatch::Stopwatch;
    use crate::scheme::time::span::Span;
    use crate::testing::{equation_on, on_ranks, unit_square};

    #[test]
    fn the_slope_is_the_derivative_of_the_source_within_the_envelope_and_beyond() {
        const RANGE: [f64; 2] = [0.5, 2.0];
        const STEP: f64 = 1e-4;
        on_ranks(|world| {
            let space = unit_square(world, 0.25, 2);
            // Some are beyond each end of the envelope, and none is within a step of one.
            let u: Vec<_> =
                space.noise().iter().map(|noise| 1.255 + (100.0 * noise).round() / 100.0).collect();
            for source in [
                "y - u^3",
                "-u/(0.3 + u); equation.capacity=if(x < 0.4, 1, 5)",
                "-u*u*exp(-1e4*((x - 0.4)^2 + (y - 0.6)^2)) - u*t",
            ] {
                let equation = equation_on(
                    &space,
                    &format!("equation.velocity=[1, 0]; equation.source={source}"),
                )
                .1;
                let mut operator = Operator::new(&space, equation, FirstOrder::Godunov);
                let extent = Extent { range: RANGE, tabulated_range: RANGE, mean: 1.0 };
                let mut attempt = Attempt {
                    constants: &operator.transport.step_constants(None, extent, 0.3).unwrap(),
                    operator: &mut operator,
                    old: &u,
                    span: Span { start: 0.3, end: 0.4 },
                    tau: 0.1,
                    envelope: RANGE,
                    scale: Scale::new(RANGE, RANGE),
                    norm: Norm::new(&space, &u, 1e-3, None),
                    growth: 0.0,
                    source_offset: 0.0,
                    stopwatch: &Stopwatch::new(),
                };
                let [here, above, below] = [0.0, STEP, -STEP].map(|step| {
                    let moved: Vec<_> = u.iter().map(|u| u + step).collect();
                    evaluate(&mut attempt, &moved, 0.4).unwrap().unwrap()
                });
                for (i, slope) in here.slope.unwrap().iter().enumerate() {
                    let difference = (above.sigma[i] - below.sigma[i]) / (2.0 * STEP);
                    assert!(
                        (slope / difference - 1.0).abs() < 1e-4,
                        "{source}: {slope}, not {difference}, at {}",
                        u[i]
                    );
                }
            }
        });
    }
}
