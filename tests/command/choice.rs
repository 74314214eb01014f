//! `time.stepping = "auto"`

use crate::implicit::channel;
use crate::job::{Job, bits};
use crate::weak_features::ONE_SMALL_CELL;

fn auto(size: f64, keys: &str) -> Job {
    channel(size).set("time.stepping=auto").set(keys)
}

#[test]
fn it_takes_implicit_steps_where_explicit_ones_would_crawl() {
    let duct = Job::case(
        "mesh.sides = { inlet = 'x < 1e-9', outlet = 'x > 3 - 1e-9' }
         equation = { velocity = ['36*y*(1 - y)*z*(1 - z)', 0, 0], diffusivity = 2e-4, initial = 0 }
         boundary = { inflow = 'wall', sides = { inlet = 1, outlet = 'open' } }
         scheme.degree = 1
         time.end = 9",
    );
    let push_and_pull = Job::case(
        "mesh = { shape = 'disk', radius = 6000, size = 600 }
         equation = { capacity = 0.35, dispersivity = [100, 100], initial = 0 }
         wells.well = { at = [0, 0], rate = 'if(t < 912.5, 4320, -4320)', value = 1 }
         boundary.inflow = 0
         time.end = 3650",
    );
    let graded = Job::case(
        "equation = { velocity = [1, 0], capacity = 0.3, diffusivity = 0.01, initial = 0 }
         boundary = { inflow = 'wall', sides = { left = 1, right = 'open' } }
         scheme.degree = 1
         time.end = 1.4",
    );
    let graded = graded.meshed(ONE_SMALL_CELL, "-2");
    for (job, most) in [
        (duct.meshed(crate::steady::GRADED_DUCT, "-3"), 60),
        (
            auto(
                0.01,
                "mesh.upper=[1.3, 0.01]; equation.dispersivity=[0.01, 0.001]; scheme.degree=3; time.end=2",
            ),
            140,
        ),
        (push_and_pull, 100),
        (graded.set("time.tolerance=1e-6"), 600),
        (graded, 150),
    ] {
        for ranks in [1, 3] {
            let summary = job.on(ranks).within(0.0, 1.0).simulate_soundly();
            assert!(summary.stepping == "implicit" && summary.steps < most, "{summary:?}");
        }
    }
}

#[test]
fn a_flow_alone_on_a_mesh_of_one_size_takes_explicit_steps() {
    let jet = auto(
        0.02,
        "equation.velocity=['exp(-(y - 0.05)^2/1e-4)', 0]; mesh.upper=[1, 1]; time.end=100",
    );
    for job in [
        jet,
        auto(0.02, "time.end=1000"),
        Job::run("swirl"),
        Job::run("rotation-3d"),
        Job::run("kpp"),
    ] {
        let text = job.check().exits(0);
        assert!(text.contains("stepping    explicit, since"), "{text}");
    }
}

#[test]
fn implicit_steps_that_turn_out_slower_are_given_up_and_a_restart_does_the_same() {
    // The inlet keeps them about as short as explicit ones.
    let job = auto(
        0.02,
        "equation.diffusivity=1e-3; boundary.sides.left=sin(40*t)^2; time.end=1.5; time.tolerance=1e-6",
    );
    for ranks in [1, 3] {
        let (whole, broken) = (job.afresh().on(ranks), job.afresh().on(ranks).with(&["--restart"]));
        let (summary, explicit) =
            (whole.solve_soundly(), job.set("time.stepping=explicit").sound());
        assert!(
            summary.stepping == "explicit"
                && (1..5 * explicit.steps).contains(&summary.linear.solves),
            "{summary:?}"
        );
        assert!((summary.mass.r#final / explicit.mass.r#final - 1.0).abs() < 1e-3);
        assert_eq!(broken.set("time.max_steps=5").solve().stepping, "implicit");
        broken.set(&format!("time.max_steps={}", summary.steps - 9)).solve();
        assert_eq!(bits(&broken.end_state()), bits(&whole.state()));
    }
}

#[test]
fn its_implicit_steps_keep_the_order_of_the_mesh() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', periodic = ['x', 'y'] }
         define.wave = 'exp(-0.8*pi^2*t)*sin(2*pi*(x - t))*sin(2*pi*y)'
         equation = { velocity = [1, 0], diffusivity = 0.1, initial = 'wave', exact = 'wave' }
         time.end = 0.3",
    );
    for ranks in [1, 3] {
        let [coarse, fine] = [0.1, 0.05]
            .map(|size| job.on(ranks).within(-1.0, 1.0).set(&format!("mesh.size={size}")).sound());
        let order = (coarse.error.unwrap().l1 / fine.error.unwrap().l1).log2();
        assert!(fine.stepping == "implicit" && order > 3.6, "{order}: {fine:?}");
    }
}
