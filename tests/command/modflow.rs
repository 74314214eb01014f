//! MODFLOW 6's own output. `scripts/peers/modflow_models.py` tells what each model is.

use serde::Deserialize;
use std::collections::BTreeMap;
use std::fs;

use crate::job::{Job, bits, shared};
use crate::models::{AGE, assert_near, on_folder, on_model};

/// By FloPy.
#[derive(Deserialize)]
struct Facts {
    /// Of each cell's water.
    volumes: Vec<f64>,
    /// The water that each brings, and takes.
    packages: BTreeMap<String, [f64; 2]>,
}

fn model(name: &str) -> Job {
    on_model(&format!("modflow/{name}"))
}

fn facts(job: &Job) -> Facts {
    serde_json::from_str(&job.read("model/facts.json")).unwrap()
}

/// Checks the volume, the mean age of all that leaves, and each package's water in both senses.
fn assert_water(job: &Job, volume: f64, packages: &BTreeMap<String, [f64; 2]>, share: f64) {
    let summary = job.set(AGE).again();
    assert_near(summary.measure, volume, share);
    let of_all =
        |job: &Job| packages.keys().map(|name| *job.side(name).last().unwrap()).collect::<Vec<_>>();
    assert_near(of_all(job).iter().map(|row| row[2]).sum(), volume, share);
    // At first, all that leaves has u = 1 and all that enters has none.
    job.set("equation.initial=1; time.end=1e-9; time.stepping=implicit").again();
    for ([_, flow, flux, _], [enters, leaves]) in of_all(job).into_iter().zip(packages.values()) {
        let slack = share * (enters + leaves);
        assert!(
            (flux - leaves).abs() <= slack && (flux - flow - enters).abs() <= slack,
            "{flow} and {flux}, not {enters} and {leaves}"
        );
    }
}

#[test]
fn each_kind_of_grid_has_its_volume_and_its_packages_water() {
    for name in ["valley", "disv", "disu"] {
        for (ranks, keys) in [
            (1, "mesh.layers=2"),
            (3, "mesh.layers=1"),
            (3, "mesh.refine=1"),
            (1, "scheme.degree=2"),
        ] {
            let job = model(name).on(ranks).set(keys);
            let Facts { volumes, packages } = facts(&job);
            assert_water(&job, volumes.iter().sum(), &packages, 1e-6);
        }
    }
}

#[test]
fn freyberg_has_its_volume_and_its_packages_water() {
    let Some(folder) = shared("public-flows/freyberg") else { return };
    let packages = [
        ("wel-1", [0.0, 0.02205]),
        ("riv-1", [0.00419404, 0.0473942]),
        ("rch-1", [0.0695, 0.0]),
        ("chd-1", [0.00017814, 0.00442785]),
    ];
    for ranks in [1, 3] {
        assert_water(
            &on_folder(&folder).on(ranks),
            6.49998e8,
            &packages.map(|(name, water)| (name.into(), water)).into(),
            1e-4,
        );
    }
}

#[test]
fn the_velocity_is_exact() {
    for (name, ranks, keys) in [
        ("valley", 1, "mesh.refine=1"),
        ("valley", 3, "scheme.degree=2"),
        ("disv", 3, "mesh.layers=3"),
    ] {
        // Without bounds or an offset, only an exact velocity keeps a constant. The valley's coordinates leave its thinnest cells seven digits.
        let job = model(name).on(ranks).set(keys).set("equation.initial=1; boundary.inflow=1; equation.range=[-9, 9]; scheme.limiter=false; time.end=1000");
        let summary = job.solve();
        assert!(summary.max - summary.min < 1e-6, "{name}: {} to {}", summary.min, summary.max);
    }
}

#[test]
fn each_cell_keeps_its_water_and_has_its_own_data() {
    for ranks in [1, 3] {
        let job = model("valley").on(ranks).set("equation.initial=1; time.end=0");
        let volumes = facts(&job).volumes;
        let values: Vec<f64> = (0..72).map(|cell| f64::from(1 + cell * 7 % 11)).collect();
        let mass = |of: &dyn Fn(usize) -> f64| {
            volumes.iter().enumerate().map(|(cell, volume)| volume * of(cell)).sum::<f64>()
        };
        assert_near(
            job.set("equation.capacity=layer^2").again().mass.initial,
            mass(&|cell| ((cell / 24 + 1) as f64).powi(2)),
            1e-6,
        );

        job.write(
            "n.txt",
            values
                .chunks(6)
                .map(|row| format!("{row:?}").replace(['[', ']'], "") + "\r\n")
                .collect::<String>(),
        );
        let header =
            format!("{:117}\n", "{'descr': '<f4', 'fortran_order': True, 'shape': (3, 4, 6), }");
        let by_columns = (0..72)
            .flat_map(|at| (values[at % 3 * 24 + at / 3 % 4 * 6 + at / 12] as f32).to_le_bytes());
        job.write(
            "n.npy",
            [&b"\x93NUMPY\x01\x00\x76\x00"[..], header.as_bytes(), &by_columns.collect::<Vec<_>>()]
                .concat(),
        );
        for file in ["n.txt", "n.npy"] {
            assert_near(
                job.set(&format!("data.n={file}; equation.capacity=n")).again().mass.initial,
                mass(&|cell| values[cell]),
                1e-6,
            );
        }
        job.write("n.txt", "0.3 0.2");
        job.set("data.n=n.txt")
            .with(&["--overwrite"])
            .fails(2, "has 2 values, and the model 72 cells");
    }
}

