//! Against an independent serial implementation with direct solves.

use crate::job::{Job, distance, source};

/// Checks the preset's rows whose node steps are in this span.
fn check(preset: &str, work: std::ops::Range<f64>, ranks: usize) {
    let table = std::fs::read_to_string(source("tests/reference/values.tsv")).unwrap();
    let mut checked = 0;
    for line in table.lines().skip(1) {
        let fields: Vec<_> = line.split('\t').collect();
        let [
            case,
            mesh,
            degree,
            its_preset,
            cfl,
            c_r,
            relaxation,
            nodes,
            steps,
            l1,
            _,
            _,
            min,
            max,
            _,
        ] = fields[..]
        else {
            panic!("a short row: {line}");
        };
        let [nodes, steps] = [nodes, steps].map(|count| count.parse::<f64>().unwrap());
        if its_preset != preset || !work.contains(&(nodes * steps)) {
            continue;
        }
        let mesh = format!("mesh.file={}", source("tests/reference/meshes").join(mesh).display());
        let job = Job::run(case)
            .on(ranks)
            .with(&["--set", &mesh])
            .set(&format!("scheme.degree={degree}"));
        let published =
            format!("scheme.preset=paper; time.cfl={cfl}; scheme.relaxation={relaxation}");
        let viscous = format!("scheme.residual_viscosity={c_r}");
        // On several ranks, `default` runs with the row's own viscosity.
        let job = match (preset, ranks) {
            ("paper", _) => job.set(&published),
            (_, 1) => job,
            _ => job.set(&viscous),
        };
        let summary = job.solve();

        assert_eq!(summary.nodes as f64, nodes, "{line}");
        if case == "kpp" {
            check_kpp(&job, [min, max].map(|value| value.parse().unwrap()));
        }
        let ratio = (case != "kpp").then(|| summary.error.unwrap().l1 / l1.parse::<f64>().unwrap());
        println!(
            "{case} P{degree} {preset}, {nodes} nodes: L1 ratio {ratio:?}, {} steps of {steps}",
            summary.steps
        );
        if preset == "paper" {
            let tolerance = if case == "burgers" { 0.1 } else { 0.05 };
            assert!(
                ratio.is_none_or(|ratio| (ratio - 1.0).abs() <= tolerance),
                "{ratio:?}: {line}"
            );
            assert!(
                (summary.steps as f64 / steps - 1.0).abs() <= 0.03,
                "{}: {line}",
                summary.steps
            );
        } else {
            assert!(ratio.is_none_or(|ratio| ratio <= 1.1), "{ratio:?}: {line}");
            job.assert_sound();
        }
        checked += 1;
    }
    assert!(checked >= 3);
}

/// KPP has no exact solution, so its rows have only the extremes. The state is also held to a fine Godunov
/// solution, at that one's nearest points.
fn check_kpp(job: &Job, [min, max]: [f64; 2]) {
    let summary = job.summary();
    assert!((summary.min - min).abs().max((summary.max - max).abs()) < 0.01, "{summary:?}");
    // At degree 1, `paper` smears the fronts by more than a wrong shock would move them. A finer mesh tells the two apart.
    let (distance, most) = (distance_from_kpp(job), [0.23, 0.15, 0.11, 0.1]);
    assert!(distance < most[summary.degree - 1], "{distance} at degree {}", summary.degree);
}

fn distance_from_kpp(job: &Job) -> f64 {
    let rows = include_str!("../reference/kpp-entropy.csv").lines().skip(1);
    let entropy: Vec<f64> =
        rows.map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect();
    // Its points are the centres of 100 by 100 squares, with x running fastest.
    let square = |from_corner: f64| ((from_corner / 0.04) as usize).min(99);
    let places = job.nodal("x").into_iter().zip(job.nodal("y"));
    let expected: Vec<_> =
        places.map(|(x, y)| entropy[square(x + 2.0) + 100 * square(y + 2.5)]).collect();
    distance(&job.state(), &expected)
}

#[test]
fn both_presets_find_the_entropy_solution_of_kpp_at_degree_one() {
    let mesh = format!("mesh.file={}", source("tests/reference/meshes/kpp-square.msh").display());
    let job = Job::run("kpp").with(&["--set", &mesh]).set("scheme.degree=1; mesh.refine=1");
    let [default, paper, wrong] =
        ["preset=default", "preset=paper", "residual_viscosity=0"].map(|keys| {
            let job = job.afresh().set(&format!("scheme.{keys}"));
            job.solve();
            distance_from_kpp(&job)
        });
    // Without viscosity, `default` takes a wrong shock.
    assert!(default < 0.09 && paper < 0.15 && wrong > 0.18, "{default}, {paper}, {wrong}");
}

#[test]
fn the_paper_preset_gives_the_published_schemes_numbers() {
    check("paper", 0.0..6e5, 1);
    check("paper", 0.0..1e5, 3);
}

#[test]
fn the_default_preset_is_as_accurate() {
    check("default", 0.0..1e6, 1);
    check("default", 0.0..5e4, 3);
}

#[test]
#[ignore = "it takes minutes"]
fn the_larger_rows_hold_too() {
    check("paper", 6e5..f64::INFINITY, 1);
    check("default", 1e6..f64::INFINITY, 1);
}
