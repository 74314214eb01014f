//! `polder scale`

mod report;

use clap::{ArgGroup, Args};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::table::Table;
use crate::case::{Case, MeshSource, Source};
use crate::error::{Error, Result, refuse};
use crate::output::names;
use crate::run::say;
use report::{HEADER, write};

#[derive(Args)]
#[command(group(ArgGroup::new("kind").args(["strong", "weak"])))]
pub struct Arguments {
    /// A TOML file, or the name of a built-in case
    #[arg(required_unless_present = "collate", requires_all = ["ranks", "kind"])]
    case: Option<PathBuf>,
    /// Override a key of the case, such as time.max_steps=50
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The rank counts
    #[arg(long, value_delimiter = ',', value_parser = clap::value_parser!(u32).range(1..))]
    ranks: Vec<u32>,
    /// Keep the mesh
    #[arg(long)]
    strong: bool,
    /// Keep the nodes a rank, or for a mesh file the nearest that refinement gives: the case's mesh is that of the fewest ranks
    #[arg(long)]
    weak: bool,
    /// The words that start a job; no shell reads them
    #[arg(long, default_value = "mpirun -n {ranks}")]
    launcher: String,
    /// Run nothing, and make the table from these output folders or summaries
    #[arg(long, value_name = "PATH", num_args = 1.., conflicts_with_all = ["case", "ranks", "launcher", "set"])]
    collate: Vec<PathBuf>,
    /// The output folder [default: out/<case name>-scaling]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace an earlier study's runs
    #[arg(long)]
    overwrite: bool,
    /// Options for PETSc
    #[arg(last = true)]
    petsc_options: Vec<String>,
}

pub fn scale(arguments: &Arguments) -> Result<()> {
    let case = arguments
        .case
        .as_ref()
        .map(|path| Case::new(Source::find(path)?.with(&arguments.set)))
        .transpose()?;
    let name =
        case.as_ref().map_or("scaling".into(), |case| format!("{}-scaling", case.source.name));
    let folder = arguments.out.clone().unwrap_or_else(|| Path::new("out").join(&name));
    let jobs = case
        .iter()
        .map(|case| jobs(arguments, case, &folder))
        .next()
        .transpose()?
        .unwrap_or_default();
    let table = Table::claim(&folder, "scaling", HEADER, arguments.overwrite)?;

    let read = |path: &PathBuf| {
        crate::output::summary::read(&if path.is_dir() {
            path.join(names::SUMMARY)
        } else {
            path.clone()
        })
    };
    let mut runs = arguments.collate.iter().map(read).collect::<Result<Vec<_>>>()?;
    for job in jobs {
        runs.push(read(&job.run()?)?);
        write(&table, &name, &runs)?;
    }
    runs.sort_by_key(|run| run.ranks);
    write(&table, &name, &runs)?;
    report::print(&runs);
    say(table.whereabouts());
    Ok(())
}

struct Job {
    ranks: u32,
    command: Command,
    folder: PathBuf,
}

fn jobs(arguments: &Arguments, case: &Case, folder: &Path) -> Result<Vec<Job>> {
    let Some(words) = shlex::split(&arguments.launcher)
        .filter(|words| words.iter().any(|word| word.contains("{ranks}")))
    else {
        refuse!(
            "--launcher must be a command with {{ranks}} in it and its quotes closed, such as \"srun -n {{ranks}}\""
        );
    };
    let (mut counts, program) =
        (arguments.ranks.clone(), std::env::current_exe().map_err(Error::failure)?);
    counts.sort_unstable();
    counts.dedup();
    let job = |&ranks: &u32| {
        let mut words = words.iter().map(|word| word.replace("{ranks}", &ranks.to_string()));
        let (mut command, folder) =
            (Command::new(words.next().unwrap_or_default()), folder.join(format!("ranks-{ranks}")));
        // `./` keeps a name that starts with a hyphen from being read as an option.
        let plain = |path: &Path| {
            if path.to_string_lossy().starts_with('-') {
                Path::new(".").join(path)
            } else {
                path.into()
            }
        };
        command
            .args(words)
            .arg(&program)
            .arg("run")
            .args(arguments.case.as_deref().map(plain))
            .arg("--out")
            .arg(plain(&folder));
        let growth = arguments
            .weak
            .then(|| grown_mesh(case, f64::from(ranks) / f64::from(counts[0])))
            .transpose()?;
        let no_output = ["output.snapshots=false", "output.picture=false"].map(String::from);
        command.args(
            no_output
                .iter()
                .chain(&arguments.set)
                .chain(&growth)
                .map(|assignment| format!("--set={assignment}")),
        );
        command
            .arg("--quiet")
            .args(arguments.overwrite.then_some("--overwrite"))
            .arg("--")
            .args(&arguments.petsc_options);
        Ok(Job { ranks, command, folder })
    };
    counts.iter().map(job).collect()
}

/// The override that gives the mesh `factor` times as many cells, or as near that as refinement comes.
fn grown_mesh(case: &Case, factor: f64) -> Result<String> {
    match &case.domain.source {
        MeshSource::Shape { shape, size } => {
            Ok(format!("mesh.size={:?}", size / factor.powf(1.0 / shape.dimension() as f64)))
        }
        MeshSource::Memory(_) => refuse!("a mesh from memory cannot be handed to other jobs"),
        MeshSource::File { path, .. } | MeshSource::Model(path) => {
            let dimension = match &case.physics.library.flow {
                Some((_, options)) => crate::model::dimension(path, options)
                    .map_err(|error| error.at(path.display()))?,
                None => crate::simulation::read_mesh(path, case)?.dimension,
            };
            let refinements = (factor.log2() / dimension as f64).round() as u32;
            Ok(format!("mesh.refine={}", case.domain.refinements + refinements))
        }
    }
}

impl Job {
    /// Returns the job's output folder.
    fn run(mut self) -> Result<PathBuf> {
        say(format_args!(
            "Running on {} rank{}",
            self.ranks,
            if self.ranks == 1 { "" } else { "s" }
        ));
        let launcher = self.command.get_program().to_string_lossy().into_owned();
        let status = (self.command.stdin(Stdio::null()).status()).map_err(|cause| {
            Error::input(format!(
                "cannot start the launcher `{launcher}`: {cause}; name another with --launcher"
            ))
        })?;
        if !status.success() {
            return Err(Error::new(
                format!("the job on {} ranks failed ({status})", self.ranks),
                status.code() == Some(2),
            ));
        }
        let used = crate::output::summary::read(&self.folder.join(names::SUMMARY))?.ranks;
        if used != self.ranks as usize {
            refuse!(
                "the launcher `{launcher}` started {used} ranks, not {}; check --launcher",
                self.ranks
            );
        }
        Ok(self.folder)
    }
}
