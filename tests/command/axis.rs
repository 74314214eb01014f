//! Bodies of revolution.

use std::f64::consts::PI;
use std::fmt::Write;

use crate::job::Job;

fn pipe() -> Job {
    Job::case(
        "mesh = { shape = 'rectangle', upper = [2, 1], size = 0.06, axis = 'x', sides = { inlet = 'x < 1e-6', outlet = 'x > 1.9999' } }
        equation = { velocity = ['2*(1 - y^2)', 0], initial = 0 }\ntime.end = 2.4\nscheme.degree = 2
        boundary = { inflow = 'wall', sides = { inlet = 1, outlet = 'open' } }",
    )
    .within(0.0, 1.0)
}

/// The furthest that the outlet's curve is from 1 − 1/t², once its kink has passed.
fn gap_to_poiseuille(job: &Job) -> f64 {
    let rows = job.side("outlet");
    let gap = |pair: &[[f64; 4]]| {
        (pair[1][2] / pair[1][1] - (1.0 - 1.0 / (pair[0][0] * pair[1][0]))).abs()
    };
    rows.windows(2).filter(|pair| pair[0][0] > 1.1).map(gap).reduce(f64::max).unwrap()
}

#[test]
fn poiseuille_flow_gives_its_residence_times() {
    for (stepping, ranks) in [("explicit", 1), ("explicit", 3), ("implicit", 3)] {
        let job = pipe().on(ranks).set(&format!("time.stepping={stepping}"));
        let summary = job.sound_here();
        assert!((summary.measure / (2.0 * PI) - 1.0).abs() < 1e-12);
        assert!((summary.sides["inlet"] / (-2.4 * PI) - 1.0).abs() < 1e-4, "{:?}", summary.sides);
        assert!(gap_to_poiseuille(&job) < 0.01, "{stepping}: {}", gap_to_poiseuille(&job));
    }
}

#[test]
fn a_flow_toward_the_axis_keeps_the_order() {
    Job::case(
        "mesh = { shape = 'rectangle', axis = 'x' }\ntime.end = 0.2
        define.blob = 'sin(3*(1 + x)*exp(-t))*exp(-3*y^2*exp(t))'
        equation = { velocity = ['1 + x', '-y/2'], initial = 'blob', exact = 'blob' }",
    )
    .within(-1.0, 1.0)
    .assert_order(0.14);
}

#[test]
fn heat_spreads_about_the_axis_as_in_three_dimensions() {
    Job::case(
        "mesh = { shape = 'rectangle', axis = 'y' }\ntime.end = 0.05
        define = { width = '0.2 + 0.4*t', puff = '(0.2/width)^1.5*exp(-(x^2 + (y - 0.3 - t)^2)/width)' }
        equation = { velocity = [0, 2], capacity = 2, diffusivity = 0.2, initial = 'puff', exact = 'puff' }
        boundary = { inflow = { value = 'puff' }, sides.right.flux = 'puff - u - 0.4*puff/width' }",
    )
    .within(0.0, 1.0)
    .assert_order(0.16);
}

#[test]
fn dispersion_and_a_flux_along_the_axis_keep_the_order() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', axis = 'x', lower = [0, -1], upper = [1, 0] }\ntime.end = 0.05
        define = { long = '0.2 + 0.4*t', wide = '0.2 + 0.04*t', puff = '0.2^1.5/(sqrt(long)*wide)*exp(-(x - 0.4 - t)^2/long - y^2/wide)' }
        equation = { velocity = [1, 0], dispersivity = [0.1, 0.01], initial = 'puff', exact = 'puff' }
        boundary.inflow.value = 'puff'",
    );
    job.within(0.0, 1.0).assert_order(0.16);
    Job::case(
        "mesh = { shape = 'rectangle', axis = 'x' }\ntime.end = 0.1\ndefine.fan = '(x + 1 + cos(2*y))/(1 + t)'
        equation = { flux = ['u^2/2', 0], initial = 'fan', exact = 'fan' }",
    )
    .within(0.5, 3.0)
    .assert_order(0.16);
}

#[test]
fn masses_are_those_of_the_whole_body() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', axis = 'y', size = 0.1 }\ntime.end = 0.05\nboundary = { inflow = 'wall', sides.right = 'open' }
        equation = { initial = 'hypot(x, y - 0.5) < 0.3', source = 'x < 0.25', recharge = { rate = 0.1, value = 2 } }
        wells.w = { at = [0, 0], to = [0, 1], rate = 1, value = 3 }",
    );
    for (degree, stepping, ranks) in
        [(1, "implicit", 3), (2, "explicit", 1), (4, "explicit", 3), (6, "implicit", 1)]
    {
        let job = job
            .within(0.0, 3.1)
            .on(ranks)
            .set(&format!("scheme.degree={degree}; time.stepping={stepping}"));
        let summary = job.set(&format!("mesh.size={}", 0.06 * f64::from(degree))).sound();
        for (found, exact, slack) in [
            (summary.mass.initial, 4.0 / 3.0 * PI * 0.027, 1e-3),
            (summary.mass.source, 0.05 * PI / 16.0, 5e-3),
            (summary.sides["w"], -0.15, 1e-9),
            (summary.sides["recharge"], -0.01 * PI, 1e-9),
        ] {
            assert!((found / exact - 1.0).abs() < slack, "P{degree}: {found}, not {exact}");
        }
    }
}

