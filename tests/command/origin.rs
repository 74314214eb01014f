//! `--from`: a run goes on from a checkpoint of another mesh, degree or equation.

use polder::Summary;

use crate::commands::column;
use crate::data::channel;
use crate::job::{Job, bits, source};

/// The meshes of a disk differ at its rim, and in how they take the capacity.
const SWIRL: &str =
    "mesh = { shape = 'disk', size = 0.15 }\ntime.end = 0.2\nboundary.inflow = 'wall'
    equation = { velocity = ['-y', 'x'], capacity = '2 + sin(x)', initial = 'x > 0.2' }";

/// Solves, moves the results to `old`, and gives their summary and the words that start from them.
fn left_behind(job: &Job) -> (Summary, [String; 2]) {
    let summary = job.solve();
    std::fs::rename(job.path("out"), job.path("old")).unwrap();
    let checkpoint = format!("old/checkpoint_{}.h5", summary.steps);
    (summary, ["--from".into(), checkpoint])
}

fn from(job: &Job, words: &[String; 2]) -> Job {
    job.with(&[&words[0], &words[1], "--overwrite"])
}

#[test]
fn the_clock_the_range_and_the_mass_are_kept() {
    let disk = format!("mesh.file={:?}", source("tests/reference/meshes/disk-coarse.msh"));
    for (job, changes) in [
        (
            Job::run("burgers").set("mesh.size=0.15; time.end=0.2"),
            ["mesh.size=0.07; scheme.degree=2", "mesh.size=0.4; scheme.degree=1", "mesh.refine=1"],
        ),
        (Job::case(SWIRL).within(0.0, 1.0), ["mesh.size=0.1", &disk, "scheme.degree=5"]),
        (
            Job::run("rotation-3d").set("mesh.size=0.4; scheme.degree=2; time.end=0.02"),
            ["mesh.size=0.3", "scheme.degree=1", "scheme.degree=3"],
        ),
    ] {
        let (old, words) = left_behind(&job.on(3));
        for (change, ranks) in changes.into_iter().zip([3, 1, 3]) {
            let job = from(&job.on(ranks).set(change), &words);
            let (text, new) = (job.exits(0), job.summary());
            job.assert_sound();
            assert!(!text.contains("warning"), "{text}");
            assert_eq!((new.time, new.steps), (old.time, 0));
            assert!(new.min >= old.range[0] && new.max <= old.range[1]);
            let change_of_mass = new.mass.r#final / old.mass.r#final - 1.0;
            assert!(change_of_mass.abs() < 1e-11, "{change}: {change_of_mass:e}");
        }
    }
}

#[test]
fn the_transfer_has_the_lower_degrees_order() {
    for ([old, new], ranks) in [([1, 3], 1), ([3, 2], 3), ([3, 4], 3)] {
        let [coarse, fine] = [0.1, 0.05].map(|size| {
            let job = Job::run("wave").on(ranks).set("time.end=0");
            let (_, words) =
                left_behind(&job.set(&format!("mesh.size={size}; scheme.degree={old}")));
            let job = job.set(&format!("mesh.size={}; scheme.degree={new}", 0.77 * size));
            from(&job, &words).solve().error.unwrap().l1
        });
        let order = (coarse / fine).log2();
        assert!(order > f64::from(old.min(new)) + 0.7, "P{old} to P{new}: {order}");
    }
}

#[test]
fn a_pulse_is_not_played_twice() {
    let pulse = channel().set("boundary.sides.left=if(t < 0.2, 1, 0); time.end=0.3");
    for (stepping, ranks) in [("explicit", 3), ("implicit", 1)] {
        let job = pulse.afresh().on(ranks).set(&format!("time.stepping={stepping}"));
        let (_, words) = left_behind(&job);
        let job = job.set("mesh.size=0.06; scheme.degree=2; time.end=0.5; output.every=0.2");
        let summary = from(&job, &words).solve_soundly();
        assert!((summary.mass.r#final - 0.2).abs() < 2e-3, "{:?}", summary.mass);
        let times = column(&job.read("out/history.csv"), "time");
        assert!(times[0] > 0.3 && times.contains(&0.4));
        assert_eq!(job.dataset("out/solution_0000.vtkhdf", "VTKHDF/FieldData/TimeValue"), [0.3]);
    }
}

#[test]
fn one_command_serves_every_submission() {
    for ranks in [1, 3] {
        let job = Job::run("burgers").on(ranks).set("mesh.size=0.3; time.end=0.2");
        let (_, words) = left_behind(&job);
        let job = job.set("mesh.size=0.2; time.end=0.5; equation.diffusivity=1e-3");
        let unbroken = from(&job, &words).end_state();
        std::fs::remove_dir_all(job.path("out")).unwrap();
        let job = job.with(&[&words[0], &words[1], "--restart"]);
        assert!(job.set("time.max_steps=2").exits(0).contains("Starting from old/"));
        std::fs::remove_dir_all(job.path("old")).unwrap();
        assert!(job.exits(0).contains("Restarting from out/checkpoint_2.h5"));
        assert_eq!(bits(&job.state()), bits(&unbroken));
    }
}

#[test]
fn released_checkpoints_can_be_started_from() {
    for name in ["v1-disk", "v1-box", "v2-column", "v2-data", "v3-paper", "v4-implicit"] {
        let [case, checkpoint] =
            ["toml", "h5"].map(|ending| source(&format!("tests/checkpoints/{name}.{ending}")));
        let job = Job::run(case.to_str().unwrap()).set("time.max_steps=0");
        let old = job.afresh().with(&["--restart", checkpoint.to_str().unwrap()]).solve();
        let new =
            job.on(3).set("mesh.refine=1").with(&["--from", checkpoint.to_str().unwrap()]).solve();
        assert_eq!(new.time, old.time);
        assert!(
            (new.mass.r#final / old.mass.r#final - 1.0).abs() < 1e-11,
            "{name}: {:?}",
            new.mass
        );
    }
}

#[test]
fn what_cannot_be_started_from_is_named() {
    let job = Job::run("wave").on(3).set("time.end=0.02");
    let mesh = std::fs::read(source("tests/reference/meshes/disk-coarse.msh")).unwrap();
    job.write("disk.msh", &mesh);
    let (_, words) = left_behind(&job.set("mesh.file=disk.msh; scheme.degree=1"));
    let job = from(&job.set("mesh.size=0.3"), &words);
    job.set("time.end=0.01").fails(2, "after time.end");
    job.set("mesh.shape=box; equation.velocity=[1, 0, 0]")
        .fails(2, "it is 2D, and this mesh is 3D");
    job.set("mesh.lower=[5, 5]; mesh.upper=[6, 6]").fails(2, "nowhere near");
    job.with(&["--restart", &words[1]]).exits(2);
    assert!(job.exits(0).contains("warning: the checkpoint is of another domain"));

    std::fs::remove_file(job.path("disk.msh")).unwrap();
    job.fails(2, "disk.msh, is gone or has changed");
    job.write("old/disk.msh", &mesh);
    job.exits(0);
}
