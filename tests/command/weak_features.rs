//! Implicit steps follow what is weak as closely as what is strong.

use crate::job::Job;

/// A channel with one cluster of small cells, which makes explicit steps slow.
pub const ONE_SMALL_CELL: &str = "
    Point(1) = {0, 0, 0, 0.07}; Point(2) = {2, 0, 0, 0.07}; Point(3) = {2, 1, 0, 0.07}; Point(4) = {0, 1, 0, 0.07};
    Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
    Field[1] = MathEval; Field[1].F = \"0.0007 + 0.7*sqrt((x - 0.1)^2 + (y - 0.9)^2)\"; Background Field = 1;
    Physical Surface(1) = {1}; Physical Curve(\"left\") = {4}; Physical Curve(\"right\") = {2};";

#[test]
fn a_plume_is_as_right_beside_one_ten_thousand_times_stronger_and_on_any_offset() {
    let job = Job::case(
        "define.strong = 'offset + height*exp(-(y - 0.85)^2/0.01)'
         equation = { velocity = [1, 0], diffusivity = 0.001, initial = 'strong + exp(-((x - 0.4)^2 + (y - 0.25)^2)/0.01)' }
         boundary = { inflow = 'wall', sides = { left = 'strong', right = 'open' } }
         time.end = 1.2",
    );
    let job = job.meshed(ONE_SMALL_CELL, "-2");
    for (ranks, height, offset) in [(1, 0.0, 0.0), (3, 100.0, 0.0), (1, 1e4, 0.0), (3, 1e4, 1e5)] {
        // The probe would shorten the steps, so it is read by a restart that takes none.
        let job = job
            .afresh()
            .on(ranks)
            .set(&format!("define.height={height}; define.offset={offset}"))
            .within(offset, offset + height + 1.0);
        assert_eq!(job.solve_soundly().stepping, "implicit");
        job.set("time.end=1.2 + 1e-9; output.probes.p=[1.6, 0.25]").with(&["--restart"]).exits(0);
        let peak = (job.probe("p") - offset) * 1.48;
        assert!((peak - 1.0).abs() < 0.01, "{peak} beside {height}");
    }
}

#[test]
fn a_first_arrival_and_a_tail_are_right_down_to_the_floor() {
    // For a flux inlet, from van Genuchten and Alves (1982).
    let step = |t: f64| {
        let (d, x) = (0.002, 1.0);
        let [behind, ahead] = [x - t, x + t].map(|distance| distance / (4.0 * d * t).sqrt());
        let gauss = (-behind * behind).exp();
        let scaled_erfc = (1.0 - 0.5 / ahead.powi(2) + 0.75 / ahead.powi(4))
            / (ahead * std::f64::consts::PI.sqrt());
        0.5 * libm::erfc(behind)
            + gauss
                * ((t / (std::f64::consts::PI * d)).sqrt()
                    - 0.5 * (1.0 + (x + t) / d) * scaled_erfc)
    };
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [1.6, 0.04], size = 0.02 }
         equation = { velocity = [1, 0], dispersivity = [0.002, 0.0002], initial = 0 }
         boundary = { inflow = 'wall', sides = { left = 'if(t < 0.2, 1, 0)', right = 'open' } }
         time.stepping = 'implicit'
         output.probes.p = [1, 0.02]",
    );
    for ranks in [1, 3] {
        for (t, keys, most) in [(0.799, "", 0.04), (1.578, "; time.floor=1e-8", 0.1)] {
            let job = job.afresh().on(ranks).within(0.0, 1.0).set(&format!("time.end={t}{keys}"));
            job.solve_soundly();
            let ratio = job.probe("p") / (step(t) - step(t - 0.2));
            assert!((ratio - 1.0).abs() < most, "{ratio} at {t}");
        }
    }
    let steps = |floor: f64| job.set(&format!("time.end=1; time.floor={floor:e}")).simulate().steps;
    assert!(steps(1.0) < steps(1e-4) && steps(1e-4) < steps(1e-8));
    job.set("time.end=1; time.floor=0").fails(2, "time.floor");
}
