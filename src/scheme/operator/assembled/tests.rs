//! The assembled terms, against the explicit steps' and against differences.

use super::*;
use crate::World;
use crate::law::Extent;
use crate::scheme::operator::{FirstOrder, Stabilisers};
use crate::testing::{distorted_space, equation_on, for_random_flows, on_ranks};

const WIDE: Extent = Extent { range: [0.5, 2.0], tabulated_range: [0.5, 2.0], mean: 1.0 };
const TIME: f64 = 0.3;

/// Each term and each kind of side. `(, z)` stands for a third component, in 3D. No velocity here is free of divergence
/// unless it is constant, since [the skew form](cell::is_solenoidal) of any other is not the explicit steps'.
const GALERKIN: [&str; 12] = [
    "equation.velocity=[1, 0.5(, 0.2)]; equation.capacity=if(x < 0.4, 1, 2 + y)",
    "equation.velocity=[1, 0.5(, 0.2)]; equation.carried=u + u^3",
    "equation.flux=['u^2/2', 'exp(u)'(, 'u')]",
    "equation.velocity=['1 + x*y', 'sin(3*x + t)'(, 'z')]; equation.divergence=conserve; equation.capacity=1 + y",
    "equation.velocity=['1 + x*y', 'sin(3*x)'(, 'z')]; equation.divergence=advect; equation.carried=u^2",
    "equation.velocity=[1, 0(, 0)]; equation.diffusivity=0.3; boundary.inflow={ value = 'x + y' }",
    "equation.diffusivity=1 + x*t; boundary.inflow={ value = 1, wall = true }",
    "equation.diffusivity=[[2, 'x'(, 0)], ['x', 3(, 1)](, [0, 1, 2])]; boundary.inflow={ value = 'y' }",
    "equation.velocity=[1, 0.5(, 0.2)]; equation.dispersivity=[0.3, 0.01]; boundary.inflow={ value = 1 }",
    "equation.diffusivity=1; boundary.inflow={ flux = 'x*(2 - u^3)' }",
    "equation.diffusivity=1; boundary.inflow={ flux = 'y' }",
    "equation.flux=['u^2/2', 0(, 0)]; equation.diffusivity=0.1*(1 + y); boundary.inflow={ value = 1 }",
];

/// Those whose two forms differ by the error in space.
const SKEW: [&str; 4] = [
    "equation.velocity=['2 + sin(2*y)', 'cos(x)'(, 0)]",
    "equation.velocity=['1 + x*y', 'sin(3*x)'(, 'z')]; equation.divergence=remove; equation.carried=u^2",
    "equation.velocity=[1, 0(, 0)]; equation.recharge={ rate = 'x - 0.4', value = 1 }; equation.carried=u^2",
    "equation.velocity=[1, 0(, 0)]; wells.a={ at = [0.3, 0.4(, 0.5)], rate = 0.2, value = 1 }; \
     wells.b={ at = [0.7, 0.6(, 0.5)], rate = -0.3 }; equation.carried=u^2",
];

/// 2D and 3D, and a body of revolution, at several degrees.
fn spaces(world: &World) -> impl Iterator<Item = Rc<Space>> {
    let kinds = [(2, 1, false), (2, 4, false), (3, 1, false), (3, 2, false), (2, 3, true)];
    kinds.into_iter().map(|(dimension, degree, is_round)| {
        distorted_space(world, (dimension, degree), 0.34, is_round)
    })
}

/// Unless the case does not suit a body of revolution.
fn operator(space: &Rc<Space>, case: &str) -> Option<Operator> {
    let third = |part: &str| {
        let (inside, rest) = part.split_once(')').unwrap();
        if space.dimension == 3 { format!(", {inside}{rest}") } else { rest.into() }
    };
    let mut parts = case.split("(, ");
    let case: String = parts.next().map(String::from).into_iter().chain(parts.map(third)).collect();
    let is_radial = case.contains("0.5]") || case.contains("exp(u)") || case.contains("cos(x)");
    (space.mesh.axis.is_none() || !is_radial)
        .then(|| Operator::new(space, equation_on(space, &case).1, FirstOrder::Godunov))
}

