//! Fields from files or from memory, at polder's own points.
//!
//! Rank 0 reads a frame, and deals each rank the simplices around its cells. A rank locates its points
//! among those. At most two frames of a field are in memory.

mod catalogue;
mod dealer;
mod part;
mod probe;
mod record;
mod timeline;
mod whole;

pub use catalogue::{Catalogue, Request};
pub use probe::{Points, Probe};
pub use record::{Record, Use};

use std::cell::{OnceCell, RefCell};
use std::path::PathBuf;
use std::rc::Rc;

use crate::enclosure::Span;
use crate::error::{Error, Result, place, refuse, suggestion};
use crate::fem::{Space, component_at};
use crate::formats::{self, Array, Frame, Grid, Place};
use crate::mesh::geometry::Point;
use crate::parallel::Comm;
use dealer::Dealer;
use part::Dealt;
use whole::Whole;

/// A field goes by four names, which are numbered in a row: its own, and those of its components.
pub const SUFFIXES: [&str; 4] = ["", ".x", ".y", ".z"];

const OPENED: &str = "a run opens its data first";

#[derive(Default)]
pub struct Library {
    pub entries: Vec<Entry>,
    dealer: OnceCell<Dealer>,
    /// What has made this rank's values NaN.
    failure: RefCell<Option<Error>>,
}

#[derive(Clone)]
pub struct Entry {
    pub request: Request,
    /// Once the file has been opened.
    pub catalogue: Option<Catalogue>,
    /// On rank 0.
    frames: Vec<Frame>,
    /// On rank 0: the file, and those that it names.
    pub files: Vec<PathBuf>,
    resident: RefCell<Vec<(usize, Rc<Dealt>)>>,
}

impl Entry {
    /// Collective.
    fn open(comm: &Comm, request: Request, end: f64) -> Result<Self> {
        let (mut frames, mut files) = (Vec::new(), Vec::new());
        let mut make = || {
            let place = request.frame.is_none().then(|| formats::open(&request.path));
            frames =
                place.as_ref().map_or(Ok(Vec::from_iter(request.frame.clone())), Place::frames)?;
            let catalogue = Catalogue::make(&request, end, &frames);
            files = place.map_or_else(Vec::new, |place| place.files());
            catalogue
        };
        let catalogue = Some(comm.on_root(|| make().map_err(|error| error.at(&request.label)))?);
        Ok(Self { request, catalogue, frames, files, resident: RefCell::default() })
    }

    pub fn record(&self) -> Option<Record> {
        let Catalogue { checksums, timeline, .. } = self.catalogue.as_ref()?;
        Some(Record(self.request.name.clone(), checksums.clone(), timeline.times.first().copied()))
    }

    /// Reads a frame on rank 0, and deals it out. Collective.
    fn deal(&self, dealer: &Dealer, frame: usize, like: Option<&Dealt>) -> Result<Dealt> {
        let (request, catalogue) = (&self.request, self.catalogue.as_ref().expect(OPENED));
        let read = |own: &Frame| {
            let grid = request.grid(own)?;
            catalogue.check_unchanged(request, frame, own.file.as_deref(), &grid)?;
            let mesh = (dealer.dimension, dealer.bounds, dealer.cells);
            Whole::new(request, grid, &catalogue.array, mesh)
        };
        let whole = dealer.comm.agree(self.frames.get(frame).map(read).transpose())?;
        Ok(dealer.deal(whole.as_ref(), like))
    }
}

impl Library {
    /// The fields as the case names them, before any file is opened.
    pub fn new(requests: Vec<Request>) -> Self {
        let entry = |request| Entry {
            request,
            catalogue: None,
            frames: Vec::new(),
            files: Vec::new(),
            resident: RefCell::default(),
        };
        Self { entries: requests.into_iter().map(entry).collect(), ..Self::default() }
    }

    /// The same with its files opened, and all frames up to `end` checked. Collective.
    pub fn opened(&self, comm: &Comm, end: f64) -> Result<Self> {
        let open = |entry: &Entry| Entry::open(comm, entry.request.clone(), end);
        Ok(Self {
            entries: self.entries.iter().map(open).collect::<Result<_>>()?,
            ..Self::default()
        })
    }

