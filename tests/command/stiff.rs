//! Breakthrough curves on graded meshes from real flows, against the references in `tests/reference/stiff`.

use polder::Summary;

use crate::job::{Job, source};

/// The mean distance from a column of the reference to the outlet's rows, joined by straight lines.
fn gap(job: &Job, name: &str, column: usize) -> f64 {
    let rows = job.side("outlet");
    let starts = [0.0].into_iter().chain(rows.iter().map(|row| row[0]));
    let curve: Vec<_> = rows
        .iter()
        .zip(starts)
        .map(|([end, flow, flux, _], start)| [start.midpoint(*end), flux / flow])
        .collect();
    assert!(curve.iter().all(|[_, value]| (-1e-12..=1.0 + 1e-12).contains(value)));
    let at = |t: f64| {
        let after = curve.partition_point(|point| point[0] < t).clamp(1, curve.len() - 1);
        let [[a, u], [b, v]] = [curve[after - 1], curve[after]];
        u + (v - u) * ((t - a) / (b - a)).clamp(0.0, 1.0)
    };
    let table =
        std::fs::read_to_string(source(&format!("tests/reference/stiff/{name}.csv"))).unwrap();
    let distance = |line: &str| {
        let numbers: Vec<f64> = line.split(',').map(|word| word.parse().unwrap()).collect();
        (at(numbers[0]) - numbers[column]).abs()
    };
    table.lines().skip(1).map(distance).sum::<f64>() / (table.lines().count() - 1) as f64
}

fn case(name: &str) -> Job {
    let path = source(&format!("tests/reference/stiff/{name}.toml"));
    Job::run(path.to_str().unwrap()).set("output.snapshots=false").within(0.0, 1.0)
}

#[test]
fn a_tracer_passes_between_two_wells_and_over_a_step() {
    for (name, most_steps, most_gap, most_growth) in
        [("wells", 150, 3.6e-3, 1.3), ("step", 150, 1e-3, 2.0)]
    {
        let [one, three] = [1, 3].map(|ranks| {
            let job = case(name).on(ranks);
            let (Summary { steps, linear, .. }, gap) = (job.solve_soundly(), gap(&job, name, 1));
            assert!(steps < most_steps && gap < most_gap, "{name}: {gap:e} after {steps} steps");
            // The floor costs the further steps: they follow the tails.
            let job = job.afresh().set("time.floor=1");
            let (steps, gap) = (job.solve().steps, self::gap(&job, name, 1));
            assert!(steps < 100 && gap < most_gap, "{name}: {gap:e} after {steps} steps");
            linear.iterations as f64
        });
        // The ranks' factors overlap. Without that, `wells` takes 1.5 times the iterations.
        assert!(three < most_growth * one, "{name}: {one}, then {three}");
    }
}

#[test]
fn the_limiter_does_not_hold_the_steps_to_the_smallest_cell() {
    for tolerance in [1e-2, 1e-5] {
        let job = case("wells").set(&format!("time.tolerance={tolerance}; time.max_steps=800"));
        assert_eq!(job.solve_soundly().time, 2.0);
    }
}

#[test]
fn water_drives_oil_between_two_wells() {
    for ranks in [1, 3] {
        let job = case("wells").on(ranks).set("equation.carried=u^2/(u^2 + (1 - u)^2/2)");
        job.solve_soundly();
        let gap = gap(&job, "water_cut", 1);
        assert!(gap < 0.012, "{gap}");
    }
}
