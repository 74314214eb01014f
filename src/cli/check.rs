//! `polder check`

use clap::Args;

use super::CaseArguments;
use crate::World;
use crate::error::{Error, Result, brief, place};
use crate::output::checkpoint;
use crate::run::Console;
use crate::scheme::{Bottleneck, Estimate, Forecast, MARGIN, Stepping};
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
    let mut parameters = case.parameters(space.dimension)?;
    let (mut scheme, state) = problem.begin(parameters.for_a_forecast(), None)?;
    Probes::of_case(space, case)?;
    let finer = f64::from(1 << refinements);
    let explain = |error: Error| case.explain(&world.comm, error.at(&case.source.label));
    let Forecast { steps, bottleneck, entry } =
        scheme.foresee(&state, end, finer).map_err(explain)?;
    let estimate = (!case.settings.is_steady).then(|| scheme.estimate(&state, parameters, finer));
    let estimate = estimate.transpose().map_err(explain)?;
    let reason = match estimate.filter(|_| parameters.stepping == Stepping::Auto) {
        Some(estimate) => {
            parameters.stepping = estimate.stepping();
            compare(estimate.gain)
        }
        None => parameters.reason.unwrap_or_default().into(),
    };
    let mut vigil = Vigil::new(case, space, &mut scheme, &state)?;
    vigil.foresee(space, entry);
    vigil.warnings.iter().for_each(|warning| console.warn(warning));

    let nodes = mesh.nodes(space.degree, refinements);
    let size = Size { cells_as_given: mesh.cells() as f64, ..*size };
    let is_implicit = parameters.stepping == Stepping::Implicit;
    let memory =
        size.bytes(world.size()) + if is_implicit { size.bytes_of_matrices() } else { 0.0 };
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
    row("stepping", format!("{}, since {reason}", parameters.stepping.name()));
    match (parameters.stepping, estimate) {
        (_, None) => {}
        (Stepping::Implicit, Some(Estimate { implicit_steps, .. })) => row(
            "steps",
            format!(
                "as many as a tolerance of {:e} takes, perhaps {implicit_steps}; explicit ones would be about {steps}",
                parameters.tolerance
            ),
        ),
        _ => row(
            "steps",
            format!(
                "about {steps}, at cfl {} and the initial state's speeds",
                scheme.parameters().cfl.used
            ),
        ),
    }
    if let Some(Bottleneck { term, x, median_gain }) = bottleneck {
        let median = match median_gain {
            ..1e9 => format!("the median cell would allow a step {median_gain:.1} times as long"),
            _ => "the median cell sets no limit".into(),
        };
        let kind = if is_implicit { "an explicit one is " } else { "" };
        row(
            "step",
            format!(
                "{kind}set by {term}, in the cell at {}; {median}",
                place(&x[..space.dimension])
            ),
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

/// Why `auto` chooses as it does, where implicit steps are estimated to be `gain` times sooner.
fn compare(gain: f64) -> String {
    match gain {
        MARGIN.. => format!("that is estimated to be {gain:.0} times sooner than explicit steps"),
        1.5.. => format!(
            "implicit steps are estimated to be only {gain:.0} times sooner, and it takes {MARGIN}"
        ),
        _ => "implicit steps are not estimated to be sooner".into(),
    }
}