/// The limiter would hide it.
#[test]
fn no_mode_grows_beside_the_axis() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', axis = 'x', size = 0.25, periodic = ['x'] }\ntime.end = 5\nscheme.limiter = false
        equation = { velocity = ['1 + y', 0], initial = 'sin(50*x + 70*y)' }",
    );
    for (degree, ranks) in [(4, 3), (6, 1)] {
        let summary = job.on(ranks).set(&format!("scheme.degree={degree}")).simulate();
        assert!(summary.max.max(-summary.min) < 8.0, "P{degree}: {summary:?}");
    }
}

#[test]
fn a_cylinder_with_a_source_has_its_steady_parabola() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', axis = 'x', size = 0.3 }\ntime.end = 'steady'\nscheme.degree = 2
        equation = { diffusivity = 1, source = 4, initial = 0, exact = '1 - y^2' }
        boundary = { inflow = 'wall', sides.top.value = 0 }",
    );
    for ranks in [1, 3] {
        let summary = job.within(0.0, 1.0 + 1e-4).on(ranks).sound();
        assert!(
            summary.error.unwrap().linf < 1e-4
                && (summary.sides["top"] / (4.0 * PI) - 1.0).abs() < 1e-6
        );
    }
}

#[test]
fn a_body_of_revolution_restarts_and_goes_on_at_another_degree() {
    let job = pipe().set("time.end=0.5; mesh.size=0.2");
    job.assert_restarts();
    let old = job.solve();
    std::fs::rename(job.path("out"), job.path("old")).unwrap();
    let from = format!("old/checkpoint_{}.h5", old.steps);
    let new = job.on(3).set("scheme.degree=3; mesh.size=0.3").with(&["--from", &from]).sound_here();
    assert!((new.mass.r#final / old.mass.r#final - 1.0).abs() < 1e-11);
    job.write("c.toml", job.read("c.toml").replace("axis = 'x', ", ""));
    job.with(&["--restart", &from, "--overwrite"]).fails(2, "mesh.axis");
}

/// As blockMesh makes it, with the radius along z, and hexahedra that collapse on the axis.
fn wedge() -> String {
    let (rings, count, half) = (16, 32, 2.5f64.to_radians());
    let (mut points, mut speeds, mut cells) = (String::new(), String::new(), String::new());
    let node =
        |i: usize, j: usize, side: usize| (i * (rings + 1) + j) * 2 + if j == 0 { 0 } else { side };
    for (i, j, side) in
        (0..=count).flat_map(|i| (0..=rings).flat_map(move |j| [(i, j, -1.0), (i, j, 1.0)]))
    {
        let r = j as f64 / rings as f64;
        writeln!(points, "{} {:.6} {:.6}", i as f64 / 16.0, side * r * half.sin(), r * half.cos())
            .unwrap();
        writeln!(speeds, "{} 0 0", 2.0 * (1.0 - r * r)).unwrap();
    }
    for (i, j) in (0..count).flat_map(|i| (0..rings).map(move |j| (i, j))) {
        let face = |side| {
            [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]
                .map(|(i, j)| node(i, j, side).to_string())
                .join(" ")
        };
        writeln!(cells, "8 {} {}", face(0), face(1)).unwrap();
    }
    let (nodes, all) = (2 * (count + 1) * (rings + 1), count * rings);
    format!(
        "# vtk DataFile Version 3.0\nwedge\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {nodes} float\n{points}CELLS {all} {}\n{cells}\
        CELL_TYPES {all}\n{}POINT_DATA {nodes}\nVECTORS U float\n{speeds}",
        9 * all,
        "12\n".repeat(all)
    )
}

#[test]
fn a_wedge_serves_as_the_mesh_and_as_data() {
    let job = pipe().set("data.U=wedge.vtk; equation.velocity=U; time.end=1.6");
    job.write("wedge.vtk", wedge());
    for (job, ranks) in [(job.afresh(), 1), (job.afresh().set("mesh.file=wedge.vtk"), 3)] {
        let summary = job.on(ranks).sound_here();
        assert!((summary.measure / (2.0 * PI) - 1.0).abs() < 1e-5);
        assert!(gap_to_poiseuille(&job) < 0.01, "{}", gap_to_poiseuille(&job));
    }
    job.write("c.toml", job.read("c.toml").replace("axis = 'x', ", ""));
    let job = job.set("time.end=0.01; scheme.degree=1");
    job.set("mesh.plane=xz; mesh.upper=[2, 0.999]").warns("set mesh.axis = \"x\"");
    assert!(job.afresh().set("mesh.file=wedge.vtk").exits(0).contains("set mesh.axis = \"x\""));
    job.set("mesh.file=wedge.vtk; mesh.plane=xz").fails(2, "set mesh.axis = \"x\"");
    job.set("mesh.file=wedge.vtk; mesh.axis=y").fails(2, "set mesh.axis = \"x\"");
}

#[test]
fn what_is_no_body_of_revolution_is_named() {
    let job = pipe().on(3);
    for (change, expected) in [
        ("mesh.lower=[0, -0.5]", "the mesh crosses its axis: y runs from -0.5 to 1"),
        ("mesh.periodic=['y']", "cannot be periodic in y"),
        ("equation.velocity=['x', '-y']; boundary.inflow=0", "its divergence is -1"),
        ("equation.flux=['u', 'u']; boundary.inflow=0", "radial part is 0"),
        ("mesh.shape=box; mesh.upper=[2, 1, 1]; mesh.size=1", "needs a 2D mesh"),
    ] {
        job.set(change).fails(2, expected);
    }
}
