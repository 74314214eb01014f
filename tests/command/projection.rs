//! Flows that are projected: no mode grows in them, and what is at rest stays so.

use crate::implicit::worst;
use crate::job::{Job, shared};

/// The walls turn the flow aside, which makes it singular in two corners.
fn tilted_channel() -> Job {
    Job::case(
        "mesh = { shape = 'rectangle', upper = [2, 1], size = 0.2 }
         equation = { velocity = [1, 0.5], initial = 'hypot(x - 1, y - 0.5) < 0.2' }
         boundary = { inflow = 'wall', sides = { left = 0.5, right = 0.5 } }
         time.end = 30",
    )
}

fn kinds() -> impl Iterator<Item = (String, usize)> {
    let kinds = [
        ("explicit", 1, 3),
        ("explicit", 2, 1),
        ("explicit", 3, 3),
        ("implicit", 1, 1),
        ("implicit", 2, 3),
        ("implicit", 3, 1),
    ];
    kinds
        .into_iter()
        .map(|(stepping, k, ranks)| (format!("time.stepping={stepping}; scheme.degree={k}"), ranks))
}

#[test]
fn a_singular_corner_is_flushed_even_without_the_limiter() {
    for (keys, ranks) in kinds() {
        let job = tilted_channel().on(ranks).set(&keys).set("scheme.limiter=false");
        job.solve();
        let left = worst(&job, |_, _| 0.5);
        assert!(left < 1e-3, "{keys}: {left}");
    }
}

#[test]
fn heated_walls_beside_a_singular_corner_add_only_their_heat() {
    let job = tilted_channel().set(
        "equation.initial=0; equation.diffusivity=1e-5; boundary.sides={ left = 0, right = 0, top.flux = 1e-4, bottom.flux = 1e-4 }",
    );
    for (keys, ranks) in kinds() {
        // They bring in 4e-4 in unit time, and the water stays for about 2.
        let mass = job.on(ranks).set(&keys).within(0.0, 0.1).simulate_soundly().mass.r#final;
        assert!((2e-4..8e-4).contains(&mass), "{keys}: {mass}");
    }
}

#[test]
fn a_side_that_opens_late_lets_its_data_in() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.25 }
         equation = { velocity = ['1 + 0.1*sin(100*t)', 't > 9 and t < 9.5'], divergence = 'remove', initial = 0 }
         boundary = { inflow = 0, sides.bottom = 1 }
         scheme.degree = 1
         time.end = 10",
    );
    // The flow is projected at every stage, so three ranks take the last stretch alone.
    for (ranks, keys) in
        [(1, "time.end=10"), (3, "time.end=1; equation.velocity=[1, 't > 0.43 and t < 0.93']")]
    {
        let entered = -job.set(keys).on(ranks).within(0.0, 1.0).sound().sides["bottom"];
        assert!((entered - 0.5).abs() < 1e-6, "{entered}");
    }
}

/// Two sands with a clay between them, on the lines of the mesh.
fn layers(clay: f64) -> Job {
    let job = Job::case(&format!(
        "mesh = {{ shape = 'box', upper = [8, 1, 6], size = 1 }}
         equation = {{ velocity = ['if(abs(z - 3) < 1, {clay:e}, 1)', 0, 0], divergence = 'remove', initial = 'z > 4.5' }}
         wells.pump = {{ at = [4.3, 0.4, 0], to = [4.3, 0.4, 3], rate = -4 }}
         boundary = {{ inflow = 'wall', sides = {{ left = 'z > 4.5', right = 0 }} }}
         time.end = 20"
    ));
    job.within(0.0, 1.0)
}

#[test]
fn a_pump_draws_nothing_through_a_clay() {
    for (clay, ranks, keys) in [
        (0.0, 3, "scheme.degree=1"),
        (0.0, 1, "scheme.degree=2; time.stepping=implicit"),
        (1e-6, 1, "scheme.degree=1"),
    ] {
        let drawn = layers(clay).on(ranks).set(keys).sound().sides["pump"] / (4.0 * 20.0);
        assert!(drawn.abs() < 1e-3, "{clay}, {keys}: {drawn}");
    }
}

#[test]
fn a_screen_shares_its_rate_as_the_given_flow_does() {
    // The fronts are at 1.8 t in the gravel, and at 0.2 t in the silt.
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [40, 10], size = 1 }
         equation = { velocity = ['if(y < 5, 1.8, 0.2)', 0], initial = 0 }
         wells.screen = { at = [0, 0], to = [0, 10], rate = 10, value = 1 }
         boundary = { inflow = 'wall', sides.right = 'open' }
         scheme.degree = 2
         time.end = 12
         output.probes = { gravel = [17, 2], silt = [5, 8] }",
    );
    for ranks in [1, 3] {
        let job = job.afresh().on(ranks).within(0.0, 1.0);
        job.sound_here();
        assert!(
            job.probe("gravel") > 0.99 && job.probe("silt") < 0.01,
            "{}, {}",
            job.probe("gravel"),
            job.probe("silt")
        );
    }
}

