//! Implicit steps, against exact solutions.

use crate::job::{Job, bits, distance};

fn implicit(text: &str) -> Job {
    Job::case(text).set("time.stepping=implicit; output.snapshots=false")
}

/// A channel of length one and speed one, with walls along it.
pub fn channel(size: f64) -> Job {
    let job = implicit(
        "mesh = { shape = 'rectangle', upper = [1, 0.1] }
         equation = { velocity = [1, 0], initial = 0 }
         boundary = { inflow = 'wall', sides = { left = 1, right = 'open' } }
         scheme.degree = 2",
    );
    job.set(&format!("mesh.size={size}")).within(0.0, 1.0)
}

/// The greatest distance of the nodal values from a function of x and y.
pub fn worst(job: &Job, exact: impl Fn(f64, f64) -> f64) -> f64 {
    let (u, x, y) = (job.state(), job.nodal("x"), job.nodal("y"));
    (0..u.len()).map(|i| (u[i] - exact(x[i], y[i])).abs()).fold(0.0, f64::max)
}

#[test]
fn the_error_follows_the_tolerance() {
    let job = implicit(
        "mesh = { shape = 'rectangle', size = 0.1, periodic = ['x', 'y'] }
         [equation]
         velocity = [1, 0.5]
         diffusivity = 0.01
         initial = 'sin(2*pi*x)*sin(2*pi*y)'
         exact = 'exp(-0.08*pi^2*t)*sin(2*pi*(x - t))*sin(2*pi*(y - t/2))'
         [scheme]
         degree = 5
         [time]
         end = 1",
    );
    for ranks in [1, 3] {
        for tolerance in [1e-2, 1e-4, 1e-6] {
            let job = job.on(ranks).within(-1.0, 1.0).set(&format!("time.tolerance={tolerance}"));
            let ratio = job.error() / tolerance;
            assert!((0.3..30.0).contains(&ratio), "{ratio} times {tolerance}");
        }
    }
}

/// Each has an exact solution, and between them they have every term, divergence and kind of side.
const SMOOTH: [&str; 6] = [
    "equation.velocity=[1, 0.5]; equation.exact=sin(3*(x - t) + y - t/2)",
    "equation.velocity=[0, 0]; equation.diffusivity=1; equation.exact=exp(-2*t)*sin(x + 0.3)*cos(y);
     boundary.inflow={ value = 'exp(-2*t)*sin(x + 0.3)*cos(y)' }",
    "equation.velocity=['1 + t', 0]; equation.capacity=2; equation.source=-u*u;
     equation.exact=1/(t/2 + 2 + sin(2*x - t - t^2/2))",
    "equation.velocity=['1 + x', 0]; equation.divergence=conserve; equation.exact=exp(-t)*sin(2*(1 + x)*exp(-t) + y)",
    "equation.velocity=['1 + x', 0]; equation.divergence=advect; equation.exact=sin(2*(1 + x)*exp(-t) + y)",
    "equation.flux=['u^2/2', 0]; equation.exact=sqrt(1 + x + t^2/4) - t/2",
];

#[test]
fn smooth_solutions_keep_their_order() {
    for (index, overrides) in SMOOTH.into_iter().enumerate() {
        let exact = overrides.split("exact=").nth(1).unwrap().split(';').next().unwrap();
        let job = implicit("mesh.shape = 'rectangle'\ntime.end = 0.4").within(-1.3, 1.5);
        let job =
            job.set(overrides).set(&format!("equation.initial={exact}")).on(1 + index % 2 * 2);
        let degree = 1 + index as i32 % 3;
        let [coarse, fine] = [0.14f64, 0.07].map(|size| {
            let tolerance = 0.003 * size.powi(degree + 1);
            job.set(&format!(
                "mesh.size={size}; scheme.degree={degree}; time.tolerance={tolerance}"
            ))
            .error()
        });
        let order = (coarse / fine).log2();
        assert!(order > f64::from(degree) + 0.6, "order {order} at degree {degree}: {overrides}");
    }
}

