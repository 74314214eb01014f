//! Reads a checkpoint.

use std::path::Path;

use super::contents::{Contents, FORMAT_VERSION};
use super::{Fingerprint, Frames, Header, migration, totals};
use crate::case::Past;
use crate::error::{Error, Result, refuse};
use crate::fem::{Pooled, Space};
use crate::law::Storage;
use crate::output::global_order::GlobalOrder;
use crate::output::shared_file::reader;
use crate::output::{NodalStatistics, checksum};
use crate::parallel::Comm;
use crate::scheme::{CurvePoint, History, MOST_EARLIER, MOST_STAGES, State, Statistics, Trial};

/// Why a checkpoint cannot be opened.
pub enum Unusable {
    /// An earlier one may serve.
    Damaged(Error),
    /// A later polder wrote it.
    Newer(Error),
}

/// Checks every byte, and reads the header. Collective.
pub fn open(comm: &Comm, path: &Path) -> std::result::Result<Header, Unusable> {
    let soundness = checksum::verify(comm, path);
    // A later format may have another kind of checksum. HDF5 has its own checksum on this attribute.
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

fn contents_of(file: &hdf5::File) -> hdf5::Result<Contents> {
    migration::to_latest(Contents::stored_in(file)?)
}

fn header(path: &Path) -> hdf5::Result<Header> {
    let contents = contents_of(&reader(path)?)?;
    let [cells, refine, checksum] = contents.array("mesh_fingerprint")?.map(|count| count as u64);
    Ok(Header {
        mesh: Fingerprint { cells, refine, checksum },
        contacts: serde_json::from_str(&contents.text("contacts")?)
            .map_err(|cause| format!("its `contacts`: {cause}"))?,
        mesh_file: Some(contents.text("mesh_file")?).filter(|path| !path.is_empty()),
        mass: contents.number("mass")?,
        frames: Frames {
            written: contents.number("snapshots")? as u64,
            is_due: contents.number("snapshot_is_due")? != 0.0,
        },
        past: Past {
            case: contents.text("case")?,
            law: contents.text("law")?,
            data: contents.text("data")?,
            time: contents.number("time")?,
            unchecked_features: contents.unchecked_features,
        },
    })
}

struct OpenCheckpoint<'a> {
    path: &'a Path,
    space: &'a Space,
    file: hdf5::File,
    contents: Contents,
    order: GlobalOrder<'a>,
}

impl<'a> OpenCheckpoint<'a> {
    /// Collective.
    fn open(path: &'a Path, space: &'a Space) -> Result<Self> {
        let opened = reader(path).and_then(|file| Ok((contents_of(&file)?, file)));
        let (contents, file) =
            space.comm().agree(opened.map_err(|cause| cannot_read(path, cause)))?;
        Ok(Self { path, space, file, contents, order: GlobalOrder::new(space, space.len()) })
    }

    /// Collective.
    fn checked<T>(&self, outcome: hdf5::Result<T>) -> Result<T> {
        self.space.comm().agree(outcome.map_err(|cause| cannot_read(self.path, cause)))
    }

    /// Collective.
    fn vector(&self, name: &str) -> Result<Pooled> {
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

/// The statistics over time in a checkpoint that was opened, if it has any. Collective.
pub fn read_statistics(path: &Path, space: &Space) -> Result<Option<NodalStatistics>> {
    let stored = OpenCheckpoint::open(path, space)?;
    let Ok([asked, since]) = stored.contents.array("statistics_from") else { return Ok(None) };
    let (mean, greatest) = (stored.vector("mean")?.to_vec(), stored.vector("max")?.to_vec());
    Ok(Some(NodalStatistics { asked, since, mean, greatest }))
}

/// The state in a checkpoint that was opened, and found to be of this space. Collective.
pub fn read(path: &Path, space: &Space, storage: &Storage) -> Result<State> {
    let stored = OpenCheckpoint::open(path, space)?;
    let (u, contents) = (stored.vector("u")?, &stored.contents);
    let time = stored.checked(contents.number("time"))?;
    let now = Statistics::of(space, storage.at(time), &u);
    let mut state = State::first(u, now, time, stored.checked(contents.array("range"))?);
    stored.checked(read_numbers(contents, space.mesh.side_sets.len(), &mut state))?;
    if contents.numbers.contains_key("allowed_step") {
        state.history = Some(history(&stored)?);
    }
    Ok(state)
}

fn read_numbers(contents: &Contents, side_sets: usize, state: &mut State) -> hdf5::Result<()> {
    state.step = contents.number("step")? as u64;
    (state.tabulated_range, state.widest_range) =
        (contents.array("reach")?, contents.array("widest_range")?);
    state.trial = contents.array("trial").ok().map(|[explicit_rate, allowance, loss]| Trial {
        explicit_rate,
        allowance,
        loss,
    });
    state.balance.extend_to(contents.list("side_totals")?.len().max(side_sets));
    for (name, values) in totals::reals(&mut state.balance, &mut state.diagnostics) {
        values.iter_mut().zip(contents.list(name)?).for_each(|(value, stored)| *value = *stored);
    }
    for (name, value) in totals::counters(&mut state.diagnostics) {
        *value = contents.number(name)? as u64;
    }
    Ok(())
}

/// Collective.
fn history(stored: &OpenCheckpoint) -> Result<History> {
    let contents = &stored.contents;
    let series = |stem: &'static str, most: usize| {
        let names = (1..=most).map(move |k| format!("{stem}_{k}"));
        names.take_while(|name| contents.vectors.contains(name)).map(|name| stored.vector(&name))
    };
    let times = stored.checked(contents.list("earlier_times"))?;
    let earlier = times.iter().zip(series("earlier", MOST_EARLIER));
    // The format has NaN for what a curve lacks.
    let known = |value: f64| Some(value).filter(|value| !value.is_nan());
    let point =
        |&[mean, slope]: &[f64; 2]| Some(CurvePoint { mean: known(mean)?, slope: known(slope) });
    Ok(History {
        start: stored
            .checked(times.first().copied().ok_or("its `earlier_times` is empty".into()))?,
        allowed_step: stored.checked(contents.number("allowed_step"))?,
        wave_step: stored.checked(contents.number("wave_step"))?,
        earlier: earlier.map(|(&time, u)| Ok((time, u?))).collect::<Result<_>>()?,
        leaving: contents
            .list("leaving")
            .unwrap_or_default()
            .as_chunks()
            .0
            .iter()
            .map(point)
            .collect(),
        probe_ranges: contents.list("probe_ranges").unwrap_or_default().as_chunks().0.to_vec(),
        bends: None,
        rates: series("rate", MOST_STAGES).collect::<Result<_>>()?,
    })
}
