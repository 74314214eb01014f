//! `polder converge`

use clap::Args;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::case_arguments::CaseArguments;
use super::table::Table;
use crate::case::{Case, MeshSource};
use crate::error::{Result, brief, refuse};
use crate::fem::{Grid, Norms};
use crate::output::plot::{Curve, Panel, log_log};
use crate::run::{Console, run_then};
use crate::scheme::TOLERANCE;
use crate::{Options, Restart, Status, Summary, World};

const HEADER: &str = "degree,nodes,l1,l2,linf,rate_l1,rate_l2,rate_linf,seconds";

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    case: CaseArguments,
    /// The degrees to study [default: the case's]
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u8).range(1..=6))]
    degrees: Vec<u8>,
    /// The number of meshes; each has half the edge length of the last
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..=20))]
    levels: u32,
    /// The output folder [default: out/<case name>-convergence]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Stop within this time; the same command goes on from there
    #[arg(long, value_name = "TIME", value_parser = super::hints::wall_time)]
    wall_time: Option<Duration>,
    /// Start the study afresh, in place of resuming it
    #[arg(long)]
    overwrite: bool,
    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
    /// Options for PETSc
    #[arg(last = true)]
    pub petsc_options: Vec<String>,
}

struct Row {
    summary: Summary,
    errors: Option<[f64; 3]>,
    rates: Option<[f64; 3]>,
}

pub fn converge(world: &World, arguments: &Arguments) -> Result<()> {
    let (comm, case) = (&world.comm, arguments.case.load(world)?);
    let console = Console::new(comm, arguments.quiet);
    let folder = arguments
        .out
        .clone()
        .unwrap_or_else(|| Path::new("out").join(format!("{}-convergence", case.source.name)));
    let (has_exact, finest) = (case.physics.exact().is_some(), arguments.levels - 1);
    if !has_exact && finest == 0 {
        refuse!(
            "with no equation.exact, errors are measured against the finest level, so --levels must be 2 or more"
        );
    }
    let table = comm.agree(
        comm.is_root()
            .then(|| Table::claim(&folder, "convergence", HEADER, arguments.overwrite))
            .transpose(),
    )?;
    if !has_exact {
        console.warn("the case has no `exact`, so errors are measured against the finest level, which is solved first");
    }
    let mut degrees = if arguments.degrees.is_empty() {
        vec![case.settings.degree as u8]
    } else {
        arguments.degrees.clone()
    };
    degrees.sort_unstable();
    degrees.dedup();

    console
        .say("degree      nodes         L1   rate         L2   rate       Linf   rate   seconds");
    let mut rows: Vec<Row> = Vec::new();
    for degree in degrees {
        let solve = |level| {
            solve(
                world,
                &at_level(&case, degree, level)?,
                arguments,
                &folder.join(format!("p{degree}-level{level}")),
            )
        };
        let mut reference = if has_exact { None } else { Some(solve(finest)?) };
        for level in 0..=finest {
            let is_next =
                |run: &mut (Summary, _)| run.0.status == Status::Stopped || level == finest;
            let (summary, samples) = reference.take_if(is_next).map_or_else(|| solve(level), Ok)?;
            if summary.status == Status::Stopped {
                console.say("Stopped with a checkpoint; the same command goes on from there.");
                return Ok(());
            }
            let errors = match &reference {
                Some((_, finest)) => Some(differences(&samples, finest)),
                None => summary.error.map(|error| [error.l1, error.l2, error.linf]),
            };
            let row = Row::new(summary, errors, rows.last().filter(|_| level > 0));
            console.say(row.for_humans());
            rows.push(row);
            comm.agree(table.as_ref().map_or(Ok(()), |table| write(table, &case, &rows)))?;
        }
    }
    table.inspect(|table| console.say(table.whereabouts()));
    Ok(())
}

/// A shape is meshed afresh; a file is refined. The tolerance of implicit steps falls as the error in space does.
fn at_level(case: &Case, degree: u8, level: u32) -> Result<Case> {
    let mesh = match case.domain.source {
        MeshSource::Shape { size, .. } => format!("mesh.size={:?}", size / f64::from(1 << level)),
        _ => {
            format!("mesh.refine={}", case.domain.refinements + level)
        }
    };
    let coarsest = case.settings.tolerance().unwrap_or(TOLERANCE * 0.1f64.powi(degree.into()));
    let tolerance = (coarsest * 0.5f64.powi((i32::from(degree) + 1) * level as i32)).max(1e-12);
    case.overridden([
        mesh,
        format!("scheme.degree={degree}"),
        format!("time.tolerance={tolerance:e}"),
    ])
}

