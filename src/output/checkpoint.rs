//! The checkpoint format, which `docs/restart.md` describes. It does not depend on the partition.

use serde::{Deserialize, Serialize};
use std::path::Path;

use super::global_order::GlobalOrder;
use super::shared_file::{self, reader};
use super::{Tally, seal};
use crate::case::Past;
use crate::error::{Error, Result, refuse};
use crate::fem::{Pooled, Space};
use crate::parallel::Comm;
use crate::scheme::{Books, History, MOST_EARLIER, MOST_STAGES, State, Statistics};

const FORMAT_VERSION: i64 = 5;

/// What a checkpoint holds besides the state.
#[derive(Clone, Serialize, Deserialize)]
pub struct Header {
    pub past: Past,
    pub mesh: Fingerprint,
    /// Where the mesh's file was, if it had one and the checkpoint says.
    pub mesh_file: Option<String>,
    /// Σ w_i U_i, if the checkpoint says.
    pub mass: Option<f64>,
    pub frames: Frames,
}

/// How far the snapshots and slices have come.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Frames {
    pub written: u64,
    /// Whether the next is of the present state.
    pub is_due: bool,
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

/// The books' real numbers, by attribute.
fn reals(books: &mut Books) -> [(&'static str, &mut [f64]); 10] {
    use std::slice::from_mut as one;
    [
        ("extremes", &mut books.extremes),
        ("initial_mass", one(&mut books.initial_mass)),
        ("initial_absolute_mass", one(&mut books.greatest_mass)),
        ("outflow", one(&mut books.outflow)),
        ("clipped_mass", one(&mut books.owed)),
        ("globally_returned_mass", one(&mut books.left_over)),
        ("source", one(&mut books.source)),
        ("correction", one(&mut books.correction)),
        ("throughput", one(&mut books.throughput)),
        ("side_totals", &mut books.side_totals),
    ]
}

/// The books' counters, by attribute.
fn counters(books: &mut Books) -> [(&'static str, &mut u64); 6] {
    [
        ("short_steps", &mut books.short_steps),
        ("poisson_solves", &mut books.poisson_solves),
        ("poisson_iterations", &mut books.poisson_iterations),
        ("rejected_steps", &mut books.solves.rejected),
        ("linear_solves", &mut books.solves.linear),
        ("linear_iterations", &mut books.solves.iterations),
    ]
}

/// The size of the nodal data of a state with so many `vectors`. The coordinates go with them.
pub fn bytes(nodes: u64, vectors: usize) -> u64 {
    nodes * 8 * (vectors as u64 + 3)
}

/// Returns about how many bytes it has. Collective.
pub fn write(
    path: &Path,
    space: &Space,
    state: &State,
    tally: Option<&Tally>,
    header: &Header,
) -> Result<u64> {
    let mut vectors = vec![("u".to_owned(), &*state.u)];
    if let Some(History { rates, earlier, .. }) = &state.history {
        vectors.extend(earlier.iter().zip(1..).map(|((_, u), k)| (format!("earlier_{k}"), &**u)));
        vectors.extend(rates.iter().zip(1..).map(|(rate, k)| (format!("rate_{k}"), &**rate)));
    }
    if let Some(Tally { mean, greatest, .. }) = tally {
        vectors.extend([("mean".into(), &mean[..]), ("max".into(), greatest)]);
    }
    let (Past { case, law, data, .. }, mesh_file) = (&header.past, header.mesh_file.as_deref());
    let texts =
        [("case", &case[..]), ("data", data), ("law", law), ("mesh_file", mesh_file.unwrap_or(""))];
    let bytes = bytes(space.global_nodes(), vectors.len())
        + texts.iter().map(|text| text.1.len() as u64).sum::<u64>();
    shared_file::write(space.comm(), path, bytes, true, |file| {
        file.attribute("/", "format_version", &[FORMAT_VERSION])?;
        file.text_attribute("/", "written_by", concat!("polder ", env!("CARGO_PKG_VERSION")))?;
        let Fingerprint { cells, refine, checksum } = header.mesh;
        file.attribute("/", "mesh_fingerprint", &[cells, refine, checksum])?;
        file.attribute("/", "snapshots", &[header.frames.written])?;
        file.attribute("/", "snapshot_is_due", &[u8::from(header.frames.is_due)])?;
        file.attribute("/", "mass", &[state.now.mass])?;
        if let Some(&Tally { asked, since, .. }) = tally {
            file.attribute("/", "statistics_from", &[asked, since])?;
        }
        file.attribute("/", "step", &[state.step])?;
        file.attribute("/", "time", &[state.time])?;
        file.attribute("/", "range", &state.range)?;
        file.attribute("/", "widest_range", &state.widest_range)?;
        file.attribute("/", "reach", &state.reach)?;
        if let Some(History { start, allowed_step, wave_step, earlier, leaving, .. }) =
            &state.history
        {
            let before = earlier.iter().skip(1).map(|&(time, _)| time);
            file.attribute(
                "/",
                "earlier_times",
                &[*start].into_iter().chain(before).collect::<Vec<_>>(),
            )?;
            file.attribute("/", "wave_step", &[*wave_step])?;
            file.attribute("/", "allowed_step", &[*allowed_step])?;
            if !leaving.is_empty() {
                file.attribute("/", "leaving", leaving.as_flattened())?;
            }
        }
        let mut books = state.books.clone();
        reals(&mut books)
            .into_iter()
            .try_for_each(|(name, values)| file.attribute("/", name, values))?;
        counters(&mut books)
            .into_iter()
            .try_for_each(|(name, value)| file.attribute("/", name, &[*value]))?;
        texts.iter().try_for_each(|(name, text)| file.root_dataset(name, text.as_bytes()))?;

        let order = GlobalOrder::new(space, space.halo.owned);
        let coordinates = ["x", "y", "z"]
            .into_iter()
            .enumerate()
            .map(|(axis, name)| (name, &space.x[axis * space.len()..]));
        vectors
            .iter()
            .map(|(name, values)| (&name[..], *values))
            .chain(coordinates)
            .try_for_each(|(name, values)| file.dataset(name, 1, &order.to_block(values)))
    })?;
    Ok(bytes)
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
    let optional = |name| if file.link_exists(name) { text(name) } else { Ok(String::new()) };
    let time = file.attr("time")?.read_scalar()?;
    let is_due = file.attr("snapshot_is_due").map_or(Ok(0u8), |own| own.read_scalar())? != 0;
    Ok(Header {
        past: Past { case: text("case")?, law: text("law")?, data: optional("data")?, time },
        mesh: Fingerprint { cells, refine, checksum },
        mesh_file: Some(optional("mesh_file")?).filter(|path| !path.is_empty()),
        mass: file.attr("mass").ok().map(|own| own.read_scalar()).transpose()?,
        frames: Frames { written: file.attr("snapshots")?.read_scalar()?, is_due },
    })
}

/// An open checkpoint's nodal datasets.
struct Vectors<'a> {
    path: &'a Path,
    space: &'a Space,
    file: hdf5::File,
    order: GlobalOrder<'a>,
}

impl<'a> Vectors<'a> {
    /// Collective.
    fn open(path: &'a Path, space: &'a Space) -> Result<Self> {
        let file = space.comm().agree(reader(path).map_err(|cause| cannot_read(path, cause)))?;
        Ok(Self { path, space, file, order: GlobalOrder::new(space, space.len()) })
    }

    /// Collective.
    fn checked<T>(&self, outcome: hdf5::Result<T>) -> Result<T> {
        self.space.comm().agree(outcome.map_err(|cause| cannot_read(self.path, cause)))
    }

    /// Collective.
    fn read(&self, name: &str) -> Result<Pooled> {
        let block = match self.order.block.is_empty() {
            true => Ok(Vec::new()),
            false => (self.file.dataset(name))
                .and_then(|dataset| Ok(dataset.read_slice_1d(self.order.block.clone())?.to_vec())),
        };
        let mut vector = self.space.pool().take();
        self.order.to_local(&self.checked(block)?, &mut vector);
        Ok(vector)
    }
}

fn cannot_read(path: &Path, cause: hdf5::Error) -> Error {
    Error::failure(format!("cannot read {}: {cause}", path.display()))
}

/// The statistics over time in such a checkpoint, if it has any. Collective.
pub fn read_tally(path: &Path, space: &Space) -> Result<Option<Tally>> {
    let vectors = Vectors::open(path, space)?;
    let times = vectors.file.attr("statistics_from").map_or(Ok(Vec::new()), |own| own.read_raw());
    let [asked, since] = vectors.checked(times)?[..] else { return Ok(None) };
    let (mean, greatest) = (vectors.read("mean")?.to_vec(), vectors.read("max")?.to_vec());
    Ok(Some(Tally { asked, since, mean, greatest }))
}

/// The state in a checkpoint that was opened, and found to be of this space. Collective.
pub fn read(path: &Path, space: &Space) -> Result<State> {
    let vectors = Vectors::open(path, space)?;
    let (file, vector) = (&vectors.file, |name: &str| vectors.read(name));
    let numbers = vectors.checked(Numbers::read(file, space))?;
    let series = |stem: &'static str, most: usize| {
        let names = (1..=most).map(move |k| format!("{stem}_{k}"));
        names.take_while(|name| file.link_exists(name)).map(|name| vector(&name))
    };
    let Numbers { step, time, range, reach, widest_range, last_step, leaving, books } = numbers;
    let history = |([allowed_step, wave_step], times): ([f64; 2], Vec<f64>)| -> Result<History> {
        // Versions 1 and 2 have two earlier states, even before there were so many.
        let earlier = times.iter().zip(series("earlier", MOST_EARLIER.min(step as usize)));
        Ok(History {
            start: times[0],
            allowed_step,
            wave_step,
            earlier: earlier.map(|(&time, u)| Ok((time, u?))).collect::<Result<_>>()?,
            leaving: leaving.as_chunks().0.to_vec(),
            rates: series("rate", MOST_STAGES).collect::<Result<_>>()?,
        })
    };
    let (u, history) = (vector("u")?, last_step.map(history).transpose()?);
    Ok(State {
        step,
        time,
        now: Statistics::of(space, &u),
        u,
        range,
        reach,
        widest_range,
        history,
        books,
    })
}

