//! From a case to its distributed space.

use std::path::Path;
use std::rc::Rc;

use super::memory::{Size, limits};
use super::timing::Timing;
use crate::case::{Case, MeshSource};
use crate::error::{Error, Result, refuse};
use crate::fem::Space;
use crate::formats;
use crate::mesh::{Mesh, Part, RawMesh};
use crate::parallel::Comm;
use crate::scheme::{Parameters, Scheme, State};
use crate::world::World;

/// A case with its data opened, and checked against its space.
pub struct Problem {
    pub case: Case,
    pub space: Rc<Space>,
    /// With all of the case's refinements.
    pub size: Size,
    pub timing: Timing,
}

impl Problem {
    /// With so many `refinements`, or else with the case's. Collective.
    pub fn new(
        world: &World,
        case: &Case,
        refinements: Option<u32>,
        warn: &mut dyn FnMut(String),
    ) -> Result<Self> {
        let (timing, comm) = (Timing::start(), &world.comm);
        let case = case.opened(comm)?;
        let mut build = || {
            let (mesh, size) = prepare_mesh(comm, &case, warn)?;
            let part =
                Part::distribute(comm, mesh, refinements.unwrap_or(case.domain.refinements))?;
            // Before the work of building the space.
            case.equation(&part.description)?;
            let mut space = Space::new(comm.clone(), part, case.settings.degree);
            case.physics.library.bind(&space)?;
            case.check_divergence(&space)?;
            case.weigh(&mut space)?;
            Ok((Rc::new(space), size))
        };
        let (space, size) = build().map_err(|error| case.explain(comm, error))?;
        Ok(Self { case, space, size, timing })
    }

    /// The scheme, with the state that it has `resumed` or else the initial one. Collective.
    pub fn begin(&self, parameters: Parameters, resumed: Option<State>) -> Result<(Scheme, State)> {
        let Self { case, space, .. } = self;
        let (physics, is_new) = (&case.physics, resumed.is_none());
        let initial = || {
            State::initial(
                space,
                &physics.initial(),
                physics.range,
                parameters.preset.conserves_integral,
            )
        };
        let begin = || {
            let in_case = |error: Error| error.at(&case.source.label);
            let mut state = resumed.map_or_else(initial, Ok).map_err(in_case)?;
            let mut scheme = Scheme::new(space, case.equation(&space.mesh)?, parameters, &state)?;
            if is_new {
                scheme.take_up(&mut state).map_err(in_case)?;
            }
            Ok((scheme, state))
        };
        begin().map_err(|error| case.explain(space.comm(), error))
    }
}

/// The mesh as given, on rank 0, once it is clear that the run will fit in memory. Collective.
fn prepare_mesh(
    comm: &Comm,
    case: &Case,
    warn: &mut dyn FnMut(String),
) -> Result<(Option<Mesh>, Size)> {
    let size = |dimension, cells_as_given| {
        let (settings, refinements) = (&case.settings, case.domain.refinements);
        let size = Size {
            dimension,
            degree: settings.degree,
            preset: settings.preset.values(),
            cells_as_given,
            refinements,
        };
        case.parameters(dimension)?;
        size.check(comm).map_err(|error| error.at(&case.source.label)).map(|()| size)
    };
    let sized = |read: &dyn Fn() -> Result<RawMesh>| -> Result<_> {
        let raw = comm.agree(comm.is_root().then(read).transpose())?;
        let (dimension, cells) =
            comm.broadcast(raw.as_ref().map(|raw| (raw.dimension, raw.cells.len() as f64)));
        Ok((raw, size(dimension, cells)?))
    };
    let (raw, size, label) = match &case.domain.source {
        MeshSource::Shape { shape, size: edge } => {
            let size = size(shape.dimension(), shape.estimated_cells(*edge))?;
            (comm.is_root().then(|| shape.mesh(*edge)), size, case.source.locate("mesh"))
        }
        MeshSource::File { path, .. } => {
            let (raw, size) = sized(&|| read_mesh(path, case))?;
            (raw, size, path.display().to_string())
        }
        MeshSource::Memory(grid) => {
            let label = format!("{}, the mesh from memory", case.source.label);
            let (raw, size) =
                sized(&|| (**grid).clone().into_mesh(None).map_err(|error| error.at(&label)))?;
            (raw, size, label)
        }
    };
    let mesh = raw.map(|raw| {
        let mut mesh =
            Mesh::new(raw, &case.domain.periodicity).map_err(|error| error.at(&label))?;
        case.name_sides(&mut mesh).map(|()| mesh)
    });
    let mesh = comm.agree(mesh.transpose())?;
    let notes = comm.broadcast(mesh.as_ref().map(|mesh| mesh.description.notes.clone()));
    notes.iter().for_each(|note| warn(format!("{label}: {note}")));
    Ok((mesh, size))
}

pub fn read_mesh(path: &Path, case: &Case) -> Result<RawMesh> {
    let unreadable = |cause| {
        Error::input(format!("cannot read {}: {cause}", path.display()))
            .at(case.source.locate("mesh.file"))
    };
    let (file, (host, process)) = (path.metadata().map_err(unreadable)?, limits());
    if !file.is_file() {
        return Err(unreadable(std::io::Error::other("it is not an ordinary file")));
    }
    if 4.0 * file.len() as f64 > host.min(process) {
        refuse!(
            "{} is too large for rank 0's memory; start from a coarser mesh and use mesh.refine",
            path.display()
        );
    }
    let MeshSource::File { plane, scale, .. } = case.domain.source else {
        unreachable!("the case has a file")
    };
    formats::mesh(path, plane, scale)
}