/// Between 0.7 and 1.9.
fn smooth_field(space: &Space) -> Vec<f64> {
    let value = |[x, y, z]: [f64; 3]| 1.3 + 0.6 * (2.0 * x - y + z).sin();
    (0..space.len()).map(|node| value(space.point(node))).collect()
}

/// The greatest distance between two vectors, over the size of the second. Collective.
fn relative_distance(space: &Space, found: &[f64], expected: &[f64]) -> f64 {
    assert!(found.iter().chain(expected).all(|value| value.is_finite()));
    let most = |[apart, size]: [f64; 2], (a, b): (&f64, &f64)| {
        [apart.max((a - b).abs()), size.max(b.abs())]
    };
    let [apart, size] = space.comm().max(found.iter().zip(expected).fold([0.0; 2], most));
    apart / size
}

/// The right-hand side less M times `change`: of the matrices without upwinding, and of the explicit steps' kernel.
fn both_forms(operator: &mut Operator, u: &[f64], change: &[f64]) -> [Vec<f64>; 2] {
    let (space, constants) =
        (operator.space.clone(), operator.transport.step_constants(None, WIDE, TIME).unwrap());
    let (at, mut assembled) = (At { constants: &constants, u, t: TIME }, Assembled::new(operator));
    let [mut implicit, mut explicit] = [space.zeros(), space.zeros()];
    assembled.rate(operator, at, &mut implicit, &mut |_, _| ()).unwrap();
    let mut terms = operator.fluxes(at).unwrap();
    terms.high_order(Stabilisers::default(), Some(change), &mut explicit, &mut |_, _| ());
    assembled
        .add_mass_times(&change.iter().map(|change| -change).collect::<Vec<_>>(), &mut implicit);
    space.halo.sum(&mut [&mut implicit]);
    [implicit, explicit]
}

#[test]
fn both_kinds_of_step_have_the_same_galerkin_terms() {
    on_ranks(|world| {
        for space in spaces(world) {
            let u: Vec<_> = space.noise().iter().map(|noise| 1.3 + 0.6 * noise).collect();
            for case in GALERKIN {
                let Some(mut operator) = operator(&space, case) else { continue };
                let [implicit, explicit] = both_forms(&mut operator, &u, &smooth_field(&space));
                let apart = relative_distance(&space, &implicit, &explicit);
                assert!(
                    apart < 1e-8,
                    "{apart:e} in {}D at P{}: {case}",
                    space.dimension,
                    space.degree
                );
            }
        }
    });
}

#[test]
fn the_skew_form_tends_to_the_explicit_one() {
    on_ranks(|world| {
        for (case, degree) in SKEW[..3].iter().flat_map(|case| [(case, 1), (case, 2), (case, 3)]) {
            let [coarse, fine] = [0.0625, 0.03125].map(|size| {
                let space = distorted_space(world, (2, degree), size, false);
                let mut operator = operator(&space, case).unwrap();
                let [implicit, explicit] =
                    both_forms(&mut operator, &smooth_field(&space), &space.zeros());
                let apart = (0..space.halo.owned).map(|i| (implicit[i] - explicit[i]).abs());
                space.comm().sum([apart.sum()])[0]
            });
            let order = (coarse / fine).log2();
            assert!(
                fine < 0.1 && order > degree as f64 - 0.4,
                "P{degree}: {fine:e}, of order {order}: {case}"
            );
        }
    });
}

