//! Data that depend on time are resolved, however short the event and however long the calm.

use crate::job::Job;

fn channel() -> Job {
    Job::case(
        "mesh = { shape = 'rectangle', upper = [2, 0.5], size = 0.1 }
        equation = { velocity = [1, 0], initial = 0 }
        boundary.inflow = 0
        time.end = 1",
    )
    .within(0.0, 1.0)
}

#[test]
fn a_tide_from_slack_water_brings_the_patch_back() {
    let job = channel().set("equation.velocity=['3e-5*sin(2*pi*t/43200)', 0]; scheme.degree=2");
    let job =
        job.set("define.patch=exp(-20*(x - 0.8)^2); equation.initial=patch; equation.exact=patch");
    for (ranks, keys) in [(1, "time.end=4*86400"), (3, "time.end=4*86400; output.every=86400")] {
        let summary = job.on(ranks).set(keys).sound();
        assert!(summary.error.unwrap().l1 < 0.01, "{:?}", summary.error);
    }
}

#[test]
fn a_pump_in_a_long_calm_moves_the_patch_in_few_steps() {
    let job =
        channel().set("equation.initial=exp(-30*(x - 0.5)^2); equation.exact=exp(-30*(x - 1.5)^2)");
    for (ranks, speed) in [
        (3, "if(t > 3400 and t < 3700, 1/300, 0)"),
        (1, "floor(t/100) == 34 and x > -1"),
        (1, "exp(-s^2)/sqrt(pi)/100"),
        (1, "exp(-s^4)/1.8128049541/100"),
        (1, "max(0, 1 - s^2)^3 * 35/32/100"),
        (1, "(tanh(20*s + 10) - tanh(20*s - 10))/200"),
        (1, "2/pi/100/(1 + s^2)^2"),
    ] {
        let scale = if speed.starts_with("floor") { 0.01 } else { 1.0 };
        let job = job.set(&format!("equation.velocity=['{scale}*({speed})', 0]"));
        let job = if speed.contains("s^") || speed.contains("*s") {
            job.set("define.s=(t - 3500)/100")
        } else {
            job
        };
        for end in [6000.0, 1e7] {
            let summary = job.on(ranks).set(&format!("time.end={end}")).sound();
            let error = summary.error.unwrap().l1;
            assert!(
                error < 2e-3 && summary.steps < 400,
                "{speed}: {error}, {} steps",
                summary.steps
            );
        }
    }
}

#[test]
fn a_pulse_of_any_length_brings_in_its_mass() {
    let pi = std::f64::consts::PI;
    for (pulse, integral) in [
        ("s > 0 and s < 1", 1.0),
        ("exp(-s^2)", pi.sqrt()),
        ("max(0, 1 - abs(s))", 1.0),
        ("if(abs(s) < 1, cos(pi*s/2)^8, 0)", 35.0 / 64.0),
        ("sqrt(max(0, 1 - s^2))", pi / 2.0),
        ("if(abs(s) < 1, exp(1/(s^2 - 1)), 0)", 0.443994),
    ] {
        // At once; at once, though the formula does not show it; and along the inlet.
        for (ranks, length, delay) in
            [(1, 4e-3, "0"), (3, 1e-9, "x"), (1, 0.05, "0"), (1, 1e-3, "y/50")]
        {
            let keys =
                format!("define.s=(t - 0.3137 - {delay})/{length}; boundary.sides.left={pulse}");
            let summary =
                channel().on(ranks).set("mesh.size=0.25; time.end=0.7").set(&keys).sound();
            let ratio = summary.mass.r#final / (0.5 * length * integral);
            assert!((ratio - 1.0).abs() < 0.01, "{keys}: {ratio} in {} steps", summary.steps);
        }
    }
}

#[test]
fn a_pulse_enters_still_water_under_a_flux() {
    let job = channel().set("equation.flux=['u^2/2', 0]; define.s=(t - 3.3)/0.25");
    for (ranks, pulse, mass) in [(3, "s > 0 and s < 2", 0.125), (1, "max(0, 1 - s^2)", 1.0 / 15.0)]
    {
        let summary =
            job.on(ranks).set(&format!("boundary.sides.left={pulse}; time.end=5")).sound();
        assert!((summary.mass.r#final / mass - 1.0).abs() < 0.01, "{pulse}: {:?}", summary.mass);
    }
}

#[test]
fn what_intervals_cannot_decide_does_not_stall_a_run() {
    for data in ["sin(t)/t", "sin(t)^2 + cos(t)^2 < 1", "sqrt(t)", "t*(1 - t) > 0.1", "abs(t - t)"]
    {
        let summary = channel()
            .set(&format!("mesh.size=0.25; boundary.sides.left=if(t > 0, {data}, 0)"))
            .sound();
        assert!(summary.steps < 600, "{data}: {}", summary.steps);
    }
}

#[test]
fn max_dt_caps_the_step() {
    let job = channel().set("equation.velocity=[0, 0]");
    assert_eq!([job.sound().steps, job.set("time.max_dt=0.1").sound().steps], [1, 10]);
    assert!(job.set("time.max_dt=0.01").check().exits(0).contains("about 100,"));
    job.set("time.max_dt=0").fails(2, "time.max_dt");
}
