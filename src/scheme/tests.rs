//! Whole steps.

use std::rc::Rc;

use super::step::Step;
use super::time::ssp_rk3::SSP_RK3;
use super::*;
use crate::Case;
use crate::fem::{Space, relative_errors};
use crate::law::{Equation, PROJECTIONS};
use crate::testing::{case_on, equation_on, for_random_flows, on_ranks, unit_square};

fn start(space: &Rc<Space>, overrides: &str, adjust: fn(&mut Parameters)) -> (Scheme, State) {
    let (case, equation) = equation_on(space, overrides);
    start_with(space, &case, equation, adjust)
}

fn start_with(
    space: &Rc<Space>,
    case: &Case,
    equation: Equation,
    adjust: fn(&mut Parameters),
) -> (Scheme, State) {
    let mut parameters = case.parameters(space.dimension).unwrap();
    adjust(&mut parameters);
    let mut state =
        State::initial(space, &equation.storage, &case.physics.initial(), None, false).unwrap();
    let mut scheme = Scheme::new(space, equation, parameters, &state).unwrap();
    scheme.take_up(&mut state).unwrap();
    (scheme, state)
}

/// All of a state but its totals.
fn bits(state: &State) -> Vec<u64> {
    let History { start, allowed_step, wave_step, rates, earlier, .. } =
        state.history.as_ref().unwrap();
    let numbers = [
        [state.time, *start],
        state.range,
        state.tabulated_range,
        [*allowed_step, *wave_step],
        state.widest_range,
    ];
    let vectors = [&state.u].into_iter().chain(rates).chain(earlier.iter().map(|(_, u)| u));
    vectors
        .flat_map(|vector| &**vector)
        .chain(numbers.as_flattened())
        .map(|x| x.to_bits())
        .collect()
}

#[test]
fn steps_that_are_thrown_away_leave_no_trace() {
    const CASES: [&str; 8] = [
        "equation.velocity=[1, 0.5]",
        "equation.velocity=['cos(9*t)', 'sin(9*t)']; boundary.inflow=3*t",
        "equation.velocity=['max(0, t - 0.1)', 1]; boundary.inflow=2",
        "equation.flux=['u^2/2', 'sin(3*u)']; boundary.inflow=1 + 9*t",
        "equation.flux=['u^2/2', 'u']; equation.source=y - u^3; equation.diffusivity=0.001*(1 + t)",
        "equation.velocity=['1 + x*t', 'y']; equation.divergence=remove; boundary.sides.top=wall",
        "equation.velocity=['1 + x', 'y']; equation.divergence=conserve; equation.carried=u + u^2",
        "equation.flux=['u^2/2', 'u']; boundary.inflow=1 + 9*t; scheme.preset=paper",
    ];
    on_ranks(|world| {
        let space = unit_square(world, 0.2, 2);
        let implicit = CASES[..7].iter().map(|case| format!("{case}; time.stepping=implicit"));
        for case in CASES.map(String::from).into_iter().chain(implicit) {
            let [(mut direct, mut expected), (mut retrying, mut state)] =
                [(); 2].map(|()| start(&space, &case, |_| ()));
            for _ in 0..6 {
                // A step of another length, the very step, and one from a later state.
                retrying.work_out(&state, state.time + 1e-3, &mut || Ok(())).unwrap();
                let Step { u: first, .. } = retrying.work_out(&state, 1.0, &mut || Ok(())).unwrap();
                direct.advance_if(&mut expected, 1.0, &mut || Ok(()), || Ok(())).unwrap();
                retrying.work_out(&expected, 1.0, &mut || Ok(())).unwrap();

                retrying.advance_if(&mut state, 1.0, &mut || Ok(()), || Ok(())).unwrap();
                assert!(*first == *state.u && bits(&state) == bits(&expected), "{case}");
                assert_eq!(state.balance, expected.balance, "{case}");
                assert_eq!(state.diagnostics, expected.diagnostics, "{case}");
            }
        }
    });
}

