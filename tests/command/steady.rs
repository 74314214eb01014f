//! `end = "steady"`

use std::f64::consts::PI;

use polder::Summary;

use crate::implicit::{channel, worst};
use crate::job::Job;

fn steady(overrides: &str) -> Job {
    channel(0.05).set("time.end=steady").set(overrides)
}

#[test]
fn steady_states_are_the_exact_ones() {
    type Exact = fn(f64) -> f64;
    let cases: [(&str, Exact, f64); 7] = [
        ("equation.source=-2*u", |x| (-2.0 * x).exp(), 1e-4),
        ("equation.source=-3*u^2; scheme.degree=3", |x| 1.0 / (1.0 + 3.0 * x), 1e-4),
        (
            "equation.diffusivity=0.2; boundary.sides={ left = { value = 1 }, right = { value = 0 } }",
            |x| (5f64.exp() - (5.0 * x).exp()) / 5f64.exp_m1(),
            1e-3,
        ),
        ("equation.carried=u + u^2; equation.source=-1", |x| (2.25 - x).sqrt() - 0.5, 1e-4),
        // Zero is steady too, but a seed grows away from it.
        ("equation.velocity=[0, 0]; boundary.sides={}; equation.source=u*(1 - u); equation.initial=1e-9", |_| 1.0, 1e-6),
        // A closed domain keeps its mass.
        ("equation.velocity=[0, 0]; boundary.sides={}; equation.diffusivity=1e-7; equation.initial=x^2", |_| 1.0 / 3.0, 1e-6),
        (
            "equation.velocity=[0, 0]; boundary.sides={}; equation.diffusivity=1; equation.initial=0.5;
             equation.source=pi^2*cos(pi*x)/4",
            |x| 0.5 + (std::f64::consts::PI * x).cos() / 4.0,
            1e-4,
        ),
    ];
    for (overrides, exact, tolerance) in cases {
        for ranks in [1, 3] {
            let job = steady(overrides).on(ranks);
            job.solve_soundly();
            let error = worst(&job, |x, _| exact(x));
            assert!(error < tolerance, "{error:e}: {overrides}");
        }
    }
}

