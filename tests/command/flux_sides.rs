//! Neumann's and Robin's conditions, and diffusion without a flow.

use crate::job::Job;

fn rod() -> Job {
    Job::case(
        "mesh = { shape = 'rectangle', upper = [1, 0.2], size = 0.2 }\nscheme.degree = 2\ntime.end = 3
        equation = { diffusivity = 1, initial = 0 }\nboundary.inflow = 'wall'
        output.probes = { left = [0, 0.1], right = [1, 0.1] }",
    )
}

const KINDS: [(&str, usize); 4] =
    [("stepping=explicit", 1), ("stepping=implicit", 3), ("end=steady", 1), ("end=steady", 3)];

#[test]
fn robins_condition_keeps_the_order() {
    Job::case(
        "mesh.shape = 'rectangle'\ntime.end = 0.05
        define = { fade = 'exp(-0.5*t)', wave = 'fade*sin(2*x + y)', slope = '0.1*fade*cos(2*x + y)' }
        equation = { diffusivity = 0.1, initial = 'wave', exact = 'wave' }
        [boundary.sides]
        left.flux = '3*(wave - u) - 2*slope'
        right.flux = '(wave - u)*(1 + u^2) + 2*slope'
        bottom.flux = '-slope'
        top.flux = 'slope + wave - u'",
    )
    .within(-0.05, 1.0)
    .assert_order(0.2);
}

#[test]
fn a_rod_that_cools_at_its_end_settles_at_a_third() {
    for (keys, ranks) in KINDS {
        let job = rod().within(0.0, 1.0).on(ranks).set(&format!("time.{keys}"));
        job.set("boundary.sides={ left = { value = 1 }, right = { flux = '-2*u' } }").sound_here();
        assert!((job.probe("right") - 1.0 / 3.0).abs() < 1e-3, "{keys}: {}", job.probe("right"));
        assert!((job.side("right").last().unwrap()[2] - 0.4 / 3.0).abs() < 1e-3, "{keys}");
    }
}

#[test]
fn u_stays_between_its_data_and_the_surroundings() {
    for (keys, ranks) in KINDS {
        for (initial, flux) in [(0.0, "200*(300 - u)"), (900.0, "1e-7*(300^4 - u^4)")] {
            let job = rod().within(f64::min(initial, 300.0), f64::max(initial, 300.0)).on(ranks);
            let job = job.set(&format!("time.end=6; time.{keys}; equation.initial={initial}; boundary.sides.left.flux={flux}"));
            let range = job.sound_here().range;
            assert!(range[0] >= initial.min(300.0) && range[1] <= initial.max(300.0), "{range:?}");
            assert!(
                (job.probe("right") - 300.0).abs() < 0.5,
                "{keys}, {flux}: {}",
                job.probe("right")
            );
        }
    }
}

/// After a while, u = t + 1/3 − x + x²/2.
#[test]
fn a_given_flux_heats_a_rod_without_end() {
    for (keys, ranks) in &KINDS[..2] {
        let job = rod()
            .within(0.0, 3.34)
            .on(*ranks)
            .set(&format!("time.{keys}; boundary.sides.left.flux=1"));
        for job in [job.afresh(), job.afresh().set("equation.source=1e-9*u^2")] {
            let summary = job.sound_here();
            assert!((summary.sides["left"] + 0.6).abs() < 1e-10, "{:?}", summary.sides);
            assert!(
                (job.probe("left") - 10.0 / 3.0).abs() < 2e-3
                    && (job.probe("right") - 17.0 / 6.0).abs() < 2e-3
            );
        }
    }
    let job = rod().set("time.end=steady; boundary.sides.left.flux=1");
    job.fails(1, "no steady state");
    for (keys, [left, right]) in [
        ("boundary.sides.right.flux=-1", [0.5, -0.5]),
        ("equation.source=-1", [1.0 / 3.0, -1.0 / 6.0]),
    ] {
        let job = job.afresh().within(-0.51, 0.51).on(3).set(keys);
        job.sound_here();
        assert!(
            (job.probe("left") - left).abs() < 1e-3 && (job.probe("right") - right).abs() < 1e-3,
            "{keys}"
        );
    }
}

#[test]
fn a_short_pulse_of_flux_is_not_missed() {
    for (keys, ranks) in &KINDS[..2] {
        let job = rod().within(0.0, 3.0).on(*ranks).set(&format!("time.{keys}; time.end=1"));
        let summary = job.set("boundary.sides.left.flux=if(t > 0.7 and t < 0.71, 10, 0)").sound();
        assert!((summary.mass.r#final - 0.02).abs() < 1e-10);
    }
}

#[test]
fn a_side_with_a_flux_is_a_wall_to_the_flow_and_restarts() {
    let job = rod().set("equation.velocity=[1, 0.3]; equation.diffusivity=0.05; time.end=0.3; equation.carried=u + u^2/4");
    let job = job.set("boundary.sides={ left = 0, right = 'open', top = { flux = '1 - u + t' } }");
    job.assert_restarts();
    job.within(0.0, 1.3).solve_soundly();
    assert!(job.side("top").iter().all(|row| row[1] == 0.0 && row[2] < 0.0));
}

#[test]
fn sides_that_cannot_act_are_named() {
    let job = rod().on(3).set("time.end=0.01");
    job.set("boundary.sides.left=1").warns("write { value = ... }");
    job.set("boundary.inflow=1").warns("write { value = ... }");
    job.set("boundary.sides={ left = 1, right = 0 }; equation.velocity=[1, 0]")
        .warns("boundary.sides.right");
    job.set("boundary.sides.left={ flux = 1, value = 1 }").fails(2, "{ flux = ");
    job.set("boundary.sides.left.flux=log(u)").fails(2, "flux is not finite at (0, ");
    job.set("boundary.sides.left.flux=1; equation.diffusivity=0; equation.velocity=[0, 0]")
        .fails(2, "needs equation.diffusivity");
}
