//! From a case to its distributed space.

use std::path::PathBuf;
use std::rc::Rc;

use super::given_mesh::GivenMesh;
use super::timing::Timing;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::law::Storage;
use crate::mesh::Part;
use crate::scheme::{Parameters, Scheme, State};
use crate::world::World;

/// A case with its data opened, and checked against its space.
pub struct Problem {
    pub case: Case,
    pub space: Rc<Space>,
    pub storage: Storage,
    /// On rank 0, all that the mesh and the data are read from.
    pub files: Vec<PathBuf>,
    pub timing: Timing,
}

/// What a simulation begins with.
pub enum Start {
    InitialData,
    /// A state that has yet to meet this case's data.
    CarriedOver(State),
    Resumed(State),
}

impl Start {
    pub fn state(&self) -> Option<&State> {
        match self {
            Self::InitialData => None,
            Self::CarriedOver(state) | Self::Resumed(state) => Some(state),
        }
    }
}

impl Problem {
    /// Collective.
    pub fn new(world: &World, case: &Case, warn: &mut dyn FnMut(String)) -> Result<Self> {
        let mut timing = Timing::start();
        let case = case.opened(&world.comm)?;
        timing.end_stage("data");
        let given = GivenMesh::for_a_run(&world.comm, &case, warn)?;
        timing.end_stage("mesh");
        Self::on(world, case, given, timing)
    }

    /// Of a case that has been opened. Collective.
    pub fn on(world: &World, case: Case, given: GivenMesh, mut timing: Timing) -> Result<Self> {
        let (GivenMesh { mesh, mut files, .. }, comm) = (given, &world.comm);
        let library = &case.physics.library;
        files.extend(library.entries.iter().flat_map(|entry| entry.files.iter().cloned()));
        let build = || {
            let part = Part::distribute(comm, mesh, case.domain.refinements)?;
            timing.end_stage("partition");
            // Before the work of building the space.
            case.check_on(&part.description)?;
            let space = Space::new(comm.clone(), part, case.settings.degree);
            timing.end_stage("space");
            library.bind(&space)?;
            case.check_divergence(&space)?;
            let storage = case.storage(&space)?;
            timing.end_stage("data");
            Ok((Rc::new(space), storage))
        };
        let (space, storage) = build().map_err(|error| case.explain(comm, error))?;
        Ok(Self { case, space, storage, files, timing })
    }

    /// The scheme, with its first state. Collective.
    pub fn begin(&self, parameters: Parameters, start: Start) -> Result<(Scheme, State)> {
        let Self { case, space, storage, .. } = self;
        let (physics, is_new) = (&case.physics, !matches!(start, Start::Resumed(_)));
        let begin = || {
            let in_case = |error: Error| error.at(&case.source.label);
            let mut state = match start {
                Start::CarriedOver(state) | Start::Resumed(state) => state,
                Start::InitialData => {
                    let keeps_mass = parameters.preset.conserves_integral;
                    State::initial(
                        space,
                        storage.at(0.0),
                        &physics.initial(),
                        physics.range,
                        keeps_mass,
                    )
                    .map_err(in_case)?
                }
            };
            let equation = case.equation(&space.mesh, storage.clone(), case.flow(space)?)?;
            let mut scheme = Scheme::new(space, equation, parameters, &state)?;
            if is_new {
                scheme.take_up(&mut state).map_err(in_case)?;
            }
            Ok((scheme, state))
        };
        begin().map_err(|error| case.explain(space.comm(), error))
    }
}
