//! `polder init`

use clap::Args;
use std::path::PathBuf;

use crate::case::{BUILT_IN, built_in};
use crate::error::{Error, Result, refuse, suggestion};
use crate::output::durable;
use crate::run::say;

#[derive(Args)]
pub struct Arguments {
    /// A built-in case; leave it out to list them
    name: Option<String>,
    /// The folder to write to [default: here]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace the file if it is there
    #[arg(long)]
    overwrite: bool,
}

pub fn init(arguments: &Arguments) -> Result<()> {
    let Some(name) = &arguments.name else {
        for (name, text) in BUILT_IN {
            say(format_args!(
                "{name:<12}{}",
                text.lines().next().unwrap_or_default().trim_start_matches('#')
            ));
        }
        return Ok(());
    };
    let names = BUILT_IN.map(|case| case.0);
    let Some(text) = built_in(name) else {
        refuse!(
            "there is no built-in case `{name}`{}\n    The built-in cases are {}.",
            suggestion(name, names),
            names.join(", ")
        );
    };
    let folder = arguments.out.clone().unwrap_or_default();
    let path = folder.join(format!("{name}.toml"));
    if path.exists() && !arguments.overwrite {
        refuse!("{} already exists; replace it with --overwrite", path.display());
    }
    std::fs::create_dir_all(&folder)
        .map_err(|cause| Error::input(durable::cannot_write(&path, cause)))?;
    durable::write_bytes(&path, text.as_bytes())?;
    say(format_args!("Wrote {0}; solve it with `polder run {0}`.", path.display()));
    Ok(())
}
