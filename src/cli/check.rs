//! `polder check`

use clap::Args;

use super::CaseArguments;
use crate::error::{Result, brief, place};
use crate::output::{Probes, checkpoint};
use crate::scheme::{Bottleneck, Parameters, Scheme};
use crate::simulation::{Console, Size, Vigil, build_space, bytes_for_humans, prepare_mesh};
use crate::{Case, World};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
}

/// Sets the case up on the mesh as given, and scales the counts for refinement.
pub fn check(world: &World, arguments: &Arguments) -> Result<()> {
    let case = arguments.case.load(world)?.opened(&world.comm)?;
    report(world, &case).map_err(|error| case.physics.library.explain(&world.comm, error))
}

fn report(world: &World, case: &Case) -> Result<()> {
    let console = Console::new(&world.comm, false);
    let (mesh, size) = prepare_mesh(&world.comm, case, &console)?;
    let space = build_space(world, case, mesh, 0)?;
    let (mesh, refinements, end) = (&space.mesh, case.domain.refinements, case.settings.end);
    let parameters =
        Parameters { limiter: false, residual_viscosity: 0.0, ..case.parameters(space.dimension)? };
    let mut scheme = Scheme::new(&space, case.equation(mesh)?, parameters)?;
    let at_case = |error: crate::Error| error.at(&case.source.label);
    let mut state =
        scheme.initial_state(&case.physics.initial(), case.physics.range).map_err(at_case)?;
    let bottleneck = scheme.bottleneck(&state);
    Probes::locate(&space, &case.settings.probes)
        .map_err(|error| error.at(case.source.locate("output.probes")))?;
    let steps = scheme.foresee(&mut state, end, f64::from(1 << refinements)).map_err(at_case)?;
    Vigil::new(&space, parameters, case, &console).check_open_sides(&scheme);

    let nodes = mesh.nodes(space.degree, refinements);
    let memory = Size { cells_as_given: mesh.cells() as f64, ..size }.bytes(world.size());
    let row = |name: &str, value: String| console.say(format_args!("  {name:<11} {value}"));
    console.say(format_args!(
        "{} is valid: {}D, P{}, preset {}",
        case.source.label,
        space.dimension,
        space.degree,
        parameters.preset.name()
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
        format!("about {steps}, at cfl {} and the initial state's speeds", scheme.parameters().cfl),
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
    if let Some(correction) = scheme.correction() {
        row(
            "velocity",
            format!(
                "{}% of it is removed, as divergence or at walls",
                brief((1e4 * correction).round() / 100.0)
            ),
        );
    }
    row("memory", format!("about {} over all ranks", bytes_for_humans(memory)));
    row("checkpoint", bytes_for_humans(checkpoint::bytes(nodes) as f64));
    Ok(())
}
