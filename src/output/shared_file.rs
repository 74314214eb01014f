//! An HDF5 file that all ranks write together.
//!
//! MPI-IO can hang on a failed write, or not report it at all. So the space is tried before HDF5
//! starts, and each rank reads its rows back before the file gets its name.

use bytemuck::Pod;
use hdf5::types::{FixedAscii, TypeDescriptor};
use hdf5::{Dataset, Dataspace, H5Type, h5check};
use hdf5_sys::h5p::H5FD_mpio_xfer_t::H5FD_MPIO_COLLECTIVE;
use hdf5_sys::h5p::{self};
use hdf5_sys::{h5d, h5s};
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use super::checksum;
use super::durable::{self, cannot_write};
use crate::error::Result;
use crate::parallel::Comm;

/// More than HDF5's own structures take in any file of ours.
const OVERHEAD: u64 = 32 << 10;

pub fn hdf5_version() -> String {
    let (major, minor, patch) = hdf5::library_version();
    format!("{major}.{minor}.{patch}")
}

/// Parallel file systems often have no locks, and a finished file needs none.
pub fn reader(path: &Path) -> hdf5::Result<hdf5::File> {
    hdf5::File::with_options().with_fapl(|access| access.file_locking(false)).open(path)
}

pub struct SharedFile<'a> {
    comm: &'a Comm,
    path: &'a Path,
    file: hdf5::File,
    /// The bytes that this rank wrote, and their checksum.
    written: Vec<(Range<u64>, u32)>,
}

/// Has `fill` write about `bytes` in all, to a file with a checksum or without. Collective.
pub fn write(
    comm: &Comm,
    path: &Path,
    bytes: u64,
    has_checksum: bool,
    fill: impl FnOnce(&mut SharedFile) -> Result<()>,
) -> Result<()> {
    let temporary = durable::temporary(path, comm.broadcast(Some(std::process::id())));
    let with_context = |cause: io::Error| cannot_write(path, cause);
    let attempt = || {
        comm.on_root(|| try_space(&temporary, bytes + OVERHEAD).map_err(with_context))?;
        let (alias, _folder) = comm.agree(plain_name(&temporary).map_err(with_context))?;
        let file = comm
            .agree(create(comm, &alias, has_checksum).map_err(|cause| cannot_write(path, cause)))?;
        let mut shared = SharedFile { comm, path, file, written: Vec::new() };
        fill(&mut shared)?;
        comm.agree(shared.file.close().map_err(|cause| cannot_write(path, cause)))?;
        comm.agree(read_back(&temporary, &shared.written).map_err(with_context))?;
        if has_checksum {
            checksum::apply(comm, &temporary, &shared.written)
                .map_err(|error| error.at(format_args!("cannot write {}", path.display())))?;
        }
        comm.on_root(|| durable::publish(&temporary, path).map_err(with_context))
    };
    attempt().inspect_err(|_| drop(fs::remove_file(&temporary)))
}

/// A name of the file that MPI-IO can take, which is good while the folder stays open. ROMIO reads
/// what comes before a colon as a kind of file system, and Open MPI copies names into short buffers.
fn plain_name(path: &Path) -> io::Result<(PathBuf, Option<File>)> {
    let text = path.to_string_lossy();
    if text.len() < 100 && !text.contains(':') {
        return Ok((path.into(), None));
    }
    let folder = File::open(path.with_file_name("."))?;
    let alias = Path::new("/proc/self/fd").join(folder.as_raw_fd().to_string());
    Ok((alias.join(path.file_name().unwrap_or_default()), Some(folder)))
}

fn try_space(path: &Path, bytes: u64) -> io::Result<()> {
    let file = File::create(path)?;
    file.set_len(bytes)?;
    // SAFETY: the descriptor is open.
    if unsafe { libc::fallocate(file.as_raw_fd(), 0, 0, bytes as libc::off_t) } != 0 {
        let cause = io::Error::last_os_error();
        // Not every file system can reserve space.
        if matches!(cause.raw_os_error(), Some(libc::ENOSPC | libc::EDQUOT | libc::EFBIG)) {
            return Err(cause);
        }
    }
    file.set_len(0)
}

fn create(comm: &Comm, path: &Path, has_checksum: bool) -> hdf5::Result<hdf5::File> {
    // The 1.8 format has checksums on its own structures, and every reader knows it.
    hdf5::File::with_options()
        .with_fapl(|access| access.mpio(comm.raw(), None).libver_v18())
        .with_fcpl(|creation| {
            creation.obj_track_times(false).userblock(if has_checksum {
                checksum::LENGTH
            } else {
                0
            })
        })
        .create(path)
}

fn read_back(path: &Path, written: &[(Range<u64>, u32)]) -> io::Result<()> {
    let file = File::open(path)?;
    file.sync_all()?;
    for (bytes, checksum) in written {
        if checksum::of_bytes(&file, bytes.clone()).ok() != Some(*checksum) {
            return Err(io::Error::other(
                "what was written does not read back; is the disk full, or the file's size limited?",
            ));
        }
    }
    Ok(())
}

