//! The mesh as given: read or made on rank 0, and checked.

use crate::data::Outline;
use std::path::{Path, PathBuf};

use super::memory::limits;
use super::size::Size;
use crate::case::{Case, MeshSource};
use crate::error::{Error, Result, refuse};
use crate::formats;
use crate::mesh::{Contacts, Mesh, RawMesh};
use crate::parallel::Comm;

pub struct GivenMesh {
    /// On rank 0.
    pub mesh: Option<Mesh>,
    /// With all of the case's refinements.
    pub size: Size,
    /// On rank 0, those that it is from.
    pub files: Vec<PathBuf>,
}

impl GivenMesh {
    /// Once it is clear that the run will fit in memory. Collective.
    pub fn for_a_run(comm: &Comm, case: &Case, warn: &mut dyn FnMut(String)) -> Result<Self> {
        let fits = |size: &Size| size.check(comm).map_err(|error| error.at(&case.source.label));
        Self::new(comm, case, &fits, warn)
    }

    /// If its size is `admitted`. Collective.
    pub fn new(
        comm: &Comm,
        case: &Case,
        admit: &dyn Fn(&Size) -> Result<()>,
        warn: &mut dyn FnMut(String),
    ) -> Result<Self> {
        let size = |dimension, cells_as_given| {
            let size = Size::of(case, dimension, cells_as_given)?;
            admit(&size).map(|()| size)
        };
        let sized = |read: &dyn Fn() -> Result<RawMesh>| -> Result<_> {
            let raw = comm.agree(comm.is_root().then(read).transpose())?;
            let (dimension, cells) =
                comm.broadcast(raw.as_ref().map(|raw| (raw.dimension, raw.cells.len() as f64)));
            Ok((raw, size(dimension, cells)?))
        };
        let model = case.physics.library.model.as_ref();
        let (raw, size, label) = match &case.domain.source {
            MeshSource::Shape { shape, size: edge } => {
                let size = size(shape.dimension(), shape.estimated_cells(*edge))?;
                (comm.is_root().then(|| shape.mesh(*edge)), size, case.source.locate("mesh"))
            }
            MeshSource::File { path, .. } => {
                let (raw, size) = sized(&|| read_mesh(path, case))?;
                (raw, size, path.display().to_string())
            }
            MeshSource::Model(path) => {
                let Outline { dimension, simplices, .. } =
                    model.expect("the case has been opened").outline;
                (None, size(dimension, simplices as f64)?, path.display().to_string())
            }
            MeshSource::Memory(grid) => {
                let label = format!("{}, the mesh from memory", case.source.label);
                let (raw, size) =
                    sized(&|| (**grid).clone().into_mesh(None).map_err(|error| error.at(&label)))?;
                (raw, size, label)
            }
        };
        let files = raw.as_ref().map_or_else(Vec::new, |raw| raw.files.clone());
        let mesh = raw
            .map(|raw| Mesh::new(raw, &case.domain.periodicity))
            .or_else(|| model?.mesh())
            .map(|mesh| {
                let mut mesh = mesh.map_err(|error| error.at(&label))?;
                if let Some(axis) = case.domain.axis {
                    let revolved = mesh.description.revolve(axis, &case.domain.periodicity);
                    revolved.map_err(|error| error.at(case.source.locate("mesh.axis")))?;
                }
                case.name_sides(&mut mesh).map(|()| mesh)
            });
        let mesh = comm.agree(mesh.transpose())?;
        let notes = comm.broadcast(mesh.as_ref().map(|mesh| mesh.description.notes.clone()));
        notes.iter().for_each(|note| warn(format!("{label}: {note}")));
        let cells = comm.broadcast(mesh.as_ref().map(|mesh| mesh.description.cells()));
        Ok(Self { mesh, size: Size { cells_as_given: cells as f64, ..size }, files })
    }

    /// With thin cells at its contacts. Collective.
    pub fn cut_at(self, comm: &Comm, contacts: Contacts) -> Result<Self> {
        let mesh = comm.agree(self.mesh.map(|mesh| mesh.cut_at(contacts)).transpose())?;
        let cells = comm.broadcast(mesh.as_ref().map(|mesh| mesh.description.cells()));
        let size = Size { cells_as_given: cells as f64, ..self.size };
        size.check(comm)?;
        Ok(Self { mesh, size, files: self.files })
    }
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
    let place = formats::open(path, None);
    if 4.0 * file.len() as f64 > host.min(process) && !place.is_read_in_parts() {
        refuse!(
            "{} is too large for rank 0's memory; start from a coarser mesh and use mesh.refine",
            path.display()
        );
    }
    let MeshSource::File { plane, scale, .. } = case.domain.source else {
        unreachable!("the case has a file")
    };
    let mut raw = formats::mesh(&place, plane, case.domain.axis, scale)?;
    if raw.has_optional_labels && !case.names_a_side_of_its_file() {
        raw.labels.clear();
    }
    Ok(raw)
}
