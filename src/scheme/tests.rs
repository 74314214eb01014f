//! The scheme's guarantees, on random meshes and states.

use fastrand::Rng;

use super::limiting::ConvexLimiter;
use super::rates::{Also, Rates};
use super::*;
use crate::fem::{MassSolver, Space};
use crate::mesh::{Mesh, Part, Periodicity, Shape};
use crate::testing::on_ranks;
use crate::{Case, World};

const TRIALS: u64 = 24;
const ROUNDING: f64 = 1e-13;

/// A distorted and stretched mesh, of any dimension and degree.
fn random_space(world: &World, random: &mut Rng) -> Space {
    let (lower, upper, d) = ([0.0; 3], [1.0; 3], random.usize(2..=3));
    let shape = if d == 2 {
        Shape::Rectangle { lower, upper, hole: None }
    } else {
        Shape::Box { lower, upper }
    };
    let size = 1.0 / random.usize(1..if d == 2 { 7 } else { 3 }) as f64;
    let (mut raw, stretch) = (shape.mesh(size), 0.1 + random.f64());
    for point in &mut raw.points {
        point[..d].iter_mut().for_each(|x| *x += 0.2 * size * random.f64());
        point[0] *= stretch;
    }
    let mesh = (world.rank() == 0).then(|| Mesh::new(raw, &Periodicity::None).unwrap());
    let part = Part::distribute(&world.comm, mesh, 0).unwrap();
    Space::new(world.comm.clone(), part, random.usize(1..=crate::fem::max_degree(d)))
}

/// Values in [0, 1], a third of them at each end. Ranks agree at the nodes that they share.
fn random_field(space: &Space, random: &mut Rng) -> Vec<f64> {
    let seed = random.u64(..);
    let value = |&id: &u64| (3.0 * Rng::with_seed(seed ^ id).f64() - 1.0).clamp(0.0, 1.0);
    space.ids.iter().map(value).collect()
}

fn local_bounds(space: &Space, u: &[f64]) -> Bounds {
    let mut bounds = Bounds::empty(space.len());
    space.graph.widen_to_neighbours(u, &mut bounds.lower, &mut bounds.upper);
    space.halo.hull(&mut bounds.lower, &mut bounds.upper);
    bounds
}

/// Σ weight · u over |Ω|.
fn mean(space: &Space, weights: &[f64], u: &[f64]) -> f64 {
    let ours = (0..space.halo.owned).map(|i| weights[i] * u[i]).sum();
    space.comm().sum([ours])[0] / space.graph.measure
}

/// How far `u` is outside the bounds, at worst.
fn excess(space: &Space, u: &[f64], bounds: &Bounds) -> f64 {
    assert!(u.iter().all(|u| u.is_finite()));
    let at = |i: usize| (u[i] - bounds.upper[i]).max(bounds.lower[i] - u[i]);
    space.comm().max([(0..u.len()).map(at).fold(0.0, f64::max)])[0]
}

fn for_random_spaces(test: impl Fn(&Space, &mut Rng)) {
    on_ranks(|world| {
        for seed in 0..TRIALS {
            let random = &mut Rng::with_seed(seed);
            test(&random_space(world, random), random);
        }
    });
}

#[test]
fn the_low_order_scheme_keeps_local_bounds() {
    const LAWS: [(&str, [&str; 3]); 5] = [
        ("velocity", ["0.3 - y", "x + z^2", "x*y"]),
        ("flux", ["u^2/2", "-u^2", "u"]),
        ("flux", ["sin(11*u)", "cos(11*u)", "0"]),
        ("flux", ["u^2/(u^2 + (1 - u)^2/2)", "0", "0"]),
        ("flux", ["abs(u - 0.4)", "min(u, 0.7)", "u^1.5"]),
    ];
    for_random_spaces(|space, random| {
        for ((key, components), preset) in
            LAWS.into_iter().flat_map(|law| [(law, "paper"), (law, "default")])
        {
            let law = format!("equation.{key}={:?}", &components[..space.dimension]);
            let text = "mesh.shape='disk'\nequation.initial='clamp(x + y, 0, 1)'\ntime.end=1";
            let case = Case::from_toml("random", text, &[&law, &format!("scheme.preset={preset}")])
                .unwrap();
            let (equation, parameters) =
                (case.equation(&space.mesh).unwrap(), case.parameters(space.dimension).unwrap());
            let mut rates = Rates::new(space, equation, parameters).unwrap();
            rates
                .cover(&State { range: [0.0, 1.0], reach: [0.0, 1.0], ..State::default() })
                .unwrap();

            let (u, mut rate) = (random_field(space, random), space.zeros());
            // Godunov's scheme allows a cfl number of 1.5, and half that where waves meet head on.
            let cfl = if preset == "paper" { 1.0 } else { 0.75 };
            let tau = cfl / rates.low_order(&u, 0.0, &mut rate, Also::Frequency).unwrap();
            let low: Vec<_> =
                (0..u.len()).map(|i| u[i] + tau * rate[i] / space.graph.m[i]).collect();
            let mut bounds = local_bounds(space, &u);
            rates.admit(&u, 0.0, Some(&mut bounds));
            space.halo.hull(&mut bounds.lower, &mut bounds.upper);
            assert!(excess(space, &low, &bounds) < 1e-11, "{components:?}");
            assert!(space.comm().max([f64::from(low != u)]) == [1.0], "{components:?}");
        }
    });
}

