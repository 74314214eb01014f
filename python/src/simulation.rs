//! A whole run, and one that Python steps.

use polder::bindings::{self, Image, Session};
use polder::{Options, Restart};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use std::path::PathBuf;
use std::time::Duration;

use crate::arrays::{GivenField, GivenMesh, Rows, reals, to_buffer};
use crate::case::Case;
use crate::errors::Interruption;
use crate::process::Locked;
use crate::world::World;

type Buffer<'py> = Bound<'py, PyByteArray>;

#[derive(FromPyObject)]
pub struct GivenOptions {
    out: Option<PathBuf>,
    restart: GivenRestart,
    from_checkpoint: Option<PathBuf>,
    wall_time: Option<Duration>,
    overwrite: bool,
    quiet: bool,
}

#[derive(FromPyObject)]
enum GivenRestart {
    Newest(bool),
    From(PathBuf),
}

impl From<GivenOptions> for Options {
    fn from(given: GivenOptions) -> Self {
        let mut options = Self::default();
        (options.out, options.from, options.wall_time) =
            (given.out, given.from_checkpoint, given.wall_time);
        (options.overwrite, options.quiet) = (given.overwrite, given.quiet);
        options.restart = match given.restart {
            GivenRestart::Newest(false) => Restart::No,
            GivenRestart::Newest(true) => Restart::Newest,
            GivenRestart::From(path) => Restart::From(path),
        };
        options
    }
}

#[pyfunction]
pub fn run(
    py: Python,
    world: &World,
    case: &Case,
    mesh: Option<GivenMesh>,
    options: GivenOptions,
) -> PyResult<String> {
    let (outline, mut interruption) = (case.outline(), Interruption::default());
    let outcome = world.inner.with(py, {
        let interruption = &mut interruption;
        move |world| {
            let case = outline.on(world, mesh.map(Into::into))?;
            bindings::run(world, &case, &options.into(), &mut || interruption.has_come())
        }
    });
    let (summary, was_interrupted) = outcome.map_err(|error| interruption.before(py, error))?;
    interruption.raise(was_interrupted).map(|()| bindings::json(&summary))
}

#[pyclass(frozen, module = "polder._core")]
pub struct Simulation(Locked<Session>);

#[pymethods]
impl Simulation {
    #[new]
    fn new(
        py: Python,
        world: &World,
        case: &Case,
        mesh: Option<GivenMesh>,
        options: Option<GivenOptions>,
    ) -> PyResult<Self> {
        let outline = case.outline();
        world.inner.with(py, move |world| {
            let case = outline.on(world, mesh.map(Into::into))?;
            Ok(Self(Locked::new(Session::new(world, &case, options.map(Into::into).as_ref())?)))
        })
    }

    fn step(&self, py: Python) -> PyResult<()> {
        let mut interruption = Interruption::default();
        let outcome = self.0.with(py, |session| session.step(&mut || interruption.has_come()));
        outcome.map_err(|error| interruption.before(py, error))
    }

    fn advance_to(&self, py: Python, time: f64) -> PyResult<()> {
        let mut interruption = Interruption::default();
        let was_interrupted =
            self.0.with(py, |session| session.advance_to(time, &mut || interruption.has_come()))?;
        interruption.raise(was_interrupted)
    }

    fn set_data(&self, py: Python, field: GivenField) -> PyResult<()> {
        self.0.with(py, |session| session.set_data(field.into()))
    }

    fn sample<'py>(&self, py: Python<'py>, points: Rows<f64>) -> PyResult<Buffer<'py>> {
        let points: Vec<_> = points.0.chunks(points.1).collect();
        reals(py, &self.0.with(py, |session| session.simulation.sample(&points))?)
    }

    fn summary(&self, py: Python) -> PyResult<String> {
        self.0.with(py, |session| Ok(bindings::json(&session.simulation.summary())))
    }

    fn image<'py>(&self, py: Python<'py>) -> PyResult<(Buffer<'py>, usize, [f64; 4], [f64; 2])> {
        let Image { values, width, extent, range } =
            self.0.with(py, |session| Ok(session.image()))?;
        Ok((reals(py, &values)?, width, extent, range))
    }

    fn take_warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.0.with(py, |session| Ok(session.simulation.take_warnings()))
    }

    fn close(&self, py: Python, completes: bool) -> PyResult<()> {
        self.0.close(py, |session| if completes { session.leave_off() } else { Ok(()) })
    }

    fn time(&self, py: Python) -> PyResult<f64> {
        self.0.with(py, |session| Ok(session.simulation.time()))
    }

    fn is_finished(&self, py: Python) -> PyResult<bool> {
        self.0.with(py, |session| Ok(session.simulation.is_finished()))
    }

    fn dimension(&self, py: Python) -> PyResult<usize> {
        self.0.with(py, |session| Ok(session.simulation.dimension()))
    }

    fn values<'py>(&self, py: Python<'py>) -> PyResult<Buffer<'py>> {
        reals(py, &self.0.with(py, |session| Ok(session.simulation.values().to_vec()))?)
    }

    fn points<'py>(&self, py: Python<'py>) -> PyResult<Buffer<'py>> {
        reals(py, &self.0.with(py, |session| Ok(session.simulation.points()))?)
    }

    fn cells<'py>(&self, py: Python<'py>) -> PyResult<Buffer<'py>> {
        let corners = self.0.with(py, |session| Ok(session.simulation.cells()))?;
        to_buffer(py, &corners, |corner| (corner as i64).to_ne_bytes())
    }
}
