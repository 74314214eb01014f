//! Other programs' files: bytes in, one plain [`Grid`] with arrays out.

mod cut;
mod foreign;
pub mod gmsh;
mod grid;
mod numbers;
mod place;
pub mod vtk;
mod wedge;
pub mod xdmf;
mod xml;

pub use cut::Simplices;
pub use grid::{Array, Grid, Plane, Shape};
pub use place::{Frame, Place};
pub use wedge::Wedge;

use std::path::Path;

use crate::error::{Error, Result};
use crate::mesh::{Axis, RawMesh};

/// A file of any format. Nothing is read yet.
pub fn open(path: &Path) -> Place {
    Place::new(path, frames_of)
}

/// The frames in a file's contents, by whichever reader knows them.
pub fn frames_of(place: Place, bytes: Vec<u8>) -> Result<Vec<Frame>> {
    let start = crate::text::decode(&bytes[..bytes.len().min(1 << 16)]);
    let start = start.trim_start();
    match start {
        _ if bytes.starts_with(b"\x89HDF")
            && let Some(grid) = vtk::snapshot(&place.path)? =>
        {
            Ok(vec![Frame::new(None, move || Ok(grid.clone()))])
        }
        _ if start.to_lowercase().starts_with("# vtk") => {
            Ok(vec![Frame::new(None, move || vtk::legacy(&bytes))])
        }
        _ if start.starts_with('<') && start.contains("<VTKFile") => vtk::xml(place, bytes),
        _ if start.starts_with('<') && start.contains("<Xdmf") => xdmf::frames(place, &bytes),
        _ if start.starts_with('{') && start.contains("\"files\"") => vtk::series(&place, &bytes),
        _ if gmsh::recognises(&bytes) => gmsh::frames(&bytes),
        _ => Err(foreign::explain(
            &bytes,
            &place.path.extension().unwrap_or_default().to_string_lossy(),
        )),
    }
}

/// A file as a mesh: that of its last frame. Errors name the file.
pub fn mesh(
    place: &Place,
    plane: Option<Plane>,
    axis: Option<Axis>,
    scale: f64,
) -> Result<RawMesh> {
    let at = |error: Error| error.at(place.path.display());
    let bytes = place.bytes().map_err(at)?;
    let mut raw = match gmsh::recognises(&bytes) {
        true => gmsh::read_in(&bytes, plane).map_err(at)?,
        false => {
            drop(bytes);
            let mut grid = place.grid()?;
            plane.into_iter().for_each(|plane| grid.turn(plane));
            axis.map_or(Ok(()), |axis| grid.unfold(axis)).map_err(at)?;
            grid.into_mesh(plane.map(|_| Plane::Xy)).map_err(at)?
        }
    };
    raw.files = place.files();
    let shifts = raw.translations.iter_mut().flatten().flatten().map(|link| &mut link.shift);
    raw.points.iter_mut().chain(shifts).flatten().for_each(|x| *x *= scale);
    Ok(raw)
}
