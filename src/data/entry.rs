//! One field of a case: its file, and its frames.

use super::model::Model;
use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use super::catalogue::{Catalogue, Survey};
use super::distributor::Distributor;
use super::measured;
use super::part::Distributed;
use super::record::Record;
use super::request::Request;
use super::whole::Whole;
use crate::error::{Error, Result, brief};
use crate::formats::{self, Feature, Frame, Grid, Place};
use crate::parallel::Comm;
use crate::series::Series;

pub const OPENED: &str = "a run opens its data first";

#[derive(Clone)]
pub struct Entry {
    pub request: Request,
    /// Once the file has been opened.
    pub catalogue: Option<Catalogue>,
    /// On rank 0.
    pub(super) frames: Vec<Frame>,
    /// On rank 0: the file, and those that it names.
    pub files: Vec<PathBuf>,
    /// On rank 0: a frame that need not be read again.
    surveyed: RefCell<Option<(usize, Grid)>>,
    pub(super) resident: RefCell<Vec<(usize, Rc<Distributed>)>>,
    /// On rank 0: what the first frames have shown the user, as they were distributed.
    pub(super) notes: RefCell<Vec<String>>,
}

impl Entry {
    /// Its file is not opened yet.
    pub(super) fn new(request: Request) -> Self {
        let (frames, files, surveyed, resident, notes) = Default::default();
        Self { request, catalogue: None, frames, files, surveyed, resident, notes }
    }

    /// Collective.
    pub(super) fn open(
        comm: &Comm,
        request: Request,
        model: Option<&Rc<Model>>,
        end: f64,
    ) -> Result<Self> {
        let (label, mut entry) = (request.label.clone(), Self::new(request));
        let mut survey = || match model
            .map(|model| model.survey(&entry.request, end))
            .transpose()
            .map(Option::flatten)
        {
            Ok(None) => entry.survey(end),
            Ok(Some((catalogue, frames))) => {
                entry.frames = frames;
                Ok(catalogue)
            }
            // A table may be a series as well as a value for each cell.
            Err(error) if entry.request.is_table() => entry
                .survey(end)
                .map_err(|other| Error::input(format!("{error}\n    Nor is it a series: {other}"))),
            Err(error) => Err(error),
        };
        entry.catalogue = Some(comm.on_root(|| survey().map_err(|error| error.at(&label)))?);
        Ok(entry)
    }

    /// For the array that is named; or else for the one that has the field's name, or the only one.
    fn survey(&mut self, end: f64) -> Result<Catalogue> {
        let request = self.request.clone();
        let (name, mut survey) =
            (request.array.as_ref().unwrap_or(&request.name), Survey::default());
        if let Some(catalogue) = self.look_for(name, end, &mut survey)? {
            return Ok(catalogue);
        }
        // VTK's own arrays begin so.
        let mut names = survey
            .headings
            .iter()
            .map(|heading| &heading.name)
            .filter(|name| !name.starts_with("vtk"));
        let only = names
            .next()
            .filter(|first| request.array.is_none() && names.all(|name| name == *first));
        let found =
            only.map(|only| self.look_for(only, end, &mut Survey::default())).transpose()?;
        found.flatten().ok_or_else(|| request.lacks(only.unwrap_or(name), &survey.headings))
    }

    fn look_for(&mut self, name: &str, end: f64, survey: &mut Survey) -> Result<Option<Catalogue>> {
        let places =
            if self.request.frame.is_some() { Vec::new() } else { self.request.places(name)? };
        self.frames = self
            .request
            .frame
            .clone()
            .map_or_else(|| formats::frames_of_all(&places), |frame| Ok(vec![frame]))?;
        let (request, frames) = (&self.request, &mut self.frames);
        let is_moved =
            request.clock.set(frames).map_err(|error| error.at(request.path.display()))?;
        let catalogue = match frames[0].value {
            Some(_) => measured::catalogue(request, name, frames, end).map(Some),
            None => survey.run(request, name, end, frames),
        };
        self.surveyed = survey.grid.take().into();
        self.files = places.iter().flat_map(Place::files).collect();
        let Some(mut catalogue) = catalogue? else { return Ok(None) };
        catalogue.features.extend(is_moved.then_some(Feature::OtherReferenceDate));
        catalogue.notes.extend(doubt_about_units(request, frames, end));
        self.frames.retain(|frame| frame.value.is_none());
        Ok(Some(catalogue))
    }

