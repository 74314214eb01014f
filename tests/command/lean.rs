//! Single precision, the mesh once, slices and statistics. `tests/readers` opens them with VTK.

use std::fs;

use crate::job::Job;

const LEAN: &str = "output.precision=single; output.mesh=once";
const U: &str = "VTKHDF/PointData/u";

fn cube() -> Job {
    Job::case(
        "mesh = { shape = 'box', size = 0.34 }\nscheme.degree = 2\ntime.end = 0.3
        equation = { velocity = [1, 0, 0], initial = 'x + 2*y + 3*z - t' }
        [output]
        every = 0.1
        slices = { mid = { at = [0, 0, 0.5], normal = [0, 0, 1] }, 'slope 2' = { at = [0.5, 0.5, 0.5], normal = [1, 2, 4] } }
        statistics = { from = 0.05 }",
    )
}

#[test]
fn a_lean_snapshot_takes_five_bytes_a_node_and_stays_in_range() {
    let job = Job::run("kpp").on(3).set("mesh.size=0.08; time.end=0.01");
    let (full, lean) = (job.afresh(), job.set(LEAN));
    let (nodes, name) = (lean.solve().nodes, "out/solution_0001.vtkhdf");
    assert_eq!(full.end_state(), lean.state());
    assert!(lean.path(name).metadata().unwrap().len() <= 5 * nodes);
    assert_eq!(lean.results("mesh_").len(), 1);
    let [low, high] = lean.summary().range;
    for (single, double) in lean.dataset(name, U).into_iter().zip(full.dataset(name, U)) {
        assert!((low..=high).contains(&single) && (single / double - 1.0).abs() < 2e-7);
    }
}

#[test]
fn slices_and_statistics_have_the_exact_values() {
    for ranks in [1, 3] {
        let job = cube().on(ranks).set("output.snapshots=false");
        job.solve();
        assert!(job.results("solution").is_empty());
        let worst = |file: &str, field: &str, time: f64| {
            let (points, values) = (job.dataset(file, "VTKHDF/Points"), job.dataset(file, field));
            let errors = points
                .chunks(3)
                .zip(values)
                .map(|(x, u)| x[0] + 2.0 * x[1] + 3.0 * x[2] - time - u);
            errors.map(f64::abs).reduce(f64::max).unwrap()
        };
        assert!(worst("out/mid_0003.vtkhdf", U, 0.3) < 1e-3);
        assert!(worst("out/slope 2_0001.vtkhdf", U, 0.1) < 1e-3);
        assert!(
            job.dataset("out/mid_0000.vtkhdf", "VTKHDF/Points")
                .chunks(3)
                .all(|x| (x[2] - 0.5).abs() < 1e-12)
        );
        assert!(worst("out/statistics.vtkhdf", "VTKHDF/PointData/mean", 0.175) < 1e-3);
        assert!(worst("out/statistics.vtkhdf", "VTKHDF/PointData/max", 0.05) < 1e-3);
    }
}

#[test]
fn lean_output_carries_on_across_restarts() {
    for ranks in [1, 3] {
        let job = cube().on(ranks).set(LEAN).set("time.max_dt=0.03");
        let (unbroken, broken) = (job.afresh(), job.with(&["--restart"]));
        unbroken.solve();
        for step in [1, 2, 5] {
            broken.set(&format!("time.max_steps={step}")).solve();
        }
        broken.solve();
        for prefix in ["solution", "mid", "slope", "statistics", "mesh_"] {
            assert_eq!(broken.results(prefix), unbroken.results(prefix));
            for name in broken.results(prefix) {
                let [ours, theirs] =
                    [&broken, &unbroken].map(|job| fs::read(job.path("out").join(&name)).unwrap());
                assert!(ours == theirs, "{name} differs");
            }
        }
        // Other ranks number the points alike, so they share the mesh.
        broken.on(2).set("time.end=0.4").solve();
        assert_eq!(broken.results("mesh_"), unbroken.results("mesh_"));
    }
}

#[test]
fn bad_slices_and_statistics_are_named() {
    let job = cube().on(3);
    for (change, expected) in [
        ("output.slices.mid.at=[0, 0, 2]", "it misses the mesh"),
        ("output.slices.mid.normal=[0, 0, 0]", "its normal is zero"),
        ("output.slices.mid.normal=[0, 1]", "need 3 coordinates"),
        ("output.slices={ '../up' = { at = [0, 0, 0], normal = [1, 0, 0] } }", "a slice's name"),
        (
            "output.slices={ solution = { at = [0, 0, 0], normal = [1, 0, 0] } }",
            "other results have this name",
        ),
        ("output.statistics={ form = 1 }", "did you mean `from`"),
        ("output.precision=half", "`single`"),
    ] {
        job.set(change).fails(2, expected);
        job.set(change).on(1).check().fails(2, expected);
    }
    job.write("out/mid_0002.vtkhdf", "mine");
    job.fails(2, "mid_0002.vtkhdf that polder did not write");
}