/// Runs or resumes one level. Without an exact solution, it is also sampled on a grid that all
/// levels share.
fn solve(
    world: &World,
    case: &Case,
    arguments: &Arguments,
    folder: &Path,
) -> Result<(Summary, Vec<f64>)> {
    let Arguments { wall_time, overwrite, .. } = *arguments;
    let restart = if overwrite { Restart::No } else { Restart::Newest };
    let options = Options {
        verbose: false,
        out: Some(folder.into()),
        restart,
        from: None,
        wall_time,
        overwrite,
        quiet: true,
        bar: false,
    };
    let (summary, samples) = run_then(world, case, &options, &mut || false, |space, state| {
        // Primes, so that the points do not fall into step with the cells.
        let counts = if space.dimension == 2 { [601, 599, 1] } else { [73, 71, 67] };
        let bounds = case.domain.bounds(&space.mesh);
        case.physics
            .exact()
            .map_or_else(|| Grid { bounds, counts }.sample(space, &state.u), |_| Vec::new())
    })?;
    if summary.time > case.settings.end {
        refuse!(
            "{} has been run to t = {}, past time.end; start afresh with --overwrite",
            folder.display(),
            brief(summary.time)
        );
    }
    Ok((summary, samples))
}

/// Relative differences at the points that are in both meshes.
fn differences(samples: &[f64], reference: &[f64]) -> [f64; 3] {
    let mut norms = Norms::default();
    let inside = samples.iter().zip(reference).filter(|(a, b)| a.is_finite() && b.is_finite());
    inside.for_each(|(&value, &reference)| norms.add(1.0, value, reference));
    norms.relative()
}

impl Row {
    /// A rate is the order in h, with h^d inversely proportional to the nodes.
    fn new(summary: Summary, errors: Option<[f64; 3]>, coarser: Option<&Row>) -> Self {
        let rates = coarser.and_then(|coarser| {
            let refinement = (summary.nodes as f64 / coarser.summary.nodes as f64).ln()
                / summary.dimension as f64;
            let (before, now) = (coarser.errors?, errors?);
            Some([0, 1, 2].map(|norm| (before[norm] / now[norm]).ln() / refinement))
                .filter(|rates| rates.iter().all(|rate| rate.is_finite()))
        });
        Self { summary, errors, rates }
    }

    fn for_humans(&self) -> String {
        let columns = [0, 1, 2].map(|norm| {
            let error = self.errors.map_or("-".into(), |errors| format!("{:.3e}", errors[norm]));
            let rate = self.rates.map_or("-".into(), |rates| format!("{:.2}", rates[norm]));
            format!("{error:>11}{rate:>7}")
        });
        format!(
            "{:>6}{:>11}{}{:>10.2}",
            self.summary.degree,
            self.summary.nodes,
            columns.concat(),
            self.summary.seconds.total
        )
    }

    fn for_csv(&self) -> String {
        let three = |values: Option<[f64; 3]>| {
            values.map_or(",,".into(), |[a, b, c]| format!("{a:?},{b:?},{c:?}"))
        };
        let Summary { degree, nodes, seconds, .. } = &self.summary;
        format!("{degree},{nodes},{},{},{}", three(self.errors), three(self.rates), seconds.total)
    }
}

fn write(table: &Table, case: &Case, rows: &[Row]) -> Result<()> {
    table.write(HEADER, rows.iter().map(Row::for_csv))?;
    let mut curves = Vec::new();
    for rows in rows.chunk_by(|a, b| a.summary.degree == b.summary.degree) {
        let Summary { degree, dimension, .. } = rows[0].summary;
        let points: Vec<_> = rows
            .iter()
            .filter_map(|row| Some((row.summary.nodes as f64, row.errors?[0])))
            .collect();
        // The optimal slope, a little below the finest point.
        let guide = |&(nodes, _): &(f64, f64)| {
            let (most_nodes, least_error) = points[points.len() - 1];
            (
                nodes,
                0.6 * least_error
                    * (most_nodes / nodes).powf((degree + 1) as f64 / dimension as f64),
            )
        };
        let (guide, colour) = (points.iter().map(guide).collect(), degree - 1);
        curves.push(Curve { label: format!("P{degree}"), points, colour, is_guide: false });
        curves.push(Curve {
            label: format!("order {}", degree + 1),
            points: guide,
            colour,
            is_guide: true,
        });
    }
    let measure = if case.physics.exact().is_some() {
        "relative L1 error"
    } else {
        "relative L1 distance to the finest level"
    };
    let title = &format!("{}: convergence", case.source.name);
    log_log(&table.plot, &[Panel { title, labels: ["nodes", measure], curves: &curves }])
}