/// A low-order state, its local bounds, and a high-order state far outside them.
fn random_candidates(space: &Space, random: &mut Rng) -> (Vec<f64>, Bounds, Vec<f64>) {
    let (low, noise) = (random_field(space, random), random_field(space, random));
    let centre = mean(space, &space.graph.m, &noise);
    let high = low.iter().zip(noise).map(|(low, noise)| low + noise - centre).collect();
    let bounds = local_bounds(space, &low);
    (low, bounds, high)
}

#[test]
fn the_convex_limiter_keeps_bounds_and_mass() {
    for_random_spaces(|space, random| {
        let (low, bounds, high) = random_candidates(space, random);
        let mut limiter = ConvexLimiter::new(space.graph.clone(), 1e-13).unwrap();
        let mut v = space.zeros();
        limiter.limit(&low, &high, &bounds, &mut v).unwrap();
        assert!(excess(space, &v, &bounds) < 1e-9);
        let m = &space.graph.m;
        assert!((mean(space, m, &v) - mean(space, m, &high)).abs() < ROUNDING);
    });
}

#[test]
fn the_guarded_limiter_keeps_mass_however_loose_the_solve() {
    for_random_spaces(|space, random| {
        let (low, bounds, high) = random_candidates(space, random);
        let (mut limiter, mut v) =
            (GuardedLimiter::new(space.graph.clone(), 0.5).unwrap(), space.zeros());
        let [a, b, c] = &mut [(); 3].map(|()| random_field(space, random));
        limiter.limit(&low, &high, &bounds, [a, b, c], &mut v).unwrap();
        let m = &space.graph.m;
        assert!((mean(space, m, &v) - mean(space, m, &high)).abs() < ROUNDING);
    });
}

#[test]
fn the_guarded_limiter_leaves_an_admissible_state_alone() {
    for_random_spaces(|space, random| {
        let (low, mut bounds, high) = random_candidates(space, random);
        bounds.relax(&vec![1.0; space.len()], 1.0);
        let (mut limiter, mut v) =
            (GuardedLimiter::new(space.graph.clone(), 0.1).unwrap(), space.zeros());
        let [a, b, c] = &mut [(); 3].map(|()| space.zeros());
        assert!(limiter.limit(&low, &high, &bounds, [a, b, c], &mut v).unwrap().is_none());
        assert!(v.iter().zip(&high).all(|(v, high)| (v - high).abs() < ROUNDING));
    });
}

#[test]
fn redistribution_keeps_the_range_exactly_and_returns_the_mass() {
    for_random_spaces(|space, random| {
        for is_local in [true, false] {
            // Narrow bounds are short of room, and wide ones are not.
            for (width, is_short) in [(1e-4, true), (1.0, false)] {
                let mut v: Vec<_> =
                    random_field(space, random).iter().map(|v| 0.4 + 0.2 * v).collect();
                let shift = if random.bool() { 0.1 } else { -0.1 };
                let high: Vec<_> = v.iter().map(|v| v + shift).collect();
                let mut bounds = Bounds { lower: v.clone(), upper: v.clone() };
                bounds.relax(&vec![1.0; v.len()], width);
                let (graph, w, work) = (&space.graph, &space.w, &mut space.zeros());
                let sharing = if is_local { Sharing::Local(work) } else { Sharing::Proportional };
                clip_to_bounds(&mut bounds, [0.0, 1.0], &mut v);
                assert_eq!(
                    redistribute(graph, w, &high, &mut bounds, [0.0, 1.0], sharing, &mut v),
                    is_short
                );
                assert!(
                    excess(space, &v, &bounds) == 0.0 && v.iter().all(|v| (0.0..=1.0).contains(v))
                );
                assert!((mean(space, w, &v) - mean(space, w, &high)).abs() < ROUNDING);
            }
        }
    });
}

#[test]
fn a_mass_solve_leaks_nothing_and_converges() {
    for_random_spaces(|space, random| {
        // M 1 = w, so the answer is known.
        let mut solver = MassSolver::new(space);
        let (guess, ones) = (random_field(space, random), vec![1.0; space.len()]);
        for (iterations, error) in [(2, 2.0), (solver.iterations_for(1e-12), 1e-9)] {
            let mut x = guess.clone();
            solver.solve(&mut space.w.clone(), &mut x, iterations);
            assert!((mean(space, &space.w, &x) - 1.0).abs() < ROUNDING);
            assert!(
                excess(space, &x, &Bounds { lower: ones.clone(), upper: ones.clone() }) < error
            );
        }
    });
}
