//! OpenFOAM's own cases. `scripts/peers/openfoam_models.py` tells what each is.

use std::f64::consts::PI;
use std::fs;

use crate::job::{Job, bits, distance, shared};
use crate::models::{AGE, assert_near, on_folder, on_model};

fn case(name: &str) -> Job {
    on_model(&format!("openfoam/{name}"))
}

#[test]
fn every_form_of_a_case_has_its_water_and_its_mean_age() {
    let mut states = Vec::new();
    for (form, ranks) in
        [("", 1), ("", 3), ("-binary", 1), ("-gzipped", 3), ("-decomposed", 1), ("-decomposed", 3)]
    {
        let job = case(&format!("duct{form}")).on(ranks).set(AGE);
        let [inlet, outlet, walls, weir] = job.passing(["inlet", "outlet", "walls", "weirFront"]);
        let summary = job.summary();
        assert_eq!((summary.degree, walls, weir), (1, [0.0; 2], [0.0; 2]));
        // The lid is twisted, and its triangles are flat.
        assert_near(summary.measure, 4.4, 2e-3);
        assert_near(inlet[0], -1.0, 2e-6);
        assert_near(outlet[0], -inlet[0], 1e-12);
        assert_near(outlet[1], summary.measure, 1e-9);
        states.push(job.state());
    }
    assert!(states.iter().all(|state| distance(state, &states[0]) < 2e-3));
}

#[test]
fn a_uniform_flow_carries_a_linear_profile_through_snappys_polyhedra() {
    let linear = "(x - t) + 2*(y - t/2) - 3*(z - t/4)";
    let job = case("polyhedra").set(&format!("equation.initial={linear}; equation.exact={linear}; time.end=0.2; scheme.mass_tolerance=1e-12"));
    for (ranks, keys) in [(1, "scheme.degree=1"), (3, "scheme.degree=2"), (3, "mesh.refine=1")] {
        let summary = job.on(ranks).set(keys).again();
        assert_near(summary.measure, 4.0, 1e-13);
        assert!(summary.error.unwrap().linf < 1e-9, "{keys}: {:?}", summary.error);
    }
    fs::remove_file(job.path("model/1/phi")).unwrap();
    assert!(job.again().error.unwrap().linf < 1e-9, "from U");
}

#[test]
fn a_velocity_without_face_flows_is_balanced() {
    for (form, ranks) in [("", 1), ("-decomposed", 3)] {
        let job = case(&format!("duct{form}")).on(ranks).set(AGE);
        for piece in ["", "processor0/", "processor1/", "processor2/"] {
            _ = fs::remove_file(job.path(&format!("model/{piece}60/phi")));
        }
        let [inlet, outlet] = job.passing(["inlet", "outlet"]);
        assert_near(inlet[0], -1.0, 1e-6);
        assert_near(outlet[0], -inlet[0], 1e-12);
        assert_near(outlet[1], job.summary().measure, 1e-9);
    }
}

#[test]
fn a_hand_written_field_is_read_with_its_macros_and_patterns() {
    let job = case("duct").set("flow.at=0; time.end=0.1");
    job.write("model/0/speeds", "fast (3 0 0);");
    job.edit("model/0/U", "dimensions", "#include \"speeds\"\ndimensions");
    job.edit("model/0/U", "$internalField", "uniform $fast");
    job.edit("model/system/fvSchemes", "steadyState", "Euler");
    assert_near(job.passing(["outlet"])[0][0], 3.0, 1e-6);
}

#[test]
fn a_baffle_blocks_diffusion_too() {
    for ranks in [1, 3] {
        let job = case("duct").on(ranks).set(
            "equation.diffusivity=1; boundary.sides={ weirFront = { value = 1 }, weirBack = { value = 0 } }; time.end=steady;
            output.probes={ before = [1.999, 0.1, 0.3], behind = [2.001, 0.1, 0.3] }",
        );
        job.solve();
        assert!(
            job.probe("before") > 0.9 && job.probe("behind") < 0.1,
            "{}",
            job.read("out/probes.csv")
        );
    }
}

#[test]
fn zones_are_names_and_fields_are_data() {
    for (form, ranks) in [("", 1), ("-binary", 3), ("-decomposed", 3)] {
        let job = case(&format!("duct{form}")).on(ranks);
        let mass = |keys: &str| {
            job.set(&format!("equation.initial=1; time.end=0; {keys}")).again().mass.initial
        };
        assert_near(
            mass("equation.capacity=1 + 9*sponge") - mass("equation.capacity=1"),
            9.0 * 1.025,
            2e-3,
        );
        // Each cross section passes the flow 1.
        assert_near(
            mass("data.U=model; equation.capacity=U.x + 10") - mass("equation.capacity=10"),
            4.0,
            0.1,
        );
        job.set("equation.source=spnge").fails(2, "no zone `spnge`; did you mean `sponge`?");
    }
}

