//! All the fields that a case names.

use crate::model::{Options, Quantity};
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use super::catalogue::Catalogue;
use super::components::SUFFIXES;
use super::distributor::Distributor;
use super::part::Distributed;
use super::timeline::Timeline;
use super::{Clock, Entry, Model, Request, entry, whole};
use crate::enclosure::Span;
use crate::error::{Error, Result, place, refuse, suggestion};
use crate::fem::Space;
use crate::formats::{Array, Date, Frame, Grid};
use crate::formula::Datum;
use crate::mesh::geometry::Point;
use crate::parallel::Comm;

#[derive(Default)]
pub struct Library {
    pub entries: Vec<Entry>,
    /// What `[flow]` asks for; and that, once it has been opened.
    pub flow: Option<(Request, Options)>,
    pub model: Option<Rc<Model>>,
    distributor: OnceCell<Distributor>,
    /// What has made this rank's values NaN. It is shared with the libraries that this has [replaced](Self::with_array), since a flow
    /// may still read those.
    failure: Rc<RefCell<Option<Error>>>,
}

impl Library {
    /// The fields as the case names them, before any file is opened.
    pub fn new(requests: Vec<Request>, flow: Option<(Request, Options)>) -> Self {
        Self { entries: requests.into_iter().map(Entry::new).collect(), flow, ..Self::default() }
    }

    /// The same with its files opened, and all frames up to `end` checked. Collective.
    pub fn opened(&self, comm: &Comm, end: f64) -> Result<Self> {
        let model = self
            .flow
            .as_ref()
            .map(|(request, options)| Model::open(comm, request, options, end).map(Rc::new))
            .transpose()?;
        // The weights are last, so the others keep their numbers without them.
        let is_needed = |entry: &&Entry| {
            !matches!(entry.request.quantity, Some(Quantity::Weight))
                || model.as_ref().is_some_and(|model| model.outline.has_weights)
        };
        let open = |(entry, start): (&Entry, Option<Date>)| {
            let mut request = entry.request.clone();
            request.clock.start = request.clock.start.or(start);
            Entry::open(comm, request, model.as_ref(), end)
        };
        let entries = self
            .entries
            .iter()
            .zip(self.common_starts(comm)?)
            .filter(|both| is_needed(&both.0))
            .map(open)
            .collect::<Result<_>>()?;
        Ok(Self { model, ..self.with_entries(entries) })
    }

    /// On rank 0, for each entry: the date at t = 0, if the case gives none and its files' reference dates differ. Collective.
    fn common_starts(&self, comm: &Comm) -> Result<Vec<Option<Date>>> {
        let following = self.entries.iter().filter(|entry| entry.request.follows_the_others());
        let is_needed = comm.is_root() && following.clone().count() > 1;
        let mut dated: Vec<_> = following
            .filter(|_| is_needed)
            .filter_map(|entry| Some((&entry.request, entry.ends()?)))
            .collect();
        let mut find = || {
            let mut start = Clock::common_start(
                dated.iter().map(|(request, ends)| (&request.label[..], &ends[0])),
            )?;
            // Frames that are frozen from unrelated periods are each named by their own file's time.
            if start.is_some_and(|start| {
                dated.iter().any(|(_, [_, last])| Clock::is_before(last, start))
            }) {
                dated.retain(|(request, _)| request.at.is_none());
                start = Clock::common_start(
                    dated.iter().map(|(request, ends)| (&request.label[..], &ends[0])),
                )?;
            }
            Ok(start)
        };
        let start = comm.agree(find())?;
        Ok(self
            .entries
            .iter()
            .map(|entry| {
                start.filter(|_| dated.iter().any(|other| other.0.name == entry.request.name))
            })
            .collect())
    }

    pub fn is_opened(&self) -> bool {
        self.entries.iter().all(|entry| entry.catalogue.is_some())
    }

    /// It is not [bound](Self::bind).
    fn with_entries(&self, entries: Vec<Entry>) -> Self {
        Self { entries, flow: self.flow.clone(), model: self.model.clone(), ..Self::default() }
    }

    /// An opened library, with other values on the grid of one entry. Rank 0 makes their `array`. Collective.
    pub fn with_array(
        &self,
        comm: &Comm,
        entry: usize,
        array: impl FnOnce(&Grid) -> Result<Array>,
    ) -> Result<Self> {
        let Entry { request: old, frames, .. } = &self.entries[entry];
        if self.catalogue(entry).is_of_model {
            refuse!(
                "`{}` is on the cells of the model under [flow], and cannot be replaced",
                old.name
            );
        }
        if self.entries[entry].series().is_some() {
            refuse!("`{}` is a measured series, and cannot be replaced", old.name);
        }
        let fill = |frame: &Frame| {
            let grid = frame.read()?;
            Ok(Grid { arrays: vec![array(&grid)?], ..grid })
        };
        let grid = comm.agree(frames.first().map(fill).transpose())?.unwrap_or_default();
        let mut request = Request::from_memory(&old.name, old.label.clone(), Rc::new(grid));
        (request.scale, request.plane, request.axis) = (old.scale, old.plane, old.axis);
        let mut entries = self.entries.clone();
        entries[entry] = Entry::open(comm, request, None, 0.0)?;
        Ok(Self { failure: self.failure.clone(), ..self.with_entries(entries) })
    }