pub const GRADED_DUCT: &str = "
    SetFactory(\"OpenCASCADE\"); Box(1) = {0, 0, 0, 3, 1, 1};
    Transfinite Curve{1:8} = 11 Using Bump 0.2; Transfinite Curve{9:12} = 12 Using Progression 1.25;
    Transfinite Surface{:}; Transfinite Volume{1};\n";

#[test]
fn the_mean_age_at_a_ducts_outlet_is_its_volume_over_its_flow() {
    let job = Job::case(
        "mesh.sides = { inlet = 'x < 1e-9', outlet = 'x > 3 - 1e-9' }
         [equation]
         velocity = ['36*y*(1 - y)*z*(1 - z)', 0, 0]
         capacity = 0.3
         source = 0.3
         diffusivity = 1e-3
         initial = 0
         [boundary]
         inflow = 'wall'
         sides = { inlet = 0, outlet = 'open' }
         [time]
         end = 'steady'
         [output]
         probes = { middle = [1.5, 0.5, 0.5] }",
    );
    let job = job.meshed(GRADED_DUCT, "-3").within(0.0, 1e3);
    for (ranks, degree) in [(1, 2), (3, 3)] {
        let job = job.afresh().on(ranks).set(&format!("scheme.degree={degree}"));
        let summary = job.solve_soundly();
        let [[time, flow, flux, _]] = job.side("outlet")[..] else { panic!("one row") };
        assert!(time == 0.0 && (flux / flow / (0.9 / flow) - 1.0).abs() < 0.01, "{flux} in {flow}");
        assert!((flow - 1.0).abs() < 0.05 && summary.stepping == "implicit");
        // The books would balance for any field, so this checks the field: the axis is 2.25 times as fast as the mean.
        let probes = job.read("out/probes.csv");
        let age: f64 = probes.lines().nth(1).unwrap().split(',').nth(2).unwrap().parse().unwrap();
        assert!((age / (0.3 * 1.5 / 2.25) - 1.0).abs() < 0.03, "{age}");
        assert_eq!(job.results("solution_").len(), 1);
        assert!(job.with(&["--restart"]).exits(0).contains("already found its steady state"));
    }
}

#[test]
fn ten_times_the_nodes_do_not_double_the_iterations_of_pure_advection() {
    // The stream function is constant along the flow.
    let job = steady(
        "mesh.upper=[1, 1]; equation.velocity=['1 + 0.5*sin(pi*x)*cos(pi*y)', '-0.5*cos(pi*x)*sin(pi*y)'];
         boundary.sides.left=y",
    );
    let psi = |x: f64, y: f64| y + 0.5 / PI * (PI * x).sin() * (PI * y).sin();
    for ranks in [1, 3] {
        let [coarse, fine] = [0.0215, 0.0068].map(|size| {
            let job = job.afresh().on(ranks).set(&format!("mesh.size={size}"));
            let linear = job.solve_soundly().linear;
            assert!(worst(&job, psi) < size * size, "{} at {size}", worst(&job, psi));
            linear.iterations as f64 / linear.solves as f64
        });
        assert!(fine < 1.8 * coarse, "{coarse} and {fine} on {ranks}");
    }
}

#[test]
fn a_uniform_state_washes_out_or_decays_to_nothing() {
    let job = channel(0.05).set("time.end=steady; equation.initial=1; boundary.sides.left=0");
    let closed =
        job.set("equation.velocity=[0, 0]; boundary.sides={}; equation.source=-u/(0.05 + u)");
    for ranks in [1, 3] {
        for job in [&job, &closed, &closed.set("equation.diffusivity=0.01; equation.source=-u")] {
            let job = job.afresh().on(ranks);
            let summary = job.solve();
            assert!(
                summary.min >= 0.0 && summary.max <= 1.0 && summary.mass.drift.abs() < 1e-11,
                "{summary:?}"
            );
            // A search ends once u changes by less than this share of its range.
            assert!(worst(&job, |_, _| 0.0) < 1e-6);
        }
    }
}

#[test]
fn the_mass_balances_where_nothing_is_left_and_some_facets_pass_both_ways() {
    let job = Job::case(
        "mesh = { shape = 'disk', center = [0.5, 0.5], radius = 0.55, size = 0.08 }
         equation = { velocity = ['4*y*(1 - y)', 0], diffusivity = 0.01, initial = 'exp(-30*((x - 0.4)^2 + (y - 0.35)^2))' }
         boundary.inflow = 0
         scheme.degree = 2
         time.end = 'steady'",
    );
    for ranks in [1, 3] {
        let mass = job.on(ranks).simulate().mass;
        assert!(mass.drift.abs() < 1e-11 && mass.r#final < 1e-9, "{mass:?}");
    }
}

#[test]
fn a_stirred_box_ends_on_its_mean() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.08 }
         boundary.inflow = 'open'
         scheme.degree = 2
         time.end = 'steady'
         [equation]
         velocity = ['sin(pi*x)*cos(pi*y)', '-cos(pi*x)*sin(pi*y)']
         diffusivity = 3e-3
         initial = '(1 + sin(2*pi*x)*cos(pi*y))/2'",
    );
    for ranks in [1, 3] {
        let job = job.afresh().on(ranks);
        let mean = job.solve().mass.initial;
        // The interpolant of the velocity has a little divergence, which explicit steps show as much.
        assert!(worst(&job, |_, _| mean) < 1e-3);
    }
}

#[test]
fn a_problem_with_no_steady_state_says_so() {
    for ranks in [1, 3] {
        let closed = "equation.velocity=[0, 0]; boundary.sides={}; equation.diffusivity=1";
        steady(closed).on(ranks).set("equation.source=1 + x").fails(1, "no steady state");
        steady(closed)
            .on(ranks)
            .set("equation.source=u; equation.initial=1")
            .fails(1, "no steady state");
        steady("boundary.sides.left=sin(t)").on(ranks).fails(2, "depend on t");
    }
    steady("time.stepping=explicit").fails(2, "time.stepping asks for explicit ones");
}

#[test]
fn a_source_that_switches_off_has_its_steady_state_and_its_budget() {
    let column = Job::case(
        "mesh = { shape = 'rectangle', upper = [100, 10], size = 4 }
         equation = { capacity = 0.25, velocity = [1, 0], source = 'if(u > 0, -0.02, 0)', initial = 0, exact = 'max(0, 1 - 0.02*x)' }
         boundary = { inflow = 'wall', sides = { left = 1, right = 'open' } }
         time.end = 'steady'",
    );
    let wedge = "mesh.upper=[2, 1]; mesh.size=0.16; equation.capacity=1; equation.diffusivity=1.7e-4; equation.source=if(u > 0, -1.4, 0);
        boundary.sides.left={ value = '0.8*y' }; equation.exact=max(0.8*y - 1.4*x, 0)";
    for (keys, inflow, most) in [
        ("scheme.degree=1", 10.0, 3e-3),
        ("scheme.degree=1; mesh.size=2", 10.0, 1e-3),
        ("scheme.degree=2", 10.0, 1e-3),
        ("scheme.degree=3", 10.0, 1e-3),
        ("equation.initial=1", 10.0, 1e-3),
        ("equation.dispersivity=[0.1, 0.01]", 10.0, 5e-3),
        (wedge, 0.4, 1e-2),
    ] {
        for ranks in [1, 3] {
            let Summary { mass, sides, error, .. } =
                column.on(ranks).within(0.0, 1.0).set(keys).simulate_soundly();
            assert!(
                error.unwrap().l1 < most && (mass.source / inflow + 1.0).abs() < 1e-3,
                "{keys}: {error:?}, {mass:?}"
            );
            assert!(
                sides["right"].abs() < 1e-6 * inflow && mass.corrected < 1e-4 * inflow,
                "{keys}: {sides:?}, {mass:?}"
            );
        }
    }
}