#[test]
fn empty_and_cyclic_patches_make_a_periodic_plane() {
    for ranks in [1, 3] {
        let wave = "sin(pi*(x - t)/2) + y";
        let summary = case("periodic")
            .on(ranks)
            .set(&format!(
                "equation.initial={wave}; equation.exact={wave}; time.end=3; scheme.degree=3"
            ))
            .solve();
        assert_eq!(summary.dimension, 2);
        assert_near(summary.measure, 4.0, 1e-12);
        assert!(summary.error.unwrap().linf < 1e-3, "{:?}", summary.error);
    }
}

#[test]
fn a_wedge_is_its_whole_pipe() {
    for (ranks, keys) in [(1, "scheme.degree=1"), (3, "scheme.degree=2"), (3, "mesh.refine=1")] {
        let job = case("wedge").on(ranks).set(keys);
        let [outlet] = job.set(AGE).passing(["outlet"]);
        assert_near(outlet[0], PI, 1e-5);
        assert_near(outlet[1], 4.0 * PI, 1e-5);
        // Without bounds, only an exact velocity keeps a constant.
        let summary = job.set("equation.initial=x < 9; equation.range=[-9, 9]; equation.source=0*u; scheme.limiter=false").again();
        assert!(summary.max - summary.min < 1e-10, "{keys}: {} to {}", summary.min, summary.max);
    }
}

#[test]
fn a_gas_has_the_mean_age_of_its_mass() {
    for ranks in [1, 3] {
        let job = case("gas").on(ranks);
        let mass = job.set("data.rho=model; equation.initial=rho; time.end=0").again().mass.initial;
        let [[flow, flux]] = job.set(AGE).passing(["outlet"]);
        // Air at 300 K enters at the speed 1.
        let entering = 1e5 * 28.9 / (8314.47 * 300.0);
        assert_near(flux, 4.0, 1e-9);
        assert_near(flux / flow, mass / entering, 0.05);
        assert!(flux / flow < 3.2, "it has not expanded");
        fs::remove_file(job.path("model/200/rho")).unwrap();
        job.with(&["--overwrite"]).fails(2, "there is no rho");
    }
}

#[test]
fn a_series_is_followed_and_restarts() {
    let moved = "x - t - t^2/2";
    let job = case("series")
        .set(&format!("equation.initial={moved}; equation.exact={moved}; time.tolerance=1e-7"));
    for (ranks, stepping) in [(1, "explicit"), (3, "implicit")] {
        let job = job.on(ranks).set(&format!("time.stepping={stepping}"));
        let error = job.again().error.unwrap().linf;
        assert!(error < 1e-5, "{stepping}: {error}");
        let unbroken = bits(&job.state());
        job.set("time.max_steps=3").again();
        assert_eq!(bits(&job.with(&["--restart"]).end_state()), unbroken, "{stepping}");
    }
    assert_near(job.set("flow.at=0.75").passing(["outlet"])[0][0], 1.75, 1e-9);
    job.with(&["--restart"]).fails(2, "the flows under [flow] have changed");
    job.set("time.end=2")
        .with(&["--overwrite"])
        .fails(2, "runs from t = 0 to 1, but is needed from 0 to 2");
}

#[test]
fn a_restart_keeps_its_checkpoints_degree_and_a_new_run_may_start_from_it() {
    for ranks in [1, 3] {
        let job = case("duct").on(ranks).set("boundary.sides.inlet=1");
        job.set("scheme.degree=2; time.max_steps=2").solve();
        let summary = job.with(&["--restart"]).solve();
        assert_eq!((summary.degree, summary.time), (2, 1.0));
        let checkpoint = format!("out/checkpoint_{}.h5", summary.steps);
        let text = job
            .instead(&["run", "c.toml", "--out", "finer", "--from", &checkpoint])
            .set("mesh.refine=1")
            .exits(0);
        assert!(text.contains("P1") && !text.contains("warning"), "{text}");
    }
}

#[test]
fn results_go_back_as_a_field_of_the_case() {
    for (form, ranks, pieces) in
        [("", 1, &[""][..]), ("-decomposed", 3, &["processor0", "processor1", "processor2"])]
    {
        let job = case(&format!("duct{form}"))
            .on(ranks)
            .set("output.on_model=true; output.every=0.5; equation.initial=x");
        job.set("output.every=0.25").solve();
        job.with(&["--overwrite"]).exits(0);
        for piece in pieces {
            assert!(
                !job.path(&format!("out/openfoam/{piece}/0.25")).exists()
                    && job.path(&format!("out/openfoam/{piece}/0.5/u")).exists()
            );
            assert!(job.path(&format!("out/openfoam/{piece}/constant/polyMesh/owner")).exists());
            fs::copy(
                job.path(&format!("out/openfoam/{piece}/0/u")),
                job.path(&format!("model/{piece}/60/u")),
            )
            .unwrap();
        }
        // Its mean in each cell is within the cell.
        let mass = |c: &str| {
            job.set(&format!("data.back={{ file = 'model', array = 'u' }}; equation.initial=1; time.end=0; equation.capacity={c}")).again().mass.initial
        };
        assert_near(mass("back"), mass("x + 1") - mass("1"), 1e-9);
        assert_near(mass("1 + (abs(back - x) > 0.27)"), mass("1"), 1e-12);
    }
}

