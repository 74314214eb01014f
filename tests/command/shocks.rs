//! In an implicit step, a shock costs order only where it is, and only as far as its waves converge.

use crate::implicit::worst;
use crate::job::Job;
use crate::weak_features::ONE_SMALL_CELL;

#[test]
fn nothing_jumps_as_a_flux_becomes_nonlinear() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [1, 0.1], size = 0.02 }
         define.f = 'if(abs(x - 0.25 - t) < 0.1, 1, 0)'
         equation = { velocity = [1, 0], initial = 'f', exact = 'f' }
         boundary = { inflow = 'wall', sides = { left = 0, right = 'open' } }
         time = { end = 0.5, stepping = 'implicit' }",
    );
    let linear = job.within(0.0, 1.0).sound();
    assert!(linear.error.unwrap().l1 < 0.06);
    for (ranks, carried) in
        [(1, "u + 1e-6*u^2"), (3, "u + 1e-6*u^2"), (1, "u + 1e-6*sin(9*u)"), (3, "u + 1e-3*u^2")]
    {
        let found =
            job.on(ranks).within(0.0, 1.0).set(&format!("equation.carried={carried}")).sound();
        let ratio = found.error.unwrap().l1 / linear.error.unwrap().l1;
        assert!(
            ratio < 1.1 && found.steps < linear.steps * 5 / 4,
            "{ratio} in {} steps: {carried}",
            found.steps
        );
    }
}

#[test]
fn a_decaying_wave_keeps_its_height_up_to_its_shock() {
    let job = Job::case(
        "equation = { velocity = [1, 0], carried = 'u^2/2', diffusivity = 0.001, initial = 0 }
         boundary = { inflow = 'wall', sides = { left = 'if(t < 0.4, 1, 0)', right = 'open' } }
         time.end = 2.5
         output.probes = { behind = [0.85, 0.5], ahead = [0.98, 0.5] }",
    );
    let job = job.meshed(ONE_SMALL_CELL, "-2").within(0.0, 1.0);
    for ranks in [1, 3] {
        let job = job.afresh().on(ranks);
        assert_eq!(job.solve_soundly().stepping, "implicit");
        let [behind, ahead] = ["behind", "ahead"].map(|name| job.probe(name));
        assert!((behind / (0.85 / 2.1) - 1.0).abs() < 0.03 && ahead < 0.01, "{behind}, {ahead}");
    }
}

#[test]
fn a_smooth_wave_keeps_its_order_beside_a_shock() {
    // The shock goes from x = 0.2 to 0.3, and no wave of it reaches x = 0.6.
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [1, 0.1] }
         equation = { flux = ['u^2/2', 0], initial = 'if(x < 0.2, 2, 0) + sqrt(0.01 + x)' }
         time = { end = 0.07, stepping = 'implicit', tolerance = 1e-6 }
         scheme.degree = 2",
    );
    for ranks in [1, 3] {
        let [coarse, fine] = [0.025, 0.0125].map(|size| {
            let job = job.afresh().on(ranks).set(&format!("mesh.size={size}; boundary.inflow=2.1"));
            job.solve();
            let (u, x) = (job.state(), job.nodal("x"));
            let errors = (0..u.len())
                .filter(|&i| x[i] > 0.7)
                .map(|i| (u[i] - (0.01 + x[i] + 0.035f64.powi(2)).sqrt() + 0.035).abs());
            assert!(worst(&job, |_, _| 0.0) > 2.0);
            errors.fold(0.0, f64::max)
        });
        assert!(fine < 1e-6 && fine < coarse / 4.0, "{coarse:e}, then {fine:e}");
    }
}