#[test]
fn a_switch_holds_u_from_below_and_a_shock_may_pass_on_the_way() {
    for (keys, most) in [
        ("equation.source=if(u < 1.7, 1, -3); equation.exact=min(1 + x, 1.7)", 1e-3),
        (
            "equation.source=if(u < 1.7, 1, 0); equation.diffusivity=1e-4; equation.exact=min(1 + x, 1.7)",
            3e-3,
        ),
        ("equation.carried=u^2/(u^2 + (1 - u)^2/2); scheme.degree=1; equation.exact=1", 1e-3),
        ("equation.carried=u^2/2; equation.source=-u/4; equation.exact=1 - x/4", 1e-6),
    ] {
        for ranks in [1, 3] {
            let error = steady(keys).on(ranks).simulate().error.unwrap().l1;
            assert!(error < most, "{error:e}: {keys}");
        }
    }
}

#[test]
fn what_settles_in_a_closed_column_keeps_its_mass() {
    let job = steady(
        "mesh.upper=[1, 0.2]; mesh.size=0.1; scheme.degree=3; boundary.sides={}; equation.divergence=conserve; equation.initial=0.2",
    );
    for ranks in [1, 3] {
        let thin = job.on(ranks).set("equation.diffusivity=0.005").simulate();
        assert!(thin.min >= 0.0 && (thin.mass.r#final - 0.04).abs() < 1e-13, "{thin:?}");
        let resolved = job
            .on(ranks)
            .set("equation.diffusivity=0.1; equation.exact=2*exp(10*(x - 1))/(1 - exp(-10))")
            .simulate();
        assert!(resolved.error.unwrap().l1 < 1e-3, "{resolved:?}");
    }
}

#[test]
fn a_closed_domain_with_any_net_source_has_no_steady_state() {
    let closed = steady(
        "mesh.upper=[1, 1]; mesh.size=0.1; equation.velocity=[0, 0]; boundary.sides={}; equation.diffusivity=1; time.tolerance=0.1",
    );
    for ranks in [1, 3] {
        let closed = closed.on(ranks);
        for keys in [
            "equation.source=cos(pi*x) + 0.05",
            "equation.source=cos(pi*x) + 1e-5",
            "boundary.sides={ left = { flux = 1 }, right = { flux = -1.0001 } }",
        ] {
            closed.set(keys).fails(1, "there is no steady state");
        }
        // The scheme's own rule finds a net amount in these, and the summary tells of it.
        let mass = closed
            .set("scheme.degree=1; equation.source=cos(2*pi*x)*exp(y) + 3*x^2 - 1")
            .simulate()
            .mass;
        assert!(mass.r#final.abs() < 1e-12 && (1e-4..1e-2).contains(&mass.corrected), "{mass:?}");
    }
}

#[test]
fn a_run_whose_budget_has_to_be_corrected_by_much_fails() {
    // Two cells across cannot hold this jump, and the outlet beside it would let less than nothing out.
    let job = steady("mesh.upper=[1, 1]; mesh.size=0.5; scheme.degree=1; boundary.sides={ left = 'y > 0.7', low = 'open', right = 'open' };
        mesh.sides={ low = 'x > 0.99 and y < 0.5' }");
    for ranks in [1, 3] {
        job.on(ranks).fails(1, "had to be corrected by");
        let mass = job.on(ranks).set("mesh.size=0.05").simulate().mass;
        assert!(mass.corrected_share < 1e-4, "{mass:?}");
    }
}

#[test]
fn a_definition_with_the_name_of_a_word_is_never_taken_for_it() {
    steady("define.steady=0.25").fails(2, "`steady` could be that word, or the definition");
    assert_eq!(steady("define.steady=0.25; time.end=(steady)").sound().time, 0.25);
    steady("define.wall=1").on(3).fails(2, "write \"(wall)\" for it");
}
