//! The limiters' guarantees, on random meshes and states.

use fastrand::Rng;

use super::convex::ConvexLimiter;
use super::redistribution::redistribute;
use super::*;
use crate::fem::{Masses, Space};
use crate::testing::{
    excess, for_random_spaces, local_bounds, mean, on_ranks, random_field, unit_square,
};

const ROUNDING: f64 = 1e-13;

/// A low-order state, its local bounds, and a high-order state far outside them.
fn random_candidates(space: &Space, random: &mut Rng) -> (Vec<f64>, Bounds, Vec<f64>) {
    let (low, noise) = (random_field(space, random), random_field(space, random));
    let centre = mean(space, &Masses::new(space, None).m, &noise);
    let high = low.iter().zip(noise).map(|(low, noise)| low + noise - centre).collect();
    let bounds = local_bounds(space, &low);
    (low, bounds, high)
}

#[test]
fn the_convex_limiter_keeps_bounds_and_mass() {
    for_random_spaces(|space, random| {
        let masses = &Masses::new(space, None);
        let (low, bounds, high) = random_candidates(space, random);
        let mut limiter =
            ConvexLimiter::new(space.graph.clone(), Accuracy::Residual(1e-13)).unwrap();
        let (earlier, effort) = &mut Default::default();
        let v = limiter.limit(masses, &low, &high, &bounds, earlier, effort).unwrap();
        assert!(excess(space, &v, &bounds) < 1e-9);
        let m = &masses.m;
        assert!((mean(space, m, &v) - mean(space, m, &high)).abs() < ROUNDING);
    });
}

#[test]
fn the_guarded_limiter_keeps_mass_however_loose_the_solve() {
    for_random_spaces(|space, random| {
        let masses = &Masses::new(space, None);
        let (low, bounds, high) = random_candidates(space, random);
        let mut limiter = GuardedLimiter::new(space.graph.clone(), Accuracy::OneCycle).unwrap();
        let v = limiter.limit(masses, &low, &high, &bounds, &mut Effort::default()).unwrap();
        let m = &masses.m;
        assert!((mean(space, m, &v) - mean(space, m, &high)).abs() < ROUNDING);
    });
}

#[test]
fn the_guarded_limiter_leaves_an_admissible_state_alone() {
    for_random_spaces(|space, random| {
        let masses = &Masses::new(space, None);
        let (low, mut bounds, high) = random_candidates(space, random);
        bounds.relax(&vec![1.0; space.len()], 1.0);
        let mut limiter =
            GuardedLimiter::new(space.graph.clone(), Accuracy::Residual(0.1)).unwrap();
        let mut effort = Effort::default();
        let v = limiter.limit(masses, &low, &high, &bounds, &mut effort).unwrap();
        assert_eq!(effort.solves, 0);
        assert!(v.iter().zip(&high).all(|(v, high)| (v - high).abs() < ROUNDING));
    });
}

#[test]
fn redistribution_keeps_the_range_exactly_and_returns_the_mass() {
    for_random_spaces(|space, random| {
        let masses = &Masses::new(space, None);
        for is_local in [true, false] {
            // Narrow bounds are short of headroom, and wide ones are not.
            for (width, is_short) in [(1e-4, true), (1.0, false)] {
                let mut v: Vec<_> =
                    random_field(space, random).iter().map(|v| 0.4 + 0.2 * v).collect();
                let shift = if random.bool() { 0.1 } else { -0.1 };
                let high: Vec<_> = v.iter().map(|v| v + shift).collect();
                let mut bounds =
                    Bounds { lower: space.pool().copy_of(&v), upper: space.pool().copy_of(&v) };
                bounds.relax(&vec![1.0; v.len()], width);
                let (graph, w, range) = (&space.graph, &masses.w, [0.0, 1.0]);
                bounds.clip_within(range, &mut v);
                let (defects, mut effort) =
                    (w.iter().map(|w| w * shift).collect::<Vec<_>>(), Effort::default());
                let found = if is_local {
                    let defects =
                        Defects { open: graph.pool.copy_of(&defects), returned_in_cells: 0.0 };
                    MassReturn::new(space).return_mass(
                        masses,
                        defects,
                        bounds.copy(graph),
                        Some(range),
                        &mut v,
                        &mut effort,
                    );
                    effort.is_short
                } else {
                    redistribute(
                        graph,
                        w,
                        shift * masses.total,
                        bounds.copy(graph),
                        Some(range),
                        &mut v,
                    )
                    .is_some()
                };
                assert_eq!(found, is_short);
                assert!(is_short || excess(space, &v, &bounds) == 0.0);
                assert!(v.iter().all(|v| (0.0..=1.0).contains(v)));
                assert!((mean(space, w, &v) - mean(space, w, &high)).abs() < ROUNDING);
            }
        }
    });
}

