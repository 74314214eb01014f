//! Errors against exact solutions. Bounds alone would hide an instability.

use crate::job::Job;

/// The order in h between two mesh sizes.
pub fn order(job: &Job, sizes: [f64; 2]) -> f64 {
    let [coarse, fine] = sizes.map(|size| job.set(&format!("mesh.size={size}")).simulate_soundly());
    let refinement = (fine.nodes as f64 / coarse.nodes as f64).ln() / fine.dimension as f64;
    (coarse.error.unwrap().l1 / fine.error.unwrap().l1).ln() / refinement
}

#[test]
fn a_wave_through_the_boundary_has_full_order() {
    for (degree, ranks) in [(1, 1), (2, 3), (3, 1), (4, 1)] {
        let job = Job::run("wave").on(ranks).set(&format!("scheme.degree={degree}"));
        let order = order(&job, [0.05, 0.025]);
        assert!(order >= f64::from(degree) + 0.8, "P{degree}: {order}");
    }
}

#[test]
fn the_highest_degrees_have_full_order_too() {
    // The step is so short that the error in time, of fourth order, stays below that in space.
    let job = Job::run("wave").set("mesh.periodic=['x', 'y']; time.cfl=0.2; time.end=0.1");
    for (degree, ranks) in [(4, 1), (5, 3), (6, 1)] {
        let order = order(&job.on(ranks).set(&format!("scheme.degree={degree}")), [0.125, 0.0625]);
        assert!(order >= f64::from(degree) + 0.8, "P{degree}: {order}");
    }
}

#[test]
fn the_highest_degrees_gain_on_the_lower() {
    let job = Job::run("wave").set("mesh.size=0.2; time.cfl=0.5");
    let errors = [4, 5, 6].map(|degree| job.set(&format!("scheme.degree={degree}")).error());
    assert!(errors[1] < errors[0] / 3.0 && errors[2] < errors[1] / 3.0, "{errors:?}");
}

#[test]
fn the_further_cases_match_an_independent_code() {
    // Its errors, and its node counts, which ours do not exceed by more than 5%.
    for (case, size, nodes, l1) in [
        ("wave", 0.078, 1897.0, 4.0e-5),
        ("wave", 0.04, 6784.0, 2.5e-6),
        ("wave", 0.02, 26527.0, 1.5e-7),
        ("swirl", 0.05, 4378.0, 4.2e-2),
        ("waterflood", 0.024, 2005.0, 3.4e-2),
        ("waterflood", 0.012, 7474.0, 2.1e-2),
    ] {
        let summary = Job::run(case).set(&format!("mesh.size={size}")).solve_soundly();
        let error = summary.error.unwrap().l1;
        assert!(
            summary.nodes as f64 <= 1.05 * nodes && error <= 1.2 * l1,
            "{case}: {error} on {}",
            summary.nodes
        );
    }
}

#[test]
fn waterflood_converges() {
    assert!(order(&Job::run("waterflood").on(3), [0.05, 0.025]) > 0.8);
}

const PERIODIC_BOX: &str = "mesh.shape=box; mesh.periodic=['x','y','z']";

#[test]
fn a_periodic_wave_has_full_order_in_3d() {
    let wave =
        "define.wave=sin(2*pi*(x - t)) * cos(2*pi*(y - t/2)) * sin(2*pi*(z + t/4)); time.end=0.05";
    for (degree, cells) in [(1, [10.0, 20.0]), (2, [6.0, 12.0]), (3, [5.0, 10.0])] {
        let job = Job::run("wave")
            .set(PERIODIC_BOX)
            .set(wave)
            .set("equation.velocity=[1,0.5,-0.25]")
            .set(&format!("scheme.degree={degree}"));
        let order = order(&job, cells.map(|count: f64| 1.0 / count));
        assert!(order >= f64::from(degree) + 0.6, "P{degree}: {order}");
    }
}

#[test]
fn a_periodic_run_has_no_outflow() {
    let shock =
        "equation.flux=['u^2/2','u^3','u']; equation.initial=if(hypot(x, y, z) < 0.6, 1, -0.5)";
    let job = Job::run("wave")
        .set(PERIODIC_BOX)
        .set(shock)
        .set("mesh.size=0.34; time.end=0.05")
        .within(-0.5, 1.0);
    for (ranks, degree) in [(1, 4), (3, 2)] {
        let summary = job.on(ranks).set(&format!("scheme.degree={degree}")).simulate_soundly();
        assert_eq!((summary.mass.outflow, summary.range), (0.0, [-0.5, 1.0]));
    }
}

/// A unit square or cube of simplices, whose inner points are moved at random.
fn distorted(counts: &[usize]) -> String {
    let (d, mut random) = (counts.len(), fastrand::Rng::with_seed(1));
    let stride = |axis: usize| counts[..axis].iter().map(|count| count + 1).product::<usize>();
    let orders: &[&[usize]] = match d {
        2 => &[&[0, 1], &[1, 0]],
        _ => &[&[0, 1, 2], &[0, 2, 1], &[1, 0, 2], &[1, 2, 0], &[2, 0, 1], &[2, 1, 0]],
    };
    let (mut nodes, mut cells) = (String::new(), Vec::new());
    for node in 0..stride(d) {
        let index = |axis: usize| node % stride(axis + 1) / stride(axis);
        let mut x = [0.0; 3];
        for (axis, &count) in counts.iter().enumerate() {
            let jitter =
                f64::from(index(axis) % count != 0) * (random.f64() - 0.5) * 0.8 / d as f64;
            x[axis] = (index(axis) as f64 + jitter) / count as f64;
        }
        nodes += &format!("{node} {} {} {}\n", x[0], x[1], x[2]);
        for order in orders.iter().filter(|_| (0..d).all(|axis| index(axis) < counts[axis])) {
            let corner =
                |steps| node + order[..steps].iter().map(|&axis| stride(axis)).sum::<usize>();
            let corners: Vec<_> = (0..=d).map(|steps| corner(steps).to_string()).collect();
            cells.push(format!("{} {} 0 {}\n", cells.len(), 2 * d - 2, corners.join(" ")));
        }
    }
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n{nodes}$EndNodes\n$Elements\n{}\n{}$EndElements\n",
        stride(d),
        cells.len(),
        cells.concat()
    )
}

