//! `polder check` foretells runs that it cannot make.

use crate::job::Job;

const GRADED_BOX: &str = "SetFactory(\"OpenCASCADE\"); Box(1) = {0, 0, 0, 1, 1, 1};
    MeshSize{:} = 0.5; MeshSize{1} = 0.1;";

/// The numbers in a row of the report, with bytes as bytes.
fn numbers(report: &str, row: &str) -> Vec<f64> {
    let line = report.lines().find(|line| line.starts_with(&format!("  {row} "))).expect(row);
    let words: Vec<_> = line.split([' ', ',', ':']).chain([""]).collect();
    let number = |pair: &[&str]| {
        let power = ["kB", "MB", "GB", "TB"].iter().position(|&unit| unit == pair[1]);
        Some(
            pair[0].parse::<f64>().ok()? * power.map_or(1.0, |power| 1e3f64.powi(power as i32 + 1)),
        )
    };
    words.windows(2).filter_map(number).collect()
}

#[test]
fn the_steps_on_refined_tetrahedra_are_foretold_from_the_mesh_as_given() {
    let job = Job::case("equation = { velocity = ['1 + y', 0.3, 'x'], initial = 'x*y' }")
        .meshed(GRADED_BOX, "-3");
    for (keys, ranks) in [
        ("scheme.degree=1; mesh.refine=2; time.end=0.4", 1),
        ("scheme.degree=1; mesh.refine=1; time.end=1", 3),
        ("scheme.degree=2; mesh.refine=1; time.end=0.4", 3),
        (
            "scheme.degree=1; mesh.refine=2; time.end=1e-3; equation.diffusivity=1; time.stepping=explicit",
            1,
        ),
    ] {
        let job = job.afresh().set(keys).set("output.snapshots=false");
        let (report, steps) = (job.on(ranks).check().exits(0), job.solve().steps as f64);
        assert!(
            steps > 20.0 && (numbers(&report, "steps")[0] / steps - 1.0).abs() < 0.25,
            "{steps}: {report}"
        );
    }
}

#[test]
fn the_bytes_of_the_output_are_foretold() {
    let job = Job::run("rotation").set(
        "mesh.size=0.1; mesh.refine=1; time.end=0.05; output.every=0.01; output.checkpoint_every=5; \
        output.slices.line={ at = [0, 0.1], normal = [0, 1] }; output.statistics=true",
    );
    for keys in ["output.cells=linear", "output.precision=single; output.mesh=once"] {
        let job = job.afresh().set(keys);
        let report = job.check().with(&["--ranks", "3"]).exits(0);
        job.on(3).solve();
        let bytes = |name: &String| job.path("out").join(name).metadata().unwrap().len() as f64;
        let [all, one] =
            [job.results("").iter().map(bytes).sum(), bytes(&job.results("checkpoint")[0])];
        assert!((numbers(&report, "checkpoint")[0] / one - 1.0).abs() < 0.2, "{one}: {report}");
        assert!((numbers(&report, "output")[0] / all - 1.0).abs() < 0.2, "{all}: {report}");
    }
}

#[test]
fn a_job_that_this_machine_could_not_hold_is_planned() {
    let job = Job::run("rotation").set("mesh.size=0.02; mesh.refine=7").check();
    job.fails(2, "check --ranks");
    let report = job.with(&["--ranks", "10000"]).exits(0);
    let (nodes, memory) = (numbers(&report, "nodes")[0], numbers(&report, "memory"));
    assert!((1e9..2e9).contains(&nodes) && !report.contains("warning"), "{report}");
    // Between 0.2 and 2 kB a node, besides the libraries.
    assert!(
        (5e7 + 0.02 * nodes..7e7 + 0.2 * nodes).contains(&memory[0]) && memory[1] >= memory[0],
        "{report}"
    );
    assert!(numbers(&report, "core-hours")[0] > 1e3, "{report}");

    let small = Job::run("rotation").set("mesh.size=0.5").check().on(3);
    assert!(small.with(&["--ranks", "1000"]).exits(0).contains("of the 1000 will have any"));
    small.with(&["--ranks", "0"]).exits(2);
}

#[test]
fn ranks_own_even_shares_of_the_nodes() {
    let job =
        Job::run("rotation-3d").set("mesh.size=0.2; time.max_steps=0; output.snapshots=false");
    let parallel = job.on(6).solve().parallel;
    assert!(
        parallel.imbalance < 1.05 && parallel.ghost_share > 0.1 && parallel.halo_nodes > 0,
        "{parallel:?}"
    );
}