    /// An opened library, as it was before it was [bound](Self::bind).
    pub fn unbound(&self) -> Self {
        let unbound = |entry: &Entry| {
            let entry = entry.clone();
            entry.resident.take();
            entry
        };
        self.with_entries(self.entries.iter().map(unbound).collect())
    }

    /// The entry with this name.
    pub fn find(&self, name: &str) -> Result<usize> {
        let names = self.entries.iter().map(|entry| &entry.request.name[..]);
        match names.clone().position(|known| known == name) {
            Some(entry) => Ok(entry),
            None => refuse!("the case's data have no `{name}`{}", suggestion(name, names)),
        }
    }

    /// The entry that the name with this number belongs to.
    pub fn entry_of(index: usize) -> usize {
        index / SUFFIXES.len()
    }

    /// The number of the same component of another entry. A scalar is its own first component.
    pub fn relabelled(index: usize, entry: usize) -> usize {
        entry * SUFFIXES.len() + (index % SUFFIXES.len()).max(1)
    }

    /// All names, each with what it stands for.
    pub fn names(&self) -> Vec<(String, Datum)> {
        let of = |entry: &Entry| {
            let is_steady =
                entry.catalogue.as_ref().is_none_or(|catalogue| catalogue.timeline.is_steady());
            let series = entry.series().cloned().map(Rc::new);
            SUFFIXES.map(|suffix| {
                let series = series.clone().filter(|_| SUFFIXES[..2].contains(&suffix));
                (
                    format!("{}{suffix}", entry.request.name),
                    series.map_or(Datum::Field { is_steady }, Datum::Series),
                )
            })
        };
        self.entries.iter().flat_map(of).collect()
    }

    /// The names of a vector's components.
    pub fn components_of(&self, name: &str) -> Result<Vec<String>> {
        let Some(entry) = self.entries.iter().find(|entry| entry.request.name == name) else {
            let help = suggestion(name, self.entries.iter().map(|entry| &entry.request.name[..]));
            refuse!(
                "give a list in square brackets, or a name from [data], which has no `{name}`{help}"
            );
        };
        let components = entry.catalogue.as_ref().map(|catalogue| catalogue.components);
        if let Some(layout) = components.filter(|layout| layout.is_tensor()) {
            refuse!("`{name}` is a tensor, with {} components, and no vector", layout.count);
        }
        let count = components.map_or(3, |layout| layout.count.min(3));
        Ok(SUFFIXES[1..=count].iter().map(|suffix| format!("{name}{suffix}")).collect())
    }

    /// The number of rows of the entry with this name, if it is a tensor.
    pub fn rows_of(&self, name: &str) -> Option<usize> {
        let layout = self
            .entries
            .iter()
            .find(|entry| entry.request.name == name)?
            .catalogue
            .as_ref()?
            .components;
        layout.is_tensor().then_some(if layout.count == 4 { 2 } else { 3 })
    }

    /// Fails if a name asks for a component that its array lacks, or for a vector as one number.
    pub fn check(&self, index: usize) -> Result<()> {
        let Entry {
            request: Request { name, label, path, .. }, catalogue: Some(catalogue), ..
        } = &self.entries[Self::entry_of(index)]
        else {
            return Ok(());
        };
        let (array, layout, file) = (&catalogue.array, catalogue.components, path.display());
        let (count, first) = (layout.count, if layout.is_tensor() { "xx" } else { "x" });
        match index % SUFFIXES.len() {
            suffix if layout.place(suffix).is_some() => Ok(()),
            0 => refuse!(
                "{label}: `{array}` in {file} has {count} components; in a formula, write `{name}.{first}`"
            ),
            suffix @ 4.. if !layout.is_tensor() => {
                refuse!(
                    "{label}: `{array}` in {file} is no tensor, so there is no `{name}{}`",
                    SUFFIXES[suffix]
                )
            }
            suffix => refuse!(
                "{label}: `{array}` in {file} has too few components for `{name}{}`: {count}",
                SUFFIXES[suffix]
            ),
        }
    }

    /// The place among its array's components of the name with this number.
    pub(super) fn component(&self, index: usize) -> usize {
        self.catalogue(Self::entry_of(index))
            .components
            .place(index % SUFFIXES.len())
            .expect("it was checked")
    }

    /// What the user should know of how the files were read, once the first frames have been distributed. Collective.
    pub fn notes(&self, comm: &Comm) -> Vec<String> {
        let labelled = |entry: &Entry| {
            let notes = entry
                .catalogue
                .iter()
                .flat_map(|catalogue| catalogue.notes.clone())
                .chain(entry.notes.borrow().clone());
            notes.map(|note| format!("{}: {note}", entry.request.label)).collect::<Vec<_>>()
        };
        match self.entries.is_empty() {
            true => Vec::new(),
            false => comm.broadcast(
                comm.is_root().then(|| self.entries.iter().flat_map(labelled).collect()),
            ),
        }
    }