#[test]
fn smooth_solutions_keep_their_order_along_straight_walls() {
    // u is a function of the stream function, and decays.
    let job = Job::case(
        "mesh.shape = 'rectangle'
         define = { psi = 'y + sin(2*x)*sin(pi*y)/5', wave = 'sin(4*psi)*exp(-t)' }
         equation = { velocity = ['1 + pi*sin(2*x)*cos(pi*y)/5', '-2*cos(2*x)*sin(pi*y)/5'], source = '-u', initial = 'wave', exact = 'wave' }
         boundary = { inflow = 'wall', sides = { left = 'wave', right = 'open' } }
         time.end = 0.3",
    );
    job.within(-1.0, 1.0).assert_order(0.1);
    // The same with a gradient in it, whose potential is zero on the open sides.
    let velocity = "['1 + pi*sin(2*x)*cos(pi*y)/5 + 0.3*cos(pi*x)*cos(pi*y)', '-2*cos(2*x)*sin(pi*y)/5 - 0.3*sin(pi*x)*sin(pi*y)']";
    job.set(&format!("equation.velocity={velocity}; equation.divergence=remove"))
        .within(-1.0, 1.0)
        .assert_order(0.1);
}

#[test]
fn other_projects_flows_keep_their_still_zones_and_their_seepage() {
    let Some(folder) = shared("faults/velocity") else { return };
    let case = |name: &str| Job::run(folder.join(name).join("case.toml").to_str().unwrap());
    for (ranks, degree) in [(1, 1), (3, 2), (1, 3)] {
        for name in ["flow-leaks-into-solid", "advect-in-still-zone"] {
            let solid =
                case(name).on(ranks).set(&format!("scheme.degree={degree}; define.ks=1e-6"));
            solid.solve();
            let rise = solid.probe("centre") - solid.probe("rim");
            assert!((rise - 1.0).abs() < 0.02, "{name}, P{degree}: {rise}");
        }

        let retarded = case("clay-retards")
            .on(ranks)
            .set(&format!("scheme.degree={degree}"))
            .within(0.0, 1.0)
            .sound();
        assert!(
            (retarded.mass.r#final / 1250.0 - 1.0).abs() < 0.002
                && retarded.sides["lower"].abs() < 1e-3,
            "P{degree}: {retarded:?}"
        );

        let entered = -case("wavy-seepage")
            .on(ranks)
            .set(&format!("scheme.degree={degree}"))
            .within(0.0, 1.0)
            .sound()
            .sides["bottom"];
        assert!((entered / 4e-3 - 1.0).abs() < 1e-3, "P{degree}: {entered}");

        // The file has no flow in the well's own cells, so the correction is large.
        let clay = case("well-through-clay").on(ranks).set(&format!("scheme.degree={degree}"));
        assert!(clay.exits(0).contains("% of the velocity was removed"));
        let drawn = clay.summary().sides["pump"] / (2.0 * 3000.0);
        assert!(drawn.abs() < 1e-4, "P{degree}: {drawn}");
    }
}

#[test]
fn a_projection_draws_nothing_in_at_the_rim_of_an_open_outlet() {
    let Some(folder) = shared("faults/velocity/age-at-open-outlet") else { return };
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    let job = Job::case(&read("case.toml").replace("file = \"duct.msh\"", ""))
        .meshed(&read("duct.geo"), "-3");
    let job = job.set(&format!("data.U={}", folder.join("flow.vtu").display()));
    // All the age that is made has to leave.
    assert!(!job.on(3).exits(0).contains("enters through"));
    assert!((job.summary().sides["outlet"] / 3.92 - 1.0).abs() < 2e-3);

    let flushed = job.with(&["--overwrite"]).set("equation.diffusivity=0; equation.source=0; equation.initial=1; scheme.limiter=false; time.end=300; time.stepping=implicit");
    flushed.exits(0);
    assert!(flushed.summary().mass.r#final.abs() < 0.04, "{:?}", flushed.summary().mass);
}

#[test]
fn nothing_changes_in_a_still_zone_under_advect() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.125 }
         equation = { velocity = ['max(0, 0.4 - y)*(1 + x)', 'max(0, 0.4 - y)*y*sin(5*x)'], divergence = 'advect', initial = 'y' }
         boundary.inflow = 'y'
         scheme.limiter = false
         time.end = 30",
    );
    for (keys, ranks) in kinds() {
        let job = job.afresh().on(ranks).set(&keys);
        job.solve();
        let moved = worst(&job, |_, y| y);
        let still = job.nodal("y").into_iter().zip(job.nodal("u")).filter(|&(y, _)| y > 0.9);
        let changed = still.fold(0.0, |most, (y, u)| (u - y).abs().max(most));
        assert!(moved < 0.4 && changed < 1e-3, "{keys}: {moved}, {changed}");
    }
}
