//! Features that the mesh does not resolve: the cases of `tests/reference/coefficients`, and others of their kinds.

use std::f64::consts::PI;

use crate::job::{Job, source};

/// One on each rank count.
fn cases(name: &str, [low, high]: [f64; 2]) -> [Job; 2] {
    let folder = source("tests/reference/coefficients").join(name);
    let job = Job::run("case.toml").within(low, high).on_copy_of(&folder);
    [job.afresh(), job.on(3)]
}

/// Those, by each kind of step.
fn by_both_kinds(name: &str, range: [f64; 2]) -> Vec<Job> {
    let of_kind = |kind| cases(name, range).map(|job| job.set(&format!("time.stepping={kind}")));
    ["explicit", "implicit"].into_iter().flat_map(of_kind).collect()
}

#[track_caller]
fn assert_near(found: f64, right: f64, share: f64) {
    assert!((found / right - 1.0).abs() < share, "{found}, not {right}");
}

/// The flux over the flow on the right, at the end.
fn leaving(job: &Job) -> f64 {
    job.sound_here();
    let [_, flow, flux, _] = *job.side("right").last().unwrap();
    flux / flow
}

#[test]
fn a_load_a_spill_and_an_inlet_have_their_mass() {
    for job in by_both_kinds("cell-source-mass", [0.0, 1.0]) {
        assert_near(job.sound().mass.source, 40.0, 1e-12);
    }
    for job in by_both_kinds("file-spill", [0.0, 1.0]) {
        assert_near(job.sound().mass.initial, 1.3e-3, 1e-3);
    }
    for job in by_both_kinds("narrow-inlet", [0.0, 1.0]) {
        assert_near(-job.sound().sides["left"], 0.015, 1e-3);
    }
    for job in cases("recharge-pond", [0.0, 1.0]) {
        for degree in [1, 3] {
            let summary = job.set(&format!("scheme.degree={degree}")).simulate_soundly();
            assert_near(summary.sides["right"], PI * 0.02 * 0.02, 1e-3);
        }
    }
}

#[test]
fn a_source_has_its_mass_however_narrow_brief_or_weak_it_is() {
    const BLOB: &str = "exp(-((x - 0.52)^2 + (y - 0.47)^2 + (z - at)^2)/1e-4)";
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.2 }\ndefine.at = 0\nscheme.degree = 2
        equation = { velocity = [0, 0], initial = 0 }\ntime.end = 1",
    );
    for (keys, right) in [
        (format!("equation.source={BLOB}"), PI * 1e-4),
        (format!("equation.source={BLOB}*(abs(t - 0.377) < 1e-4)"), PI * 2e-8),
        (format!("equation.source=-1e-6*u*{BLOB}; equation.initial=1"), -PI * 1e-10),
        (
            "equation.source=hypot(x - 0.52, y - 0.47) < 0.01 and t > 0.6 and t < 0.601".into(),
            PI * 1e-7,
        ),
        (
            format!(
                "equation.source=-1e-6*u*{BLOB}; equation.initial=1; mesh.shape=box; define.at=0.43; equation.velocity=[0, 0, 0]"
            ),
            -PI.powf(1.5) * 1e-12,
        ),
    ] {
        for (ranks, stepping) in [(1, "explicit"), (3, "implicit")] {
            let job = job.on(ranks).set(&keys).set(&format!("time.stepping={stepping}"));
            assert_near(job.within(0.0, 1.0).sound().mass.source, right, 2e-3);
        }
    }
}

#[test]
fn a_reactive_barrier_passes_its_share() {
    for job in cases("cell-source-barrier", [0.0, 1.0]) {
        assert_near(leaving(&job), (-7.0f64).exp(), 0.01);
    }
    // It is three nodes thick.
    for job in by_both_kinds("reactive-barrier", [0.0, 1.0]) {
        assert_near(leaving(&job), (-3.0f64).exp(), 0.1);
    }
}

#[test]
fn a_stiff_source_holds_its_zone_and_little_more() {
    for job in cases("source-zone-bounds", [0.0, 1.0]) {
        // The nodes on the zone's edge are held too, so it is wider by a node or two on each side.
        for (degree, size, end) in [
            (2, 8.0, "1500"),
            (2, 4.0, "1500"),
            (2, 8.0, "steady"),
            (3, 7.0, "steady"),
            (4, 7.5, "steady"),
        ] {
            let job = job
                .afresh()
                .set(&format!("scheme.degree={degree}; mesh.size={size}; time.end={end}"));
            let width = 100.0 * leaving(&job);
            assert!(
                (19.5..20.0 + 4.0 * size / f64::from(degree)).contains(&width),
                "P{degree}: {width}"
            );
        }
    }
}

#[test]
fn a_layer_conducts_along_itself_and_resists_across_however_thin_it_is() {
    for job in cases("unfitted-conductor", [0.0, 1.0]) {
        for (degree, width) in [(3, 0.15), (1, 0.02), (2, 0.002)] {
            let flux = |kappa: String| {
                job.set(&format!("scheme.degree={degree}; equation.diffusivity={kappa}"))
                    .sound()
                    .sides["right"]
            };
            assert_near(
                flux(format!("if(abs(y - 0.52) < {width}/2, 100, 1)")),
                1.0 + 99.0 * width,
                0.03,
            );
            assert_near(
                flux(format!("if(abs(x - 0.52) < {width}/2, 1e-6, 1)")),
                1.0 / (1.0 + 999_999.0 * width),
                0.01,
            );
        }
    }
}

