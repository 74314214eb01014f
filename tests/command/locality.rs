//! Tracer stays where the flow put it.

use crate::job::Job;

#[test]
fn far_from_a_plume_there_is_none_of_it() {
    let flat = "mesh.shape=rectangle; mesh.upper=[9, 0.5]; equation.velocity=[1, 0]";
    let solid = "mesh.shape=box; mesh.upper=[9, 0.2, 0.2]; equation.velocity=[1, 0, 0]";
    let elements =
        (1..=6).map(|degree| (flat, degree)).chain((1..=4).map(|degree| (solid, degree)));
    for (domain, degree) in elements {
        let job = Job::run("wave")
            .on(1 + 2 * (degree % 2))
            .set(domain)
            .set(&format!("scheme.degree={degree}"));
        let job = job.set("mesh.size=0.1; equation.initial=hypot(x - 4.25, y) < 0.25; boundary.inflow=0; time.end=0.5");
        let (u, x) = (job.end_state(), job.nodal("x"));
        let far = x.iter().zip(&u).filter(|(x, _)| !(1.0..8.0).contains(*x));
        let most = far.map(|(_, u)| u.abs()).reduce(f64::max).unwrap();
        assert!(most < 1e-12, "{domain}, P{degree}: {most:e}");
    }
}

#[test]
fn a_plume_gains_nothing_from_another() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [5, 1], size = 0.1 }
        equation = { velocity = [1, 0], initial = 'a*(hypot(x - 0.7, y - 0.5) < 0.3) + (hypot(x - 3.7, y - 0.5) < 0.3)' }
        boundary.inflow = 0
        time.end = 0.5",
    );
    for (ranks, height) in [(1, 1e-5), (3, 1e-5), (1, 0.5)] {
        let job = job.afresh().on(ranks).set(&format!("define.a={height}"));
        // Alone, and in the same range, it keeps its mass to rounding.
        let alone = job
            .afresh()
            .set("equation.range=[0, 1]; equation.initial=a*(hypot(x - 0.7, y - 0.5) < 0.3)");
        let [both, alone] = [job, alone].map(|job| {
            let (u, x) = (job.end_state(), job.nodal("x"));
            x.iter().zip(u).filter(|(x, _)| **x < 2.2).map(|(_, u)| u).sum::<f64>()
        });
        assert!((both / alone - 1.0).abs() < 0.01, "{height}: {both}, and {alone} alone");
    }
}

/// Rankine and Hugoniot give them the speeds 1/8 and −1/8. What is clipped at one would cancel at the other.
#[test]
fn two_shocks_far_apart_move_as_each_does_alone() {
    for (degree, ranks) in [1, 2, 3].into_iter().flat_map(|degree| [(degree, 1), (degree, 3)]) {
        let job = Job::case("mesh = { shape = 'rectangle', lower = [-0.8, 0], periodic = ['y'] }")
            .within(-1.0, 1.0);
        let size = 0.005 * f64::from(degree);
        let job = job.on(ranks).set(&format!(
            "mesh.size={size}; mesh.upper=[0.8, {}]; scheme.degree={degree}; equation.flux=['u^8/8', 0]; \
             equation.range=[-1, 1]; time.end=1.2", 2.0 * size));
        let [both, alone] = ["(x < -0.6013) - (x > 0.6013)", "x < -0.6013"].map(|initial| {
            let job = job.afresh().set(&format!("equation.initial={initial}"));
            job.solve_soundly();
            let left: Vec<_> =
                job.nodal("x").into_iter().zip(job.state()).filter(|&(x, _)| x < 0.0).collect();
            -0.8 + 0.8 * left.iter().map(|(_, u)| u).sum::<f64>() / left.len() as f64
        });
        assert!(
            (both - alone).abs() < 1e-4 && (both + 0.4513).abs() < 5e-3,
            "P{degree}: {both}, and {alone} alone"
        );
    }
}
