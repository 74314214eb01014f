//! The command line: one file a command.

mod case_arguments;
mod check;
mod converge;
mod hints;
mod init;
mod run;
mod scale;
mod table;

use clap::{CommandFactory, FromArgMatches, Parser};
use std::io::Write;
use std::process::ExitCode;

use crate::error::Result;
use crate::world::{self, World};
use crate::{launcher, signals};

/// What the others give the speaker to speak in, before they fail too.
const REPORT_DELAY: std::time::Duration = std::time::Duration::from_secs(1);

/// Bounded, conservative, high-order finite elements for c u_t + div F = div(D grad u) + s.
///
/// Here u is the unknown, c a capacity, F the flux, D a diffusivity and s a source.
/// Start `run` or `converge` under `mpirun -n N` to use N ranks.
#[derive(Parser)]
#[command(name = "polder")]
enum Command {
    /// Solve a case
    Run(run::Arguments),
    /// Validate a case, and print the cells, nodes, sides, steps and memory to expect
    Check(check::Arguments),
    /// Write a built-in case to NAME.toml, or list the built-in cases
    Init(init::Arguments),
    /// Measure errors and rates over degrees and mesh levels
    Converge(converge::Arguments),
    /// Run a strong or weak scaling study, or collate one
    Scale(scale::Arguments),
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// The entry point of the `polder` binary.
pub fn main() -> ExitCode {
    signals::hold();
    // SAFETY: polder has started no thread, and those of the libraries wait for work.
    unsafe { launcher::leave_if_serial() };
    // Before MPI starts, only the launcher can say which process should speak.
    let launch = launcher::launch();
    let speaks = launch.as_ref().is_none_or(|launch| launch.rank == 0);
    let interface = Command::command().version(version());
    let command =
        match interface.try_get_matches().and_then(|matches| Command::from_arg_matches(&matches)) {
            Ok(command) => command,
            Err(error) => {
                signals::release();
                if !speaks {
                    // mpirun kills the others when one process fails, so only the speaker may. Under
                    // srun, the speaker may have another command line.
                    if !error.use_stderr() || launch.is_some_and(|launch| !launch.by_srun) {
                        return ExitCode::SUCCESS;
                    }
                    std::thread::sleep(REPORT_DELAY);
                }
                let error = hints::with_tip(error);
                let _ = error.print();
                return ExitCode::from(error.exit_code() as u8);
            }
        };
    if !matches!(command, Command::Run(_) | Command::Converge(_)) {
        signals::release();
    }
    let alone = |work: &dyn Fn() -> Result<()>| {
        if speaks { exit_code(work(), true) } else { ExitCode::SUCCESS }
    };
    match command {
        Command::Run(arguments) => {
            in_world(&arguments.petsc_options, true, speaks, |world| run::run(world, &arguments))
        }
        Command::Converge(arguments) => in_world(&arguments.petsc_options, true, speaks, |world| {
            converge::converge(world, &arguments)
        }),
        Command::Check(arguments) => {
            in_world(&[], false, speaks, |world| check::check(world, &arguments))
        }
        Command::Init(arguments) => alone(&|| init::init(&arguments)),
        Command::Scale(arguments) => alone(&|| scale::scale(&arguments)),
        Command::Completions { shell } => alone(&|| {
            let mut script = Vec::new();
            clap_complete::generate(
                shell,
                &mut Command::command().version(version()),
                "polder",
                &mut script,
            );
            std::io::stdout().write_all(&script).map_err(crate::Error::failure)
        }),
    }
}

fn in_world(
    petsc_options: &[String],
    writes: bool,
    speaks: bool,
    work: impl FnOnce(&World) -> Result<()>,
) -> ExitCode {
    // SAFETY: as in `main`.
    unsafe { launcher::start_lightly_if_alone() };
    match World::start(petsc_options, writes) {
        // The message is out before MPI ends, after which the launcher may kill this process.
        Ok(world) => exit_code(world.comm.agree(work(&world)), world.comm.is_root()),
        Err(error) => {
            if !speaks {
                std::thread::sleep(REPORT_DELAY);
            }
            exit_code(Err(error), speaks)
        }
    }
}

fn exit_code(outcome: Result<()>, speaks: bool) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if speaks {
        let _ = std::io::stderr().write_all(format!("error: {error}\n").as_bytes());
    }
    error.exit_status().into()
}

fn version() -> String {
    format!(
        "{}\nMPI: {}\nPETSc: {}\nHDF5: {} (parallel)\nvector instructions: {}",
        env!("CARGO_PKG_VERSION"),
        world::mpi_version(),
        crate::petsc::version(),
        crate::output::hdf5_version(),
        crate::simd::name()
    )
}
