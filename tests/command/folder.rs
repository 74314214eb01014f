//! What a run writes, and what it must not destroy.

use std::fs;

use crate::job::{Job, bits};
use crate::restart::small;

#[test]
fn a_run_writes_all_its_results() {
    let job = small().on(3).set("output.picture=true; output.every=0.25");
    let (text, summary) = (job.exits(0), job.summary());
    for word in ["L1", "range", "mass drift", "throughput", "out/solution.png", "left"] {
        assert!(text.contains(word), "no {word} in: {text}");
    }
    assert_eq!(job.results("solution_").len(), 4);
    assert!(fs::read(job.path("out/solution.png")).unwrap().starts_with(b"\x89PNG"));

    let history = job.read("out/history.csv");
    assert!(
        history.starts_with("step,time,dt,min,max,mass,drift\n1,") && history.contains(",0.5,")
    );
    assert!(history.lines().last().unwrap().starts_with(&format!("{},0.75,", summary.steps)));
    let phases: f64 = summary.seconds.phases.values().sum();
    assert!(phases > 0.0 && phases <= summary.seconds.stepping);
    assert_eq!(job.with(&["--overwrite", "--quiet"]).exits(0), "");
}

#[test]
fn the_series_lists_the_snapshots_of_the_run_with_their_times() {
    let job = small()
        .on(3)
        .set("output.every=0.25; output.checkpoint_every=2; output.keep_checkpoints=99");
    let listed = || {
        let series: serde_json::Value =
            serde_json::from_str(&job.read("out/solution.vtkhdf.series")).unwrap();
        assert_eq!(series["file-series-version"], "1.0");
        let files = series["files"].as_array().unwrap().iter().enumerate();
        let time = |(index, file): (usize, &serde_json::Value)| {
            assert_eq!(file["name"], format!("solution_{index:04}.vtkhdf"));
            file["time"].as_f64().unwrap()
        };
        files.map(time).collect::<Vec<_>>()
    };
    job.solve();
    assert_eq!(listed(), [0.0, 0.25, 0.5, 0.75]);
    // A folder may be from before there was such a file.
    fs::remove_file(job.path("out/solution.vtkhdf.series")).unwrap();
    job.set("time.end=1").with(&["--restart"]).solve();
    assert_eq!(listed(), [0.0, 0.25, 0.5, 0.75, 1.0]);
    job.set("time.end=0.2").with(&["--restart", "out/checkpoint_2.h5"]).solve();
    assert_eq!(listed(), [0.0, 0.2]);
}

#[test]
fn an_earlier_run_goes_only_with_overwrite_and_other_files_stay() {
    let job = small().set("output.every=0.1");
    job.solve();
    let (earlier, others) =
        (job.results(""), ["notes.txt", "checkpoint_best.h5", "solution_1.vtkhdf"]);
    job.on(3).fails(2, "--overwrite");
    assert_eq!(job.results(""), earlier);

    others.iter().for_each(|name| job.write(&format!("out/{name}"), name));
    job.set("time.max_steps=1").with(&["--overwrite"]).solve();
    others.iter().for_each(|name| assert_eq!(&job.read(&format!("out/{name}")), name));
    assert_eq!(job.results("solution_0"), ["solution_0000.vtkhdf"]);
    assert_eq!(job.results("checkpoint"), ["checkpoint_1.h5", "checkpoint_best.h5"]);
}

#[test]
fn bad_input_destroys_nothing_even_with_overwrite() {
    let job = small().with(&["--overwrite"]);
    job.solve();
    let earlier = job.results("");
    job.set("equation.initial=log(x)").fails(2, "not finite");
    assert_eq!(job.results(""), earlier);
}

#[test]
fn someone_elses_file_under_our_name_is_kept() {
    let job = small();
    job.write("out/history.csv", "mine");
    job.fails(2, "that polder did not write");
    assert_eq!(job.read("out/history.csv"), "mine");
}

#[test]
fn a_path_may_be_long_and_have_a_colon() {
    let long = format!("{0}/{0}/{0}", "a".repeat(150));
    for (out, layer) in
        ["run at 12:30", &long].into_iter().flat_map(|out| [(out, "ompio"), (out, "^ompio")])
    {
        let job = Job::of(&["run", "burgers", "--restart", "--out", out])
            .set("mesh.size=0.5; output.picture=false");
        let job = job.on(3).after(&format!("export OMPI_MCA_io={layer}"));
        job.set("time.max_steps=2").exits(0);
        assert!(
            job.exits(0).contains("Restarting from")
                && job.path(out).join("solution_0001.vtkhdf").exists()
        );
    }
}

#[test]
fn what_mpi_io_cannot_write_is_found_before_the_solve() {
    // Only Open MPI can be left without a file layer.
    if Job::of(&["--version"]).exits(0).contains("Open MPI") {
        let job = small()
            .set("output.snapshots=false")
            .after("export OMPI_MCA_io=^ompio,romio321,romio341");
        job.fails(2, "through MPI-IO");
        assert!(job.results("history").is_empty());
    }
}

#[test]
fn a_folder_that_cannot_be_written_is_reported_first() {
    let job = small().on(3);
    job.write("out", "a file in the way");
    job.fails(2, "cannot write to the output folder out");
}

#[test]
fn a_write_that_fails_leaves_the_earlier_checkpoints_whole() {
    // Large enough that the limit leaves room for MPI's own shared memory files.
    let job = small()
        .set("mesh.size=0.018; output.snapshots=false; scheme.limiter=false")
        .with(&["--restart"]);
    for ranks in [1, 3] {
        let job = job.afresh().on(ranks);
        let before = job.set("time.max_steps=1").end_state();
        job.set("time.max_steps=2")
            .after("ulimit -f 8200")
            .fails(1, "cannot write out/checkpoint_2.h5");
        assert_eq!(job.results("checkpoint"), ["checkpoint_1.h5"]);
        assert!(job.results(".polder-unfinished").is_empty());
        assert_eq!(bits(&job.set("time.max_steps=1").end_state()), bits(&before));
    }
}
