//! Other programs' files: bytes in, one plain [`Grid`] with arrays out.

mod cut;
mod foreign;
pub mod gmsh;
mod grid;
mod numbers;
pub mod vtk;
pub mod xdmf;
mod xml;

pub use cut::Simplices;
pub use grid::{Array, Grid, Plane};

use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::error::{Error, Result, refuse};
use crate::mesh::RawMesh;

/// How deep collections may refer to collections.
const MAX_NESTING: usize = 8;

/// One time of a file, which is read only when it is wanted.
#[derive(Clone)]
pub struct Frame {
    pub time: Option<f64>,
    read: Rc<dyn Fn() -> Result<Grid>>,
}

impl Frame {
    fn new(time: Option<f64>, read: impl Fn() -> Result<Grid> + 'static) -> Self {
        Self { time, read: Rc::new(read) }
    }

    pub fn read(&self) -> Result<Grid> {
        (self.read)()
    }
}

/// A file, and those that have led to it.
#[derive(Clone)]
pub struct Place {
    path: PathBuf,
    above: Vec<PathBuf>,
}

impl Place {
    pub fn new(path: &Path) -> Self {
        Self { path: path.into(), above: Vec::new() }
    }

    /// A file that this one names.
    fn child(&self, name: &str) -> Result<Self> {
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
            _ => Ok(Self { path, above }),
        }
    }

    fn bytes(&self) -> Result<Vec<u8>> {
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
            .and_then(|bytes| self.frames_of(bytes))
            .map_err(|error| error.at(&name))?;
        frames.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
        if frames.is_empty()
            || frames.iter().any(|frame| frame.time.is_some_and(|time| !time.is_finite()))
        {
            refuse!("{name}: it lists no data, or a time that is not finite");
        }
        let named = |frame: Frame| {
            let name = name.clone();
            Frame::new(frame.time, move || {
                frame.read().and_then(Grid::checked).map_err(|error| error.at(&name))
            })
        };
        Ok(frames.into_iter().map(named).collect())
    }

    /// The same for its contents.
    pub fn frames_of(&self, bytes: Vec<u8>) -> Result<Vec<Frame>> {
        let start = crate::text::decode(&bytes[..bytes.len().min(1 << 16)]);
        let (start, place) = (start.trim_start(), self.clone());
        match start {
            _ if bytes.starts_with(b"\x89HDF")
                && let Some(grid) = vtk::snapshot(&self.path)? =>
            {
                Ok(vec![Frame::new(None, move || Ok(grid.clone()))])
            }
            _ if start.to_lowercase().starts_with("# vtk") => {
                Ok(vec![Frame::new(None, move || vtk::legacy(&bytes))])
            }
            _ if start.starts_with('<') && start.contains("<VTKFile") => vtk::xml(place, bytes),
            _ if start.starts_with('<') && start.contains("<Xdmf") => xdmf::frames(place, &bytes),
            _ if start.starts_with('{') && start.contains("\"files\"") => {
                vtk::series(&place, &bytes)
            }
            _ if gmsh::recognises(&bytes) => gmsh::frames(&bytes),
            _ => Err(foreign::explain(
                &bytes,
                &self.path.extension().unwrap_or_default().to_string_lossy(),
            )),
        }
    }

    /// Its last frame.
    fn grid(&self) -> Result<Grid> {
        self.frames()?.pop().expect("there is a frame").read()
    }

    /// The file as a mesh: that of its last frame. Errors name the file.
    pub fn mesh(&self, plane: Option<Plane>, scale: f64) -> Result<RawMesh> {
        let at = |error: Error| error.at(self.path.display());
        let bytes = self.bytes().map_err(at)?;
        let mut raw = match gmsh::recognises(&bytes) {
            true => gmsh::read_in(&bytes, plane).map_err(at)?,
            false => {
                drop(bytes);
                self.grid()?.into_mesh(plane).map_err(at)?
            }
        };
        let shifts = raw.translations.iter_mut().flatten().flatten().map(|link| &mut link.shift);
        raw.points.iter_mut().chain(shifts).flatten().for_each(|x| *x *= scale);
        Ok(raw)
    }
}