    /// Says where this rank's cells are, and distributes the first frames. Collective.
    pub fn bind(&self, space: &Space) -> Result<()> {
        if self.entries.iter().any(|entry| entry.series().is_none()) {
            let is_on_cells =
                |entry| self.catalogue(entry).is_on_cells && !self.catalogue(entry).is_of_model;
            self.distributor.get_or_init(|| {
                Distributor::new(
                    space,
                    (0..self.entries.len()).any(is_on_cells),
                    self.model.clone(),
                )
            });
        }
        self.prepare(0.0);
        self.agree(space.comm())
    }

    /// Fails if a frame that was read during the run has given no values. A formula can hide their NaN, as in
    /// `if(U > 0, 1, 0)`. Collective.
    pub fn check_series(&self, comm: &Comm) -> Result<()> {
        let is_steady = |entry| self.catalogue(entry).timeline.is_steady();
        if (0..self.entries.len()).all(is_steady) { Ok(()) } else { self.agree(comm) }
    }

    /// For when the values that have failed are not used after all.
    pub fn forget_failure(&self) {
        self.failure.take();
    }

    fn agree(&self, comm: &Comm) -> Result<()> {
        comm.agree(self.failure.borrow().clone().map_or(Ok(()), Err))
    }

    /// Makes sure that any rank can have values at this time by itself. Collective.
    pub fn prepare(&self, t: f64) {
        let fields =
            (0..self.entries.len()).filter(|&entry| self.entries[entry].series().is_none());
        fields.for_each(|entry| drop(self.frames_at(entry, t)));
    }

    /// The true cause of an error, if values from a file have failed on any rank. Collective.
    pub fn explain(&self, comm: &Comm, error: Error) -> Error {
        match comm.agree(Err::<(), _>(error)) {
            Err(error) if self.entries.is_empty() => error,
            outcome => self.agree(comm).and(outcome).unwrap_err(),
        }
    }

    /// The range of the name with this number, at all places and times.
    pub fn span(&self, index: usize) -> Span {
        Span::still(self.catalogue(Self::entry_of(index)).range)
    }

    /// That of the name with this number.
    pub fn timeline(&self, index: usize) -> &Timeline {
        &self.catalogue(Self::entry_of(index)).timeline
    }

    fn catalogue(&self, entry: usize) -> &Catalogue {
        self.entries[entry].catalogue.as_ref().expect(entry::OPENED)
    }

    /// The frames that make up a time, with their weights. It is collective if one has to be read.
    pub(super) fn frames_at(
        &self,
        index: usize,
        t: f64,
    ) -> [Option<(usize, Rc<Distributed>, f64)>; 2] {
        let (entry @ Entry { request, resident, .. }, catalogue) =
            (&self.entries[index], self.catalogue(index));
        let wanted =
            catalogue.timeline.weights(t).map(|frame| Some(frame).filter(|frame| frame.1 > 0.0));
        let resident = &mut *resident.borrow_mut();
        wanted.map(|frame| {
            let (frame, weight) = frame?;
            if !resident.iter().any(|known| known.0 == frame) {
                // At a frame's own time, its neighbour may stay.
                if resident.len() == 2 {
                    resident.remove(usize::from(
                        wanted.iter().flatten().any(|other| other.0 == resident[0].0),
                    ));
                }
                let like = resident.first().map(|known| &*known.1);
                match entry.distribute(self.distributor.get()?, frame, like) {
                    Ok(distributed) => resident.push((frame, Rc::new(distributed))),
                    Err(error) => self.fail(error.at(&request.label)),
                }
            }
            resident
                .iter()
                .find(|known| known.0 == frame)
                .map(|known| (frame, known.1.clone(), weight))
        })
    }

    fn fail(&self, mut error: Error) {
        // Another rank may have an earlier one.
        error.agreed = false;
        self.failure.borrow_mut().get_or_insert(error);
    }

    pub(super) fn fail_missing(&self, entry: usize, x: Point) {
        let (Request { label, path, .. }, array) =
            (&self.entries[entry].request, &self.catalogue(entry).array);
        let dimension = self.distributor.get().map_or(3, |distributor| distributor.mesh.dimension);
        self.fail(Error::input(format!(
            "{label}: {}: {}",
            path.display(),
            whole::missing(array, &x[..dimension])
        )));
    }

    pub(super) fn fail_outside(&self, entry: usize, x: Point) {
        let (Request { label, path, .. }, Some(distributor)) =
            (&self.entries[entry].request, self.distributor.get())
        else {
            return;
        };
        let show = |[lower, upper]: [Point; 2]| {
            format!(
                "{} to {}",
                place(&lower[..distributor.mesh.dimension]),
                place(&upper[..distributor.mesh.dimension])
            )
        };
        self.fail(Error::input(format!(
            "{label}: the point {} is outside the cells of {}. The mesh spans {}, and the data {}; if their units differ, set `scale`",
            place(&x[..distributor.mesh.dimension]),
            path.display(),
            show(distributor.mesh.bounds),
            show(self.catalogue(entry).bounds)
        )));
    }
}
