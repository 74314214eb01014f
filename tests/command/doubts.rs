//! Doubtful input gets a word, and a run that goes wrong says so.

use crate::job::Job;

#[test]
fn a_flow_in_through_an_open_side_gets_a_warning() {
    let job = Job::run("wave").set("mesh.size=0.25; boundary.inflow=open; time.end=1");
    job.on(3).warns("enters through the open side \"");
    let fed = job.set("boundary.sides.left=0");
    fed.set("equation.velocity=[1, 0]").sound();
    fed.on(3)
        .set("equation.velocity=['if(abs(t - 0.61) < 0.002, -1, 1)', 0]")
        .warns("side \"right\" (2) at (1, ");
    fed.set("equation.flux=['u^2/2', 0]; equation.initial=-1").warns("side \"right\" (2)");
}

#[test]
fn facets_that_lie_against_each_other_get_a_warning() {
    // Two blocks, each fused to a lid but not to the other.
    let blocks = |bulge: f64, points: [usize; 2]| {
        format!(
            "Mesh.MeshSizeMax = 0.2; Geometry.AutoCoherence = 0;
            Point(1)={{0,0,0}}; Point(2)={{1,0,0}}; Point(3)={{2,0,0}}; Point(4)={{2,1,0}}; Point(5)={{1,1,0}};
            Point(6)={{0,1,0}}; Point(7)={{2,1.5,0}}; Point(8)={{0,1.5,0}}; Point(9)={{1 + {bulge},0.5,0}};
            Line(1)={{1,2}}; Spline(2)={{2,9,5}}; Line(3)={{5,6}}; Line(4)={{6,1}}; Line(5)={{2,3}}; Line(6)={{3,4}};
            Line(7)={{4,5}}; Spline(8)={{5,9,2}}; Line(9)={{4,7}}; Line(10)={{7,8}}; Line(11)={{8,6}};
            Transfinite Curve{{2}} = {}; Transfinite Curve{{8}} = {};
            Curve Loop(1)={{1:4}}; Plane Surface(1)={{1}}; Curve Loop(2)={{5:8}}; Plane Surface(2)={{2}};
            Curve Loop(3)={{-3,-7,9,10,11}}; Plane Surface(3)={{3}};\n",
            points[0], points[1]
        )
    };
    let job = Job::run("wave").set("scheme.degree=1; time.max_steps=1");
    for (bulge, points) in [(0.0, [6, 6]), (0.0, [5, 8]), (0.2, [6, 9])] {
        job.afresh()
            .meshed(&blocks(bulge, points), "-2")
            .on(3)
            .warns("lie against others, first at (1");
    }
    // A ring that was swept all but shut. Its ends have the same mesh, or not.
    for sizes in ["", "MeshSize{1} = 0.15;"] {
        let ring = format!(
            "SetFactory(\"OpenCASCADE\"); Mesh.MeshSizeMax = 0.5; Rectangle(1) = {{1, 0, 0, 1, 1}};
            Extrude {{{{0, 1, 0}}, {{0, 0, 0}}, 2*Pi - 1e-4}} {{ Surface{{1}}; }}\n{sizes}\n"
        );
        job.afresh()
            .meshed(&ring, "-3")
            .set("equation.velocity=[0, 1, 0]")
            .warns("Unless a thin baffle");
    }
    // The two faces of a thin strip are no seam.
    job.set("mesh.upper=[1, 0.001]; mesh.size=0.1").sound();
}

#[test]
fn divergence_in_a_jump_or_at_a_point_is_refused() {
    let job = Job::run("wave").set("mesh.size=0.25; time.end=0.05");
    let key = |velocity: &str| {
        format!("equation.velocity=[{}]", velocity.replace('r', "hypot(x - 0.513, y - 0.421)"))
    };
    let in_3d = job.set("mesh.shape=box; scheme.degree=1");
    for (job, velocity) in [
        (job.on(3), "'if(x < 0.5, 1, 0.5)', 0"),
        (job.clone(), "'if(x + y/3 < 0.61, 1, 0.98)', 0"),
        (job.clone(), "'2 + tanh(1e5*(x - 0.4))', 0"),
        (job.clone(), "'(0.513 - x)/r^2', '(0.421 - y)/r^2'"),
        (job.clone(), "'if(abs(t - 0.023) < 1e-4 and x < 0.4, 2, 1)', 0"),
        (in_3d.on(3), "0, 0, 'if(z < 0.4, 1, 0.8)'"),
    ] {
        let job = job.set(&key(velocity));
        job.fails(2, "out of the cell at (");
        job.check().fails(2, "free of divergence");
    }
    for (job, velocity) in [
        (job.on(3), "'if(y < 0.5, 1, -1)', 0"),
        (job.clone(), "'3*(abs(x - 3*y + 1) < 0.01)', 'abs(x - 3*y + 1) < 0.01'"),
        (job.clone(), "'tanh(1e4*(y - 0.4))', 0"),
        (job.clone(), "'(0.421 - y)*(r < 0.3)', '(x - 0.513)*(r < 0.3)'"),
        (job.clone(), "'(0.421 - y)/r^2', '(x - 0.513)/r^2'"),
        (in_3d.clone(), "0, 0, 'r < 0.3'"),
    ] {
        job.set(&key(velocity)).check().exits(0);
    }
}

