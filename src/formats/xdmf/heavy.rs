//! Arrays in HDF5 files.

use hdf5::{Hyperslab, SliceOrIndex};
use std::path::Path;

use crate::error::{Error, Result, refuse};

/// For each axis: the start, the stride and the count.
pub type Slab = Vec<[usize; 3]>;

pub fn open(path: &Path) -> Result<hdf5::File> {
    let file = hdf5::File::with_options().with_fapl(|access| access.file_locking(false)).open(path);
    file.map_err(|cause| {
        Error::input(format!("cannot read the HDF5 file {}: {cause}", path.display()))
    })
}

/// The values, and their shape.
pub fn read(file: &hdf5::File, name: &str, slab: Option<&Slab>) -> Result<(Vec<f64>, Vec<usize>)> {
    let blame = |cause: hdf5::Error| {
        Error::input(format!("cannot read `{name}` in {}: {cause}", file.filename()))
    };
    let dataset = file.dataset(name).map_err(blame)?;
    let shape = slab.map_or(dataset.shape(), |slab| slab.iter().map(|axis| axis[2]).collect());
    if shape.iter().map(|&count| count as f64).product::<f64>() > 1e3 * file.size() as f64 {
        refuse!("`{name}` has more values than {} can hold", file.filename());
    }
    let values = match slab {
        None => dataset.read_raw().map_err(blame)?,
        Some(slab) => {
            let axis = |&[start, step, count]: &[usize; 3]| SliceOrIndex::SliceCount {
                start,
                step,
                block: 1,
                count,
            };
            let selection = Hyperslab::from(slab.iter().map(axis).collect::<Vec<_>>());
            dataset
                .read_slice::<f64, _, ndarray::IxDyn>(selection)
                .map_err(blame)?
                .into_iter()
                .collect()
        }
    };
    Ok((values, shape))
}