#[test]
fn a_package_brings_its_own_value() {
    for ranks in [1, 3] {
        let job = model("valley").on(ranks).set("time.end=1e-9; time.stepping=implicit");
        let [rain, wells, river] = job
            .set("boundary.sides={ RAIN = '1e-6*aux.C', wells = 'aux.c' }")
            .passing(["rain", "wells", "river"]);
        // Three columns of cells, 150 by 200; and two wells in one cell.
        assert_near(rain[1], -1e-6 * 1e-3 * 150.0 * 200.0, 1e-6);
        assert_near(wells[1], -(10.0 * 2.0 + 5.0 * 5.0), 1e-6);
        assert!(river[1].abs() < 1e-9);
        job.set("boundary.sides.river=aux.c")
            .with(&["--overwrite"])
            .fails(2, "no auxiliary variable `c`");
        job.set("boundary.sides.rivr=1").with(&["--overwrite"]).fails(2, "did you mean `river`?");
        // It is narrower than the cell, and then it stops.
        let strip =
            model("strip").on(ranks).set("boundary.sides.inlet=(abs(x - 0.3) < 0.05)*(t < 0.4)");
        assert_near(strip.solve().mass.r#final, 0.1 * 0.4, 1e-6);
    }
}

#[test]
fn stress_periods_change_the_flows_and_the_values() {
    let job = model("strip").set("boundary.sides.inlet=aux.c; time.end=15; output.probes={ new = [6, 0.5, 0.5], old = [15.5, 0.5, 0.5], none = [28, 0.5, 0.5] }");
    for (ranks, stepping) in [(1, "explicit"), (3, "implicit")] {
        let job = job.on(ranks).set(&format!("time.stepping={stepping}")).within(0.0, 3.0);
        assert_near(job.again().mass.r#final, 10.0 + 5.0 * 2.0 * 3.0, 1e-6);
        job.assert_sound();
        for (probe, value) in [("new", 3.0), ("old", 1.0), ("none", 0.0)] {
            assert!(
                (job.probe(probe) - value).abs() < 0.1,
                "{stepping}, {probe}: {}",
                job.probe(probe)
            );
        }
        let unbroken = bits(&job.state());
        job.set("time.max_steps=5").again();
        assert_eq!(bits(&job.with(&["--restart"]).end_state()), unbroken, "{stepping}");
        // A run that has seen the first period alone goes on into the second.
        job.set("time.end=5").again();
        assert_near(job.with(&["--restart"]).solve().mass.r#final, 40.0, 1e-6);
    }
    for (at, flow) in [("10", 1.0), ("10.1", 2.0), ("last", 2.0)] {
        assert_near(
            job.set(&format!("flow.at={at}; time.end=1")).passing(["outlet"])[0][0],
            flow,
            1e-8,
        );
    }
    assert_near(job.set("flow.repeat=true; time.end=25").passing(["outlet"])[0][0], 1.0, 1e-8);
}

#[test]
fn results_go_back_as_a_concentration_file() {
    for ranks in [1, 3] {
        let job = model("valley")
            .on(ranks)
            .set("output.on_model=true; output.every=50; time.end=100; boundary.sides.rain=1");
        job.set("time.end=50").solve();
        let mass = job.with(&["--restart"]).solve().mass.r#final;
        let bytes = fs::read(job.path("out/solution.ucn")).unwrap();
        let layers: Vec<_> = bytes.chunks(52 + 8 * 24).collect();
        assert_eq!((layers.len(), &layers[8][24..37]), (9, &b"CONCENTRATION"[..]));
        let numbers = |bytes: &[u8]| {
            bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect::<Vec<_>>()
        };
        assert_eq!(numbers(&layers[8][16..24]), [100.0]);
        let means = layers[6..].iter().flat_map(|layer| numbers(&layer[52..]));
        let (wet, others): (Vec<_>, Vec<_>) =
            means.zip(facts(&job).volumes).partition(|cell| cell.1 > 0.0);
        assert_near(wet.iter().map(|(mean, volume)| mean * volume).sum(), mass, 1e-5);
        // Water passes a few of the dry cells from the side.
        assert!(
            others.iter().filter(|cell| cell.0 == 1e30).count() > 10
                && wet.iter().all(|cell| cell.0 <= 1.0)
        );
    }
}

#[test]
fn a_model_that_cannot_be_followed_gets_one_message() {
    for ranks in [1, 3] {
        model("storage")
            .on(ranks)
            .set("time.end=15")
            .fails(2, "water goes into or out of storage at t = 20");
        model("no-face-flows").on(ranks).fails(2, "FLOW-JA-FACE; set SAVE_FLOWS");
    }
    assert_near(model("storage").set("flow.at=10").passing(["outlet"])[0][0], 1.0, 1e-8);
    model("no-well-flows")
        .fails(2, "does not account for a flow of 1 in the cell (layer 1, cell 1)");
    let cut = |name: &str, length: usize| {
        let job = model("valley");
        job.write(name, &fs::read(job.path(name)).unwrap()[..length]);
        job
    };
    for name in ["model/flow.dis.grb", "model/flow.cbc", "model/flow.hds"] {
        cut(name, 500).fails(2, "it ends too soon; copy it again");
    }
    cut("model/flow.hds", 0).fails(2, "its heads are needed");
    cut("model/flow.cbc", 0).fails(2, "there is no budget file");
    let (job, other) = (model("strip"), model("disv"));
    fs::copy(other.path("model/flow.cbc"), job.path("model/flow.cbc")).unwrap();
    job.fails(2, "not of one model");
}

#[test]
fn dispersion_through_dry_cells_is_quick_to_solve() {
    for ranks in [1, 3] {
        let job = model("valley").on(ranks).set("equation.dispersivity=[10, 1, 0.1]; boundary.sides.rain=aux.c; equation.capacity=0.2; time.end=20000");
        let linear = job.solve().linear;
        assert!(linear.iterations < 5 * linear.solves, "{linear:?}");
    }
}
