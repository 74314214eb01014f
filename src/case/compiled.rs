//! A whole case, compiled from its tables.

use std::rc::Rc;

use super::arrays::{Arrays, Memory};
use super::compiler::Compiler;
use super::schema::CaseFile;
use super::{Domain, Physics, Settings, Source, data};
use crate::data::Library;
use crate::error::{Result, refuse};
use crate::fem::max_degree;
use crate::formats::Grid;
use crate::formula::Scope;
use crate::law::ConservationLaw;
use crate::parallel::Comm;
use crate::scheme::{Parameters, PresetInputs};
use crate::world::World;

/// A problem to solve, and how: the contents of a case file, checked.
#[derive(Clone)]
#[non_exhaustive]
pub struct Case {
    pub(crate) source: Source,
    pub(crate) domain: Domain,
    pub(crate) physics: Physics,
    pub(crate) settings: Settings,
    pub(super) file: CaseFile,
    pub(super) memory: Option<Memory>,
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

    pub(super) fn with_memory(source: Source, memory: Option<Memory>) -> Result<Self> {
        let file = source.read()?;
        let library = data::library(&file, &source, memory.as_ref())?;
        Self::compile(source, file, memory, library)
    }

    pub(super) fn compile(
        source: Source,
        file: CaseFile,
        memory: Option<Memory>,
        library: Library,
    ) -> Result<Self> {
        let definitions = file.define.iter().map(|(name, formula)| (&name[..], &formula.0[..]));
        let scope = Scope::new(definitions, &library.names(), &|name| {
            source.locate(&format!("define.{name}"))
        })?;
        let mut compiler = Compiler { source: &source, scope };
        let model = library.flow.as_ref().map(|(request, _)| &*request.path);
        let domain = Domain::new(&file.mesh, memory.as_ref(), model, &mut compiler)?;
        let mut settings = Settings::new(&file, &mut compiler)?;
        let physics = Physics::new(&file, compiler, Rc::new(library))?;
        // A flow solver's cells are as fine as its flow needs, and the velocity in them is of low order.
        if file.scheme.degree.is_none()
            && domain.path().is_some_and(|path| physics.has_velocity_from(path))
        {
            settings.degree = 1;
        }
        Ok(Self { source, domain, physics, settings, file, memory })
    }

    /// The same case with further overrides.
    pub(crate) fn overridden(&self, overrides: impl IntoIterator<Item = String>) -> Result<Self> {
        Self::with_memory(self.source.clone().with(overrides), self.memory.clone())
    }

    /// [`Case::from_toml`], with the fields of `arrays` among its data. Their cells are its mesh too, unless
    /// the text has `mesh.file` or `mesh.shape`; `[mesh.sides]` then names the sides.
    ///
    /// The arrays are copied from rank 0; other ranks may pass `Arrays::default()`. So the case is for
    /// this `world` only.
    pub fn from_arrays(
        world: &World,
        name: &str,
        text: &str,
        overrides: &[&str],
        arrays: &Arrays,
    ) -> Result<Self> {
        let source = Source::from_text(name, text).with(overrides.iter().copied());
        Self::from_grids(&world.comm, source, || arrays.grids())
    }

    /// With the [`grids`](Memory::grid) that rank 0 makes. Collective.
    pub(crate) fn from_grids(
        comm: &Comm,
        source: Source,
        grids: impl FnOnce() -> Result<[Grid; 2]>,
    ) -> Result<Self> {
        let grids = comm.agree(comm.is_root().then(grids).transpose());
        let grids =
            grids.map_err(|error| error.at(format_args!("{}, the arrays", source.label)))?;
        let names = |grids: &[Grid; 2]| {
            grids.iter().flat_map(|grid| &grid.arrays).map(|array| array.name.clone()).collect()
        };
        let (names, [grid, apart]) =
            (comm.broadcast(grids.as_ref().map(names)), grids.unwrap_or_default().map(Rc::new));
        let memory = Memory { grid, apart, names };
        comm.agree(Self::with_memory(source, Some(memory)))
    }

    /// Checks all but the arrays of a case that will have fields of these `names` from memory.
    pub(crate) fn check_ahead(source: Source, names: Vec<String>) -> Result<()> {
        Self::with_memory(source, Some(Memory { names, ..Memory::default() })).map(drop)
    }

    /// The case's own choices, and for the rest the preset's on a mesh of this dimension.
    pub(crate) fn parameters(&self, dimension: usize) -> Result<Parameters> {
        let (&Settings { preset, degree, choices, .. }, physics) = (&self.settings, &self.physics);
        if degree > max_degree(dimension) {
            refuse!(
                "{}: must be from 1 to {} in 3D, not {degree}",
                self.source.locate("scheme.degree"),
                max_degree(dimension)
            );
        }
        let circumstances = PresetInputs {
            dimension,
            degree,
            is_linear: physics.is_velocity() && physics.carried.is_none(),
            has_steady_boundary: physics
                .boundary
                .data()
                .all(|g| !physics.expressions.depends_on(g, crate::formula::Variable::T)),
            end: (!self.settings.is_steady).then_some(self.settings.end),
            every: self.settings.output.every,
        };
        Ok(Parameters::new(preset.values(), choices, &circumstances))
    }
}
