//! Other programs' files: bytes in, one plain [`Grid`] with arrays out.

mod as_mesh;
mod cut;
mod date;
mod feature;
mod foreign;
pub mod gmsh;
mod grid;
mod hdf;
mod join;
mod layer;
mod netcdf;
pub mod nodes;
pub mod numbers;
mod place;
mod polyhedra;
mod sequence;
mod table;
mod untangle;
mod vtk;
mod wedge;
mod weld;
mod xdmf;
mod xml;

pub use cut::{Simplices, cut};
pub use date::{Calendar, Date, seconds_in};
pub use feature::Feature;
pub use grid::{Array, Doubles, Grid, Heading, Plane, Shape};
pub use place::{Frame, Place, Since};
pub use sequence::frames_of_all;
pub use table::is_table;
pub use wedge::Wedge;

use std::path::Path;

use crate::error::{Error, Result};
use crate::mesh::{Axis, RawMesh};
use crate::text;
use place::{HDF5, NETCDF};

/// A file of any format, for the array that is `wanted`. Nothing is read yet.
pub fn open(path: &Path, wanted: Option<&str>) -> Place {
    Place::new(path, wanted, frames_of)
}

/// The frames in a file, by whichever reader knows it.
fn frames_of(place: Place) -> Result<Vec<Frame>> {
    let bytes = place.start()?;
    let start = text::marked(&bytes);
    let start = start.trim_start();
    match start {
        _ if bytes.starts_with(HDF5) && vtk::is_vtkhdf(&place)? => vtk::vtkhdf(place),
        _ if bytes.starts_with(HDF5) && netcdf::is_version_4(&place)? => netcdf::frames(place),
        _ if NETCDF.iter().any(|mark| bytes.starts_with(mark)) => netcdf::frames(place),
        _ if start.to_lowercase().starts_with("# vtk") => {
            Ok(vec![Frame::new(None, move || vtk::legacy(&place))])
        }
        _ if start.starts_with('<') && start.contains("<VTKFile") => vtk::xml(place),
        _ if start.starts_with('<') && start.contains("<Xdmf") => xdmf::frames(place),
        _ if start.starts_with('{') && start.contains("\"files\"") => vtk::series(&place),
        _ if gmsh::recognises(&bytes) => gmsh::frames(&place),
        _ if table::recognises(&place) => table::frames(&place),
        _ => Err(foreign::explain(
            &bytes,
            &place.path.extension().unwrap_or_default().to_string_lossy(),
        )),
    }
}

/// Whether a file is of a format that has dates.
pub fn may_be_dated(place: &Place) -> bool {
    let is_netcdf = |bytes: Vec<u8>| {
        NETCDF.iter().any(|mark| bytes.starts_with(mark))
            || bytes.starts_with(HDF5) && vtk::is_vtkhdf(place).is_ok_and(|is_vtk| !is_vtk)
    };
    let is_list = place.path.extension().is_some_and(|ending| ending == "series");
    is_list || table::recognises(place) || place.start().is_ok_and(is_netcdf)
}

/// A file as a mesh: that of its last frame. Errors name the file.
pub fn mesh(
    place: &Place,
    plane: Option<Plane>,
    axis: Option<Axis>,
    scale: f64,
) -> Result<RawMesh> {
    let at = |error: Error| error.at(place.path.display());
    let mut raw = match !place.is_read_in_parts() && gmsh::recognises(&place.start().map_err(at)?) {
        true => place.bytes().and_then(|bytes| gmsh::read_in(&bytes, plane)).map_err(at)?,
        false => {
            let mut grid = place.grid()?;
            plane.into_iter().for_each(|plane| _ = grid.turn(plane));
            axis.map_or(Ok(()), |axis| grid.unfold(axis)).map_err(at)?;
            grid.into_mesh(plane.map(|_| Plane::Xy)).map_err(at)?
        }
    };
    if let Some(name) = raw.side_names.values().find(|name| text::is_garbled(name)) {
        let remedy =
            format!("{}; or if it is binary, rename that side in ASCII", text::SAVE_AS_UTF8);
        return Err(at(Error::input(format!(
            "the name of the side `{name}` is not UTF-8; {remedy}"
        ))));
    }
    raw.files = place.files();
    let shifts = raw.translations.iter_mut().flatten().flatten().map(|link| &mut link.shift);
    raw.points.iter_mut().chain(shifts).flatten().for_each(|x| *x *= scale);
    Ok(raw)
}