#[test]
fn wide_labels_are_read_with_or_without_their_header() {
    let job = case("duct-binary").set(AGE);
    let expected = job.passing(["outlet"]);
    for arch in ["\"LSB;label=64;scalar=64\";", "\"LSB\";                   "] {
        for name in ["owner", "neighbour"] {
            let path = format!("model/constant/polyMesh/{name}");
            let bytes = fs::read(case("duct-binary").path(&path)).unwrap();
            let (start, end) = (
                bytes.windows(2).position(|pair| pair == b"\n(").unwrap() + 2,
                bytes.iter().rposition(|&byte| byte == b')').unwrap(),
            );
            let header = String::from_utf8_lossy(&bytes[..start])
                .replace("\"LSB;label=32;scalar=64\";", arch);
            let wide = bytes[start..end].chunks(4).flat_map(|label| [label, &[0; 4]].concat());
            job.write(
                &path,
                [header.as_bytes(), &wide.collect::<Vec<_>>(), &bytes[end..]].concat(),
            );
        }
        assert_eq!(job.passing(["outlet"]), expected);
    }
}

#[test]
fn a_damaged_or_moving_case_gets_one_message() {
    type Damage = fn(&Job);
    let faults: [(&str, Damage, &str); 9] = [
        (
            "duct",
            |job| job.write("model/60/phi", &job.read("model/60/phi")[..1500]),
            "60/phi: it ends too soon; copy it again",
        ),
        (
            "duct-binary",
            |job| job.write("model/60/phi", &fs::read(job.path("model/60/phi")).unwrap()[..1200]),
            "it ends too soon",
        ),
        (
            "duct-gzipped",
            |job| {
                job.write("model/60/phi.gz", &fs::read(job.path("model/60/phi.gz")).unwrap()[..400])
            },
            "cut short or damaged",
        ),
        (
            "duct",
            |job| job.edit("model/constant/polyMesh/points", "\n108\n", "\n2000000000\n"),
            "points: line",
        ),
        (
            "duct",
            |job| job.write("model/60/phi", case("wedge").read("model/60/phi")),
            "solve the flow again on this mesh",
        ),
        (
            "duct",
            |job| {
                job.write(
                    "model/constant/polyMesh/owner",
                    case("wedge").read("model/constant/polyMesh/owner"),
                )
            },
            "not of one mesh",
        ),
        (
            "duct-decomposed",
            |job| fs::remove_dir_all(job.path("model/processor2")).unwrap(),
            "copy all processor folders",
        ),
        (
            "series",
            |job| job.write("model/1/polyMesh/points", job.read("model/constant/polyMesh/points")),
            "its mesh moves",
        ),
        (
            "duct",
            |job| {
                job.edit(
                    "model/constant/polyMesh/boundary",
                    "type            patch",
                    "type cyclicAMI",
                )
            },
            "conforming mesh",
        ),
    ];
    for (index, (name, damage, message)) in faults.into_iter().enumerate() {
        let job = case(name).on(if index % 4 == 0 { 3 } else { 1 });
        damage(&job);
        job.fails(2, message);
    }
    let job = case("duct");
    job.on(3)
        .set("boundary.sides.outlet=wall")
        .fails(2, "passes the side \"outlet\" (2), which the case calls a wall");
    job.set("equation.velocity=[1, 0, 0]").fails(2, "leave this out");
    job.set("mesh.layers=2").fails(2, "for MODFLOW");
    job.set("flow.file=.").fails(2, "neither an OpenFOAM case");
}

#[test]
fn fluidfoams_samples_are_read() {
    let Some(folder) = shared("public-flows") else { return };
    for (form, ranks) in [("ascii", 1), ("asciigz", 3), ("bin", 3), ("bingz", 1)] {
        let summary = on_folder(&folder.join(format!("fluidfoam-{form}")))
            .on(ranks)
            .set("equation.initial=y; time.end=1e-3")
            .solve();
        assert_near(summary.measure, 0.0006 * 0.06, 1e-9);
        assert_near(summary.mass.r#final, 0.0006 * 0.06 * 0.03, 1e-9);
    }
}
