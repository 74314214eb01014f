//! A file that may name others, and its frames.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::grid::Grid;
use crate::error::{Error, Result, refuse};

/// How deep collections may refer to collections.
const MAX_NESTING: usize = 8;

/// One time of a file, which is read only when it is wanted.
#[derive(Clone)]
pub struct Frame {
    pub time: Option<f64>,
    /// The file that a list names for it, if that is one.
    pub file: Option<PathBuf>,
    read: Rc<dyn Fn() -> Result<Grid>>,
}

impl Frame {
    pub fn new(time: Option<f64>, read: impl Fn() -> Result<Grid> + 'static) -> Self {
        Self { time, file: None, read: Rc::new(read) }
    }

    pub(super) fn in_file(self, file: Option<PathBuf>) -> Self {
        Self { file, ..self }
    }

    pub fn read(&self) -> Result<Grid> {
        (self.read)()
    }
}

/// Finds the frames in a file's bytes, whatever its format.
type Reader = fn(Place, Vec<u8>) -> Result<Vec<Frame>>;

/// A file, and those that have led to it.
#[derive(Clone)]
pub struct Place {
    pub(super) path: PathBuf,
    above: Vec<PathBuf>,
    reader: Reader,
    /// All that the first file has led to so far.
    files: Rc<RefCell<BTreeSet<PathBuf>>>,
}

impl Place {
    pub(super) fn new(path: &Path, reader: Reader) -> Self {
        let files = Rc::new(RefCell::new([path.into()].into()));
        Self { path: path.into(), above: Vec::new(), reader, files }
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
                Ok(Self { path, above, reader: self.reader, files: self.files.clone() })
            }
        }
    }

    pub(super) fn bytes(&self) -> Result<Vec<u8>> {
        match self.path.metadata() {
            Ok(file) if !file.is_file() => refuse!("it is not an ordinary file"),
            _ => std::fs::read(&self.path)
                .map_err(|cause| Error::input(format!("cannot read it: {cause}"))),
        }
    }

    /// Its frames, in the order of their times. Errors, now and later, name the file.
    pub fn frames(&self) -> Result<Vec<Frame>> {
        let name = self.path.display().to_string();
        let mut frames = self
            .bytes()
            .and_then(|bytes| (self.reader)(self.clone(), bytes))
            .map_err(|error| error.at(&name))?;
        frames.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
        if frames.is_empty()
            || frames.iter().any(|frame| frame.time.is_some_and(|time| !time.is_finite()))
        {
            refuse!("{name}: it lists no data, or a time that is not finite");
        }
        let named = |frame: Frame| {
            let (name, time, file) = (name.clone(), frame.time, frame.file.clone());
            let read =
                move || frame.read().and_then(Grid::checked).map_err(|error| error.at(&name));
            Frame { time, file, read: Rc::new(read) }
        };
        Ok(frames.into_iter().map(named).collect())
    }

    /// Its last frame.
    pub(super) fn grid(&self) -> Result<Grid> {
        self.frames()?.pop().expect("there is a frame").read()
    }
}