#[test]
fn converge_shows_the_full_order_in_three_dimensions() {
    let job =
        Job::of(&["converge", "c.toml", "--out", "out", "--levels", "2", "--degrees", "2"]).on(3);
    job.write(
        "c.toml",
        "mesh = { shape = 'box', size = 0.3 }
         define.v = 'exp(-0.6*t)*sin(2*(x - t))*cos(y)*cos(z)'
         equation = { velocity = [1, 0, 0], diffusivity = 0.1, initial = 'v', exact = 'v' }
         boundary.inflow = { value = 'v' }
         time = { end = 0.5, stepping = 'implicit' }",
    );
    job.exits(0);
    let table = job.read("out/convergence.csv");
    let order: f64 = table.lines().last().unwrap().split(',').nth(5).unwrap().parse().unwrap();
    assert!(order > 2.7, "{table}");
}

const GRADED_PLATE: &str = "
    SetFactory(\"OpenCASCADE\"); Rectangle(1) = {-5, -5, 0, 10, 10};
    Field[1] = MathEval; Field[1].F = \"0.004 + 0.2*sqrt(x^2 + y^2)\"; Background Field = 1;
    Mesh.MeshSizeExtendFromBoundary = 0;\n";

#[test]
fn a_small_warm_spot_on_a_large_warm_plate_spreads_in_few_steps() {
    let job = implicit(
        "define = { spread = '1e-4 + 4*t', spot = '1e-4/spread*exp(-(x^2 + y^2)/spread)' }
         equation = { velocity = [0, 0], diffusivity = 1, initial = '300 + spot' }
         boundary.inflow = 'wall'
         scheme.degree = 2
         time.end = 0.01",
    );
    let job = job.meshed(GRADED_PLATE, "-2").within(300.0, 301.0);
    for ranks in [1, 3] {
        let job = job.afresh().on(ranks);
        let (steps, spread) = (job.solve_soundly().steps, 1e-4 + 0.04);
        let error = worst(&job, |x, y| 300.0 + 1e-4 / spread * (-(x * x + y * y) / spread).exp());
        assert!(error < 0.02 * 1e-4 / spread && steps < 30, "{error:e} after {steps} steps");
    }
}

#[test]
fn one_step_of_ten_flushing_times_leaves_no_negative_mass_or_outflow() {
    let tank = channel(0.05)
        .set("equation.initial=1; boundary.sides.left=0; time.end=10; time.tolerance=1");
    for (index, overrides) in
        ["equation.diffusivity=10", "scheme.degree=1", "equation.carried=u + u^2/9"]
            .into_iter()
            .enumerate()
    {
        let job = tank.afresh().set(overrides).on(3 - index % 2 * 2);
        let summary = job.solve();
        assert!(summary.steps == 1 && summary.min >= 0.0 && summary.max <= 1.0, "{summary:?}");
        assert!(summary.mass.r#final >= 0.0 && summary.mass.drift.abs() < 1e-11, "{summary:?}");
        let [[_, flow, flux, total]] = job.side("right")[..] else { panic!("one row") };
        assert!(flux >= 0.0 && flux <= flow && total <= 0.1 + 1e-12 && total > 0.05, "{total}");
    }
}

/// A long step counts mass that finds no headroom as source, so its drift alone would show nothing.
#[test]
fn the_source_and_the_outflow_of_long_steps_are_the_exact_ones() {
    let flushed = channel(0.05).set("equation.initial=1; boundary.sides.left=0; time.end=10");
    let heated = channel(0.05)
        .set("equation.velocity=[0, 0]; boundary.sides={}; equation.diffusivity=1; time.end=10");
    for (ranks, tolerance) in [(1, 1.0), (3, 1e-3)] {
        let mass = |job: &Job, keys: &str| {
            job.on(ranks).set(&format!("time.tolerance={tolerance}; {keys}")).simulate().mass
        };
        for keys in [
            "scheme.degree=1",
            "scheme.degree=3",
            "equation.carried=u + u^2/9",
            "equation.diffusivity=10",
        ] {
            let mass = mass(&flushed, keys);
            assert!(
                mass.source.abs() < 1e-13 && (mass.outflow + mass.r#final - 0.1).abs() < 1e-13,
                "{keys}: {mass:?}"
            );
        }
        for (keys, added) in [("equation.source=x", 0.5), ("equation.source=3*x*(t < 4)", 0.6)] {
            let mass = mass(&heated, keys);
            let errors = [mass.source - added, mass.r#final - added, mass.outflow];
            assert!(errors.iter().all(|error| error.abs() < 1e-9), "{keys}: {mass:?}");
        }
    }
}

#[test]
fn a_fast_decay_costs_no_more_steps_than_the_flow() {
    let job = channel(0.05)
        .set("time.end=1; equation.initial=exp(-50*(x - 0.3)^2); boundary.sides.left=0");
    let flow = job.sound().steps;
    for ranks in [1, 3] {
        let job = job.on(ranks).set("equation.source=-1e6*u; time.stepping=auto");
        let summary = job.sound();
        assert!(summary.steps <= flow && summary.mass.r#final < 1e-12, "{flow}: {summary:?}");
        // u follows a given field, one millionth behind.
        let job =
            job.afresh().set("define.g=exp(-50*(x - 0.3 - t/2)^2); equation.source=1e6*(g - u)");
        assert!(job.solve_soundly().steps <= 2 * flow);
        assert!(worst(&job, |x, _| (-50.0 * (x - 0.8).powi(2)).exp()) < 2e-3);
    }
}

#[test]
fn growth_and_ignition_keep_their_timing() {
    let still = implicit("mesh = { shape = 'rectangle', size = 0.5 }\nequation.velocity = [0, 0]");
    // Half of the way up, where an error in time shows most.
    for (ranks, overrides, exact) in [
        (
            1,
            "equation.source=1000*u*(1 - u); equation.initial=1e-12; time.end=log(1e12 - 1)/1000",
            0.5,
        ),
        (3, "equation.source=u^2*(1 - u); equation.initial=1e-3; time.end=998 + log(999)", 0.5),
        (1, "equation.source=if(u < 0.3, 1, -4); equation.initial=0; time.end=1e5", 0.3),
        (3, "equation.source=-u/(1e-9 + u); equation.initial=1; time.end=3", 0.0),
    ] {
        let job = still.afresh().on(ranks).set(overrides).within(0.0, 1.0);
        assert!(job.solve_soundly().steps < 200);
        let error = worst(&job, |_, _| exact);
        assert!(error < 0.02, "{error}: {overrides}");
    }
}

#[test]
fn a_range_does_not_lag_behind_a_source_that_is_about_to_switch() {
    let job = implicit(
        "mesh = { shape = 'rectangle', size = 0.5 }\nequation = { velocity = [0, 0], initial = 1 }",
    )
    .within(0.0, 1.0);
    for (ranks, source) in [(1, "-u/(1e-9 + u)"), (3, "if(u > 0, -1, 0)")] {
        for end in [0.8, 0.97] {
            let mass = job
                .on(ranks)
                .set(&format!("equation.source={source}; time.end={end}"))
                .sound()
                .mass;
            assert!(
                (mass.r#final + end - 1.0).abs() < 1e-4 && mass.corrected < 1e-4,
                "{source}: {mass:?}"
            );
        }
    }
}

#[test]
fn a_narrow_source_beside_a_decay_brings_in_its_integral() {
    let job = channel(0.1).set(
        "mesh.upper=[2, 0.2]; boundary.sides.left=0; time.end=0.5; equation.source=exp(-((x - 0.5123)^2 + (y - 0.1)^2)/4e-4)/(pi*4e-4) - 2*u",
    );
    for (ranks, degree) in [(1, 3), (3, 3), (1, 1), (3, 2)] {
        let mass = job
            .on(ranks)
            .set(&format!("scheme.degree={degree}"))
            .within(0.0, f64::MAX)
            .sound()
            .mass;
        assert!(
            (mass.r#final / (0.5 * (1.0 - (-1f64).exp())) - 1.0).abs() < 5e-3,
            "P{degree}: {mass:?}"
        );
    }
}

#[test]
fn a_thermostat_holds_a_flow_and_a_source_starts_waves_from_rest() {
    let job = channel(0.02).set("boundary.sides.left=0; time.end=0.5");
    for ranks in [1, 3] {
        let held =
            job.on(ranks).set("equation.source=if(u < 0.5, 2, -1); equation.exact=min(2*x, 0.5)");
        let error = held.within(0.0, 0.5).error();
        assert!(error < 0.01, "{error}");
        // The inlet's waves have reached x = 0.75, and behind them u + u² = x.
        let waves = "equation.carried=u + u^2; equation.source=1; equation.exact=min(sqrt(x + 0.25) - 0.5, t)";
        // The kink counts as a shock, so the order is one.
        let job = job.on(ranks).set(waves).set("scheme.degree=1").within(0.0, 0.5 + 1e-9);
        let [coarse, fine] = [job.error(), job.set("mesh.size=0.01").error()];
        assert!(fine < 0.01 && fine < 0.6 * coarse, "{coarse}, then {fine}");
    }
}

#[test]
fn nothing_grows_in_a_rough_closed_flow() {
    // The range is wide, so that the limiter hides nothing.
    let job = implicit(
        "mesh = { shape = 'rectangle', size = 0.2 }
         equation = { velocity = ['x + sin(5*y)', '1 + x*y'], divergence = 'remove', range = [-9, 9] }
         boundary.inflow = 'wall'
         time = { end = 30, max_dt = 0.2 }",
    );
    for degree in 1..=6 {
        let job = job.afresh().on(1 + degree % 2 * 2).set("equation.initial=sin(9*x)*cos(7*y)/2");
        job.set(&format!("scheme.degree={degree}")).exits(0);
        let size = worst(&job, |_, _| 0.0);
        assert!(size <= 0.5, "{size} at degree {degree}");
    }
}

#[test]
fn no_step_is_so_long_that_the_range_hides_what_goes_wrong_in_it() {
    // Turned aside by the walls, this flow is singular in two corners.
    let corners = implicit(
        "mesh = { shape = 'rectangle', size = 0.08 }
         equation = { velocity = ['0.5 - y', 'x - 0.5'], initial = 'x' }
         boundary = { inflow = 'wall', sides = { left = 0, right = 1 } }
         scheme.degree = 2
         time = { end = 1e6, max_steps = 60 }",
    );
    let decay = channel(0.05).set(
        "equation.velocity=[0, 0]; boundary.sides={}; equation.source=-5*u^2; equation.initial=x; time.end=1e6",
    );
    for ranks in [1, 3] {
        let found = corners.on(ranks).simulate();
        let mass_with = |keys: &str| corners.on(ranks).set(keys).simulate().mass.r#final;
        assert_eq!(found.time, 1e6);
        for other in ["time={ end = 30, stepping = 'explicit' }", "time.end=steady"].map(mass_with)
        {
            assert!((found.mass.r#final / other - 1.0).abs() < 0.03, "{other}: {found:?}");
        }

        let ratio = decay.on(ranks).simulate().mass.r#final / (0.1 / 5e6);
        assert!((ratio - 1.0).abs() < 0.05, "{ratio}");
    }
}

#[test]
fn short_steps_through_a_box_of_tetrahedra_take_few_iterations() {
    let job = implicit(
        "mesh = { shape = 'box', size = 0.117 }
         equation = { velocity = [1, 0, 0], initial = 'exp(-30*((x - 0.4)^2 + (y - 0.35)^2))' }
         boundary.inflow = 0",
    );
    for (ranks, degree, end) in [(1, 1, 0.5), (3, 1, 1e-3), (1, 1, 1e-3), (3, 2, 1e-3)] {
        let job = job.afresh().on(ranks).set(&format!("scheme.degree={degree}; time.end={end}"));
        let linear = job.solve().linear;
        assert!(linear.iterations < 3 * linear.solves && linear.solves < 100, "{linear:?}");
    }
}

#[test]
fn a_bistable_front_has_its_speed_or_a_warning() {
    let job = channel(0.02).set(
        "equation.velocity=[0, 0]; equation.diffusivity=1; boundary.sides={}; equation.source=k*u*(1 - u)*(u - 0.25);
         equation.exact=1/(1 + exp(sqrt(k/2)*(x - 0.2 - sqrt(k/2)*t/2))); time.end=1/sqrt(k/2);
         equation.initial=1/(1 + exp(sqrt(k/2)*(x - 0.2)))",
    );
    for ranks in [1, 3] {
        assert!(job.on(ranks).set("define.k=1e4").sound().error.unwrap().l1 < 2e-3);
    }
    let text = job.set("define.k=1e7; time.max_steps=30").exits(0);
    assert!(text.contains("warning") && text.contains("front"), "{text}");
}

#[test]
fn two_plumes_far_apart_trade_no_mass() {
    let job = channel(0.01).set(
        "scheme.degree=1; time.end=0.4; boundary.sides.left=0;
         equation.initial=if(abs(x - 0.12) < 0.05, strong, 0) + if(abs(x - 0.85) < 0.05, 0.01, 0)",
    );
    let weak = job.set("define.strong=0; time.end=0").simulate().mass.initial;
    for ranks in [1, 3] {
        // By the end the weak plume has left, and none of the strong one has.
        let left = job.on(ranks).set("define.strong=1").sound().sides["right"];
        assert!((left / weak - 1.0).abs() < 1e-3, "{left} of {weak}");
    }
}

#[test]
fn a_short_pulse_after_a_long_calm_is_met_and_outputs_fall_on_their_times() {
    let job = channel(0.02).set(
        "boundary.sides.left=if(t > 900 and t < 900.2, 1, 0); time.end=1000; output.every=250",
    );
    for ranks in [1, 3] {
        let job = job.afresh().on(ranks);
        assert!(job.solve_soundly().steps < 200);
        let rows = job.side("right");
        assert!((rows[rows.len() - 1][3] / 0.02 - 1.0).abs() < 1e-6);
        assert!(rows.iter().all(|[_, flow, flux, _]| (0.0..=1.0 + 1e-12).contains(&(flux / flow))));
        assert!(rows.iter().any(|[_, flow, flux, _]| flux / flow > 0.9));
        assert!([250.0, 500.0, 750.0].iter().all(|time| rows.iter().any(|row| row[0] == *time)));
    }
}

#[test]
fn data_that_switch_on_an_output_or_at_the_end_bring_in_their_integral() {
    let job = channel(0.05).set("define.on=if(t < 0.3, 1, 0); time.max_steps=200");
    let pulses = [
        ("boundary.sides.left=on", 0.03),
        ("equation.velocity=['on', 0]", 0.03),
        (
            "equation.diffusivity=0.01; equation.velocity=[0, 0]; boundary.sides={ left = { flux = 'on/10' } }",
            0.003,
        ),
        ("equation.velocity=[0, 0]; equation.source=on", 0.03),
        (
            "equation.velocity=[0, 0]; boundary.sides={ right = 0 }; wells.w={ at = [0.3, 0.05], rate = 'on/100', value = 1 }",
            0.003,
        ),
    ];
    // Three times 0.1 is a little more than 0.3.
    let landings =
        ["time.end=0.3", "time.end=0.4; output.every=0.3", "time.end=0.4; output.every=0.1"];
    for (index, (pulse, mass)) in pulses.into_iter().enumerate() {
        for (ranks, landing) in [1, 3].into_iter().cycle().skip(index).zip(landings) {
            let summary = job.on(ranks).set(pulse).set(landing).sound();
            let error = summary.mass.r#final / mass - 1.0;
            assert!(summary.steps < 60 && error.abs() < 1e-5, "{pulse}; {landing}: {summary:?}");
        }
    }
}

#[test]
fn the_rounding_of_a_billion_flushing_times_is_no_drift() {
    let channel = channel(0.05).set("time.end=1e9; equation.diffusivity=0.01");
    // What enters and what leaves are in one account.
    let disk = implicit(
        "mesh = { shape = 'disk', size = 0.3 }
         equation = { velocity = [1, 0], initial = 0 }
         boundary.inflow = '(1 + y)/2'
         time.end = 1e9",
    );
    for (job, mean) in [
        (channel.set("boundary.sides.right={ value = 0 }"), 0.99),
        (disk.on(3).within(0.0, 1.0), 0.5),
        (
            channel.set("boundary.sides.left=10*y; equation.recharge={ rate = 0.3, value = 0.5 }"),
            0.5,
        ),
        (
            channel.set("equation.velocity=[0, 0]; boundary.sides={}; equation.source=100*(x - u)"),
            0.5,
        ),
    ] {
        let area = job.set("equation.initial=1; time.end=0").simulate().mass.initial;
        let found = job.sound().mass.r#final / area;
        assert!((found - mean).abs() < 2e-3, "{found}, not {mean}");
    }
    // A uniform state is clipped by its noise alone, so the share of that in the global sum says nothing.
    let uniform = channel
        .set("boundary.sides.left=0.5; equation.recharge={ rate = 0.3, value = 0.5 }")
        .simulate();
    assert!(
        uniform.mass.drift.abs() < 1e-11 && uniform.min >= 0.0 && uniform.max <= 0.5,
        "{uniform:?}"
    );
    assert!((uniform.mass.r#final / 0.1 - 0.5).abs() < 2e-3, "{uniform:?}");
}

#[test]
fn what_the_solves_leave_of_a_vast_source_or_flush_does_not_end_up_in_u() {
    let job = channel(0.05).set("time.end=1");
    let relaxing = job.set(
        "equation.diffusivity=0.01; boundary.sides={ right = 'open' }; equation.velocity=[0, 0]",
    );
    for (ranks, rate) in [(1, 1e9), (3, 1e12), (1, 1e15)] {
        let relaxed = relaxing.afresh().on(ranks).set(&format!("equation.source={rate:e}*(x - u)"));
        let source = relaxed.solve_soundly().mass.source;
        let error = worst(&relaxed, |x, _| x);
        assert!(
            error < 1e-3 && (source / 0.05 - 1.0).abs() < 1e-3,
            "{error}, {source} at {rate:e}"
        );

        let flushed =
            job.afresh().on(4 - ranks).set(&format!("boundary.sides.left=10*y; time.end={rate:e}"));
        flushed.solve_soundly();
        let error = worst(&flushed, |_, y| 10.0 * y);
        assert!(error < 1e-3, "{error} after {rate:e}");
    }
}

#[test]
fn a_long_run_stays_on_its_steady_state() {
    let job = implicit(
        "mesh = { shape = 'rectangle', size = 0.08 }
         equation = { velocity = ['4*y*(1 - y)', 0], diffusivity = 0.01, initial = 0 }
         boundary.inflow = 'y > 0.2 and y < 0.4'
         scheme.degree = 2",
    );
    let job = job.within(0.0, 1.0);
    let steady = job.afresh().set("time.end=steady").end_state();
    for (ranks, end) in [(1, 1e4), (3, 1e6), (1, 1e9)] {
        let job = job.afresh().on(ranks).set(&format!("time.end={end:e}"));
        job.solve_soundly();
        let apart = distance(&job.state(), &steady);
        assert!(apart < 1e-3, "{apart} at {end:e}");
    }
}

#[test]
fn a_side_that_little_or_no_water_leaves_has_no_curve_to_hold_the_steps_back() {
    let disk = Job::run("rotation").set("mesh.size=0.2; scheme.degree=2");
    let heated = implicit(
        "mesh = { shape = 'rectangle', size = 0.06 }
         define = { vx = 'sin(pi*x)*cos(pi*y)', vy = '-cos(pi*x)*sin(pi*y)' }
         equation = { velocity = ['vx', 'vy'], diffusivity = 0.01, initial = 0 }
         boundary = { inflow = 0, sides = { left = { value = 1 }, right = { value = 0 } } }
         scheme.degree = 2
         time.end = 1",
    );
    let heated = heated.within(0.0, 1.0);
    let jobs = [
        // As much enters each facet as leaves it. The coarser disk's are too few to be taken for a wall.
        disk.clone(),
        disk.set(
            "mesh.size=1; scheme.degree=5; equation.initial=(1 - x^2 - y^2)^4*(1 + x)/2; equation.range=[0, 1];
             equation.diffusivity=0.01; boundary.inflow={ value = 0 }",
        ),
        // Diffusion passes a side, and the flow through it is rounding, or slight, or turns.
        heated.clone(),
        heated.set("equation.velocity=['cos(t)*vx', 'cos(t)*vy']"),
        heated.set("equation.velocity=[1e-9, 0]"),
        heated.set("equation.velocity=['cos(6*t)', 0]"),
        heated.set("equation.velocity=['cos(3*t)', 'sin(3*t)']"),
        // It outweighs the flow while u decays far into its range, and while the range grows from nothing.
        heated.set(
            "mesh.size=0.1; equation.velocity=[0.1, 0]; equation.diffusivity=1; equation.initial=sin(pi*x)^2;
             boundary.sides.left={ value = 0 }",
        ),
        heated.set("equation.velocity=['y*(1 - y)', 0]; boundary.sides={ right = { value = 't^2' } }; time.tolerance=1e-4"),
    ];
    for (index, job) in jobs.iter().enumerate() {
        let explicit = job.set("time.stepping=explicit").sound();
        let implicit =
            job.on(1 + index % 2 * 2).set("time.stepping=implicit; time.max_steps=60").sound();
        assert!(implicit.time == explicit.time, "{index}: {implicit:?}");
        let ratio = implicit.mass.r#final / explicit.mass.r#final;
        assert!((ratio - 1.0).abs() < 0.03, "{index}: {ratio}");
    }
    // On a mesh so coarse, explicit steps are 4.5% off the decay, so those of the finer one are the reference.
    let explicit = jobs[7].set("time.stepping=explicit").sound();
    let coarse = jobs[7].set("mesh.size=0.2; time.max_steps=60").sound();
    let ratio = coarse.mass.r#final / explicit.mass.r#final;
    assert!(coarse.time == explicit.time && (ratio - 1.0).abs() < 0.03, "{ratio}: {coarse:?}");
}

#[test]
fn the_result_does_not_depend_on_the_units_of_length_and_capacity() {
    let job = implicit(
        "mesh = { shape = 'box', upper = ['L', 'L', 'L'], size = 'L/7' }
         equation = { velocity = ['c*L', 'c*L/2', 0], capacity = 'c', diffusivity = 'kappa*c*L^2', initial = 0 }
         boundary.inflow = 1
         scheme.degree = 1
         time.end = 0.5",
    );
    // The second has multigrid.
    for (ranks, kappa) in [(1, 1e-3), (3, 100.0), (3, 1e-3), (1, 100.0)] {
        let job = job.on(ranks).within(0.0, 1.0).set(&format!("define.kappa={kappa}"));
        // Powers of two, so that the mesh is the same.
        let [plain, others @ ..] = [[0, 0], [-20, 0], [0, -40], [20, 20]].map(|[length, c]| {
            let summary = job.set(&format!("define.L=2^({length}); define.c=2^({c})")).sound();
            summary.mass.r#final / 2f64.powi(3 * length + c)
        });
        assert!(
            others.iter().all(|other| (other / plain - 1.0).abs() < 1e-5),
            "{plain}: {others:?}"
        );
    }
}

#[test]
fn the_steps_do_not_depend_on_the_units_of_what_is_carried() {
    let job = channel(0.04).set(
        "equation.velocity=['1/unit', 0]; equation.carried=unit*(u + u^2/99); time.end=1;
         equation.initial=exp(-50*(x - 0.6)^2); boundary.sides.left=0",
    );
    for ranks in [1, 3] {
        let [small, large] =
            [1e-4, 1e4].map(|unit| job.on(ranks).set(&format!("define.unit={unit}")).sound().steps);
        assert!(small.abs_diff(large) <= 1, "{small} and {large}");
    }
}

#[test]
fn a_flux_fills_an_empty_domain_in_which_u_decays() {
    let job = implicit(
        "mesh = { shape = 'box', size = 0.3 }
         equation = { diffusivity = 0.01, source = '-2*u', initial = 0 }
         boundary = { inflow = 'wall', sides = { left = { flux = 0.02 } } }
         time.end = 1",
    );
    for (ranks, degree) in [(1, 1), (3, 2), (1, 3)] {
        let summary = job.on(ranks).set(&format!("scheme.degree={degree}")).simulate();
        let error = summary.mass.r#final / (0.01 * (1.0 - (-2f64).exp())) - 1.0;
        assert!(error.abs() < 5e-3 && summary.steps + summary.rejected_steps < 40, "{summary:?}");
        // This source gives the envelope a width, which is far too small.
        let job =
            job.afresh().on(ranks).set(&format!("scheme.degree={degree}; equation.source=t - 2*u"));
        let error =
            job.solve().mass.r#final / (0.25 + 0.25 * (-2f64).exp() + summary.mass.r#final) - 1.0;
        assert!(error.abs() < 5e-3, "{error}");
    }
}

#[test]
fn a_good_conductor_follows_its_sides_in_few_steps() {
    let job = implicit(
        "mesh = { shape = 'disk', size = 0.08 }
         equation = { diffusivity = 1000, initial = 0 }
         scheme.degree = 1
         time = { end = 0.5, max_steps = 100 }",
    );
    // The second is heated through a perimeter of twice its area.
    for (side, exact) in [("value = 'sin(3*t)^2'", 1.5f64.sin().powi(2)), ("flux = 1", 1.0)] {
        for ranks in [1, 3] {
            let job = job.afresh().on(ranks).set(&format!("boundary.inflow={{ {side} }}"));
            let summary = job.within(0.0, 1.01).solve_soundly();
            assert!(summary.time == 0.5 && worst(&job, |_, _| exact) < 2e-3, "{side}: {summary:?}");
        }
    }
}

#[test]
fn a_jump_on_a_side_spreads_rightly_with_few_rejected_steps() {
    let job = channel(0.01).set(
        "equation.velocity=[0, 0]; equation.diffusivity=1; boundary.sides={ left = { value = 'if(t > on, 1, 0)' } };
         time.end=on + 0.01",
    );
    for (ranks, on, most) in [(1, 0.0, 3), (3, 0.0, 3), (1, 5.0, 6)] {
        let job = job.afresh().on(ranks).set(&format!("define.on={on}"));
        let (rejected, error) =
            (job.solve_soundly().rejected_steps, worst(&job, |x, _| libm::erfc(x / 0.2)));
        assert!(rejected <= most && error < 3e-3, "{error} with {rejected} rejected");
    }
}

#[test]
fn a_restart_ends_on_the_same_bits() {
    let job = channel(0.04).set("time.end=1.2");
    for (ranks, overrides) in [
        (1, "equation.source=-3*u^2"),
        (
            3,
            "equation.diffusivity=30; equation.source=-u^2; boundary.sides.left={ value = 'min(t, 0.9)' }",
        ),
        (1, "equation.diffusivity=30; boundary.sides.left={ value = 'sin(9*t)^2' }"),
        (3, "equation.carried=u^2/(u^2 + (1 - u)^2); scheme.degree=1"),
        (1, "equation.diffusivity=1e-3; equation.velocity=['1 + sin(3*t)/2', 0]"),
    ] {
        let job = job.on(ranks).set(overrides);
        let (whole, broken) = (job.afresh(), job.afresh());
        let summary = whole.solve_soundly();
        broken.set(&format!("time.max_steps={}", summary.steps * 2 / 3)).exits(0);
        // The kind of step is the checkpoint's.
        let again = broken.set("time.stepping=auto").with(&["--restart"]).solve();
        assert_eq!(bits(&broken.state()), bits(&whole.state()), "{overrides}");
        assert_eq!(again.linear.iterations, summary.linear.iterations);
    }
}

#[test]
fn mass_is_exact_however_loose_the_solves_and_a_failed_one_gets_one_message() {
    let job = channel(0.04).set("time.end=0.7; equation.diffusivity=1e-3");
    for ranks in [1, 3] {
        let job = job.on(ranks);
        let summary = job.with(&["--", "-implicit_ksp_max_it", "1"]).sound();
        assert!((summary.mass.r#final / job.sound().mass.r#final - 1.0).abs() < 1e-3);
        let broken =
            ["--", "-implicit_ksp_type", "richardson", "-implicit_ksp_richardson_scale", "0"];
        job.afresh().with(&broken).fails(1, "an implicit step fails");
    }
}

#[test]
fn auto_is_implicit_only_where_that_is_far_faster_and_says_why() {
    let job = channel(0.05).set("time.end=1; time.stepping=auto");
    for (overrides, stepping, why) in [
        ("equation.diffusivity=1e-4", "explicit", "not estimated to be faster"),
        ("equation.diffusivity=1", "implicit", "may be faster"),
        ("equation.diffusivity=1; time.cfl=1", "explicit", "sets time.cfl"),
        ("equation.diffusivity=1; time.max_dt=1e-5", "explicit", "not estimated to be faster"),
    ] {
        let job = job.set(overrides).set("time.max_steps=1");
        let text = job.check().exits(0);
        assert!(
            text.contains(&format!("stepping    {stepping}, since")) && text.contains(why),
            "{text}"
        );
        assert!([1, 3].iter().all(|&ranks| job.on(ranks).simulate().stepping == stepping));
    }
    let paper = Job::run("smooth").set("scheme.preset=paper; time.stepping=implicit");
    paper.fails(2, "the paper preset has only explicit ones");
    job.set("time.tolerance=0").fails(2, "time.tolerance");
}