    /// On rank 0, before it is opened: its first frame and its last, if its file may have dates. Any fault is found later.
    pub(super) fn ends(&self) -> Option<[Frame; 2]> {
        let frames = |name: &str| {
            formats::frames_of_all(
                &self
                    .request
                    .places(name)
                    .ok()
                    .filter(|places| formats::may_be_dated(&places[0]))?,
            )
            .ok()
        };
        let mut found = frames(self.request.array.as_ref().unwrap_or(&self.request.name))?;
        if found[0].time.is_none()
            && self.request.array.is_none()
            && let [only] = &found[0].read().ok()?.headings[..]
        {
            found = frames(&only.name)?;
        }
        let [first, .., last] = &found[..] else { return None };
        Some([first.clone(), last.clone()])
    }

    pub fn series(&self) -> Option<&Series> {
        self.catalogue.as_ref()?.series.as_ref()
    }

    pub fn record(&self) -> Option<Record> {
        let Catalogue { checksums, timeline, .. } = self.catalogue.as_ref()?;
        Some(Record(self.request.name.clone(), checksums.clone(), timeline.times.first().copied()))
    }

    /// Reads a frame on rank 0, and distributes it. Collective.
    pub(super) fn distribute(
        &self,
        distributor: &Distributor,
        index: usize,
        like: Option<&Distributed>,
    ) -> Result<Distributed> {
        let (request, catalogue) = (&self.request, self.catalogue.as_ref().expect(OPENED));
        let read = |frame: &Frame| {
            let grid = match self.surveyed.take() {
                Some((known, grid)) if known == index => grid,
                _ => {
                    let (grid, _) = request.grid(frame)?;
                    catalogue.check_unchanged(request, (index, frame), &grid)?;
                    grid
                }
            };
            Ok(grid)
        };
        let grid = distributor.comm.agree(self.frames.get(index).map(read).transpose())?;
        if catalogue.is_of_model {
            return Ok(distributor.distribute_on_model(grid.as_ref().map(|grid| &grid.arrays[0])));
        }
        let whole = grid.map(|grid| Whole::new(request, grid, &catalogue.array, distributor.mesh));
        let mut whole = distributor.comm.agree(whole.transpose())?;
        let distributed = distributor
            .distribute(whole.as_mut(), like)
            .map_err(|error| error.at(request.path.display()));
        let notes = &mut *self.notes.borrow_mut();
        if let Some(whole) = whole.filter(|_| notes.is_empty()) {
            *notes = whole.notes;
        }
        distributed
    }
}

/// For the user, where the case leaves `time.unit` unset and may not be in seconds.
fn doubt_about_units(request: &Request, frames: &[Frame], end: f64) -> Option<String> {
    let [first, ..] = frames else { return None };
    let next = frames
        .iter()
        .filter_map(|frame| Some(frame.time? + request.shift))
        .find(|&time| time > 0.0);
    match (first.per_seconds, next) {
        _ if request.clock.unit.is_some() => None,
        _ if request.clock.keeps_years(first) => Some("its times are in years, so the case is taken to be too; set time.unit".into()),
        (Some(seconds), _) if seconds != 1.0 => Some("its speeds are not per second, and are taken as they are; set time.unit to have them converted".into()),
        (_, Some(next)) if first.since.is_some() && request.at.is_none() && 0.0 < end && end < next => {
            Some(format!("the run ends before this series' next time, t = {} in seconds; if the case is in another unit, set time.unit", brief(next)))
        }
        _ => None,
    }
}

/// Does with a grid all that rank 0 does before it distributes it, for the fuzzer.
#[cfg(fuzzing)]
pub fn rehearse(grid: Grid) {
    let Some(name) = grid.arrays.first().map(|array| array.name.clone()) else { return };
    let request = Request::from_memory(&name, String::new(), Rc::new(grid.clone()));
    let frames = Vec::from_iter(request.frame.clone());
    if let Ok(Some(catalogue)) = Survey::default().run(&request, &name, 0.0, &frames) {
        let mesh = super::whole::Target { dimension: 2, bounds: catalogue.bounds, cells: 1 };
        if let Ok(mut whole) = Whole::new(&request, grid, &name, mesh) {
            let hand: Vec<_> = (0..whole.len() as u32).collect();
            if !whole.outline.is_on_cells || whole.fit(&vec![1; hand.len()]).is_ok() {
                drop((whole.describe(&hand), whole.values(&hand)));
            }
        }
    }
}
