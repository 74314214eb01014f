//! The checkpoint format, which `docs/restart.md` describes. It does not depend on the partition.

use serde::{Deserialize, Serialize};
use std::path::Path;

use super::global_order::GlobalOrder;
use super::seal;
use super::shared_file::{self, reader};
use crate::error::{Error, Result, refuse};
use crate::fem::Space;
use crate::parallel::Comm;
use crate::scheme::State;

const FORMAT_VERSION: i64 = 2;

/// In the order of `State::vectors`.
const VECTORS: [&str; 8] =
    ["u", "earlier_1", "earlier_2", "rate_1", "rate_2", "rate_3", "rate_4", "rate_5"];

/// What a checkpoint holds besides the state.
#[derive(Clone, Serialize, Deserialize)]
pub struct Header {
    /// The resolved case, as TOML.
    pub case: String,
    /// The name of the law written in Rust, or nothing.
    pub law: String,
    /// The checksums of the frames of data from files, as JSON.
    pub data: String,
    /// The state's, in a header that has been read.
    pub time: f64,
    pub mesh: Fingerprint,
    /// How many snapshots have been written.
    pub snapshots: u64,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    pub cells: u64,
    pub refine: u64,
    /// Of the mesh before refinement.
    pub checksum: u64,
}

impl Fingerprint {
    pub fn of(space: &Space) -> Self {
        Self {
            cells: space.global_cells(),
            refine: space.refinements.into(),
            checksum: space.mesh.fingerprint.into(),
        }
    }
}

/// Why a checkpoint cannot be opened.
pub enum Unusable {
    /// An earlier one may serve.
    Damaged(Error),
    /// A later polder wrote it.
    Newer(Error),
}

