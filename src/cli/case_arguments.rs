//! The arguments that name a case.

use clap::Args;
use std::path::PathBuf;

use crate::case::{Case, Source};
use crate::error::Result;
use crate::world::World;

#[derive(Args)]
pub struct CaseArguments {
    /// A TOML file, or the name of a built-in case
    pub case: PathBuf,
    /// Override a key of the case; VALUE is TOML, or else a bare string
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl CaseArguments {
    /// Rank 0 reads the file, so that all ranks see one text. Collective.
    pub fn load(&self, world: &World) -> Result<Case> {
        Case::new(world.comm.on_root(|| Source::find(&self.case))?.with(&self.set))
    }
}