/// A checkpoint's attributes.
struct Numbers {
    step: u64,
    time: f64,
    range: [f64; 2],
    reach: [f64; 2],
    widest_range: [f64; 2],
    /// The lengths that it was allowed, in all and by its waves; and at least one time: its start, then those of earlier states.
    last_step: Option<([f64; 2], Vec<f64>)>,
    leaving: Vec<f64>,
    books: Books,
}

impl Numbers {
    fn read(file: &hdf5::File, space: &Space) -> hdf5::Result<Self> {
        let fill = |name: &str, values: &mut [f64]| -> hdf5::Result<()> {
            let stored = file.attr(name)?.read_raw()?;
            values.iter_mut().zip(stored).for_each(|(value, stored)| *value = stored);
            Ok(())
        };
        let pair = |name| {
            let mut pair = [0.0; 2];
            fill(name, &mut pair).map(|()| pair)
        };
        let accounts = file.attr("side_totals").map_or(0, |totals| totals.size());
        let mut books = Books::blank(accounts.max(space.mesh.side_sets.len()));
        // Version 1 has no reaction, so its range is its widest; and its sides' totals start at zero.
        let version = file.attr("format_version")?.read_scalar::<i64>()?;
        let is_first = version == 1;
        for (name, values) in reals(&mut books) {
            match name {
                "clipped_mass" | "globally_returned_mass" if file.attr(name).is_err() => {}
                "source" | "correction" | "side_totals" if is_first => {}
                "throughput" if version < 4 => {}
                name => fill(name, values)?,
            }
        }
        for (name, value) in counters(&mut books) {
            match name {
                "rejected_steps" | "linear_solves" | "linear_iterations" if version < 4 => {}
                name => *value = file.attr(name)?.read_scalar()?,
            }
        }
        let (step, time) = (file.attr("step")?.read_scalar()?, file.attr("time")?.read_scalar()?);
        // An implicit step leaves no rates.
        let has_history = if version < 4 {
            file.link_exists("rate_1")
        } else {
            file.attr("allowed_step").is_ok()
        };
        let last_step = match step > 0 && has_history {
            true => Some((
                [
                    file.attr("allowed_step")?.read_scalar()?,
                    file.attr("wave_step").or_else(|_| file.attr("allowed_step"))?.read_scalar()?,
                ],
                file.attr("earlier_times")?.read_raw()?,
            )),
            false => None,
        };
        let last_step = last_step.filter(|(_, times)| !times.is_empty());
        Ok(Self {
            step,
            time,
            range: pair("range")?,
            reach: pair("reach")?,
            widest_range: pair(if is_first { "range" } else { "widest_range" })?,
            last_step,
            leaving: file.attr("leaving").map_or(Ok(Vec::new()), |own| own.read_raw())?,
            books,
        })
    }
}
