//! The commands beside `run`, and the library's examples.

use std::path::Path;

use crate::job::{Job, POLDER};

/// A CSV file's column, with NaN where it is blank.
pub fn column(table: &str, name: &str) -> Vec<f64> {
    let index =
        table.lines().next().unwrap().split(',').position(|heading| heading == name).expect(name);
    let cell = |line: &str| line.split(',').nth(index).unwrap().parse().unwrap_or(f64::NAN);
    table.lines().skip(1).map(cell).collect()
}

#[test]
fn check_foretells_a_run() {
    let keys = "mesh.size=0.2; mesh.refine=1; time.end=0.1";
    let (job, summary) =
        (Job::of(&["check", "rotation"]).set(keys), Job::run("rotation").set(keys).solve());
    for ranks in [1, 3] {
        let text = job.on(ranks).exits(0);
        let number = |row: &str| -> f64 {
            let line = text.lines().find(|line| line.trim().starts_with(row)).unwrap();
            line.split([' ', ',']).find_map(|word| word.parse().ok()).unwrap()
        };
        assert_eq!(
            [number("cells"), number("nodes")],
            [summary.cells as f64, summary.nodes as f64]
        );
        assert!((number("steps") / summary.steps as f64 - 1.0).abs() < 0.2, "{text}");
        assert!(number("memory") > 40.0 && text.contains("\"rim\" (1)"), "{text}");
    }
    job.set("boundary.sides.edge=0").fails(2, "no such side");
    assert!(!job.path("out").exists());
}

#[test]
fn init_writes_each_built_in_case_once() {
    let job = Job::of(&[]);
    let listing = job.with(&["init"]).exits(0);
    assert_eq!(listing.lines().count(), 12);
    for name in listing.lines().map(|line| line.split(' ').next().unwrap()) {
        job.with(&["init", name]).exits(0);
        assert!(job.with(&["check", &format!("{name}.toml")]).exits(0).contains("is valid"));
    }
    job.write("kpp.toml", "edited");
    job.with(&["init", "kpp"]).fails(2, "already exists");
    assert_eq!(job.read("kpp.toml"), "edited");
    job.with(&["init", "burger"]).fails(2, "did you mean `burgers`?");
}

#[test]
fn converge_measures_rates_and_resumes() {
    let study = Job::of(&["converge", "wave", "--degrees", "1,2", "--levels", "3", "--out", "out"]);
    let study = study.set("mesh.size=0.2; output.picture=false").on(3);
    assert!(study.set("time.max_steps=12").exits(0).contains("goes on from there"));
    let (begun, first) =
        (study.read("out/convergence.csv"), study.read("out/p1-level0/summary.json"));
    study.exits(0);

    let table = study.read("out/convergence.csv");
    assert!(table.starts_with("degree,nodes,l1,l2,linf,rate_l1,rate_l2,rate_linf,seconds\n"));
    assert!(table.starts_with(&begun) && table.len() > begun.len());
    assert_eq!(study.read("out/p1-level0/summary.json"), first);
    let rates = column(&table, "rate_l1");
    assert!(
        rates[0].is_nan() && rates[2] > 1.8 && rates[3].is_nan() && rates[5] > 2.8,
        "{rates:?}"
    );
    assert!(study.path("out/convergence.png").exists());
}

#[test]
fn converge_without_an_exact_solution_takes_the_finest_level() {
    let study = Job::of(&["converge", "c.toml", "--levels", "3", "--out", "out"]);
    let mesh = crate::job::source("tests/reference/meshes/disk-coarse.msh");
    let case = "equation = { velocity = [1, 0], initial = 'sin(3*(x - t))' }\ntime.end = 0.02\nscheme.degree = 1";
    study.write("c.toml", format!("mesh.file = {mesh:?}\n{case}"));
    assert!(study.exits(0).contains("against the finest level"));
    let table = study.read("out/convergence.csv");
    assert_eq!(column(&table, "nodes")[..2], [474.0, 1825.0]);
    assert!((1.8..2.6).contains(&column(&table, "rate_l1")[1]), "{table}");
}

