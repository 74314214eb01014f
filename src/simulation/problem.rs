//! From a case to its distributed space.

use std::path::PathBuf;
use std::rc::Rc;

use super::given_mesh::GivenMesh;
use super::timing::Timing;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::law::{Flow, Storage, contacts};
use crate::mesh::{Contacts, Part};
use crate::scheme::{Parameters, Scheme, State};
use crate::world::World;

/// A case with its data opened, and checked against its space.
pub struct Problem {
    pub case: Case,
    pub space: Rc<Space>,
    pub storage: Storage,
    /// Once it has been needed, if there is a velocity.
    flow: Option<Rc<Flow>>,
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
            let space = Rc::new(Space::new(comm.clone(), part, case.settings.degree));
            timing.end_stage("space");
            library.bind(&space)?;
            case.check_divergence(&space)?;
            let storage = case.storage(&space)?;
            timing.end_stage("data");
            Ok((space, storage))
        };
        let (space, storage) = build().map_err(|error| case.explain(comm, error))?;
        Ok(Self { case, space, storage, flow: None, files, timing })
    }

    /// With thin cells at the contacts that its flow has. A steady state does not depend on the capacity, and needs none. Collective.
    pub fn fitted_to_its_flow(mut self, world: &World) -> Result<Self> {
        let Self { case, space, storage, .. } = &self;
        let look = || {
            let Some(flow) = case.flow(space)? else { return Ok((None, Contacts::default())) };
            let found = (!case.settings.is_steady).then(|| {
                contacts(
                    space,
                    &flow,
                    storage.at(0.0),
                    case.spreading(space.dimension)?,
                    case.settings.end,
                )
            });
            Ok((Some(flow), found.transpose()?.unwrap_or_default()))
        };
        let (flow, contacts) = look().map_err(|error| case.explain(space.comm(), error))?;
        self.flow = flow;
        self.timing.end_stage("scheme");
        self.cut_at(world, contacts)
    }

    /// With thin cells at these contacts, and at the case's degree. Collective.
    pub fn cut_at(self, world: &World, contacts: Contacts) -> Result<Self> {
        if contacts.is_empty() && self.space.degree == self.case.settings.degree {
            return Ok(self);
        }
        let (case, mut timing) = (self.case.unbound()?, self.timing);
        drop((self.case, self.space, self.storage, self.flow));
        let given =
            GivenMesh::for_a_run(&world.comm, &case, &mut drop)?.cut_at(&world.comm, contacts)?;
        timing.end_stage("mesh");
        Self::on(world, case, given, timing)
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
                    State::initial(space, storage, &physics.initial(), physics.range, keeps_mass)
                        .map_err(in_case)?
                }
            };
            let flow = if self.flow.is_some() { self.flow.clone() } else { case.flow(space)? };
            let equation = case.equation(&space.mesh, storage.clone(), flow)?;
            let mut scheme = Scheme::new(space, equation, parameters, &state)?;
            if is_new {
                scheme.take_up(&mut state).map_err(in_case)?;
            }
            Ok((scheme, state))
        };
        begin().map_err(|error| case.explain(space.comm(), error))
    }
}
