//! `polder run`

use clap::Args;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::case_arguments::CaseArguments;
use crate::error::{Result, brief};
use crate::output::names;
use crate::run::Console;
use crate::simulation::bytes_for_humans;
use crate::summary::Linear;
use crate::{Options, Restart, Status, Summary, World};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
    /// The output folder [default: out/<case name>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Go on from PATH, or from the newest sound checkpoint in the output folder if there is one
    #[arg(long, value_name = "PATH")]
    restart: Option<Option<PathBuf>>,
    /// Start from the state and the time in a checkpoint of another mesh, degree or equation; with --restart, only
    /// while the output folder has no checkpoint
    #[arg(long, value_name = "CHECKPOINT")]
    from: Option<PathBuf>,
    /// Stop with a checkpoint within this time, such as 3h50m
    #[arg(long, value_name = "TIME", value_parser = super::hints::wall_time)]
    wall_time: Option<Duration>,
    /// Replace an earlier run's results and checkpoints
    #[arg(long)]
    overwrite: bool,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
    /// Print why each rejected step was rejected
    #[arg(long, conflicts_with = "quiet")]
    verbose: bool,
    /// Redraw the progress bar in place, though mpirun hides the terminal
    #[arg(long)]
    bar: bool,
    /// Options for PETSc, such as -ksp_monitor
    #[arg(last = true)]
    pub petsc_options: Vec<String>,
}

pub fn run(world: &World, arguments: &Arguments) -> Result<()> {
    let Arguments { wall_time, overwrite, quiet, verbose, bar, .. } = *arguments;
    let restart = arguments
        .restart
        .clone()
        .map_or(Restart::No, |path| path.map_or(Restart::Newest, Restart::From));
    let (out, from) = (arguments.out.clone(), arguments.from.clone());
    let options = Options { out, restart, from, wall_time, overwrite, quiet, verbose, bar };
    let case = arguments.case.load(world)?;
    let summary = crate::run(world, &case, &options)?;
    report(
        &Console::new(&world.comm, quiet),
        &summary,
        &options.folder(&case),
        case.settings.output.picture,
    );
    Ok(())
}

fn report(console: &Console, summary: &Summary, folder: &Path, has_picture: bool) {
    let row = |name: &str, value: String| console.say(format_args!("  {name:<11} {value}"));
    let interval = |[low, high]: [f64; 2]| format!("[{}, {}]", brief(low), brief(high));
    let Summary { steps, time, seconds, .. } = summary;
    let verb = if summary.status == Status::Finished { "Finished" } else { "Stopped" };
    console.say(match *steps > 0 && *time == 0.0 {
        true => format!("Found the steady state, in {:.1} s.", seconds.total),
        false => format!(
            "{verb} at t = {} after {steps} steps, in {:.1} s.",
            brief(*time),
            seconds.total
        ),
    });
    if let Some(error) = summary.error {
        row(
            "error",
            format!("L1 {:.3e}, L2 {:.3e}, Linf {:.3e} (relative)", error.l1, error.l2, error.linf),
        );
    }
    row(
        "range",
        format!(
            "{} over all steps; the data's is {}",
            interval([summary.min, summary.max]),
            interval(summary.range)
        ),
    );
    row("mass drift", format!("{:.1e}", summary.mass.drift));
    if let Some(velocity) = summary.velocity.filter(|velocity| velocity.correction >= 0.005) {
        row("projection", format!("changed the velocity by {:.0}%", 100.0 * velocity.correction));
    }
    if summary.launch_steps > 0 {
        let cost = summary.ns_per_node_step;
        row(
            "throughput",
            format!("{:.2} million node steps a second ({cost:.0} ns each)", 1e3 / cost),
        );
    }
    if let Linear { solves: solves @ 1.., iterations } = summary.linear {
        let (each, rejected) = (iterations as f64 / solves as f64, summary.rejected_steps);
        row(
            "solves",
            format!("{solves}, of {each:.1} iterations each; {rejected} steps were taken again"),
        );
    }
    row("memory", bytes_for_humans(summary.peak_memory_bytes as f64));
    if has_picture {
        row("picture", folder.join(names::PICTURE).display().to_string());
    }
    row("results", folder.display().to_string());
    if summary.status == Status::Stopped {
        console.say("Run it with --restart to go on.");
    }
}