impl SharedFile<'_> {
    /// All ranks pass the same value. Collective.
    pub fn attribute<T: H5Type>(&self, group: &str, name: &str, values: &[T]) -> Result<()> {
        let shape = if values.len() == 1 { vec![] } else { vec![values.len()] };
        self.checked(|| {
            self.file.group(group)?.new_attr::<T>().shape(shape).create(name)?.write_raw(values)
        })
    }

    /// A short ASCII string of fixed length, as VTK wants it. Collective.
    pub fn text_attribute(&self, group: &str, name: &str, text: &str) -> Result<()> {
        self.checked(|| {
            let value = FixedAscii::<64>::from_ascii(text).map_err(|cause| cause.to_string())?;
            let exact = TypeDescriptor::FixedAscii(text.len());
            self.file
                .group(group)?
                .new_attr_builder()
                .empty_as(&exact)
                .create(name)?
                .write_scalar(&value)
        })
    }

    /// Collective.
    pub fn group(&self, name: &str) -> Result<()> {
        self.checked(|| {
            self.file.create_group_builder().obj_track_times(false).create(name).map(drop)
        })
    }

    /// Makes a name stand for the same in another file, which is beside this one. Collective.
    pub fn link(&self, other: &str, name: &str) -> Result<()> {
        self.checked(|| self.file.link_external(other, &format!("/{name}"), name))
    }

    /// A dataset of rank 0's values. Collective.
    pub fn root_dataset<T: H5Type + Pod>(&mut self, name: &str, values: &[T]) -> Result<()> {
        self.dataset(name, 1, if self.comm.is_root() { values } else { &[] })
    }

    /// A dataset of each rank's rows in turn. Collective.
    pub fn dataset<T: H5Type + Pod>(
        &mut self,
        name: &str,
        columns: usize,
        values: &[T],
    ) -> Result<()> {
        let (rows, total) = self.comm.rows(values.len() / columns);
        let dataset = self.create::<T>(name, total, columns)?;
        self.write_rows(&dataset, rows, columns, values)
    }

    /// The same for one column, of which only a part is in memory at a time. Collective.
    pub fn long_dataset<T: H5Type + Pod>(
        &mut self,
        name: &str,
        mut values: impl ExactSizeIterator<Item = T>,
    ) -> Result<()> {
        const PARTS: usize = 8;
        let (rows, total) = self.comm.rows(values.len());
        let (dataset, mut start, mut part) =
            (self.create::<T>(name, total, 1)?, rows.start, Vec::new());
        for _ in 0..PARTS {
            part.clear();
            part.extend(values.by_ref().take(rows.len().div_ceil(PARTS)));
            self.write_rows(&dataset, start..start + part.len(), 1, &part)?;
            start += part.len();
        }
        Ok(())
    }

    fn create<T: H5Type>(&self, name: &str, rows: usize, columns: usize) -> Result<Dataset> {
        let shape = if columns == 1 { vec![rows] } else { vec![rows, columns] };
        self.checked(|| {
            self.file.new_dataset::<T>().obj_track_times(false).shape(shape).create(name)
        })
    }

    fn write_rows<T: H5Type + Pod>(
        &mut self,
        dataset: &Dataset,
        rows: Range<usize>,
        columns: usize,
        values: &[T],
    ) -> Result<()> {
        self.checked(|| write_collectively(dataset, rows.clone(), columns, values))?;
        if let Some(offset) = dataset.offset() {
            let start = offset + (rows.start * columns * size_of::<T>()) as u64;
            let bytes: &[u8] = bytemuck::cast_slice(values);
            self.written.push((start..start + bytes.len() as u64, crc32fast::hash(bytes)));
        }
        Ok(())
    }

    fn checked<T>(&self, call: impl FnOnce() -> hdf5::Result<T>) -> Result<T> {
        self.comm.agree(call().map_err(|cause| cannot_write(self.path, cause)))
    }
}

/// The safe crate writes independently only.
fn write_collectively<T: H5Type>(
    dataset: &Dataset,
    rows: Range<usize>,
    columns: usize,
    values: &[T],
) -> hdf5::Result<()> {
    let (in_file, in_memory, datatype) =
        (dataset.space()?, Dataspace::try_new(values.len().max(1))?, dataset.dtype()?);
    let (start, count) = ([rows.start as u64, 0], [rows.len() as u64, columns as u64]);
    // SAFETY: the handles are live; `start` and `count` have an entry for each of the dataset's
    // dimensions; and the selections have as many elements as `values`, of the dataset's type.
    unsafe {
        if values.is_empty() {
            // A rank with no rows still joins in.
            h5check(h5s::H5Sselect_none(in_file.id()))?;
            h5check(h5s::H5Sselect_none(in_memory.id()))?;
        } else {
            let (set, default) = (h5s::H5S_seloper_t::H5S_SELECT_SET, std::ptr::null());
            h5check(h5s::H5Sselect_hyperslab(
                in_file.id(),
                set,
                start.as_ptr(),
                default,
                count.as_ptr(),
                default,
            ))?;
        }
        let transfer: hdf5::PropertyList =
            hdf5::from_id(h5check(h5p::H5Pcreate(*hdf5::globals::H5P_DATASET_XFER))?)?;
        h5check(h5p::H5Pset_dxpl_mpio(transfer.id(), H5FD_MPIO_COLLECTIVE))?;
        let data = values.as_ptr().cast();
        h5check(h5d::H5Dwrite(
            dataset.id(),
            datatype.id(),
            in_memory.id(),
            in_file.id(),
            transfer.id(),
            data,
        ))
        .map(drop)
    }
}