#[test]
fn two_transports_step_in_one_flow_whose_velocity_is_projected_once() {
    const FLOW: &str = "equation.velocity=['1 + x*y', 'sin(3*x)']; equation.divergence=remove; boundary.sides.top=wall";
    const CARRIED: [&str; 2] = [
        "equation.initial=0; boundary.inflow=1; time.stepping=explicit",
        "equation.capacity=2 + y; equation.carried=u + u^2; equation.dispersivity=[0.1, 0.01]; equation.source=-u; time.stepping=implicit",
    ];
    on_ranks(|world| {
        let space = unit_square(world, 0.2, 2);
        let keys = CARRIED.map(|carried| format!("{FLOW}; {carried}"));
        let cases = keys.each_ref().map(|keys| case_on(&space, keys));
        let flow = cases[0].flow(&space).unwrap().unwrap();
        let mut together = cases.each_ref().map(|case| {
            let equation = case
                .equation(&space.mesh, case.storage(&space).unwrap(), Some(flow.clone()))
                .unwrap();
            start_with(&space, case, equation, |_| ())
        });
        let step_in_turn = |runs: &mut [(Scheme, State)]| {
            for until in [0.1, 0.2, 0.3] {
                for (scheme, state) in &mut *runs {
                    while state.time < until {
                        scheme.advance_if(state, until, &mut || Ok(()), || Ok(())).unwrap();
                    }
                }
            }
        };
        step_in_turn(&mut together);
        assert_eq!(PROJECTIONS.get(), 1);

        let mut alone = keys.each_ref().map(|keys| start(&space, keys, |_| ()));
        step_in_turn(&mut alone);
        assert_eq!(PROJECTIONS.get(), 3);
        for ((_, state), (_, expected)) in together.iter().zip(&alone) {
            assert!(
                bits(state) == bits(expected)
                    && state.balance == expected.balance
                    && state.step > 3
            );
        }
    });
}

#[test]
fn long_runs_in_exact_flows_stay_bounded_without_the_limiter() {
    for_random_flows(|space, keys, _| {
        for (stepping, steps) in [("explicit", 300), ("implicit", 15)]
            .into_iter()
            .filter(|_| space.degree * space.dimension <= 6)
        {
            // The flow is frozen, since a projection at every stage would take minutes.
            let frozen = keys.replace("+ t)", ")").replace("- t'", "'");
            let case = format!(
                "{frozen}; scheme.limiter=false; equation.initial=1 + sin(9*x + 7*y); time={{ end = 1e3, stepping = '{stepping}' }}"
            );
            let (mut scheme, mut state) = start(space, &case, |_| ());
            while state.step < steps && state.time < 1e3 {
                scheme.advance_if(&mut state, 1e3, &mut || Ok(()), || Ok(())).unwrap();
            }
            assert!(
                state.now.min > -2.0 && state.now.max < 4.0,
                "{} to {} at P{}: {case}",
                state.now.min,
                state.now.max,
                space.degree
            );
        }
    });
}

#[test]
fn another_tableau_has_its_own_order_in_time() {
    // Polynomials of degree 2 hold u exactly, so only the error in time is left.
    const TURNING: &str = "equation.velocity=[0, 0]; equation.initial=1 + x*y; equation.source=u*cos(t); \
        equation.exact=(1 + x*y)*exp(sin(t)); scheme.residual_viscosity=0; scheme.limiter=false";
    on_ranks(|world| {
        let space = unit_square(world, 0.5, 2);
        let error = |max_dt: f64| {
            let case = format!("{TURNING}; time.max_dt={max_dt}");
            let (mut scheme, mut state) =
                start(&space, &case, |parameters| parameters.tableau = &SSP_RK3);
            while state.time < 1.0 {
                scheme.advance_if(&mut state, 1.0, &mut || Ok(()), || Ok(())).unwrap();
            }
            let exact = equation_on(&space, &case).0.physics.exact().unwrap();
            relative_errors(&space, &state.u, &exact, 1.0)[0]
        };
        let order = (error(0.02) / error(0.01)).log2();
        assert!((order - 3.0).abs() < 0.1, "{order}");
    });
}

#[test]
fn another_tableau_carries_a_wave_in_bounds_under_both_presets() {
    on_ranks(|world| {
        let space = unit_square(world, 0.1, 3);
        for preset in ["default", "paper"] {
            let case = format!(
                "equation.velocity=[1, 0.5]; equation.initial=sin(5*(x - t)); equation.exact=sin(5*(x - t)); \
                 scheme.preset={preset}"
            );
            let exact = equation_on(&space, &case).0.physics.exact().unwrap();
            let solve = |adjust| {
                let (mut scheme, mut state) = start(&space, &case, adjust);
                while state.time < 0.1 {
                    scheme.advance_if(&mut state, 0.1, &mut || Ok(()), || Ok(())).unwrap();
                }
                (relative_errors(&space, &state.u, &exact, 0.1)[0], state)
            };
            let ((usual, _), (error, state)) =
                (solve(|_| ()), solve(|parameters| parameters.tableau = &SSP_RK3));
            assert_eq!(state.history.as_ref().unwrap().rates.len(), 3);
            assert!(
                error < 2.0 * usual && usual < 2e-3,
                "{preset}: {error}, and {usual} as a rule"
            );
            if preset == "default" {
                assert!(
                    state.drift().abs() < 1e-13 && state.now.max <= 1.0 && state.now.min >= -1.0
                );
            }
        }
    });
}
