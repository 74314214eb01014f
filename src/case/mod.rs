//! The case: a TOML file and the overrides to it, checked and compiled.

mod arrays;
mod boundary;
mod builtin;
mod data;
mod divergence;
mod domain;
mod fields;
mod identity;
mod output;
mod physics;
mod schema;
mod settings;
mod source;
mod spreading;
mod water;

pub use arrays::{Arrays, Data};
pub use builtin::{BUILT_IN, built_in};
pub use domain::{Domain, MeshSource};
pub use identity::Past;
pub use output::{Cadence, Output, Storage};
pub use physics::Physics;
pub use settings::Settings;
pub use source::Source;

use std::rc::Rc;

use crate::data::Library;
use crate::error::Result;
use crate::formula::Scope;
use crate::law::ConservationLaw;
use arrays::Memory;
use schema::CaseFile;

/// A problem to solve, and how: the contents of a case file, checked.
#[derive(Clone)]
#[non_exhaustive]
pub struct Case {
    pub(crate) source: Source,
    pub(crate) domain: Domain,
    pub(crate) physics: Physics,
    pub(crate) settings: Settings,
    file: CaseFile,
    memory: Option<Memory>,
}

impl Case {
    /// Reads the text of a case file. `name` stands for it in messages and names the default
    /// output folder; a mesh file is looked for from the working directory.
    ///
    /// Each of `overrides` is `KEY=VALUE`, as after `--set`.
    pub fn from_toml(name: &str, text: &str, overrides: &[&str]) -> Result<Self> {
        Self::new(Source::from_text(name, text).with(overrides.iter().copied()))
    }

    /// Uses a law written in Rust, for a case that gives neither `flux` nor `velocity`.
    pub fn with_law(mut self, law: impl ConservationLaw + 'static) -> Self {
        self.physics.rust_law = Some(Rc::new(law));
        self
    }

    pub(crate) fn new(source: Source) -> Result<Self> {
        Self::with_memory(source, None)
    }

    fn with_memory(source: Source, memory: Option<Memory>) -> Result<Self> {
        let file = source.read()?;
        let library = data::library(&file, &source, memory.as_ref())?;
        Self::compile(source, file, memory, library)
    }

    fn compile(
        source: Source,
        file: CaseFile,
        memory: Option<Memory>,
        library: Library,
    ) -> Result<Self> {
        let definitions = file.define.iter().map(|(name, formula)| (&name[..], &formula.0[..]));
        let scope = Scope::new(definitions, &library.names(), &|name| {
            source.locate(&format!("define.{name}"))
        })?;
        let mut compiler = schema::Compiler { source: &source, scope };
        let domain = Domain::new(&file.mesh, memory.as_ref(), &mut compiler)?;
        let settings = Settings::new(&file, &mut compiler)?;
        let physics = Physics::new(&file, compiler, Rc::new(library))?;
        Ok(Self { source, domain, physics, settings, file, memory })
    }

    /// The same case with further overrides.
    pub(crate) fn overridden(&self, overrides: impl IntoIterator<Item = String>) -> Result<Self> {
        Self::with_memory(self.source.clone().with(overrides), self.memory.clone())
    }
}

#[cfg(test)]
mod tests;
