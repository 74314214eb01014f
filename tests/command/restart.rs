//! A run that goes on from a checkpoint is the run that was never stopped.

use polder::Status;
use std::fs;

use crate::job::{Job, bits, distance, source};

pub fn small() -> Job {
    Job::run("burgers").set("mesh.size=0.25")
}

#[test]
fn a_restart_from_any_step_ends_on_the_same_bits() {
    let inflow = "mesh.size=0.25; boundary.inflow=3*t + sin(9*y)";
    for (job, ranks) in [
        (Job::run("rotation").set("mesh.size=0.3; time.end=0.1"), 3),
        (Job::run("swirl").set("mesh.size=0.25; time.end=0.3; scheme.residual_viscosity=1"), 1),
        (Job::run("wave").set(inflow).set("equation.flux=['sin(3*u)', 'u^2']"), 1),
    ] {
        for preset in ["default", "paper"] {
            let job =
                job.afresh().on(ranks).set(&format!("scheme.preset={preset}; output.every=0.04"));
            let (unbroken, broken) = (job.afresh(), job.with(&["--restart"]));
            assert!(unbroken.solve().steps > 6);
            for step in [0, 1, 2, 3, 4, 6] {
                let summary = broken.set(&format!("time.max_steps={step}")).solve();
                assert_eq!((summary.status, summary.steps), (Status::Stopped, step));
            }
            assert_eq!(bits(&broken.end_state()), bits(&unbroken.state()), "{preset}");
            assert_eq!(broken.read("out/history.csv"), unbroken.read("out/history.csv"));
            assert_eq!(broken.results("solution"), unbroken.results("solution"));
            for name in broken.results("solution") {
                let [ours, theirs] =
                    [&broken, &unbroken].map(|job| fs::read(job.path("out").join(&name)).unwrap());
                assert!(ours == theirs, "{name} differs");
            }
        }
    }
}

#[test]
fn writing_checkpoints_changes_nothing() {
    let job = small().set("output.checkpoint_every=2; output.keep_checkpoints=3");
    assert_eq!(bits(&job.end_state()), bits(&small().end_state()));
    assert_eq!(job.results("checkpoint").len(), 3);
}

#[test]
fn a_restart_may_change_the_rank_count() {
    let box_3d =
        Job::run("rotation-3d").set("mesh.size=0.5; mesh.refine=1; scheme.degree=2; time.end=0.08");
    for (job, changes) in [(small(), &[[2, 3], [3, 1], [1, 4]][..]), (box_3d, &[[3, 2]])] {
        let unbroken = job.afresh().end_state();
        for &[before, after] in changes {
            let job = job.afresh();
            job.on(before).set("time.max_steps=5").solve();
            let summary = job.on(after).with(&["--restart"]).solve_soundly();
            assert_eq!(summary.launch_steps + 5, summary.steps);
            assert!(distance(&job.state(), &unbroken) <= 5e-3);
        }
    }
}

#[test]
fn a_finished_run_is_left_alone_until_its_end_is_raised() {
    let job = small().with(&["--restart"]);
    assert!(job.exits(0).contains("starting from the beginning"));
    let (summary, steps) = (job.read("out/summary.json"), job.summary().steps);
    assert!(job.exits(0).contains("already finished"));
    assert_eq!(job.read("out/summary.json"), summary);

    let later = job
        .set("time.end=1; time.cfl=0.5; scheme.poisson_tolerance=1e-3; output.every=0.1")
        .solve();
    assert!(later.time == 1.0 && later.launch_steps == later.steps - steps);
    assert_eq!(job.results("solution_").len(), 2 + 3);
    assert_eq!(job.read("out/history.csv").lines().count() as u64, 1 + later.steps);
}

#[test]
fn another_problem_is_refused_by_name() {
    let job = small().on(3).set("time.max_steps=2").with(&["--restart"]);
    job.solve();
    for (change, expected) in [
        ("mesh.size=0.2", "another mesh"),
        ("mesh.upper=[1.76, 1.75]", "another mesh"),
        ("scheme.degree=2", "scheme.degree (3 there, 2 here)"),
        ("equation.flux=['u^2', 'u^2/2']", "equation.flux"),
        ("define.a=0.5", "equation.initial"),
        ("boundary.sides.top=0", "boundary"),
    ] {
        job.set(change).fails(2, expected);
    }
    job.set("equation.flux=['(u ^ 2) / 2', 'u**2/2']").solve();
}

/// So a restart survives a release that has other defaults.
#[test]
fn keys_that_a_restart_leaves_unset_keep_the_checkpoints_values() {
    let chosen = "time.cfl=0.7; scheme.residual_viscosity=4; scheme.relaxation=2; \
        scheme.poisson_tolerance=1e-3; scheme.mass_tolerance=1e-3";
    for ranks in [1, 3] {
        let job = small().on(ranks).with(&["--restart"]);
        let unbroken = job.afresh().set(chosen).end_state();
        job.set(chosen).set("time.max_steps=3").solve();
        job.set("scheme.relaxation=3").fails(2, "scheme.relaxation (2.0 there, 3.0 here)");
        assert_eq!(bits(&job.end_state()), bits(&unbroken));
    }
}

