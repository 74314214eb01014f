//! The tables follow their curves.

use crate::commands::column;
use crate::job::{Job, bits};

fn decaying_puff() -> Job {
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [2000, 20], size = 20 }
         equation = { velocity = [0.1, 0], capacity = 0.25, dispersivity = [10, 1], source = '-0.0015*u', initial = 'exp(-(x - 300)^2/5000)' }
         boundary = { inflow = 'wall', sides = { left = 0, right = 'open' } }
         time = { end = 2500, stepping = 'implicit' }
         output.probes.well = [700, 10]",
    );
    job.within(0.0, 1.0)
}

const PEAK: f64 = 0.00343;

fn at_the_well(t: f64) -> f64 {
    let variance = 2500.0 + 8.0 * t;
    (2500.0 / variance).sqrt() * (-(400.0 - 0.4 * t).powi(2) / (2.0 * variance) - 0.006 * t).exp()
}

fn rows(job: &Job) -> Vec<[f64; 2]> {
    let table = job.read("out/probes.csv");
    column(&table, "time").into_iter().zip(column(&table, "well")).map(Into::into).collect()
}

#[test]
fn straight_lines_between_a_probes_rows_follow_its_curve() {
    for ranks in [1, 3] {
        let job = decaying_puff().on(ranks);
        let (steps, rows) = (job.solve_soundly().steps, rows(&job));
        let between = |pair: &[[f64; 2]]| {
            (pair[0][1].midpoint(pair[1][1]) - at_the_well(pair[0][0].midpoint(pair[1][0]))).abs()
        };
        let error = rows.windows(2).map(between).fold(0.0, f64::max) / PEAK;
        assert!(
            error < 0.01 && rows.len() as u64 == steps && steps < 100,
            "{error} in {steps} steps"
        );
    }
    decaying_puff().assert_restarts();
}

#[test]
fn rows_at_even_times_are_right_and_change_no_step() {
    for (ranks, stepping) in [(1, "implicit"), (3, "implicit"), (3, "explicit")] {
        let plain =
            decaying_puff().on(ranks).set(&format!("time.stepping={stepping}; time.end=1002"));
        let job = plain.afresh().set("output.rows_every=5");
        assert_eq!(bits(&job.end_state()), bits(&plain.end_state()));
        let (rows, times) = (rows(&job), (1..=200).map(|row| 5.0 * f64::from(row)).chain([1002.0]));
        assert!(rows.iter().map(|row| row[0]).eq(times), "{rows:?}");
        let error =
            rows.iter().map(|[t, u]| (u - at_the_well(*t)).abs()).fold(0.0, f64::max) / PEAK;
        assert!(error < 2e-3, "{error} by {stepping} steps");
        assert_eq!(job.read("out/history.csv"), plain.read("out/history.csv"));
    }
    decaying_puff().set("output.rows_every=7").assert_restarts();
    decaying_puff().set("output.rows_every=0").fails(2, "output.rows_every");
    decaying_puff().set("output.rows_every=1e-9").fails(2, "more rows than the limit");
}

#[test]
fn a_sides_rows_at_even_times_have_its_flow_its_flux_and_its_total() {
    // What has flowed is s = t + t²/2.
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [1, 0.1], size = 0.05 }
         equation = { velocity = ['1 + t', 0], initial = '2 + sin(3*(x - t - t^2/2))' }
         boundary.sides = { top = 'wall', bottom = 'wall', right = 'open' }
         time.end = 1
         output.rows_every = 0.01",
    );
    for (ranks, stepping, most) in
        [(1, "implicit", 2e-3), (3, "implicit", 2e-3), (1, "explicit", 0.05)]
    {
        let job = job.afresh().on(ranks).set(&format!("time.stepping={stepping}"));
        let (summary, rows) = (job.solve(), job.side("right"));
        assert!(rows.len() == 100 && rows[99][3] == summary.sides["right"]);
        for [t, flow, flux, total] in rows {
            let s = t + t * t / 2.0;
            let exact_total = 2.0 * s + ((3.0 - 3.0 * s).cos() - 3f64.cos()) / 3.0;
            let errors = [
                10.0 * flow - 1.0 - t,
                flux / flow - 2.0 - (3.0 - 3.0 * s).sin(),
                10.0 * total - exact_total,
            ];
            assert!(
                errors.iter().all(|error| error.abs() < most),
                "{errors:?} at {t} by {stepping} steps"
            );
        }
    }
}