#[test]
fn scale_runs_a_study_and_collates_one() {
    // No shell may read this.
    const OUT: &str = "a study; $(touch gotcha)";
    let job = Job::of(&["scale"]);
    let study = job
        .with(&["rotation", "--ranks", "1,2", "--out", OUT, "--overwrite"])
        .set("mesh.size=0.1; time.max_steps=3");
    let table = || job.read(&format!("{OUT}/scaling.csv"));
    for (kind, growth) in [("--strong", 1.0), ("--weak", 2.0)] {
        study.with(&[kind, "--launcher", "mpirun -n {ranks}"]).exits(0);
        assert!(table().starts_with("ranks,nodes,steps,seconds,speedup,efficiency,flux,"));
        let [nodes, seconds, speedup, efficiency] =
            ["nodes", "seconds", "speedup", "efficiency"].map(|name| column(&table(), name));
        assert!((nodes[1] / nodes[0] / growth - 1.0).abs() < 0.15);
        assert!((speedup[1] * seconds[1] / seconds[0] * nodes[0] / nodes[1] - 1.0).abs() < 1e-9);
        assert_eq!(efficiency, [1.0, speedup[1] / 2.0]);
        assert_eq!(column(&table(), "steps"), [2.0; 2]);
        assert_eq!(column(&table(), "nodes_per_rank")[1], (nodes[1] / 2.0).floor());
        for name in [
            "rank_memory_bytes",
            "halo_nodes",
            "wait_seconds",
            "setup_space",
            "write_bytes_per_second",
        ] {
            assert!(column(&table(), name)[1] > 0.0, "{name}");
        }
    }
    assert!(!job.path("gotcha").exists() && job.path(OUT).join("scaling.png").exists());

    job.with(&[
        "--out",
        "again",
        "--collate",
        &format!("{OUT}/ranks-2"),
        &format!("{OUT}/ranks-1/summary.json"),
    ])
    .exits(0);
    assert_eq!(job.read("again/scaling.csv"), table());
    study.with(&["--strong", "--launcher", "no-such-launcher {ranks}"]).fails(2, "cannot start");
    study.with(&["--strong", "--launcher", "env RANKS={ranks}"]).fails(2, "started 1 ranks, not 2");
}

#[test]
fn a_weak_study_of_a_mesh_file_takes_the_nearest_refinement() {
    let mesh = crate::job::source("tests/reference/meshes/disk-coarse.msh");
    let study = Job::of(&["scale", "rotation", "--weak", "--ranks", "1,3", "--out", "out"]);
    study.set(&format!("mesh.file={mesh:?}; scheme.degree=1; time.max_steps=2")).exits(0);
    assert_eq!(column(&study.read("out/scaling.csv"), "nodes_per_rank"), [474.0, 608.0]);
}

#[test]
fn the_version_names_the_libraries_and_completions_name_the_commands() {
    let version = Job::of(&["--version"]).on(3).exits(0);
    for word in ["polder 0.", "\nMPI: ", "PETSc: 3.", "HDF5: ", "vector instructions: "] {
        assert_eq!(version.matches(word).count(), 1, "{version}");
    }
    assert!(Job::of(&["completions", "bash"]).exits(0).contains("--wall-time"));
}

#[test]
fn the_examples_pass_their_own_checks() {
    for (name, ranks) in
        ["traffic", "limiter", "coupled"].into_iter().flat_map(|name| [(name, 1), (name, 3)])
    {
        let (job, program) =
            (Job::of(&[]).on(ranks), Path::new(POLDER).with_file_name("examples").join(name));
        let output = job.command_of(program.to_str().unwrap()).output().unwrap();
        assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
        assert!(String::from_utf8_lossy(&output.stdout).contains("L1 error"));
    }
}
