//! Initial data and coefficients that jump, vanish, or are far from zero.

use std::f64::consts::PI;

use crate::accuracy::order;
use crate::commands::column;
use crate::job::{Job, distance};

#[test]
fn a_spill_has_its_true_mass() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [1000, 600] }
        equation = { velocity = [0.05, 0], initial = 'hypot(x - 250, y - 360) < 60' }
        time.end = 0",
    );
    // On the coarsest mesh it lies between the nodes.
    for (degree, size) in (1..=4).flat_map(|degree| [300, 60, 45, 20].map(|size| (degree, size))) {
        let job =
            job.on(1 + degree % 2 * 2).set(&format!("scheme.degree={degree}; mesh.size={size}"));
        let ratio = job.within(0.0, 1.0).sound().mass.initial / (3600.0 * PI);
        assert!((ratio - 1.0).abs() < 1e-3, "P{degree}, size {size}: {ratio}");
    }
    let ball = job.set(
        "mesh.shape=box; mesh.upper=[1, 1, 1]; mesh.size=0.2; scheme.degree=2; equation.velocity=[1, 0, 0]; \
         equation.capacity=0.5; equation.initial=hypot(x - 0.4, y - 0.5, z - 0.47) < 0.3",
    );
    let ratio = ball.on(3).within(0.0, 1.0).sound().mass.initial / (0.018 * PI);
    assert!((ratio - 1.0).abs() < 1e-3, "{ratio}");
}

#[test]
fn smooth_data_are_interpolated_and_so_are_all_under_paper() {
    let job = Job::run("wave").set("mesh.size=0.2; time.end=0");
    type Profile = fn(f64) -> f64;
    let exact: [(&str, Profile); 3] = [
        ("equation.initial=sin(3*x)", |x| (3.0 * x).sin()),
        ("equation.initial=abs(x + 0.513)", |x| (x + 0.513).abs()),
        ("equation.initial=x < 0.513; scheme.preset=paper", |x| f64::from(x < 0.513)),
    ];
    for (keys, exact) in exact {
        let job = job.afresh().set(keys);
        let (state, expected) =
            (job.end_state(), job.nodal("x").into_iter().map(exact).collect::<Vec<_>>());
        assert!(distance(&state, &expected) < 1e-15, "{keys}");
    }
}

#[test]
fn a_diffusivity_keeps_the_order_where_it_touches_zero() {
    let job = Job::run("wave").within(0.49, 1.51).set(
        "mesh.periodic=['x', 'y']; define.w=2*pi; define.wave=1 + sin(w*(x - t))*cos(w*y)/2; \
         define.slope=w*cos(w*(x - t))*cos(w*y)/2; define.k=0.002*sin(pi*x)^2; equation.velocity=[0, 0]; \
         equation.diffusivity=k; equation.source=2*k*w^2*(wave - 1) - slope*(1 + 0.002*pi*sin(w*x))",
    );
    for (degree, ranks) in [(2, 3), (3, 1)] {
        let order = order(&job.on(ranks).set(&format!("scheme.degree={degree}")), [0.1, 0.05]);
        assert!(order > f64::from(degree) + 0.6, "P{degree}: {order}");
    }
}

#[test]
fn a_barrier_blocks_however_thin_it_is() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [1, 0.1], size = 0.05 }
        equation = { velocity = [0, 0], initial = 0 }
        boundary = { inflow = 'wall', sides = { left = { value = 1 } } }
        output.probes = { before = [0.4, 0.05], behind = [0.7, 0.05] }
        time.end = 0.3",
    );
    for (ranks, degree, width) in [(1, 1, 0.08), (3, 2, 0.04), (1, 1, 0.002)] {
        let keys = format!(
            "scheme.degree={degree}; equation.diffusivity=x < 0.513 or x > 0.513 + {width}"
        );
        let job = job.afresh().on(ranks).set(&keys);
        assert!(!job.exits(0).contains("warning"));
        let [before, behind] = ["before", "behind"]
            .map(|name| column(&job.read("out/probes.csv"), name).pop().unwrap());
        assert!(before > 0.9 && behind < 0.02, "{keys}: {before}, {behind}");
    }
}

#[test]
fn a_constant_that_is_added_to_advected_data_changes_nothing() {
    let job = Job::run("wave").set(
        "mesh.size=0.1; equation.velocity=['cos(t)*sin(2*pi*x)/2 + y', 0]; equation.divergence=advect; \
         equation.initial=B + sin(2*pi*x)*cos(2*pi*y); time.end=0.5",
    );
    for ranks in [1, 3] {
        let [plain, raised] = [0.0, 1e5].map(|level| {
            let job = job
                .afresh()
                .on(ranks)
                .set(&format!("define.B={level}"))
                .within(level - 1.0, level + 1.0);
            job.solve_soundly();
            job.state().iter().map(|u| u - level).collect::<Vec<_>>()
        });
        assert!(distance(&raised, &plain) < 1e-4, "{}", distance(&raised, &plain));
    }
}
