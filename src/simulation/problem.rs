//! From a case to its distributed space.

use std::path::Path;

use super::memory::limits;
use super::{Console, Size};
use crate::case::{Case, MeshSource};
use crate::error::{Error, Result, refuse};
use crate::fem::Space;
use crate::formats;
use crate::mesh::{Mesh, Part, RawMesh};
use crate::parallel::Comm;
use crate::scheme::{Preset, Scheme};
use crate::world::World;

/// The mesh as given, on rank 0, once it is clear that the run will fit in memory. Collective.
pub fn prepare_mesh(comm: &Comm, case: &Case, console: &Console) -> Result<(Option<Mesh>, Size)> {
    let size = |dimension, cells_as_given| {
        let (settings, refinements) = (&case.settings, case.domain.refinements);
        let size = Size {
            dimension,
            degree: settings.degree,
            preset: settings.preset,
            cells_as_given,
            refinements,
        };
        case.parameters(dimension)?;
        size.check(comm).map_err(|error| error.at(&case.source.label)).map(|()| size)
    };
    let (raw, size, label) = match &case.domain.source {
        MeshSource::Shape { shape, size: edge } => {
            let size = size(shape.dimension(), shape.estimated_cells(*edge))?;
            (comm.is_root().then(|| shape.mesh(*edge)), size, case.source.locate("mesh"))
        }
        MeshSource::File { path, .. } => {
            let raw = comm.agree(comm.is_root().then(|| read_mesh(path, case)).transpose())?;
            let (dimension, cells) =
                comm.broadcast(raw.as_ref().map(|raw| (raw.dimension, raw.cells.len() as f64)));
            (raw, size(dimension, cells)?, path.display().to_string())
        }
    };
    let mesh = raw.map(|raw| {
        let mut mesh =
            Mesh::new(raw, &case.domain.periodicity).map_err(|error| error.at(&label))?;
        case.name_sides(&mut mesh).map(|()| mesh)
    });
    let mesh = comm.agree(mesh.transpose())?;
    mesh.iter()
        .flat_map(|mesh| &mesh.description.notes)
        .for_each(|note| console.warn(format_args!("{label}: {note}")));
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
    formats::Place::new(path).mesh(plane, scale)
}

/// Partitions and refines the mesh, and checks the case against it. Collective.
pub fn build_space(
    world: &World,
    case: &Case,
    mesh: Option<Mesh>,
    refinements: u32,
) -> Result<Space> {
    let part = Part::distribute(&world.comm, mesh, refinements)?;
    // Before the work of building the space.
    case.equation(&part.description)?;
    let mut space = Space::new(world.comm.clone(), part, case.settings.degree);
    case.physics.library.bind(&space)?;
    case.check_divergence(&space)?;
    case.weigh(&mut space)?;
    Ok(space)
}

/// Says what is about to be solved, and what to beware of.
pub fn announce(case: &Case, space: &Space, scheme: &Scheme, console: &Console) {
    let (parameters, ranks) = (scheme.parameters(), space.comm().size());
    console.say(format_args!(
        "{}: {}D, P{}, preset {}, {} cells, {} nodes, {ranks} rank{}",
        case.source.name,
        space.dimension,
        space.degree,
        parameters.preset.name(),
        space.global_cells(),
        space.global_nodes(),
        if ranks == 1 { "" } else { "s" }
    ));
    if parameters.preset == Preset::Paper && parameters.limiter {
        console.say("The paper preset lets u leave the data's range a little, and from degree 2 on it conserves the lumped mass, not the integral.");
    }
    let safe = parameters.stable_cfl;
    if parameters.cfl > safe {
        console.warn(format_args!(
            "time.cfl = {} is above {safe}, which is known to be stable here; an unstable run stays in bounds but is wrong",
            parameters.cfl
        ));
    }
    if scheme.flux_is_regularised() {
        console.warn("f' is infinite at an end of the data's range; a chord replaces f over the last thousandth of the range");
    }
}