#[test]
fn an_unstable_run_is_told_by_its_limiter() {
    let job = Job::run("rotation").set("mesh.size=0.08; time.end=0.5");
    for ranks in [1, 3] {
        let text = job.afresh().on(ranks).set("time.cfl=4").exits(0);
        assert_eq!(text.matches("the limiter is undoing").count(), 1, "{text}");
    }
    for (case, size) in
        [("rotation", 0.1), ("burgers", 0.1), ("kpp", 0.2), ("swirl", 0.1), ("waterflood", 0.05)]
    {
        Job::run(case).set(&format!("mesh.size={size}")).sound();
    }
}

#[test]
fn a_run_whose_mass_drifts_fails() {
    // An unstable stage takes in more than the range can hold.
    let job = Job::run("waterflood").set("mesh.size=0.05; time.cfl=100; time.end=5");
    for ranks in [1, 3] {
        job.afresh().on(ranks).fails(1, "the mass has drifted by");
    }
    // A pulse that has come and gone leaves only rounding, which is no drift.
    let passing =
        "equation.velocity=[1, 0]; boundary.sides.left=t < 0.1; mesh.size=0.05; time.end=4";
    Job::run("waterflood").set(passing).sound();
}

#[test]
fn a_flow_that_is_nearly_all_removed_gets_a_warning_that_names_the_cure() {
    let job =
        Job::run("wave").set("mesh.size=0.25; equation.velocity=[0, -0.02]; boundary.inflow=wall");
    job.on(3).warns("\"conserve\"");
    assert!(!job.set("equation.divergence=conserve").exits(0).contains("warning"));
}

#[test]
fn an_advected_flow_that_enters_through_a_wall_gets_a_warning() {
    let job = Job::run("wave")
        .set("mesh.size=0.25; equation.divergence=advect; boundary.inflow=wall; time.end=0.1");
    job.warns("enters through the wall");
    job.on(3).set("time.stepping=implicit").warns("enters through the wall");
    job.set("equation.diffusivity=1e-4; boundary.inflow={ flux = 0 }")
        .warns("enters through the wall");
    // It only leaves, or runs along a coarse curve.
    let leaving = job.set("equation.velocity=['x', 'y']; mesh.lower=[-1, -1]");
    let along =
        Job::run("rotation").set("mesh.size=0.6; equation.divergence=advect; boundary.inflow=wall");
    [leaving, along].iter().for_each(|job| assert!(!job.exits(0).contains("warning")));
}

#[test]
fn the_limiters_work_at_an_inlet_is_not_taken_for_an_instability() {
    let job = Job::run("wave").within(0.0, 1.0).set(
        "mesh.size=0.1; equation.velocity=[1, 0]; equation.initial=0; boundary.inflow=abs(y - 0.513) < 0.05; time.end=3",
    );
    job.set("time.cfl=0.1").sound();
    job.on(3).sound();
    // This is above the cfl number that is known to be stable, but a standing shock is limited at any.
    let standing = "mesh.size=0.1; equation.initial=sign(0.513 - x); boundary.inflow=sign(0.513 - x); equation.flux=['u^2/2', 0]";
    assert!(
        !Job::run("burgers")
            .set(standing)
            .set("time.cfl=2.05")
            .exits(0)
            .contains("unstable, and wrong")
    );
}

#[test]
fn no_built_in_case_warns() {
    for line in Job::of(&["init"]).exits(0).lines() {
        let text = Job::run(line.split(' ').next().unwrap()).set("time.max_steps=64").exits(0);
        assert!(!text.contains("warning"), "{text}");
    }
}