#[test]
fn a_damaged_checkpoint_is_never_used() {
    let job = small().set("output.checkpoint_every=3");
    let (unbroken, path) = (job.afresh().end_state(), job.path("out/checkpoint_6.h5"));
    let stop = job.set("time.max_steps=6").with(&["--overwrite"]);
    stop.solve();
    let sound = fs::read(&path).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let flipped = |byte: usize| {
        let mut bytes = sound.clone();
        bytes[byte] ^= 4;
        bytes
    };
    let places = [3, 400, 520, sound.len() - 1]
        .into_iter()
        .chain((0..20).map(|_| random.usize(..sound.len())));
    for bytes in
        places.map(flipped).chain([0, 100, sound.len() - 1].map(|length| sound[..length].to_vec()))
    {
        fs::write(&path, bytes).unwrap();
        job.with(&["--restart", "out/checkpoint_6.h5"]).fails(2, "damaged");
    }

    let text = job.with(&["--restart"]).exits(0);
    assert!(
        text.contains("taking the one before") && text.contains("from out/checkpoint_3.h5"),
        "{text}"
    );
    assert_eq!(bits(&job.state()), bits(&unbroken));

    stop.solve();
    job.results("checkpoint")
        .iter()
        .for_each(|name| job.write(&format!("out/{name}"), flipped(2000)));
    job.on(3).with(&["--restart"]).fails(2, "all checkpoints in out are damaged");
    job.on(3).with(&["--restart", "nowhere.h5"]).fails(2, "no such file");
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let job = small().set("time.max_steps=1");
    job.solve();
    let file = hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false))
        .open_rw(job.path("out/checkpoint_1.h5"));
    file.unwrap().attr("format_version").unwrap().write_scalar(&99i64).unwrap();
    job.on(3).with(&["--restart"]).fails(2, "format version 99");
}

/// Never regenerate these files: they stand for users' own.
#[test]
fn checkpoints_of_version_1_always_open() {
    for (name, l1, [low, high]) in
        [("disk", 0.01, [0.0, 1.0]), ("rectangle", 1e-3, [0.0, 1.0]), ("box", 0.01, [1.0, 3.0])]
    {
        let [case, checkpoint] =
            ["toml", "h5"].map(|ending| source(&format!("tests/checkpoints/v1-{name}.{ending}")));
        for ranks in [1, 3] {
            let job = Job::run(case.to_str().unwrap())
                .on(ranks)
                .within(low, high)
                .with(&["--restart", checkpoint.to_str().unwrap()]);
            let summary = job.solve_soundly();
            assert_eq!(summary.launch_steps + 5, summary.steps);
            assert!(summary.error.unwrap().l1 < l1, "{name}: {:?}", summary.error);
        }
    }
}

#[test]
fn checkpoints_of_version_2_always_open() {
    let [case, checkpoint] =
        ["toml", "h5"].map(|ending| source(&format!("tests/checkpoints/v2-column.{ending}")));
    for ranks in [1, 3] {
        // The solution is at most 3, and at least 3/4 e^−t but for the error in time.
        let job =
            Job::run(case.to_str().unwrap()).on(ranks).within(0.75 * (-0.5f64).exp() - 1e-5, 3.0);
        let unbroken = job.simulate();
        let summary = job.with(&["--restart", checkpoint.to_str().unwrap()]).solve_soundly();
        assert_eq!(summary.launch_steps + 5, summary.steps);
        assert!(summary.error.unwrap().l1 < 1e-3, "{:?}", summary.error);
        assert!((summary.sides["right"] / unbroken.sides["right"] - 1.0).abs() < 1e-3);
        assert!((summary.mass.source / unbroken.mass.source - 1.0).abs() < 1e-3);
    }
}

/// The series is read again, and `paper` needs its earlier states.
#[test]
fn a_released_checkpoint_goes_on_as_an_unbroken_run_does() {
    for name in [
        "v2-data",
        "v2-formats",
        "v2-paper",
        "v3-column",
        "v3-paper",
        "v4-implicit",
        "v5-statistics",
        "v6-trial",
    ] {
        let [case, checkpoint] =
            ["toml", "h5"].map(|ending| source(&format!("tests/checkpoints/{name}.{ending}")));
        let job = Job::run(case.to_str().unwrap());
        let unbroken = job.afresh().end_state();
        for ranks in [1, 3] {
            let job = job.afresh().on(ranks).with(&["--restart", checkpoint.to_str().unwrap()]);
            let (state, summary) = (job.end_state(), job.summary());
            assert_eq!(summary.launch_steps + 5, summary.steps);
            assert!(distance(&state, &unbroken) < 1e-5, "{name} on {ranks} ranks");
        }
    }
}

#[test]
fn a_checkpoint_keeps_its_mesh_whether_or_not_its_contacts_were_cut() {
    let job = Job::run(source("tests/checkpoints/v6-clay.toml").to_str().unwrap());
    let cut = job.solve().cells;
    assert!(cut > 48);
    for (name, cells) in [("v5-clay", 48), ("v6-clay", cut)] {
        let [alone, shared] = [1, 3].map(|ranks| {
            let checkpoint = source(&format!("tests/checkpoints/{name}.h5"));
            let job = job.afresh().on(ranks).with(&["--restart", checkpoint.to_str().unwrap()]);
            let summary = job.solve();
            assert_eq!((summary.cells, summary.launch_steps + 5), (cells, summary.steps));
            assert!(summary.mass.drift.abs() < 1e-12);
            job.state()
        });
        assert!(distance(&shared, &alone) < 1e-5, "{name}");
    }
}

#[test]
fn a_stored_checkpoints_statistics_go_on() {
    let [case, checkpoint] =
        ["toml", "h5"].map(|ending| source(&format!("tests/checkpoints/v5-statistics.{ending}")));
    let unbroken = Job::run(case.to_str().unwrap());
    let job = unbroken.afresh().on(3).with(&["--restart", checkpoint.to_str().unwrap()]);
    unbroken.solve();
    assert!(!job.exits(0).contains("warning: the steps before"));
    for name in ["mean", "max"] {
        assert!(distance(&job.nodal(name), &unbroken.nodal(name)) < 1e-5, "{name}");
    }
}
