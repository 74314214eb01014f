//! `polder check`

use clap::Args;

use super::CaseArguments;
use crate::World;
use crate::error::{Result, brief, place};
use crate::output::checkpoint;
use crate::run::Console;
use crate::scheme::{Bottleneck, Forecast};
use crate::simulation::{Probes, Problem, Size, Vigil, bytes_for_humans};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
}

/// Sets the case up on the mesh as given, and scales the counts for refinement.
pub fn check(world: &World, arguments: &Arguments) -> Result<()> {
    let (case, console) = (arguments.case.load(world)?, Console::new(&world.comm, false));
    let problem = Problem::new(world, &case, Some(0), &mut |warning| console.warn(warning))?;
    let Problem { case, space, size, .. } = &problem;
    let (mesh, refinements, end) = (&space.mesh, case.domain.refinements, case.settings.end);
    let parameters = case.parameters(space.dimension)?;
    let (mut scheme, state) = problem.begin(parameters.for_a_forecast(), None)?;
    Probes::of_case(space, case)?;
    let Forecast { steps, bottleneck, entry } = scheme
        .foresee(&state, end, f64::from(1 << refinements))
        .map_err(|error| case.explain(&world.comm, error.at(&case.source.label)))?;
    let mut vigil = Vigil::new(case, space, &mut scheme, &state)?;
    vigil.foresee(space, entry);
    vigil.warnings.iter().for_each(|warning| console.warn(warning));

    let nodes = mesh.nodes(space.degree, refinements);
    let memory = Size { cells_as_given: mesh.cells() as f64, ..*size }.bytes(world.size());
    let row = |name: &str, value: String| console.say(format_args!("  {name:<11} {value}"));
    console.say(format_args!(
        "{} is valid: {}D, P{}, preset {}",
        case.source.label, space.dimension, space.degree, parameters.preset.name
    ));
    row("cells", (mesh.cells() << (space.dimension as u32 * refinements)).to_string());
    row("nodes", nodes.to_string());
    row("measure", brief(space.measure));
    row("sides", mesh.list_sides());
    for entry in &case.physics.library.entries {
        let (request, Some(catalogue)) = (&entry.request, &entry.catalogue) else { continue };
        let [lower, upper] = catalogue.bounds.map(|corner| place(&corner));
        let times = match &catalogue.timeline.times[..] {
            [first, .., last] => format!(
                "{} times from {} to {}",
                catalogue.timeline.times.len(),
                brief(*first),
                brief(*last)
            ),
            _ => "one time".into(),
        };
        row(
            &format!("data {}", request.name),
            format!(
                "`{}` in {}: {times}, from {lower} to {upper}",
                catalogue.array,
                request.path.display()
            ),
        );
        row("", format!("its arrays are {}", catalogue.arrays));
    }
    row("range", format!("[{}, {}] at the start", brief(state.range[0]), brief(state.range[1])));
    row(
        "steps",
        format!(
            "about {steps}, at cfl {} and the initial state's speeds",
            scheme.parameters().cfl.used
        ),
    );
    if let Some(Bottleneck { term, x, median_gain }) = bottleneck {
        let median = match median_gain {
            ..1e9 => format!("the median cell would allow a step {median_gain:.1} times as long"),
            _ => "the median cell sets no limit".into(),
        };
        row(
            "step",
            format!("set by {term}, in the cell at {}; {median}", place(&x[..space.dimension])),
        );
    }
    if scheme.corrects_velocity() {
        row(
            "velocity",
            format!(
                "{}% of it is removed, as divergence or at walls",
                brief((1e4 * state.books.correction).round() / 100.0)
            ),
        );
    }
    row("memory", format!("about {} over all ranks", bytes_for_humans(memory)));
    row(
        "checkpoint",
        bytes_for_humans(checkpoint::bytes(nodes, parameters.vectors_in_state()) as f64),
    );
    Ok(())
}
