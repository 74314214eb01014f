//! A file that may name others, and its frames.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::date::Date;
use super::grid::{Array, Grid, Heading};
use super::join::is_ghosts;
use crate::error::{Error, Result, refuse};

pub(super) const HDF5: &[u8] = b"\x89HDF";
pub(super) const NETCDF: [&[u8]; 3] = [b"CDF\x01", b"CDF\x02", b"CDF\x05"];
/// How deep collections may refer to collections.
const MAX_NESTING: usize = 8;

/// One time of a file, which is read only when it is wanted.
#[derive(Clone)]
pub struct Frame {
    pub time: Option<f64>,
    /// If the file's times have a unit: its seconds. The time is then in seconds.
    pub unit: Option<f64>,
    pub since: Option<Since>,
    /// If it is a row of a measured series, which has no grid.
    pub value: Option<f64>,
    /// If its array is a speed: the seconds that its unit is per.
    pub per_seconds: Option<f64>,
    /// The file that a list names for it, if that is one.
    pub file: Option<PathBuf>,
    pub(super) read: Rc<dyn Fn() -> Result<Grid>>,
}

/// The *reference date* that a file's times count from.
#[derive(Clone)]
pub struct Since {
    pub text: Rc<str>,
    /// Unless it is not understood.
    pub date: Option<Date>,
}

impl Since {
    /// In seconds, if the two can be compared.
    pub fn after(&self, other: &Self) -> Option<f64> {
        if self.text == other.text { Some(0.0) } else { self.date?.since(other.date?) }
    }

    pub(super) fn of(date: Date) -> Self {
        Self { text: date.to_string().into(), date: Some(date) }
    }
}

impl Frame {
    pub fn new(time: Option<f64>, read: impl Fn() -> Result<Grid> + 'static) -> Self {
        Self {
            time,
            unit: None,
            since: None,
            value: None,
            per_seconds: None,
            file: None,
            read: Rc::new(read),
        }
    }

    pub(super) fn of_value(time: f64, value: f64) -> Self {
        Self { value: Some(value), ..Self::new(Some(time), || Ok(Grid::default())) }
    }

    /// It only tells which arrays a file has.
    pub(super) fn listing(headings: Vec<Heading>) -> Self {
        Self::new(None, move || Ok(Grid { headings: headings.clone(), ..Grid::default() }))
    }

    pub(super) fn in_file(self, file: Option<PathBuf>) -> Self {
        Self { file, ..self }
    }

    /// It is [finished](Grid::finished).
    pub fn read(&self) -> Result<Grid> {
        (self.read)()
    }
}

/// Finds the frames in a file, whatever its format.
type Reader = fn(Place) -> Result<Vec<Frame>>;

/// A file, and those that have led to it.
#[derive(Clone)]
pub struct Place {
    pub(super) path: PathBuf,
    above: Vec<PathBuf>,
    reader: Reader,
    /// The name of the array to read. A mesh needs none.
    pub(super) wanted: Option<Rc<str>>,
    /// All that the first file has led to so far.
    files: Rc<RefCell<BTreeSet<PathBuf>>>,
}

impl Place {
    pub(super) fn new(path: &Path, wanted: Option<&str>, reader: Reader) -> Self {
        let files = Rc::new(RefCell::new([path.into()].into()));
        Self { path: path.into(), above: Vec::new(), reader, wanted: wanted.map(Rc::from), files }
    }

    /// Whether an array of this name is the one to read, in any letter case.
    pub(super) fn wants(&self, name: &str) -> bool {
        self.wanted.as_ref().is_some_and(|wanted| wanted.to_lowercase() == name.to_lowercase())
    }

    /// Lists an array in a grid, and reads it if it is needed. So one that cannot be read spoils no other.
    pub(super) fn offer(
        &self,
        grid: &mut Grid,
        heading: Heading,
        values: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<()> {
        let Heading { name, components, on_cells } = heading.clone();
        if self.wants(&name) || is_ghosts(&name) {
            grid.arrays.push(Array { values: values()?, name, components, on_cells });
        }
        grid.headings.push(heading);
        Ok(())
    }

    /// This file, and those that it has been found to name.
    pub fn files(&self) -> Vec<PathBuf> {
        self.files.borrow().iter().cloned().collect()
    }

    /// A file that this one names.
    pub(super) fn child(&self, name: &str) -> Result<Self> {
        let beside = |name: &str| self.path.with_file_name(name.trim());
        let path = Some(beside(name))
            .filter(|path| path.exists())
            .unwrap_or(beside(&name.replace('\\', "/")));
        let above = [&self.above[..], &[self.path.canonicalize().unwrap_or_default()]].concat();
        match path.canonicalize() {
            Err(cause) => refuse!("cannot read {}, which it names: {cause}", path.display()),
            Ok(real) if above.contains(&real) => {
                refuse!("it includes {}, which includes it: a loop", path.display())
            }
            _ if above.len() > MAX_NESTING => {
                refuse!("files refer to files deeper than the limit, {MAX_NESTING}")
            }
            _ => {
                self.files.borrow_mut().insert(path.clone());
                Ok(Self { path, above, ..self.clone() })
            }
        }
    }

    pub(super) fn bytes(&self) -> Result<Vec<u8>> {
        self.read(u64::MAX)
    }

    /// Enough of it to tell its format by.
    pub(super) fn start(&self) -> Result<Vec<u8>> {
        self.read(1 << 16)
    }

    fn read(&self, most: u64) -> Result<Vec<u8>> {
        let unreadable = |cause| Error::input(format!("cannot read it: {cause}"));
        let file = self.path.metadata().map_err(unreadable)?;
        if !file.is_file() {
            refuse!("it is not an ordinary file");
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(file.len().min(most) as usize).map_err(Error::input)?;
        let opened = std::fs::File::open(&self.path).map_err(unreadable)?;
        opened.take(most).read_to_end(&mut bytes).map_err(unreadable)?;
        Ok(bytes)
    }

    /// Its frames, in the order of their times. Errors, now and later, name the file.
    pub fn frames(&self) -> Result<Vec<Frame>> {
        let name = self.path.display().to_string();
        let mut frames = (self.reader)(self.clone()).map_err(|error| error.at(&name))?;
        frames.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
        if frames.is_empty()
            || frames.iter().any(|frame| frame.time.is_some_and(|time| !time.is_finite()))
        {
            refuse!("{name}: it lists no data, or a time that is not finite");
        }
        let named = |frame: Frame| {
            let (name, inner) = (name.clone(), frame.clone());
            let read = move || inner.read().map_err(|error| error.at(&name));
            Frame { read: Rc::new(read), ..frame }
        };
        Ok(frames.into_iter().map(named).collect())
    }

    /// Whether it is of a format of which only the parts that are needed come into memory.
    pub fn is_read_in_parts(&self) -> bool {
        self.read(4).is_ok_and(|bytes| NETCDF.contains(&&bytes[..]) || bytes == HDF5)
    }

    /// Its last frame.
    pub(super) fn grid(&self) -> Result<Grid> {
        self.frames()?.pop().expect("there is a frame").read()
    }

    /// The same, where a list has given the file one time.
    pub(super) fn only_grid(&self) -> Result<Grid> {
        let mut frames = self.frames()?;
        let mut grid = frames.pop().expect("there is a frame").read()?;
        let note = || {
            format!(
                "{} has several times, and only its last is taken; give such files as a list under `file`",
                self.path.display()
            )
        };
        grid.remarks.notes.extend((!frames.is_empty() && self.wanted.is_some()).then(note));
        Ok(grid)
    }
}
