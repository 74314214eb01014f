//! Follows a source along the way that it would take u in one forward Euler step.
//!
//! Where it changes its sign on that way, u has a *barrier*: an equilibrium, or a switch that it slides along.
//! The rate is then cut, so that the step ends there. A strong-stability-preserving method is made of such
//! steps, so u never crosses. A step that resolves a smooth source meets no barrier, and is not changed.

use super::breaks::Breaks;
use crate::fem::Pool;
use crate::simd::greatest;

/// A barrier is bracketed to this share of the resolution.
const PRECISION: f64 = 1e-7;

/// The step for which a source's rates are wanted.
#[derive(Clone, Copy)]
pub struct Horizon {
    pub tau: f64,
    /// Differences of u below this need not be resolved.
    pub resolution: f64,
}

/// One node's search.
#[derive(Clone, Copy)]
struct Walker {
    node: u32,
    /// Up to here the source keeps its sign.
    safe: f64,
    /// The step's end, or else a value at which the sign is lost.
    goal: f64,
    is_blocked: bool,
    steepest: f64,
}

pub struct Paths {
    breaks: Breaks,
    /// Those that are not done after one look. They are few.
    walkers: Vec<Walker>,
}

impl Paths {
    pub fn new(breaks: Breaks, nodes: usize) -> Self {
        Self { breaks, walkers: Vec::with_capacity(nodes) }
    }

    /// Given `u` and its rates of change `s` at each node, gives `cut` each node that meets a barrier, with
    /// the share of its rate that leads there. `rates` finds those for other values, for as long as `any` says that one is wanted. Returns the steepest
    /// secant of the rates on the way.
    pub fn follow(
        &mut self,
        pool: &Pool,
        [u, s]: [&[f64]; 2],
        Horizon { tau, resolution }: Horizon,
        (mut rates, any): (impl FnMut(&[f64], &mut [f64]), impl Fn(bool) -> bool),
        mut cut: impl FnMut(usize, f64),
    ) -> f64 {
        let (Self { breaks, walkers }, mut steepest) = (self, 0.0);
        let (mut probes, mut found) = (pool.take(), pool.take());
        let secant = |i: usize, probe: f64, rate: f64| {
            (rate - s[i]).abs() / greatest((probe - u[i]).abs(), resolution)
        };
        let keeps_sign =
            |i: usize, rate: f64| rate.is_finite() && rate != 0.0 && (rate > 0.0) == (s[i] > 0.0);

        for ((probe, &u), s) in probes.iter_mut().zip(u).zip(s) {
            *probe = breaks.next(u, u + tau * s);
        }
        rates(&probes, &mut found);
        for (i, (&probe, &rate)) in probes.iter().zip(&*found).enumerate() {
            let goal = u[i] + tau * s[i];
            if probe == goal && keeps_sign(i, rate) {
                steepest = greatest(steepest, secant(i, probe, rate));
            } else if goal != u[i] && goal.is_finite() {
                walkers.push(Walker {
                    node: i as u32,
                    safe: u[i],
                    goal,
                    is_blocked: false,
                    steepest: 0.0,
                });
            }
        }

        loop {
            walkers.retain_mut(|walker| {
                let i = walker.node as usize;
                let (probe, rate) = (probes[i], found[i]);
                if keeps_sign(i, rate) {
                    (walker.safe, walker.steepest) =
                        (probe, walker.steepest.max(secant(i, probe, rate)));
                } else {
                    (walker.goal, walker.is_blocked) = (probe, true);
                    // Most decays end at zero, which then needs no search.
                    if probe == 0.0 && rate == 0.0 {
                        walker.safe = 0.0;
                    }
                }
                let Walker { safe, goal, is_blocked, .. } = *walker;
                probes[i] = if is_blocked { safe.midpoint(goal) } else { breaks.next(safe, goal) };
                let is_close = (goal - safe).abs() <= PRECISION * resolution || probes[i] == goal;
                if probes[i] != safe && !(is_blocked && is_close) {
                    return true;
                }
                let way = (safe - u[i]).abs();
                if is_blocked {
                    cut(i, way / (tau * s[i].abs()));
                    walker.steepest = walker.steepest.max(s[i].abs() / way);
                }
                // So near its barrier, a node's error is below the resolution however long the step.
                if !is_blocked || way > resolution {
                    steepest = greatest(steepest, walker.steepest);
                }
                false
            });
            if !any(!walkers.is_empty()) {
                return steepest;
            }
            rates(&probes, &mut found);
        }
    }
}
