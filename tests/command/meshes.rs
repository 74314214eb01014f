//! Meshes as Gmsh saves them, and as other projects keep them.

use crate::job::{Job, distance, shared};

/// A run of `wave` on what Gmsh makes of a geometry, with these words on its command line.
fn meshed(geometry: &str, options: &str) -> Job {
    Job::run("wave").set("scheme.degree=2; time.end=0.05").meshed(geometry, options)
}

const SQUARE: &str = include_str!("../meshes/periodic.geo");
const OPEN_CASCADE: &str = "SetFactory(\"OpenCASCADE\");\nMesh.MeshSizeMax = 0.4;\n";

#[test]
fn every_way_of_saving_a_mesh_gives_the_same_answer() {
    let sides = "boundary.inflow=9; boundary.sides.the inlet=wave; boundary.sides.walls=wave; boundary.sides.3=open";
    let solve = |job: Job| {
        [
            job.set(sides).end_state(),
            job.set("mesh.periodic=true").with(&["--overwrite"]).end_state(),
        ]
    };
    let clean = meshed(SQUARE, "-2");
    let expected = solve(clean.clone());
    assert!(clean.summary().mass.outflow == 0.0 && clean.summary().error.unwrap().l1 < 0.02);

    for options in [
        "-2 -bin",
        "-2 -format msh22",
        "-2 -format msh22 -bin",
        "-2 -format msh40",
        "-2 -save_all",
        "-2 -save_parametric",
        "-2 -save_parametric -bin",
        "-2 -save_parametric -format msh22",
        "-2 -save_parametric -format msh40",
        "-2 -order 3",
        "-2 -order 2 -format msh22 -bin",
        "-2 -part 3",
        "-2 -part 3 -part_ghosts -bin",
        "-2 -part 3 -format msh22",
        "-2 -part 3 -format msh40",
        "-2 -setnumber Mesh.FirstNodeTag 1000000 -setnumber Mesh.Renumber 0",
    ] {
        println!("{options}");
        for (state, expected) in solve(meshed(SQUARE, options)).iter().zip(&expected) {
            assert!(distance(state, expected) < 1e-9, "{options}");
        }
    }
    assert!(meshed(SQUARE, "-2 -order 2").exits(0).contains("uses their corners"));
    clean.set("boundary.sides.baffle=0").fails(2, "no such side");
    clean.set("boundary.sides.walls=0; boundary.sides.all sides=1").fails(2, "overlaps");
}

#[test]
fn a_mesh_may_be_clockwise_raised_and_without_groups() {
    let geometry =
        format!("{OPEN_CASCADE}Rectangle(1) = {{0, 0, 5, 1, 1}};\nReverseMesh Surface{{1}};\n");
    let summary =
        meshed(&geometry, "-2 -clscale 0.25").on(3).set("boundary.sides.2=open").solve_soundly();
    assert!((summary.measure - 1.0).abs() < 1e-12 && summary.error.unwrap().l1 < 0.01);
}

#[test]
fn a_box_is_periodic_from_its_file_or_by_axis() {
    let links = "Periodic Surface{2} = {1} Translate{1, 0, 0};\nPeriodic Surface{4} = {3} Translate{0, 1, 0};\n";
    let geometry = format!("{OPEN_CASCADE}Box(1) = {{0, 0, 0, 1, 1, 1}};\n{links}");
    let job = |options| {
        meshed(&geometry, options).set("equation.velocity=[1, '1/3', 0]; scheme.degree=3")
    };
    let by_axis = job("-3").set("mesh.periodic=['x', 'y']");
    assert!(by_axis.solve().error.unwrap().l1 < 0.03);
    for options in ["-3", "-3 -bin -format msh22"] {
        assert!(
            distance(&job(options).set("mesh.periodic=true").end_state(), &by_axis.state()) < 1e-9
        );
    }
}