    /// An opened library, with other values on the grid of one entry. Rank 0 makes their `array`. Collective.
    pub fn with_array(
        &self,
        comm: &Comm,
        entry: usize,
        array: impl FnOnce(&Grid) -> Result<Array>,
    ) -> Result<Self> {
        let Entry { request: old, frames, .. } = &self.entries[entry];
        let fill = |frame: &Frame| {
            let grid = frame.read()?;
            Ok(Grid { arrays: vec![array(&grid)?], ..grid })
        };
        let grid = comm.agree(frames.first().map(fill).transpose())?.unwrap_or_default();
        let mut request = Request::from_memory(&old.name, old.label.clone(), Rc::new(grid));
        (request.scale, request.plane, request.axis) = (old.scale, old.plane, old.axis);
        let mut entries = self.entries.clone();
        entries[entry] = Entry::open(comm, request, 0.0)?;
        Ok(Self { entries, ..Self::default() })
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

    /// All names, each with whether it is steady.
    pub fn names(&self) -> Vec<(String, bool)> {
        let of = |entry: &Entry| {
            let is_steady =
                entry.catalogue.as_ref().is_none_or(|catalogue| catalogue.timeline.is_steady());
            SUFFIXES.map(|suffix| (format!("{}{suffix}", entry.request.name), is_steady))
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
        let count = entry.catalogue.as_ref().map_or(3, |catalogue| catalogue.components.min(3));
        Ok(SUFFIXES[1..=count].iter().map(|suffix| format!("{name}{suffix}")).collect())
    }

    /// Fails if a name asks for a component that its array lacks, or for a vector as one number.
    pub fn check(&self, index: usize) -> Result<()> {
        let Entry {
            request: Request { name, label, path, .. }, catalogue: Some(catalogue), ..
        } = &self.entries[index / 4]
        else {
            return Ok(());
        };
        let (array, count, file) = (&catalogue.array, catalogue.components, path.display());
        match index % 4 {
            0 if count > 1 => refuse!(
                "{label}: `{array}` in {file} has {count} components; in a formula, write `{name}.x`"
            ),
            wanted if wanted > count => refuse!(
                "{label}: `{array}` in {file} has too few components for `{name}{}`: {count}",
                SUFFIXES[wanted]
            ),
            _ => Ok(()),
        }
    }

    /// Says where this rank's cells are, and deals out the first frames. Collective.
    pub fn bind(&self, space: &Space) -> Result<()> {
        if !self.entries.is_empty() {
            self.dealer.get_or_init(|| Dealer::new(space));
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

    fn agree(&self, comm: &Comm) -> Result<()> {
        comm.agree(self.failure.borrow().clone().map_or(Ok(()), Err))
    }

    /// Makes sure that any rank can have values at this time by itself. Collective.
    pub fn prepare(&self, t: f64) {
        (0..self.entries.len()).for_each(|entry| drop(self.frames_at(entry, t)));
    }

    /// The true cause of an error, if values from a file have failed on any rank. Collective.
    pub fn explain(&self, comm: &Comm, error: Error) -> Error {
        match comm.agree(Err::<(), _>(error)) {
            Err(error) if self.entries.is_empty() => error,
            outcome => self.agree(comm).and(outcome).unwrap_err(),
        }
    }

    /// The fields with these numbers at some points, one after the other. Collective, unless their
    /// frames are in memory.
    pub fn sample(self: &Rc<Self>, indices: &[usize], x: &[f64], t: &[f64]) -> Vec<f64> {
        match t {
            _ if indices.is_empty() => Vec::new(),
            [t] => self.sample_at(indices, &Points::new(x), *t),
            _ => {
                let at =
                    |point| self.sample(indices, &component_at(x, t.len(), point), &[t[point]]);
                let rows: Vec<_> = (0..t.len()).map(at).collect();
                (0..indices.len()).flat_map(|slot| rows.iter().map(move |row| row[slot])).collect()
            }
        }
    }

    /// The same at one time.
    pub fn sample_at(self: &Rc<Self>, indices: &[usize], points: &Rc<Points>, t: f64) -> Vec<f64> {
        let mut values = vec![0.0; indices.len() * points.len()];
        for (slot, &index) in indices.iter().enumerate() {
            Probe::new(self, index, points).evaluate(t, &mut values[slot * points.len()..]);
        }
        values
    }

    pub fn span(&self, index: usize, t: Span) -> Span {
        let Catalogue { range: [low, high], timeline, .. } = self.catalogue(index / 4);
        Span {
            low: *low,
            high: *high,
            change: (high - low) * (t.change / timeline.least_spacing()).min(1.0),
        }
    }

    pub fn frames_around(&self, index: usize, t: f64) -> [Option<f64>; 2] {
        self.catalogue(index / 4).timeline.around(t)
    }

    fn catalogue(&self, entry: usize) -> &Catalogue {
        self.entries[entry].catalogue.as_ref().expect(OPENED)
    }

    /// The frames that make up a time, with their weights. It is collective if one has to be read.
    fn frames_at(&self, index: usize, t: f64) -> [Option<(usize, Rc<Dealt>, f64)>; 2] {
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
                match entry.deal(self.dealer.get()?, frame, like) {
                    Ok(dealt) => resident.push((frame, Rc::new(dealt))),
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

    fn fail_outside(&self, entry: usize, x: Point) {
        let (Request { label, path, .. }, Some(dealer)) =
            (&self.entries[entry].request, self.dealer.get())
        else {
            return;
        };
        let show = |[lower, upper]: [Point; 2]| {
            format!(
                "{} to {}",
                place(&lower[..dealer.dimension]),
                place(&upper[..dealer.dimension])
            )
        };
        self.fail(Error::input(format!(
            "{label}: the point {} is outside the cells of {}. The mesh spans {}, and the data {}; if their units differ, set `scale`",
            place(&x[..dealer.dimension]),
            path.display(),
            show(dealer.bounds),
            show(self.catalogue(entry).bounds)
        )));
    }
}
