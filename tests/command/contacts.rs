//! A clay that is at rest does not retard the flow in the sand beside it.

use crate::job::Job;

/// The water in the upper sand, which holds 6, has been replaced twice by the end.
fn layers() -> Job {
    let job = Job::case(
        "mesh = { shape = 'box', upper = [12, 1, 5], size = 1 }
         define = { slow = 0, clay = 'abs(z - 2.5) < 0.5' }
         equation = { velocity = ['if(clay, slow, 1)', 0, 0], capacity = 'if(clay, 0.4, 0.25)', initial = 0 }
         boundary = { inflow = 'wall', sides = { left = 'z > 3', right = 'open' } }
         scheme.degree = 1
         time.end = 6",
    );
    job.within(0.0, 1.0)
}

#[test]
fn the_sand_fills_and_the_clay_stays_clean() {
    for (ranks, keys) in [
        (1, "time.stepping=explicit"),
        (3, "time.stepping=explicit; scheme.degree=2"),
        (3, "time.stepping=implicit; scheme.degree=3"),
        (1, "time.stepping=implicit; mesh.refine=1"),
        (3, "mesh.periodic=['y']"),
        (1, "define.slow=1e-6"),
        (3, "define.slow=1e-3"),
        (1, "equation.diffusivity=1e-7"),
        (1, "equation.velocity=['if(clay, 0, t > 1)', 0, 0]; time.end=7; time.stepping=implicit"),
    ] {
        let mass = layers().on(ranks).set(keys).sound().mass.r#final;
        assert!((mass / 6.0 - 1.0).abs() < 0.01, "{keys}: {mass}");
    }
    // Here the cells are as thick as the layer that dispersion could reach.
    let mass = layers()
        .on(3)
        .set("define.slow=1e-3; equation.dispersivity=[0.1, 0.001]")
        .sound()
        .mass
        .r#final;
    assert!((mass / 6.0 - 1.0).abs() < 0.02, "{mass}");
}

#[test]
fn a_clay_takes_up_what_diffuses_into_it() {
    // The sand is held at one, so a unit of the contact takes up 2 √(c κ t / π).
    let job = layers().set("equation.diffusivity=4e-5; equation.initial=z > 3; time.end=100; time.stepping=implicit; scheme.degree=3");
    let (mass, expected) = (job.sound().mass, 24.0 * (0.4 * 4e-3 / std::f64::consts::PI).sqrt());
    assert!(((mass.r#final - 6.0) / expected - 1.0).abs() < 0.05, "{mass:?}, {expected}");
}

#[test]
fn the_thin_cells_do_not_shorten_an_explicit_step() {
    let job = layers().set("time.stepping=explicit; scheme.degree=2; time.end=1");
    let [uniform, still, slow] =
        [1.0, 0.0, 1e-2].map(|slow| job.set(&format!("define.slow={slow}")).simulate());
    assert!(still.cells > uniform.cells && slow.cells > uniform.cells);
    assert!(
        still.steps.max(slow.steps) <= uniform.steps + uniform.steps / 10,
        "{}, {}, {}",
        uniform.steps,
        still.steps,
        slow.steps
    );
}

#[test]
fn a_cell_that_will_flow_later_is_not_cut() {
    let job = layers()
        .set("define.slow=t > 0.5; equation.divergence=remove; time.end=1; time.stepping=implicit");
    assert_eq!(job.solve().cells, 360);
}

#[test]
fn a_run_with_thin_cells_restarts_and_starts_another() {
    let job = layers().set("time.end=2");
    job.assert_restarts();
    let (mass, checkpoint) = (job.solve().mass.r#final, job.results("checkpoint").pop().unwrap());
    let finer = job
        .afresh()
        .on(3)
        .set("scheme.degree=2; time.end=6")
        .with(&["--from", job.path(&format!("out/{checkpoint}")).to_str().unwrap()]);
    let summary = finer.solve();
    assert!(
        (summary.mass.initial - mass).abs() < 1e-9
            && (summary.mass.r#final / 6.0 - 1.0).abs() < 0.01,
        "{:?}",
        summary.mass
    );
}
