//! Data act only where something enters.

use crate::job::Job;

#[test]
fn a_closed_box_keeps_its_range_whatever_the_inflow_is() {
    let job = Job::run("wave")
        .set("mesh.size=0.2; equation.initial=if(y < 0.5, 300, 301); boundary.inflow=0; time.end=2")
        .within(300.0, 301.0);
    for (ranks, keys) in [
        (1, "equation.velocity=['sin(pi*x)*cos(pi*y)', '-cos(pi*x)*sin(pi*y)']"),
        (
            3,
            "equation.velocity=['t*sin(pi*x)^2*sin(2*pi*y)', '-t*sin(pi*y)^2*sin(2*pi*x)']; scheme.degree=1",
        ),
        (
            1,
            "equation.velocity=['sin(pi*x)*cos(pi*y)', '-cos(pi*x)*sin(pi*y)', 0]; mesh.shape=box; mesh.size=0.5",
        ),
        (1, "equation.flux=['u*cos(pi/2)', 'u^2/600']; mesh.periodic=['y']"),
    ] {
        assert_eq!(job.on(ranks).set(keys).sound().range, [300.0, 301.0], "{keys}");
    }
}

#[test]
fn a_flow_along_a_curved_wall_needs_no_boundary_table() {
    let turn = "equation = { velocity = ['-y', 'x'], initial = 'x', exact = 'x*cos(t) + y*sin(t)' }\ntime.end = 1";
    let (job, solid) = (
        Job::case(turn).within(-1.0, 1.0),
        "SetFactory(\"OpenCASCADE\");\nMesh.MeshSizeMax = 0.35;\n",
    );
    let in_3d = job.set("equation.velocity=['-y', 'x', 0]; scheme.degree=2; time.end=0.3");
    let pipe = format!("{solid}Cylinder(1) = {{0, 0, 0, 0, 0, 1, 1}};\n");
    for job in [
        job.set("mesh.shape=disk; mesh.size=0.2"),
        job.set("mesh.shape=disk; mesh.size=0.4; mesh.refine=1").on(3),
        job.afresh()
            .meshed(&format!("{solid}Disk(1) = {{0, 0, 0, 1}};\n"), "-2")
            .set("mesh.refine=1")
            .on(3),
        in_3d.afresh().meshed(&format!("{solid}Sphere(1) = {{0, 0, 0, 1}};\n"), "-3"),
        in_3d.afresh().meshed(&pipe, "-3").on(3),
    ] {
        let [plain, open] =
            [job.clone(), job.set("boundary.inflow=open")].map(|job| job.sound().error.unwrap().l1);
        assert!(plain <= 2.0 * open && open < 2e-3, "{plain}, and {open} if open");
    }

    // Along a pipe, only the inlet's data enter.
    let job = job
        .meshed(&pipe, "-3")
        .set("scheme.degree=1; equation.initial=0; boundary.inflow=9; boundary.sides.3=1")
        .within(0.0, 1.0);
    for law in ["velocity=[0, 0, 1]", "flux=[0, 0, 'u^2/2']"] {
        assert_eq!(job.set(&format!("equation.{law}")).sound().range, [0.0, 1.0], "{law}");
    }
}

#[test]
fn a_flow_through_a_curved_side_takes_its_data() {
    let job = Job::run("wave").set("mesh.shape=disk; mesh.size=0.1; time.end=0.5");
    assert!(job.error() < 3e-4);
}