#[test]
fn each_jacobian_is_the_derivative_of_its_rate() {
    const WEIGHT: f64 = 0.7;
    const STEP: f64 = 1e-6;
    on_ranks(|world| {
        for space in spaces(world) {
            let (u, direction) = (smooth_field(&space), space.noise());
            for case in GALERKIN.into_iter().chain(SKEW) {
                let Some(mut operator) = operator(&space, case) else { continue };
                let constants = operator.transport.step_constants(None, WIDE, TIME).unwrap();
                let at = At { constants: &constants, u: &u, t: TIME };
                let mut assembled = Assembled::new(&operator);
                assembled.shape(&mut operator, at, 0.0).unwrap();
                let (mut jacobian, mut product) = (assembled.pattern.zeros(), space.zeros());
                assembled.linearise(&mut operator, at, WEIGHT, &mut jacobian).unwrap();
                assembled.pattern.add_product(&jacobian, &direction, &mut product);

                let (mut difference, mut rate) = (space.zeros(), space.zeros());
                assembled.add_mass_times(&direction, &mut difference);
                for step in [STEP, -STEP] {
                    let moved: Vec<_> =
                        u.iter().zip(&direction).map(|(u, x)| u + step * x).collect();
                    assembled
                        .rate(&mut operator, At { u: &moved, ..at }, &mut rate, &mut |_, _| ())
                        .unwrap();
                    difference
                        .iter_mut()
                        .zip(&rate)
                        .for_each(|(sum, rate)| *sum -= WEIGHT * rate / (2.0 * step));
                }
                let apart = relative_distance(&space, &product, &difference);
                assert!(
                    apart < 1e-7,
                    "{apart:e} in {}D at P{}: {case}",
                    space.dimension,
                    space.degree
                );
            }
        }
    });
}

#[test]
fn galerkins_terms_in_an_exact_flow_keep_a_constant_and_never_add_to_the_energy() {
    for_random_flows(|space, keys, _| {
        let operator = &mut Operator::new(space, equation_on(space, keys).1, FirstOrder::Godunov);
        let (space, extent) = (
            operator.space.clone(),
            Extent { range: [-1.0, 1.0], tabulated_range: [-1.0, 1.0], mean: 0.0 },
        );
        let (constants, mut assembled) = (
            operator.transport.step_constants(None, extent, TIME).unwrap(),
            Assembled::new(operator),
        );
        let mut rate_of = |u: &[f64]| {
            let mut rate = space.zeros();
            assembled
                .rate(operator, At { constants: &constants, u, t: TIME }, &mut rate, &mut |_, _| ())
                .unwrap();
            rate
        };
        // The data are one, so the rate of 1 + u is that of u with nothing entering.
        let (mut at_rest, mut of_zero) =
            (rate_of(&vec![1.0; space.len()]), rate_of(&space.zeros()));
        space.halo.sum(&mut [&mut at_rest, &mut of_zero]);
        let [drift, flow] = space.comm().max(
            [at_rest, of_zero]
                .map(|rates| rates.iter().fold(0.0, |most: f64, rate| most.max(rate.abs()))),
        );
        assert!(drift < 1e-9 * flow, "{drift:e} of {flow:e}: {keys}");

        let mut random = fastrand::Rng::with_seed(1);
        for trial in 0..12 {
            // Rough everywhere, or on the nodes at one place alone, where a term of the wrong sign cannot hide behind the outflow.
            let (centre, radius) =
                ([(); 3].map(|()| random.f64()), if trial == 0 { 9.0 } else { 0.3 });
            let is_near = |i: usize| {
                (0..space.dimension)
                    .all(|axis| (space.point(i)[axis] - centre[axis]).abs() < radius)
            };
            let u: Vec<_> = space
                .noise()
                .iter()
                .enumerate()
                .map(|(i, noise)| noise * f64::from(is_near(i)))
                .collect();
            let rate = rate_of(&u.iter().map(|u| 1.0 + u).collect::<Vec<_>>());
            let [change] = space.comm().sum([u.iter().zip(rate).map(|(u, rate)| u * rate).sum()]);
            assert!(change < 1e-8 * flow, "{change:e} of {flow:e}: {keys}");
        }
    });
}