#[test]
fn the_default_step_is_stable_on_distorted_and_thin_cells() {
    let meshes: [(&[usize], _); 4] =
        [(&[8, 8], 6), (&[30, 3], 6), (&[3, 3, 3], 4), (&[10, 2, 2], 4)];
    for (counts, highest) in meshes {
        for degree in 1..=highest {
            let velocity = format!("equation.velocity={:?}", &[1.0, -1.0, 0.3][..counts.len()]);
            // Without the limiter, nothing holds an instability back.
            let job = Job::run("wave")
                .set("mesh.file=m.msh; scheme.limiter=false; time.end=0.6")
                .set(&velocity);
            job.write("m.msh", distorted(counts));
            let job = job.set(&format!("scheme.degree={degree}"));
            let job = job.set("define.wave=2 + sin(x + 2*y + t)");
            let [start, end] = [job.set("time.end=0"), job.with(&["--overwrite"])]
                .map(|job| job.solve().error.unwrap().l1);
            assert!(end < 10.0 * start + 1e-6, "{counts:?}, P{degree}: from {start} to {end}");
        }
    }
}

#[test]
fn units_do_not_matter() {
    const CASE: &str = "
        define = { s = 'x/L - t/T', bump = 'U * if(hypot(x/L - 0.4, y/L - 0.5) < 0.25, 1, sin(5*s)/3)' }
        mesh = { shape = 'rectangle', upper = ['L', 'L'], size = 'L/10' }
        equation = { initial = 'bump' }
        time = { end = '0.2*T' }";
    for law in ["velocity=['L/T', 'x/T']", "flux=['L/T * u^2/U', 'L/T * U * sin(3*u/U)']"] {
        let state = |[length, time, u]: [f64; 3]| {
            let units = format!("define.L={length:e}; define.T={time:e}; define.U={u:e}");
            let job = Job::run("c.toml")
                .set("time.max_steps=20")
                .set(&units)
                .set(&format!("equation.{law}"));
            job.write("c.toml", CASE);
            job.end_state().iter().map(|value| value / u).collect::<Vec<_>>()
        };
        let plain = state([1.0; 3]);
        for (unit, scale) in (0..3).flat_map(|unit| [(unit, 1e-6), (unit, 1e6)]) {
            let scaled = state([0, 1, 2].map(|other| if other == unit { scale } else { 1.0 }));
            let distance = crate::job::distance(&scaled, &plain);
            assert!(distance < 1e-8, "{law}, unit {unit} times {scale}: {distance}");
        }
    }
}

#[test]
fn a_steady_velocity_takes_the_longest_step_that_its_mesh_allows() {
    let rough = Job::run("wave").with(&["--overwrite"]).set(
        "equation.initial=sign(sin(9*x + 4*y + 7*z)); boundary.inflow=0; scheme.limiter=false; \
         time.end=1e3; time.max_steps=200",
    );
    let plane = rough.set("mesh.periodic=['x', 'y']; mesh.size=0.1");
    let solid = rough.set(
        "mesh.shape=box; mesh.periodic=['x', 'y', 'z']; mesh.size=0.2; scheme.degree=2; \
         equation.velocity=[1, 0.2, 0.1]",
    );
    for (job, on_any_mesh) in [(plane, 1.9), (solid, 2.0)] {
        let [one, three] = [1, 3].map(|ranks| job.on(ranks).solve());
        assert!(one.cfl > on_any_mesh && one.cfl == three.cfl, "{} and {}", one.cfl, three.cfl);
        assert!(one.max < 8.0 && three.max < 8.0, "{} is unstable", one.cfl);
        // Given by hand, only more than that gets the warning.
        assert!(!job.set(&format!("time.cfl={}", one.cfl)).exits(0).contains("is above"));
        let beyond = job.set(&format!("time.cfl={}; time.max_steps=1", one.cfl + 0.1));
        assert!(beyond.exits(0).contains(&format!("is above {}", one.cfl)));
    }
}

#[test]
fn a_fluxs_step_is_stable_where_rough_data_enter() {
    let rough = "sign(sin(9*x + 4*y + 7*z)) + sin(977*x*y + 613*y + 811*z*x)/10";
    let job = Job::run("wave").set(&format!(
        "mesh.shape=box; mesh.periodic=false; mesh.size=0.125; scheme.degree=1; scheme.limiter=false; \
         equation.initial={rough}; boundary.inflow={rough}; time.end=1e3; time.max_steps=200"
    ));
    // Viscosity and inflow damp together in the first. The second has the longer step of inflow alone.
    for law in [
        "equation.flux=['u^2/2', 'u^2/2', 'u^2/2']",
        "equation.flux=['u + u^2/99', 'u', 'u']; scheme.residual_viscosity=0",
    ] {
        for ranks in [1, 3] {
            let summary = job.set(law).on(ranks).simulate();
            assert!(summary.max.max(-summary.min) < 4.0, "{law}: {summary:?}");
        }
    }
}
