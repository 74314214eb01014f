//! A *model*: the files of a flow solver, OpenFOAM or MODFLOW 6. Only rank 0 has one.
//!
//! A [reader](reader) cuts the model's cells into simplices, and gives what passes each of its faces. Those flows are [balanced](balance)
//! and then [shared out](reconstruction) among the simplices' facets.

mod arrays;
mod balance;
mod dissection;
mod modflow;
mod openfoam;
mod polygon;
mod reader;
mod reconstruction;

pub use arrays::{is_array_file, read_array};
pub use balance::balance;
pub use dissection::Dissection;
pub use reader::{Exchange, Flows, Options, Quantity, Reader};
pub use reconstruction::outflows;

use std::path::Path;

use crate::error::{Error, Result};

/// The model at a path: a folder, or a file in one. Its times are found, and little else is read.
pub fn open(path: &Path, options: &Options) -> Result<Box<dyn Reader>> {
    path.metadata().map_err(|cause| Error::input(format!("cannot read it: {cause}")))?;
    if let Some(case) = openfoam::Case::open(path, options)? {
        Ok(Box::new(case))
    } else if let Some(model) = modflow::Model::open(path, options)? {
        Ok(Box::new(model))
    } else {
        Err(Error::input(
            "this is neither an OpenFOAM case, with constant/polyMesh, nor a MODFLOW 6 model, with a .grb file; run the flow \
             solver first, and MODFLOW without NOGRB. Other files go under [mesh] and [data]",
        ))
    }
}

/// That of its mesh.
pub fn dimension(path: &Path, options: &Options) -> Result<usize> {
    let mut reader = open(path, options)?;
    Ok(reader.dissect(reader.times().len() - 1)?.dimension)
}
