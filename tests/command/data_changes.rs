//! Data are what they were, or the run says so.

use std::process::Stdio;
use std::time::Duration;

use crate::commands::column;
use crate::data::{channel, collection, image};
use crate::job::{Job, POLDER, bits};

/// The speed is 1 + t, in frames a tenth apart.
fn quickening() -> Job {
    let job = channel().set("data.U=u.pvd; mesh.size=0.5; scheme.degree=1");
    let frames: Vec<_> = (0..=5).map(|i| (f64::from(i) / 10.0, format!("f{i}.vti"))).collect();
    frames.iter().for_each(|(t, name)| job.write(name, image(2, |_, _| [1.0 + t, 0.0])));
    job.write(
        "u.pvd",
        collection(&frames.iter().map(|(t, name)| (*t, &name[..])).collect::<Vec<_>>()),
    );
    job
}

#[test]
fn a_restart_knows_data_by_what_the_formulas_use() {
    for ranks in [1, 3] {
        let job = quickening().on(ranks).set("time.max_dt=0.02").with(&["--restart"]);
        let unbroken = job.afresh().end_state();
        job.set("time.max_steps=3").solve();
        job.set("data.V=f0.vti; equation.velocity=V").fails(2, "data.V");
        job.set("data.U={ file = 'u.pvd', at = 0.05 }").fails(2, "data.U");
        job.set("data.U={ file = 'u.pvd', shift = -0.01, repeat = true }").fails(2, "data.U");
        job.set("data.A=f0.vti; time.max_steps=5").solve();
        assert_eq!(
            bits(&job.set("data.V=u.pvd; equation.velocity=V").end_state()),
            bits(&unbroken)
        );

        let frozen = |at| job.set(&format!("data.U={{ file = 'u.pvd', at = {at} }}"));
        std::fs::remove_dir_all(job.path("out")).unwrap();
        frozen(0.31).set("time.max_steps=3").solve();
        frozen(0.39).fails(2, "data.U");
        frozen(0.31).solve();
    }
}

#[test]
fn a_frame_that_changes_during_a_run_gets_one_message_and_a_checkpoint() {
    let sound = image(2, |_, _| [1.5, 0.0]);
    let scalar = image(2, |_, _| [1.0; 2]).replace("'2'", "'1'").replace("1 1 1 1 ", "1 1 ");
    for (change, ranks) in [
        (Some(image(2, |_, _| [5.0, 0.0])), 3),
        (Some(image(2, |_, _| [f64::NAN, 0.0])), 1),
        (Some(scalar), 1),
        (None, 1),
        (None, 3),
    ] {
        // A hundred snapshots come between the change and the reading of that frame.
        let job = quickening()
            .on(ranks)
            .set("time.max_dt=0.002; output.every=0.004")
            .with(&["--restart"]);
        let mut command = job.command_of(POLDER);
        let child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        while !job.path("out/solution_0000.vtkhdf").exists() {
            std::thread::sleep(Duration::from_millis(1));
        }
        match &change {
            Some(text) => job.write("f5.vti", text),
            None => std::fs::remove_file(job.path("f5.vti")).unwrap(),
        }
        let output = child.wait_with_output().unwrap();
        let text = String::from_utf8_lossy(&output.stderr);
        assert_eq!((output.status.code(), text.matches("error: ").count()), (Some(1), 1), "{text}");
        assert!(
            text.contains("f5.vti") && !text.contains("panicked") && !text.contains("cfl"),
            "{text}"
        );
        let steps = column(&job.read("out/history.csv"), "step").len();
        assert_eq!(job.results("checkpoint"), [format!("checkpoint_{steps}.h5")]);
        assert!((198..=200).contains(&steps), "{steps}");

        job.write("f5.vti", &sound);
        let unbroken = job.afresh().end_state();
        assert_eq!(bits(&job.end_state()), bits(&unbroken));
        assert_eq!(job.results("solution_").len(), 126);
    }
}

#[test]
fn any_rank_finds_its_data_on_a_graded_or_a_periodic_mesh() {
    let graded = "Point(1) = {0, 0, 0, 0.004}; Point(2) = {1, 0, 0, 0.5}; Point(3) = {1, 1, 0, 0.5};
        Point(4) = {0, 1, 0, 0.5}; Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
        Curve Loop(1) = {1:4}; Plane Surface(1) = {1};";
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.1 }\ndata.U = 'u.vti'\ntime.end = 0
        equation = { velocity = [0, 0], initial = 'U.x' }",
    );
    let wave = |x: f64| (std::f64::consts::TAU * x).cos();
    job.write("u.vti", image(60, |x, y| [wave(x) * wave(y), 0.0]));
    for job in [job.meshed(graded, "-2").set("mesh.refine=1"), job.set("mesh.periodic=['x', 'y']")]
    {
        let [alone, apart] = [1, 5].map(|ranks| job.afresh().on(ranks).end_state());
        assert!(alone.iter().zip(&apart).all(|(a, b)| (a - b).abs() < 1e-12));
        assert!(alone.iter().any(|&u| u < -0.9) && alone.iter().any(|&u| u > 0.9));
    }
}
