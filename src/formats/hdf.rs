//! Arrays and attributes in HDF5 files.

use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Container, Hyperslab, Location, SliceOrIndex};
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
    let with_context = |cause: hdf5::Error| {
        Error::input(format!("cannot read `{name}` in {}: {cause}", file.filename()))
    };
    let dataset = file.dataset(name).map_err(with_context)?;
    let shape = slab.map_or(dataset.shape(), |slab| slab.iter().map(|axis| axis[2]).collect());
    if shape.iter().map(|&count| count as f64).product::<f64>() > 1e3 * file.size() as f64 {
        refuse!("`{name}` has more values than {} can hold", file.filename());
    }
    let values = match slab {
        _ if shape.contains(&0) => Vec::new(),
        None => dataset.read_raw().map_err(with_context)?,
        Some(slab) => {
            let axis = |&[start, step, count]: &[usize; 3]| SliceOrIndex::SliceCount {
                start,
                step,
                block: 1,
                count,
            };
            let selection = Hyperslab::from(slab.iter().map(axis).collect::<Vec<_>>());
            let array =
                dataset.read_slice::<f64, _, ndarray::IxDyn>(selection).map_err(with_context)?;
            array.into_raw_vec_and_offset().0
        }
    };
    Ok((values, shape))
}

/// So many rows of an array from the `first` on, each whole.
pub fn rows(file: &hdf5::File, name: &str, first: usize, count: usize) -> Result<Vec<f64>> {
    let shape = shape(file, name)?;
    if shape.first().is_none_or(|&rows| first.saturating_add(count) > rows) {
        refuse!("`{name}` is shorter than the counts and offsets say");
    }
    let slab = [[first, 1, count]].into_iter().chain(shape[1..].iter().map(|&all| [0, 1, all]));
    Ok(read(file, name, Some(&slab.collect()))?.0)
}

pub fn shape(file: &hdf5::File, name: &str) -> Result<Vec<usize>> {
    let dataset = file.dataset(name).map_err(|_| Error::input(format!("it lacks `{name}`")))?;
    Ok(dataset.shape())
}

/// An attribute's values, if it has numbers.
pub fn numbers(owner: &Location, name: &str) -> Option<Vec<f64>> {
    owner.attr(name).ok().filter(|attribute| attribute.size() <= 1 << 16)?.read_raw().ok()
}

/// An attribute's text, if it has any.
pub fn text(owner: &Location, name: &str) -> Option<String> {
    let attribute = owner.attr(name).ok().filter(|attribute| attribute.size() == 1)?;
    strings(&attribute)?.pop()
}

/// Those that are longer than a kilobyte are cut, unless their lengths vary.
pub fn strings(container: &Container) -> Option<Vec<String>> {
    fn read<T: hdf5::H5Type>(container: &Container, bytes: fn(&T) -> &[u8]) -> Option<Vec<String>> {
        Some(
            container
                .read_raw()
                .ok()?
                .iter()
                .map(|string| crate::text::marked(bytes(string)))
                .collect(),
        )
    }
    match container.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::FixedAscii(_) => read(container, FixedAscii::<1024>::as_bytes),
        TypeDescriptor::FixedUnicode(_) => read(container, FixedUnicode::<1024>::as_bytes),
        TypeDescriptor::VarLenAscii => read(container, VarLenAscii::as_bytes),
        TypeDescriptor::VarLenUnicode => read(container, VarLenUnicode::as_bytes),
        _ => None,
    }
}