#[test]
fn a_limited_step_is_in_the_range_and_has_the_integral_of_the_high_order_one() {
    for_random_spaces(|space, random| {
        let masses = &Masses::new(space, None);
        let (low, bounds, high) = random_candidates(space, random);
        // Each node has headroom on both sides, and some are outside the range.
        let [low, high] = [low, high]
            .map(|u| space.pool().copy_of(&u.iter().map(|u| 0.25 + 0.5 * u).collect::<Vec<_>>()));
        let (integral, u) = (mean(space, &masses.w, &high), low.to_vec());
        let slack = Slack { smooth: 1.0, rough: 0.0, sensitivity: 1.0 };
        let mut limiter = StepLimiter::new(space, masses, Accuracy::OneCycle, 1.0, slack).unwrap();
        let candidates =
            Candidates { high, low, bounds, range: [0.2, 0.8], roughness: None, exchange: None };
        let v = limiter.limit(masses, &u, candidates, &mut Effort::default()).unwrap();
        assert!(v.iter().all(|v| (0.2..=0.8).contains(v)));
        assert!((mean(space, &masses.w, &v) - integral).abs() < ROUNDING);
    });
}

#[test]
fn defects_that_would_cancel_are_each_returned_nearby() {
    on_ranks(|world| {
        for degree in 1..=4 {
            let space = unit_square(world, f64::from(degree) / 60.0, degree as usize);
            let masses = Masses::new(&space, None);
            let (graph, x) = (&space.graph, &space.x[..space.len()]);
            let field = |f: &dyn Fn(usize) -> f64| {
                graph.pool.copy_of(&(0..x.len()).map(f).collect::<Vec<_>>())
            };
            // There is no headroom at the defects, but there is a few nodes away.
            let is_near = |i: usize, at: f64, radius: f64| f64::from((x[i] - at).abs() < radius);
            let open =
                field(&|i| 0.1 * masses.m[i] * (is_near(i, 0.2, 0.02) - is_near(i, 0.8, 0.02)));
            let upper = field(&|i| 1.0 - is_near(i, 0.2, 0.05) - is_near(i, 0.8, 0.05));
            let bounds = Bounds { lower: field(&|i| -upper[i]), upper };
            let on_the_left = |weights: &[f64], u: &[f64]| {
                mean(&space, weights, &field(&|i| u[i] * is_near(i, 0.0, 0.5)))
            };
            let (clipped, mut v, mut effort) =
                (on_the_left(&field(&|_| 1.0), &open), space.zeros(), Effort::default());

            MassReturn::new(&space).return_mass(
                &masses,
                Defects { open, returned_in_cells: 0.0 },
                bounds,
                None,
                &mut v,
                &mut effort,
            );
            assert!((on_the_left(&masses.w, &v) / clipped - 1.0).abs() < 1e-3, "P{degree}");
            assert!(
                effort.left_over < 1e-3 * effort.clipped
                    && mean(&space, &masses.w, &v).abs() < ROUNDING
            );
        }
    });
}