#[test]
fn so_does_one_that_is_curved_or_oblique_or_that_switches_in_time() {
    for job in cases("unfitted-conductor", [0.0, 1.0]) {
        let ring = job.set(
            "equation.diffusivity=if(abs(hypot(x, y) - 0.62) < 0.005, 1000, 1e-3); boundary.sides.bottom={ value = 0 }; boundary.sides.right=wall",
        );
        assert_near(ring.sound().sides["bottom"], 10.0 / (0.31 * PI), 0.07);

        // The barrier has nearly all of the resistance, and its area is 1.13^½.
        let slab = job.afresh().set(
            "mesh.shape=box; mesh.upper=[1, 1, 1]; mesh.size=0.25; scheme.degree=1; time.end=40; \
             equation.diffusivity=if(abs(x + 0.3*y + 0.2*z - 0.77) < 0.002, 1e-5, 1)*(1 + (t > 20))",
        );
        slab.sound_here();
        assert_near(slab.side("right").last().unwrap()[2], 2.0 * 1.13e-5 / 0.004, 0.01);
    }
}

#[test]
fn a_diffusivity_from_a_file_conducts_as_its_formula_does() {
    for job in cases("kappa-from-file", [0.0, 1.0]) {
        let [file, formula] = [job.clone(), job.set("equation.diffusivity=1e-4 + y")]
            .map(|job| job.simulate().sides["top"]);
        assert_near(file, formula, 0.05);
        let finer = job.set("mesh.refine=2").simulate().sides["top"];
        let right = 0.2 / 10001f64.ln();
        assert!((finer - right).abs() < 0.6 * (file - right).abs(), "{file}, then {finer}");
    }
}

#[test]
fn steps_follow_the_integrals_and_not_each_point() {
    for job in by_both_kinds("moving-source", [0.0, 1.0]) {
        let summary = job.sound();
        assert_near(summary.mass.source, PI * 0.01, 1e-3);
        assert!(summary.steps < 100, "{}", summary.steps);
    }
    for job in cases("moving-source", [0.0, 1.0]) {
        let steps = job
            .set("equation.source=(1 - u)*(hypot(x - 0.2 - 0.5*t, y - 0.47) < 0.1); time.end=0.3")
            .sound()
            .steps;
        assert!(steps < 30, "{steps}");
    }
    for job in by_both_kinds("series-under-a-switch", [0.0, 1.0]) {
        assert!(job.solve_soundly().steps < 100, "{}", job.summary().steps);
        assert_near(job.probe("deep"), (-0.44712f64).exp(), 2e-3);
    }
    for job in cases("recharge-value-crawl", [0.0, 1e3]) {
        let [switched, steady] = [job.clone(), job.set("equation.recharge.value=fill")]
            .map(|job| job.simulate_soundly());
        assert_near(switched.sides["recharge"], steady.sides["recharge"] / 4.0, 1e-9);
        assert!(switched.steps < 3 * steady.steps, "{} and {}", switched.steps, steady.steps);
    }
}

#[test]
fn a_run_of_millions_of_steps_says_why_at_once() {
    for job in cases("source-zone-bounds", [0.0, 1.0]) {
        let text = job.afresh().set("time.stepping=explicit; time.max_steps=40").exits(0);
        assert!(text.contains("warning: the source at") && text.contains("about 2e7"), "{text}");
        job.set("equation.source=sin(1e5*t); time.max_steps=1")
            .warns("equation.source changes so fast");
    }
}

#[test]
fn data_that_are_slower_than_the_waves_are_not_blamed_for_a_long_run() {
    for ranks in [1, 3] {
        let text = Job::run("wave").on(ranks).set("time.end=1e9; time.max_steps=1").exits(0);
        assert!(!text.contains("changes so fast"), "{text}");
    }
}

#[test]
fn rain_runs_off_a_slope_that_is_dry_at_first() {
    for job in by_both_kinds("dry-start", [0.0, 1.01]) {
        job.sound_here();
        assert_near(job.probe("p"), 0.5f64.powf(0.6), 0.01);
    }
}

#[test]
fn a_thin_layer_at_an_outlet_spoils_nothing_before_it() {
    for job in by_both_kinds("outlet-overshoot", [0.0, 1.0]) {
        for keys in ["scheme.degree=3", "scheme.degree=1; equation.carried=u + u^2"] {
            let job = job.afresh().set(keys);
            job.sound_here();
            assert!(job.state().iter().all(|u| (u - 0.5).abs() < 1e-3), "{keys}");
        }
    }
}

#[test]
fn a_well_in_a_coarse_cell_is_smeared_alike_by_both_kinds_of_step() {
    let peak = |job: &Job| {
        job.solve_soundly();
        job.probe("p")
    };
    let jobs = by_both_kinds("well-smeared", [0.0, 1.0]);
    let peaks: Vec<_> = jobs.iter().map(peak).collect();
    peaks.iter().for_each(|&found| assert_near(found, peaks[2], 0.03));
    // The well's water is spread over a cell as wide as its plume, and that error falls with the mesh.
    assert_near(peaks[0], 0.748, 0.18);
    assert_near(peak(&jobs[2].afresh().set("mesh.size=0.1")), 0.748, 0.07);
}
