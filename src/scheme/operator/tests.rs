//! The operator by itself.

use super::*;
use crate::law::Extent;
use crate::testing::{
    equation_on, excess, for_random_spaces, local_bounds, on_ranks, random_field, unit_square,
};

const UNIT: Extent = Extent { range: [0.0, 1.0], tabulated_range: [0.0, 1.0], mean: 0.0 };

#[test]
fn the_low_order_scheme_keeps_local_bounds() {
    const LAWS: [(&str, [&str; 3]); 5] = [
        ("velocity", ["0.3 - y", "x + z^2", "x*y"]),
        ("flux", ["u^2/2", "-u^2", "u"]),
        ("flux", ["sin(11*u)", "cos(11*u)", "0"]),
        ("flux", ["u^2/(u^2 + (1 - u)^2/2)", "0", "0"]),
        ("flux", ["abs(u - 0.4)", "min(u, 0.7)", "u^1.5"]),
    ];
    const SCHEMES: [(FirstOrder, f64); 2] =
        [(FirstOrder::GraphViscosity, 1.0), (FirstOrder::Godunov, GODUNOV_CFL)];
    for_random_spaces(|space, random| {
        for ((key, components), (scheme, cfl)) in
            LAWS.into_iter().flat_map(|law| SCHEMES.map(|scheme| (law, scheme)))
        {
            let law = format!("equation.{key}={:?}", &components[..space.dimension]);
            let mut operator = Operator::new(space, equation_on(space, &law).1, scheme);
            let constants = operator.transport.step_constants(None, UNIT, 0.0).unwrap();
            let (u, mut rate, m) =
                (random_field(space, random), space.zeros(), operator.masses(0.0).m.clone());
            let at = At { constants: &constants, u: &u, t: 0.0 };

            let mut terms = operator.waves(at).unwrap();
            let mut sums = terms.wave_sums();
            terms.low_order(&mut rate, Some(&mut sums), None);
            let sum = |i: usize| sums.for_bounds(i);
            let [frequency] =
                space.comm().max([(0..u.len()).map(|i| sum(i) / m[i]).fold(0.0, f64::max)]);
            let low: Vec<_> =
                (0..u.len()).map(|i| u[i] + cfl / frequency * rate[i] / m[i]).collect();

            let mut bounds = local_bounds(space, &u);
            operator.boundary_values(at, |node, g| bounds.include_value(node, g)).unwrap();
            bounds.agree(&space.graph);
            assert!(excess(space, &low, &bounds) < 1e-11, "{components:?}");
            assert!(space.comm().max([f64::from(low != u)]) == [1.0], "{components:?}");
        }
    });
}

#[test]
fn the_high_order_rate_of_a_polynomial_is_exact_whatever_was_evaluated_before() {
    on_ranks(|world| {
        let space = unit_square(world, 0.2, 3);
        let (_, equation) = equation_on(
            &space,
            "equation.velocity=['1 + t', '2*x']; equation.diffusivity=0.1*t; boundary.inflow={value='x*x + y'}",
        );
        let mut operator = Operator::new(&space, equation, FirstOrder::Godunov);
        let constants = operator.transport.step_constants(None, UNIT, 0.0).unwrap();
        let points: Vec<_> = (0..space.len()).map(|node| space.point(node)).collect();
        let u: Vec<_> = points.iter().map(|[x, y, _]| x * x + y).collect();
        for t in [0.5, 1.0, 0.0, 0.5] {
            let (mut rhs, mut rate, mut outflow) = (space.zeros(), space.zeros(), 0.0);
            let mut terms = operator.fluxes(At { constants: &constants, u: &u, t }).unwrap();
            terms.high_order(Stabilisers::default(), None, &mut rhs, &mut |_, through| {
                outflow += through.flux
            });
            terms.mass.solve_from_zero(&mut rhs, &mut rate, terms.mass.iterations_for(1e-13));
            for (rate, [x, ..]) in rate.iter().zip(&points) {
                assert!(
                    (rate - (0.2 * t - 2.0 * x * (2.0 + t))).abs() < 1e-8,
                    "t = {t}: {rate} at {x}"
                );
            }
            assert!((space.comm().sum([outflow])[0] - (2.0 + t - 0.2 * t)).abs() < 1e-11);
        }
    });
}
