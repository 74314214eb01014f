//! Users' own fluxes, velocities and boundary data.

use crate::job::Job;

/// A channel along x, with open walls.
fn channel() -> Job {
    Job::run("waterflood").set("mesh.size=0.025; time.end=0.3")
}

#[test]
fn awkward_fluxes_give_their_entropy_solutions() {
    for (flux, [left, right], exact) in [
        // A contact each way from the kink.
        ("abs(u - 0.5)", [0, 1], "if(s < -1, 0, if(s < 1, 0.5, 1))"),
        ("min(u, 1 - u)", [1, 0], "if(s < -1, 1, if(s < 1, 0.5, 0))"),
        ("if(u < 0.5, 0, u - 0.5)", [0, 1], "if(s < 0, 0, if(s < 1, 0.5, 1))"),
        // Not finite just outside the range.
        ("u^1.5", [0, 1], "min((max(s, 0)/1.5)^2, 1)"),
        ("u^1.5", [1, 0], "if(s < 1, 1, 0)"),
        ("(1 + u)*sqrt(1 + u)", [0, -1], "if(s < 1, 0, -1)"),
        ("sqrt(1 + u)", [-1, 0], "if(s < 1, -1, 0)"),
        // Not convex: a shock that leads into a rarefaction.
        ("u^3/3", [1, -1], "if(s < 0.25, 1, -min(sqrt(s), 1))"),
    ] {
        let data =
            format!("equation.initial=if(x < 0.5, {left}, {right}); boundary.sides.left={left}");
        let law =
            format!("equation.flux=['{flux}', 0]; define.s=(x - 0.5)/t; equation.exact={exact}");
        let short = if flux.starts_with("sqrt") { "time.end=0.05" } else { "time.end=0.3" };
        let error = channel()
            .within(left.min(right).into(), left.max(right).into())
            .set(&data)
            .set(&law)
            .set(short)
            .error();
        assert!(error < 0.06, "{flux} from {left} to {right}: {error}");
    }
}

#[test]
fn data_that_enter_widen_the_range() {
    let ramp = "equation.velocity=[1,0]; boundary.sides.left=sin(10*t)^2; equation.exact=sin(10*max(t - x, 0))^2";
    for ranks in [1, 3] {
        let summary = channel().on(ranks).set(ramp).solve_soundly();
        assert!(
            summary.range[0] == 0.0 && (summary.range[1] - 1.0).abs() < 1e-12,
            "{:?}",
            summary.range
        );
        assert!(
            summary.error.unwrap().l1 < 2e-3 && summary.mass.outflow < 0.0,
            "{:?}",
            summary.error
        );
    }
}

#[test]
fn data_on_an_outflow_side_change_nothing() {
    let job = channel().set("equation.velocity=[1,0]");
    let (plain, with_data) = (job.afresh(), job.set("boundary.sides.right=100"));
    assert!(crate::job::distance(&with_data.end_state(), &plain.end_state()) < 1e-12);
    assert_eq!(with_data.summary().range, [0.0, 1.0]);
}

#[test]
fn a_flow_that_starts_from_rest_is_followed() {
    let job = Job::run("wave")
        .set("equation.velocity=['10*t', 0]; define.wave=sin(2*pi*(x - 5*t^2)); mesh.size=0.1");
    assert!(job.error() < 1e-4);
}

#[test]
fn a_peak_between_nodes_is_in_the_range() {
    let peak =
        "equation.initial=exp(-50*((x - 0.4321)^2 + (y - 0.5678)^2)); mesh.size=0.2; time.end=0";
    let summary = Job::run("wave").set(peak).solve();
    assert!(summary.max < 0.999 && (summary.range[1] - 1.0).abs() < 1e-12, "{:?}", summary.range);
}

#[test]
fn states_and_flows_with_nothing_to_do_run_to_the_end() {
    for (ranks, preset) in [(1, "default"), (3, "default"), (1, "paper")] {
        for (keys, tolerance) in [
            ("define.wave=0", 0.0),
            ("define.wave=0.7; equation.velocity=['y^3', 'sin(x)']", 1e-13),
            ("define.wave=0; equation.flux=['u^2', 'u^2']", 0.0),
            ("define.wave=2; equation.flux=['sin(u)', 'cos(u)']", 1e-13),
            ("define.wave=x*y; equation.velocity=[0, 0]", 1e-13),
        ] {
            let job = Job::run("wave")
                .on(ranks)
                .set(keys)
                .set(&format!("mesh.size=0.25; scheme.preset={preset}"));
            let summary = job.solve();
            assert!(
                summary.time == 0.2 && summary.error.unwrap().linf <= tolerance,
                "{keys}: {summary:?}"
            );
        }
    }
}

#[test]
fn a_law_that_cannot_keep_bounds_is_refused() {
    let job = Job::run("wave").on(3).set("mesh.size=0.25");
    job.set("equation.velocity=['x', 0]").fails(2, "its divergence is 1 at (");
    job.set("equation.velocity=['t*x', 0]").fails(2, "free of divergence");
    job.set("equation.flux=['sign(u)', 0]").fails(2, "the flux jumps near");
    job.set("equation.flux=['log(u)', 0]").fails(2, "not finite at u = ");
}