#[test]
fn cells_of_other_shapes_are_cut_into_simplices() {
    let square = "Rectangle(1) = {0, 0, 0, 1, 1};\n";
    for (geometry, d, measure) in [
        (&format!("{square}Recombine Surface{{1}};\n")[..], 2, 1.0),
        (
            &format!(
                "{square}Rectangle(2) = {{1, 0, 0, 1, 1}};\nCoherence;\nRecombine Surface{{1}};\n"
            ),
            2,
            2.0,
        ),
        (
            "Box(1) = {0, 0, 0, 1, 1, 1};\nMesh.SubdivisionAlgorithm = 2;\nMesh.MeshSizeMin = 2;\nMesh.MeshSizeMax = 2;\n",
            3,
            1.0,
        ),
        (
            &format!("{square}Extrude {{0, 0, 1}} {{ Surface{{1}}; Layers{{2}}; Recombine; }}\n"),
            3,
            1.0,
        ),
    ] {
        let job = meshed(&format!("{OPEN_CASCADE}{geometry}"), &format!("-{d}")).on(3);
        let keys =
            format!("equation.velocity={:?}; define.wave=x + 2*y - 2*t", &[1.0, 0.5, 0.2][..d]);
        let summary = job.set(&keys).set("time.max_steps=3").solve();
        assert!(
            (summary.measure - measure).abs() < 1e-12 && summary.error.unwrap().l1 < 1e-6,
            "{geometry}"
        );
    }
}

#[test]
fn what_polder_cannot_solve_on_is_refused_with_the_cure() {
    let square = "Rectangle(1) = {0, 0, 0, 1, 1};\n";
    let pair = &format!("{square}Rectangle(2) = {{1, 0, 0, 1, 1}};\n")[..];
    for (geometry, options, expected) in [
        ("Sphere(1) = {0, 0, 0, 1};\n", "-2", "curved or tilted surfaces"),
        (&format!("{square}Physical Curve(1) = {{1}};\n"), "-2", "add a Physical Surface"),
        (pair, "-2", "BooleanFragments"),
    ] {
        meshed(&format!("{OPEN_CASCADE}{geometry}"), options).on(3).fails(2, expected);
    }

    let turned = "Periodic Curve{4} = {1} Rotate{{0, 0, 1}, {0, 0, 0}, Pi/2};\n";
    let job = meshed(&format!("{OPEN_CASCADE}{square}{turned}"), "-2");
    job.set("mesh.periodic=true").fails(2, "is a rotation");
    job.set("mesh.file=m.geo").fails(2, "gmsh -2 FILE.geo");
    Job::run("rotation").set("mesh.periodic=['x']").fails(2, "opposite sides need the same mesh");
}

#[test]
fn other_projects_meshes_give_what_is_expected_of_them() {
    let Some(folder) = shared("public-meshes") else { return };
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    for (line, ranks) in table.lines().skip(1).flat_map(|line| [(line, 1), (line, 3)]) {
        let [file, dimension, cells, measure, ..] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("a short row: {line}");
        };
        let job = Job::run("wave")
            .on(ranks)
            .with(&["--set", &format!("mesh.file={}", folder.join(file).display())]);
        let Ok(d) = dimension.parse::<usize>() else {
            job.fails(2, file);
            continue;
        };
        // A polynomial that the space holds is carried exactly, but for the clip to its range.
        let keys =
            format!("equation.velocity={:?}; define.wave=x + 2*y - 2*t", &[1.0, 0.5, 0.2][..d]);
        let job = job.set(&keys).set("scheme.degree=2; time.max_steps=3; time.cfl=0.5");
        let summary = job.solve();
        // The plane's extremes are at nodes.
        let heights = || job.nodal("x").into_iter().zip(job.nodal("y")).map(|(x, y)| x + 2.0 * y);
        let (low, high) = (heights().fold(f64::MAX, f64::min), heights().fold(f64::MIN, f64::max));
        let rounding = 1e-14 * (high - low);
        job.within(low - 2.0 * summary.time - rounding, high + rounding).assert_sound();
        assert_eq!((summary.dimension, &summary.cells.to_string()[..]), (d, cells), "{file}");
        assert!((summary.measure / measure.parse::<f64>().unwrap() - 1.0).abs() < 1e-9, "{file}");
        assert!(summary.error.unwrap().l1 < 1e-6, "{file}: {:?}", summary.error);
    }
}
