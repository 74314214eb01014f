//! The table and the plot of a scaling study.

use std::collections::BTreeSet;

use crate::cli::table::Table;
use crate::error::{Result, refuse};
use crate::output::plot::{Curve, Panel, log_log};
use crate::run::say;
use crate::simulation::bytes_for_humans;
use crate::summary::{Summary, Timed};

pub const HEADER: &str = "ranks,nodes,steps,seconds,speedup,efficiency";
/// A phase that is under this share of a step is not drawn: it would stretch the axis over decades.
const LEAST_SHARE: f64 = 0.01;
const BLACK: usize = 9;

/// Older summaries have only the figures of all their steps.
fn timed(run: &Summary) -> Timed {
    match run.timed.steps {
        0 => Timed {
            steps: run.launch_steps,
            seconds: run.seconds.stepping,
            wait_seconds: run.parallel.wait_seconds,
            phases: run.seconds.phases.clone(),
        },
        _ => run.timed.clone(),
    }
}

/// The speedup and the efficiency, in node steps a second: so one rule serves both kinds of study.
fn gain(run: &Summary, base: &Summary) -> (f64, f64) {
    let speedup = base.ns_per_node_step / run.ns_per_node_step;
    (speedup, speedup * base.ranks as f64 / run.ranks as f64)
}

fn nodes_a_rank(run: &Summary) -> u64 {
    run.nodes / run.ranks as u64
}

pub fn print(runs: &[Summary]) {
    say(
        "ranks       nodes   steps    seconds  speedup  efficiency  nodes a rank  memory a rank  waiting",
    );
    for run in runs {
        let (Timed { steps, seconds, wait_seconds, .. }, (speedup, efficiency)) =
            (timed(run), gain(run, &runs[0]));
        say(format_args!(
            "{:>5}{:>12}{steps:>8}{seconds:>11.3}{speedup:>9.2}{:>11.0}%{:>14}{:>15}{:>8.0}%",
            run.ranks,
            run.nodes,
            100.0 * efficiency,
            nodes_a_rank(run),
            bytes_for_humans(run.peak_rank_memory_bytes as f64),
            100.0 * wait_seconds / seconds
        ));
    }
}

/// Of `runs` in the order of their rank counts.
pub fn write(table: &Table, name: &str, runs: &[Summary]) -> Result<()> {
    let base = &runs[0];
    if let Some(run) = runs.iter().find(|run| run.launch_steps == 0) {
        refuse!("the run on {} ranks took no steps, so it has no time to compare", run.ranks);
    }
    if runs.iter().any(|run| {
        (run.dimension, run.degree, &run.preset) != (base.dimension, base.degree, &base.preset)
    }) {
        refuse!("the runs differ in dimension, degree or preset, so they are not one study");
    }
    let phases: Vec<&str> = base.seconds.phases.keys().map(String::as_str).collect();
    let stages: BTreeSet<&String> = runs.iter().flat_map(|run| run.seconds.stages.keys()).collect();
    let columns = |run: &Summary| {
        let (Summary { seconds, parallel, .. }, timed) = (run, timed(run));
        let mut columns: Vec<(String, Option<f64>)> =
            phases.iter().map(|&phase| (phase.into(), Some(seconds_in(&timed, phase)))).collect();
        let rate =
            (run.checkpoint_bytes > 0).then(|| run.checkpoint_bytes as f64 / seconds.checkpoint);
        let others = [
            ("nodes_per_rank", Some(nodes_a_rank(run) as f64)),
            ("imbalance", Some(parallel.imbalance)),
            ("halo_nodes", Some(parallel.halo_nodes as f64)),
            ("wait_seconds", Some(timed.wait_seconds)),
            ("memory_bytes", Some(run.peak_memory_bytes as f64)),
            ("rank_memory_bytes", Some(run.peak_rank_memory_bytes as f64)),
            ("write_bytes_per_second", rate),
            ("setup_seconds", Some(seconds.setup)),
        ];
        columns.extend(others.map(|(name, value)| (name.into(), value)));
        columns.extend(
            stages
                .iter()
                .map(|&stage| (format!("setup_{stage}"), seconds.stages.get(stage).copied())),
        );
        columns
    };
    let row = |run: &Summary| {
        let (Timed { steps, seconds, .. }, (speedup, efficiency)) = (timed(run), gain(run, base));
        let field =
            |(_, value): (_, Option<f64>)| value.map_or(",".into(), |value| format!(",{value}"));
        let rest: String = columns(run).into_iter().map(field).collect();
        format!("{},{},{steps},{seconds},{speedup},{efficiency}{rest}", run.ranks, run.nodes)
    };
    let names: Vec<_> = columns(base).into_iter().map(|column| column.0).collect();
    table.write(&format!("{HEADER},{}", names.join(",")), runs.iter().map(row))?;
    draw(table, name, runs, &phases)
}

fn seconds_in(timed: &Timed, phase: &str) -> f64 {
    timed.phases.get(phase).copied().unwrap_or(0.0)
}

fn draw(table: &Table, name: &str, runs: &[Summary], phases: &[&str]) -> Result<()> {
    let base = &runs[0];
    let curve = |label: &str, colour, value: &dyn Fn(&Summary) -> f64| {
        let points = runs.iter().map(|run| (run.ranks as f64, value(run))).collect();
        Curve { label: label.into(), points, colour, is_guide: label == "ideal" }
    };
    let a_step = |run: &Summary| timed(run).seconds / timed(run).steps as f64;
    let mut times = vec![
        curve("step", BLACK, &a_step),
        curve("ideal", BLACK, &|run| a_step(run) * gain(run, base).1),
    ];
    for (colour, phase) in phases.iter().enumerate() {
        let share = |run: &Summary| seconds_in(&timed(run), phase) / timed(run).seconds;
        if runs.iter().any(|run| share(run) >= LEAST_SHARE) {
            let seconds = |run: &Summary| {
                if share(run) >= LEAST_SHARE { share(run) * a_step(run) } else { 0.0 }
            };
            times.push(curve(phase, colour, &seconds));
        }
    }
    let speedups = [
        curve("measured", 0, &|run| gain(run, base).0),
        curve("ideal", BLACK, &|run| run.ranks as f64 / base.ranks as f64),
    ];
    let efficiencies =
        [curve("measured", 0, &|run| gain(run, base).1), curve("ideal", BLACK, &|_| 1.0)];
    let panel = |title, label, curves| Panel { title, labels: ["ranks", label], curves };
    let panels = [
        panel(name, "speedup", &speedups[..]),
        panel("", "efficiency", &efficiencies),
        panel("", "seconds a step", &times),
    ];
    log_log(&table.plot, &panels)
}
