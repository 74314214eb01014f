//! `polder check`

use clap::Args;

use super::case_arguments::CaseArguments;
use crate::World;
use crate::data::{Entry, Model};
use crate::error::{Result, brief, place};
use crate::plan::{Cost, Disk, Plan};
use crate::run::Console;
use crate::scheme::{Bottleneck, Estimate, Stepping};
use crate::simulation::bytes_for_humans;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
    /// Plan a job on this many ranks, however large: its memory, core-hours and output
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    ranks: Option<u32>,
}

type Row<'a> = &'a dyn Fn(&str, String);

pub fn check(world: &World, arguments: &Arguments) -> Result<()> {
    let (case, console) = (arguments.case.load(world)?, Console::new(&world.comm, false));
    let ranks = arguments.ranks.map(|ranks| ranks as usize);
    let plan = Plan::new(world, &case, ranks, &mut |warning| console.warn(warning))?;
    let Plan { case, size, range, parameters, .. } = &plan;
    let row = |name: &str, value: String| console.say(format_args!("  {name:<11} {value}"));
    console.say(format_args!(
        "{} is valid: {}D, P{}, preset {}",
        case.source.label, size.dimension, size.degree, parameters.preset.name
    ));
    row("cells", format!("{:.0}", size.cells()));
    row("nodes", format!("{:.0}", plan.nodes));
    row("measure", brief(plan.measure));
    row("sides", plan.mesh.list_sides());
    case.physics.library.model.iter().for_each(|model| flow(model, &row));
    let entries =
        case.physics.library.entries.iter().filter(|entry| entry.request.quantity.is_none());
    entries.for_each(|entry| data(entry, &row));
    row("range", format!("[{}, {}] at the start", brief(range[0]), brief(range[1])));
    steps(&plan, &row);
    if let Some(share) = plan.correction {
        let percent = brief((1e4 * share).round() / 100.0);
        row("velocity", format!("{percent}% of it is removed, as divergence or at walls"));
    }
    match plan.cost.as_ref().zip(ranks) {
        Some((cost, ranks)) => job(&plan, cost, ranks as f64, &row),
        None => row(
            "memory",
            format!("about {} over all ranks", bytes_for_humans(size.bytes(world.size()))),
        ),
    }
    let Disk { checkpoint, checkpoints, fields, tables } = plan.disk;
    row("checkpoint", bytes_for_humans(checkpoint));
    let [all, checkpoints, fields, tables] =
        [checkpoints + fields + tables, checkpoints, fields, tables].map(bytes_for_humans);
    row(
        "output",
        format!("about {all}: checkpoints {checkpoints}, VTK files {fields}, tables {tables}"),
    );
    Ok(())
}

fn flow(Model { request, outline, .. }: &Model, row: Row) {
    let kind = if outline.series.timeline.is_steady() { ", taken as steady" } else { "" };
    row("flow", format!("{}: {}{kind}", request.path.display(), outline.series.times));
    for (name, [enters, leaves]) in &outline.packages {
        row(
            "",
            format!(
                "{name} brings {} of water in unit time, and takes {}",
                brief(*enters),
                brief(*leaves)
            ),
        );
    }
}

fn data(entry: &Entry, row: Row) {
    let (request, Some(catalogue)) = (&entry.request, &entry.catalogue) else { return };
    let [lower, upper] = catalogue.bounds.map(|corner| place(&corner));
    let (array, file, times) = (&catalogue.array, request.path.display(), &catalogue.times);
    let extent = if entry.series().is_some() {
        "the same everywhere".into()
    } else {
        format!("from {lower} to {upper}")
    };
    row(&format!("data {}", request.name), format!("`{array}` in {file}: {times}, {extent}"));
    if !catalogue.arrays.is_empty() {
        row("", format!("its arrays are {}", catalogue.arrays));
    }
}

fn steps(plan: &Plan, row: Row) {
    let &Plan { parameters, estimate, explicit_steps, cfl, size, .. } = plan;
    let reason = parameters.reason.map(String::from).or(estimate.map(compare));
    row(
        "stepping",
        format!("{}, since {}", parameters.stepping.name(), reason.unwrap_or_default()),
    );
    match (parameters.stepping, estimate) {
        (_, None) => {}
        (Stepping::Implicit, Some(Estimate { implicit_steps, .. })) => row(
            "steps",
            format!(
                "as many as a tolerance of {:e} takes, perhaps {implicit_steps}; explicit ones would be about {explicit_steps}",
                parameters.tolerance
            ),
        ),
        _ => row(
            "steps",
            format!("about {explicit_steps}, at cfl {cfl} and the initial state's speeds"),
        ),
    }
    if let Some(Bottleneck { term, x, median_gain, .. }) = plan.bottleneck {
        let median = match median_gain {
            ..1e9 => format!("the median cell would allow a step {median_gain:.1} times as long"),
            _ => "the median cell sets no limit".into(),
        };
        let kind = if size.is_implicit { "an explicit one is " } else { "" };
        row(
            "step",
            format!(
                "{kind}set by {term}, in the cell at {}; {median}",
                place(&x[..size.dimension])
            ),
        );
    }
}

fn job(plan: &Plan, cost: &Cost, ranks: f64, row: Row) {
    let &Cost { rank_bytes, root_bytes, core_seconds_a_step } = cost;
    row("ranks", format!("{ranks}, with {:.0} nodes each", plan.nodes / ranks));
    let [rank, root, all] =
        [rank_bytes, root_bytes, (ranks - 1.0) * rank_bytes + root_bytes].map(bytes_for_humans);
    row("memory", format!("about {rank} a rank, {root} on rank 0, {all} over all ranks"));
    let hours = plan.steps() * core_seconds_a_step / 3600.0;
    let [hours, wall] =
        [hours, hours / ranks].map(|hours| brief(format!("{hours:.1e}").parse().unwrap_or(hours)));
    let warning = if plan.size.is_implicit { "perhaps" } else { "about" };
    row(
        "core-hours",
        format!(
            "{warning} {hours} at this machine's speed, or {wall} hours if messages take no time"
        ),
    );
}

/// Why `auto` chooses as it does.
fn compare(estimate: Estimate) -> String {
    match estimate.trial {
        Some(_) => "that may be faster; explicit steps take over if it turns out not to be".into(),
        None => "implicit steps are not estimated to be faster".into(),
    }
}