#[test]
fn a_channel_that_has_filled_up_keeps_its_mass() {
    // The interpolant of this velocity has a net flux.
    let job = Job::run("wave")
        .set("mesh.size=0.25; scheme.degree=1; equation.initial=0; boundary.inflow=1")
        .within(0.0, 1.0);
    let summary =
        job.set("equation.velocity=['exp(x)*cos(y)', '-exp(x)*sin(y)']; time.end=20").sound();
    assert!((summary.mass.r#final - 1.0).abs() < 1e-6);
}

#[test]
fn the_inlet_of_a_thin_layer_is_no_wall() {
    let job = Job::case(
        "mesh = { shape = 'box', upper = [1000, 400, 5], size = 100, sides.inlet = 'x < 1e-6' }
        equation = { velocity = [1, 0, 0], initial = 0 }
        scheme.degree = 2
        time.end = 500",
    );
    for (ranks, keys) in [
        (1, "boundary.inflow=0; boundary.sides.inlet=1"),
        (3, "boundary.inflow=1"),
        (1, "boundary.inflow=1; equation.divergence=remove"),
        (3, "boundary.inflow=1; equation.flux=['u', 0, 0]"),
    ] {
        let mass = job.on(ranks).within(0.0, 1.0).set(keys).sound().mass.r#final;
        assert!((mass / 1e6 - 1.0).abs() < 1e-4, "{keys}: {mass}");
    }
}

/// The flow along the top is a thousand times that through it, and seems to cross each facet both ways.
#[test]
fn a_slight_seepage_through_a_wavy_side_brings_in_its_data() {
    const SECTION: &str = "
        For i In {0:40}
            Point(i + 1) = {50*i, 20 + 2*Sin(Pi*i/4), 0, 50};
        EndFor
        For i In {1:40}
            Line(i) = {i, i + 1};
        EndFor
        Point(42) = {2000, 0, 0, 50}; Point(43) = {0, 0, 0, 50};
        Line(41) = {41, 42}; Line(42) = {42, 43}; Line(43) = {43, 1};
        Curve Loop(1) = {1:43}; Plane Surface(1) = {1};
        Transfinite Curve{1:40} = 2; Transfinite Curve{41, 43} = 6; Transfinite Curve{42} = 41;
        Transfinite Surface{1} = {1, 41, 42, 43};\n";
    let job = Job::case(
        "mesh.sides = { left = 'x < 1e-6', right = 'x > 1999.999', top = 'y > 1' }
        define = { H = '20 + 2*sin(pi*x/200)', slope = 'pi/100*cos(pi*x/200)', Q = '1 + 5e-5*x' }
        equation = { velocity = ['Q/H', '(Q*slope/H - 5e-5)*y/H'], capacity = 0.25, initial = 0 }
        boundary.sides = { left = 0, right = 'open' }
        time.end = 30000",
    );
    let job = job.meshed(SECTION, "-2").within(0.0, 1.0);
    for (ranks, keys) in [
        (1, "boundary.sides.top=1"),
        (3, "boundary.inflow=1"),
        (3, "boundary.sides.top=1; equation.divergence=remove"),
        (3, "boundary.sides.top=1; scheme.degree=1; mesh.refine=1"),
        (1, "boundary.sides.top=1; equation.divergence=advect"),
        (3, "boundary.sides.top=1; equation.divergence=conserve; scheme.degree=1"),
        (
            1,
            "boundary.sides.top=1; define.Q=1 + 5e-5*x + t/30000; scheme.degree=1; time.stepping=implicit",
        ),
        (3, "boundary.sides.top=1; wells.a={ at = [1000, 5], rate = -1e-4 }; scheme.degree=2"),
    ] {
        let entered = -job.on(ranks).set(keys).sound().sides["top"];
        assert!((entered / (0.1 * 30000.0) - 1.0).abs() < 0.01, "{keys}: {entered}");
    }
}

/// The bed waves both ways, and the flow along it is a thousand times that through it where x < 2.
#[test]
fn a_slight_seepage_through_a_wavy_bed_enters_where_it_does_in_3d() {
    let job = Job::case(
        "mesh = { file = 'bed.vtk', sides = { bed = 'z < 0.1 and x > 0.001 and x < 3.999 and y > 0.001 and y < 0.999' } }
         define.slope = '0.1*pi*cos(2*pi*x)*cos(pi*y)'
         equation = { velocity = [1, 0, 'slope + 1e-3*(x < 2)'], initial = 0 }
         boundary = { inflow = 0, sides.bed = 1 }
         scheme.degree = 1
         time.end = 0.5",
    );
    let height = |[i, j, k]: [f64; 3]| {
        let (x, y) = (i / 8.0, j / 6.0);
        format!(
            "{x} {y} {}\n",
            k / 2.0 + 0.05 * (std::f64::consts::TAU * x).sin() * (std::f64::consts::PI * y).cos()
        )
    };
    let points: String =
        (0..33 * 7 * 3).map(|at| height([at % 33, at / 33 % 7, at / 231].map(f64::from))).collect();
    let header = "# vtk DataFile Version 3.0\nbed\nASCII\nDATASET STRUCTURED_GRID\nDIMENSIONS 33 7 3\nPOINTS 693 double\n";
    job.write("bed.vtk", format!("{header}{points}"));
    for (ranks, keys) in
        [(1, "scheme.degree=2"), (3, "scheme.degree=1"), (3, "equation.divergence=advect")]
    {
        let job = job.on(ranks).with(&["--overwrite"]).set(keys);
        let entered = -job.solve().sides["bed"];
        assert!((entered / 1e-3 - 1.0).abs() < 0.01, "{keys}: {entered}");
        let beyond = job.nodal("x").into_iter().zip(job.nodal("u")).filter(|&(x, _)| x > 3.5);
        assert!(beyond.fold(0.0, |most, (_, u)| u.max(most)) < 1e-3, "{keys}");
    }
}
