//! Sources that no sampling would follow: switches, poles, and waves that they start from rest.

use crate::job::{Job, distance};

fn still_water(source: &str, initial: f64, end: f64) -> Job {
    let job = Job::case("mesh = { shape = 'rectangle', size = 0.5 }\nequation.velocity = [0, 0]");
    job.set(&format!("equation.source={source}; equation.initial={initial}; time.end={end}"))
}

#[test]
fn a_uniform_state_follows_its_ordinary_differential_equation() {
    // A unit of u takes 1/√0.19 under the cosine.
    let four_units = 4.0 / 0.19f64.sqrt();
    for (index, (source, initial, end, exact, tolerance)) in [
        // Monod: u + K ln u = 1 − t.
        ("-u/(0.01 + u)", 1.0, 2.0, 3.72e-44, 1e-45),
        ("-u/(1e-9 + u)", 1.0, 2.0, 0.0, 1e-6),
        ("-tanh(100*u)", 1.0, 5.0, 0.0, 1e-9),
        ("-u", 1.0, 800.0, 0.0, 1e-300),
        ("-sqrt(u)", 1.0, 1.0, 0.25, 1e-4),
        ("-sqrt(max(u, 0))", 1.0, 5.0, 0.0, 1e-6),
        ("-u^0.7", 1.0, 9.0, 0.0, 1e-6),
        ("-if(u > 0, 1, 0)", 1.0, 5.0, 0.0, 1e-6),
        ("if(u < 1, 1, 0)", 0.0, 3.0, 1.0, 1e-6),
        ("if(u < 293, 1, -4)", 280.0, 1e6, 293.0, 1e-6),
        ("if(u < 1, 1, 3)", 0.0, 2.0, 4.0, 3e-3),
        // A trap that is a millionth wide.
        ("if(u > 0.7 and u < 0.700001, -1, 1)", 0.0, 3.0, 0.7, 1e-6),
        ("1 + 0.9*cos(2*pi*u)", 0.0, four_units, 4.0, 1e-3),
        ("if(t > 3.1 and t < 3.2 and u > 290, 10, 0)", 300.0, 10.0, 301.0, 1e-9),
        // The pulse is there only for values that u has yet to reach.
        ("1 + if(t > 3.1 and t < 3.2 and u > 2, 10, 0)", 0.0, 10.0, 11.0, 1e-9),
    ]
    .into_iter()
    .enumerate()
    {
        let job =
            still_water(source, initial, end).on(1 + index % 2 * 2).set("time.stepping=explicit");
        let low = if initial > exact { 0.0 } else { initial };
        let job = job.within(low, f64::max(initial, exact + tolerance));
        job.solve_soundly();
        let error = job.state().iter().map(|u| (u - exact).abs()).fold(0.0, f64::max);
        assert!(error <= tolerance, "{source}: {error:e}");
    }
}

#[test]
fn a_thermostat_holds_a_flow_at_its_switch() {
    let job = still_water("if(u < 0.5, 2, -1)", 0.0, 0.5).within(0.0, 0.5);
    let job =
        job.set("equation.velocity=[1, 0]; mesh.upper=[1, 0.2]; mesh.size=0.1; scheme.degree=2");
    assert!(job.on(3).set("equation.exact=min(2*x, 0.5)").error() < 0.01);
}

#[test]
fn a_state_that_has_washed_out_and_decayed_is_no_blow_up() {
    let job = still_water("-u", 1.0, 150.0).set("equation.velocity=[1, 0]; boundary.inflow=0");
    assert!(job.within(0.0, 1.0).sound().mass.r#final < 1e-300);
}

#[test]
fn a_source_with_a_jump_keeps_to_its_comparison_equation() {
    for (ranks, keys) in [(1, "mesh.size=0.1"), (3, "mesh.size=0.1; equation.velocity=[0.1, 0]")] {
        let summary = still_water("x < 0.5", 0.0, 1.0).on(ranks).set(keys).within(0.0, 1.0).sound();
        assert!((summary.mass.r#final - 0.5).abs() < 1e-3, "{:?}", summary.mass);
    }
}

#[test]
fn waves_that_a_source_starts_from_rest_are_followed() {
    let strip = "mesh.upper=[1, 0.1]; mesh.size=0.05; mesh.periodic=['x', 'y']";
    // The steady state has u²/2 = (1 − cos 2πx)/2π, and a shock that may overshoot a little.
    let job = still_water("sin(2*pi*x)", 0.0, 5.0)
        .set(strip)
        .set("equation.flux=['u^2/2', 0]")
        .within(-0.9, 0.9);
    for ranks in [1, 3] {
        let error = job.on(ranks).set("equation.exact=sqrt(2/pi)*sin(pi*x)*sign(0.5 - x)").error();
        assert!(error < 0.03, "{error}");
    }
    for keys in [
        // It has died away by the end.
        "equation.flux=['u^2/2', 0]; equation.source=(1 - t)*sin(2*pi*x); time.end=1",
        // f' is small both at the start and after one long step.
        "equation.velocity=[1, 0]; equation.carried=u^2/(u^2 + (1 - u)^2/2); equation.source=9 + sin(2*pi*x); time.end=0.3",
    ] {
        let job = still_water("0", 0.0, 0.0).set(strip).set(keys);
        let [free, short] = [job.afresh(), job.set("time.max_dt=1e-3")].map(|job| job.end_state());
        let mean = short.iter().sum::<f64>() / short.len() as f64;
        let [free, short] =
            [free, short].map(|state| state.iter().map(|u| u - mean).collect::<Vec<_>>());
        assert!(distance(&free, &short) < 0.02, "{keys}: {}", distance(&free, &short));
    }
}
