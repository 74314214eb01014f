//! The law by itself, against what calculus gives.

use std::rc::Rc;

use super::*;
use crate::fem::{Space, component_at};
use crate::testing::{equation_on, on_ranks, unit_square};

const UNIT: Extent = Extent { range: [0.0, 1.0], tabulated_range: [0.0, 1.0], mean: 0.5 };

fn transport(space: &Rc<Space>, overrides: &str) -> Transport {
    let Equation { storage, law, .. } = equation_on(space, overrides).1;
    Transport::new(space, storage, law)
}

#[test]
fn what_crosses_the_boundary_is_the_integral_of_the_divergence() {
    on_ranks(|world| {
        let space = unit_square(world, 0.25, 3);
        let u = &space.x[..space.len()];
        for (law, integral) in [
            ("equation.flux=['u^3', 'u^2']", 1.0),
            ("equation.velocity=['y*(1 + t)', 0]", 1.0),
            ("equation.velocity=['6*y', 'x']; equation.carried=u^2", 3.0),
        ] {
            let mut transport = transport(&space, law);
            let constants = transport.step_constants(None, UNIT, 1.0).unwrap();
            let (fluxes, mut rhs) = (transport.fluxes(&constants, u, 1.0).unwrap(), space.zeros());
            let ours =
                space.facets.boundary.iter().map(|facet| fluxes.cross(facet, &mut rhs).flux).sum();
            let [found] = space.comm().sum([ours]);
            assert!((found - integral).abs() < 1e-12, "{law}: {found}");
        }
    });
}

#[test]
fn a_projection_takes_off_the_gradient_and_leaves_the_rest() {
    on_ranks(|world| {
        let space = unit_square(world, 0.25, 4);
        // The curl of x (1 − x) y (1 − y), which crosses no side, and the gradient of x² y.
        let mut transport = transport(
            &space,
            "equation.velocity=['x*(1 - x)*(1 - 2*y) + 2*x*y', 'x*x - (1 - 2*x)*y*(1 - y)']; boundary.inflow=wall; \
             equation.divergence=remove",
        );
        let beta = transport.derived_velocity(0.0).unwrap().unwrap();
        for node in 0..space.len() {
            let ([x, y, _], [u, v, _]) = (space.point(node), component_at(beta, space.len(), node));
            let (curl_x, curl_y) =
                (x * (1.0 - x) * (1.0 - 2.0 * y), -(1.0 - 2.0 * x) * y * (1.0 - y));
            assert!((u - curl_x).hypot(v - curl_y) < 1e-6, "({u}, {v}) at ({x}, {y})");
        }
        // The two parts' squares have the integrals 29/45 and 1/45.
        let constants = transport.step_constants(None, UNIT, 0.0).unwrap();
        let correction =
            transport.moment(&constants, &space.zeros(), 0.0).unwrap().correction().unwrap();
        assert!((correction - (29.0f64 / 30.0).sqrt()).abs() < 2e-3, "{correction}");
    });
}

#[test]
fn a_table_has_the_inflections_of_its_own_reach_whatever_it_was_made_from() {
    on_ranks(|world| {
        let space = unit_square(world, 0.5, 1);
        let mut transport = transport(&space, "equation.flux=['sin(u)', 0]");
        let mut spare = None;
        // sin u turns over at each multiple of π.
        for (tabulated_range, turns) in [([-1.0, 7.0], 3), ([0.5, 1.0], 0)].repeat(2) {
            let constants = transport
                .step_constants(
                    spare,
                    Extent { range: tabulated_range, tabulated_range, mean: 0.7 },
                    0.0,
                )
                .unwrap();
            let knots = &constants.table().unwrap().knots;
            let found = (0..knots.speeds.len())
                .filter(|&knot| knots.turns_among(knot..knot + 1, [1.0, 0.0, 0.0]));
            assert_eq!(found.count(), turns, "{tabulated_range:?}");
            assert_eq!(constants.g(0.7), 0.7f64.sin());
            spare = Some(constants);
        }
    });
}

#[test]
fn the_range_has_a_peak_that_lies_between_the_nodes() {
    on_ranks(|world| {
        let space = unit_square(world, 0.25, 1);
        let peak = "equation.velocity=[1, 0]; equation.initial=2 - (x - 0.337)^2 - (y - 0.41)^2";
        let (initial, mut u) = (equation_on(&space, peak).0.physics.initial(), space.zeros());
        initial.evaluate(&space.x, &[0.0], &mut u);
        let on_rank = u.iter().map(|&u| [u; 2]).reduce(range::hull);
        let nodal = range::over_ranks(space.comm(), on_rank).unwrap();
        let [low, high] = range::of_initial_data(&space, &*initial, &u, nodal);
        assert!(nodal[1] < 2.0 - 1e-4 && (high - 2.0).abs() < 1e-12, "{nodal:?}, {high}");
        assert!((low - (2.0 - 0.663f64.powi(2) - 0.59f64.powi(2))).abs() < 1e-12, "{low}");
    });
}

#[test]
fn steps_land_on_both_ends_of_a_short_pulse() {
    on_ranks(|world| {
        let space = unit_square(world, 0.5, 1);
        let transport =
            transport(&space, "equation.velocity=['if(t > 70 and t < 70.001, 1, 0)', 0]");
        let steps = Resolution::new(space.halo.comm.clone(), transport.signals()).steps(100.0, 50);
        for switch in [70.0, 70.001, 100.0] {
            assert!(
                steps.iter().any(|[_, end]| (end - switch).abs() < 1e-10),
                "{switch}: {steps:?}"
            );
        }
    });
}