/// The state's real numbers, by attribute.
fn reals(state: &mut State) -> [(&'static str, &mut [f64]); 13] {
    use std::slice::from_mut as one;
    [
        ("time", one(&mut state.time)),
        ("earlier_times", &mut state.earlier_times),
        ("allowed_step", one(&mut state.allowed_step)),
        ("range", &mut state.range),
        ("reach", &mut state.reach),
        ("extremes", &mut state.extremes),
        ("initial_mass", one(&mut state.initial_mass)),
        ("initial_absolute_mass", one(&mut state.greatest_mass)),
        ("outflow", one(&mut state.outflow)),
        ("widest_range", &mut state.widest),
        ("source", one(&mut state.source)),
        ("correction", one(&mut state.correction)),
        ("side_totals", &mut state.side_totals),
    ]
}

/// The state's counters, by attribute.
fn counters(state: &mut State) -> [(&'static str, &mut u64); 4] {
    [
        ("step", &mut state.step),
        ("short_steps", &mut state.short_steps),
        ("poisson_solves", &mut state.poisson_solves),
        ("poisson_iterations", &mut state.poisson_iterations),
    ]
}

/// The size of a checkpoint's nodal data.
pub fn bytes(nodes: u64) -> u64 {
    nodes * 8 * (VECTORS.len() as u64 + 3)
}

/// Collective.
pub fn write(path: &Path, space: &Space, state: &State, header: &Header) -> Result<()> {
    let bytes = bytes(space.global_nodes())
        + (header.case.len() + header.law.len() + header.data.len()) as u64;
    shared_file::write(space.comm(), path, bytes, true, |file| {
        file.attribute("/", "format_version", &[FORMAT_VERSION])?;
        file.text_attribute("/", "written_by", concat!("polder ", env!("CARGO_PKG_VERSION")))?;
        let Fingerprint { cells, refine, checksum } = header.mesh;
        file.attribute("/", "mesh_fingerprint", &[cells, refine, checksum])?;
        file.attribute("/", "snapshots", &[header.snapshots])?;
        let mut numbers = state.without_vectors();
        reals(&mut numbers)
            .into_iter()
            .try_for_each(|(name, values)| file.attribute("/", name, values))?;
        counters(&mut numbers)
            .into_iter()
            .try_for_each(|(name, value)| file.attribute("/", name, &[*value]))?;
        file.root_dataset("case", header.case.as_bytes())?;
        file.root_dataset("data", header.data.as_bytes())?;
        file.root_dataset("law", header.law.as_bytes())?;

        let order = GlobalOrder::new(space, space.halo.owned);
        let coordinates = ["x", "y", "z"]
            .into_iter()
            .enumerate()
            .map(|(axis, name)| (name, &space.x[axis * space.len()..]));
        let vectors = VECTORS.into_iter().zip(state.vectors().map(Vec::as_slice));
        vectors
            .chain(coordinates)
            .try_for_each(|(name, values)| file.dataset(name, 1, &order.to_block(values)))
    })
}

/// Checks every byte, and reads the header. Collective.
pub fn open(comm: &Comm, path: &Path) -> std::result::Result<Header, Unusable> {
    let soundness = seal::verify(comm, path);
    // A later format may be sealed in another way. HDF5 has its own checksum on this attribute.
    comm.on_root(|| match reader(path).and_then(|file| file.attr("format_version")?.read_scalar::<i64>()) {
        Ok(version) if version > FORMAT_VERSION => refuse!(
            "it has format version {version}, newer than the version {FORMAT_VERSION} that this polder reads; use a later polder"
        ),
        _ => Ok(()),
    })
    .map_err(Unusable::Newer)?;
    soundness
        .and_then(|()| comm.on_root(|| header(path).map_err(Error::input)))
        .map_err(Unusable::Damaged)
}

fn header(path: &Path) -> hdf5::Result<Header> {
    let file = reader(path)?;
    let text = |name| {
        file.dataset(name)?.read_raw::<u8>().map(|bytes| String::from_utf8_lossy(&bytes).into())
    };
    let [cells, refine, checksum] = file.attr("mesh_fingerprint")?.read_raw()?[..] else {
        return Err("its mesh fingerprint is malformed".into());
    };
    let (mesh, snapshots) =
        (Fingerprint { cells, refine, checksum }, file.attr("snapshots")?.read_scalar()?);
    let (data, time) = (
        if file.link_exists("data") { text("data")? } else { String::new() },
        file.attr("time")?.read_scalar()?,
    );
    Ok(Header { data, time, case: text("case")?, law: text("law")?, mesh, snapshots })
}

/// The state in a checkpoint that was opened, and found to be of this space. Collective.
pub fn read(path: &Path, space: &Space) -> Result<State> {
    let blame = |cause| Error::failure(format!("cannot read {}: {cause}", path.display()));
    let comm = space.comm();
    let mut state = State::blank(space);
    let file = comm.agree(
        reader(path).and_then(|file| read_numbers(&file, &mut state).map(|()| file)).map_err(blame),
    )?;
    let order = GlobalOrder::new(space, space.len());
    for (name, vector) in VECTORS.into_iter().zip(state.vectors_mut()) {
        let block = match order.block.is_empty() {
            true => Ok(Vec::new()),
            false => file
                .dataset(name)
                .and_then(|dataset| Ok(dataset.read_slice_1d(order.block.clone())?.to_vec())),
        };
        order.to_local(&comm.agree(block.map_err(blame))?, vector);
    }
    state.measure(space, Default::default(), &mut []);
    Ok(state)
}

fn read_numbers(file: &hdf5::File, state: &mut State) -> hdf5::Result<()> {
    // Version 1 has no reaction, so its range is its widest; and its sides' totals start at zero.
    let is_first = file.attr("format_version")?.read_scalar::<i64>()? == 1;
    for (name, values) in reals(state) {
        let name = match name {
            "widest_range" if is_first => "range",
            "source" | "correction" | "side_totals" if is_first => continue,
            name => name,
        };
        values
            .iter_mut()
            .zip(file.attr(name)?.read_raw()?)
            .for_each(|(value, stored)| *value = stored);
    }
    for (name, value) in counters(state) {
        *value = file.attr(name)?.read_scalar()?;
    }
    Ok(())
}
