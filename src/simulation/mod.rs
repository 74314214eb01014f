//! A case, set up on its ranks and stepped by its caller. It writes no file.

mod given_mesh;
mod memory;
mod monitor;
mod probes;
mod problem;
mod size;
mod summarise;
mod timing;

pub use given_mesh::{GivenMesh, read_mesh};
pub use memory::{MemoryMeter, bytes_for_humans};
pub use monitor::Monitor;
pub use probes::Probes;
pub use problem::{Problem, Start};
pub use size::{RANK_BYTES, Size};
pub use timing::Timing;

use std::rc::Rc;

use crate::case::{Case, Data};
use crate::error::{Error, Result, brief, refuse};
use crate::fem::Space;
use crate::formats::{Array, Grid};
use crate::scheme::{GoOn, Scheme, State};
use crate::world::World;

/// A run that its caller drives, step by step. It takes the same steps as [`run`](crate::run), but writes
/// no file and prints nothing.
///
/// Each method that returns a `Result`, and [`Self::summary`], is collective: all ranks of its [`World`]
/// call it, and it fails on all or on none. So is dropping it.
///
/// ```
/// use polder::{Case, Simulation, World};
///
/// let world = World::new(&[])?;
/// let text = r#"
///     mesh = { shape = "rectangle", size = 0.1 }
///     equation = { velocity = [1, 0], initial = "sin(x - t)" }
///     time.end = 1
/// "#;
/// let mut simulation = Simulation::new(&world, &Case::from_toml("wave", text, &[])?)?;
/// simulation.step()?;
/// simulation.advance_to(0.5)?;
/// assert_eq!(simulation.time(), 0.5);
///
/// let u = simulation.sample(&[[0.8, 0.3]])?;
/// assert!((u[0] - 0.3f64.sin()).abs() < 1e-5);
/// assert!(simulation.summary().mass.drift.abs() < 1e-12);
/// # Ok::<(), polder::Error>(())
/// ```
#[non_exhaustive]
pub struct Simulation {
    pub(crate) case: Case,
    pub(crate) space: Rc<Space>,
    pub(crate) scheme: Scheme,
    pub(crate) state: State,
    pub(crate) timing: Timing,
    monitor: Monitor,
    /// Whether its caller has changed its data.
    has_new_data: bool,
    /// Last, since MPI and PETSc must outlive the rest.
    pub(crate) world: World,
}

impl Simulation {
    /// Sets a case up on the ranks of `world`, at time zero.
    pub fn new(world: &World, case: &Case) -> Result<Self> {
        let mut warnings = Vec::new();
        let problem = Problem::new(world, case, &mut |warning| warnings.push(warning))?
            .fitted_to_its_flow(world)?;
        let mut simulation = Self::start(world, problem, Start::InitialData)?;
        simulation.warn_first(warnings);
        Ok(simulation)
    }

    /// Of what was seen while its problem was set up.
    pub(crate) fn warn_first(&mut self, warnings: Vec<String>) {
        self.monitor.warnings.splice(..0, warnings);
    }

    /// Collective.
    pub(crate) fn start(world: &World, problem: Problem, start: Start) -> Result<Self> {
        let parameters = problem.case.parameters(problem.space.dimension)?;
        let (scheme, state) = problem.begin(parameters, start)?;
        Self::assemble(world, problem, scheme, state)
    }

    /// From a problem that has begun. Collective.
    pub(crate) fn assemble(
        world: &World,
        problem: Problem,
        mut scheme: Scheme,
        state: State,
    ) -> Result<Self> {
        let Problem { case, space, mut timing, .. } = problem;
        let monitor = Monitor::new(&case, &space, &mut scheme, &state)?;
        // A run says so if a probe is outside the mesh.
        scheme.follow(Probes::of_case(&space, &case).ok().and_then(Probes::into_locator));
        timing.end_stage("scheme");
        Ok(Self {
            case,
            space,
            scheme,
            state,
            timing,
            monitor,
            has_new_data: false,
            world: world.share(),
        })
    }

    /// Takes one step, as long as the scheme allows. Steps land on `time.end`, on each multiple of
    /// `output.every`, and on `output.statistics.from`. If the end is `"steady"`, the one step leads there, and the time stays zero.
    pub fn step(&mut self) -> Result<()> {
        self.check_unfinished()?;
        self.step_until(self.case.settings.end, &mut || Ok(()))
    }

    pub(crate) fn check_unfinished(&self) -> Result<()> {
        if self.is_finished() {
            refuse!("the run has reached time.end, {}", brief(self.case.settings.end));
        }
        Ok(())
    }

    /// Steps until the time is exactly `time`, which is at most `time.end`. All ranks give the same.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        self.check_target(time)?;
        while self.state.time < time {
            self.step_until(time, &mut || Ok(()))?;
        }
        Ok(())
    }

    /// Fails unless it can advance to this time. Collective.
    pub(crate) fn check_target(&self, time: f64) -> Result<()> {
        let (now, end) = (self.state.time, self.case.settings.end);
        let times = self.space.comm().gather_all(time);
        if let Some(time) = times.iter().find(|time| !(now..=end).contains(time)) {
            refuse!("cannot advance to t = {time}: the run is at {now}, and time.end is {end}");
        }
        if times.iter().any(|&other| other != times[0]) {
            refuse!("cannot advance: the ranks ask for different times");
        }
        Ok(())
    }

    pub(crate) fn step_until(&mut self, latest: f64, go_on: GoOn) -> Result<()> {
        let Self { case, space, scheme, state, timing, monitor, .. } = self;
        let until = case.settings.next_landing(state.time).min(latest);
        timing.begin_step(scheme.phases());
        let outcome = timing.stepping(space.comm(), |_| {
            scheme
                .advance_if(state, until, go_on, || case.physics.library.check_series(space.comm()))
        });
        let (effort, observations) = outcome.map_err(|error| case.explain(space.comm(), error))?;
        timing.steps += 1;
        monitor.follow(scheme.parameters());
        monitor.after_step(space, scheme, state, effort, observations)
    }

    /// Once a step has been taken, the input was good: so an error is the run's, and a job script may well try again.
    pub(crate) fn charge(&self, error: Error) -> Error {
        if self.timing.steps > 0 { error.into_failure() } else { error }
    }

    /// Whether the state is fit to go on from, after an error.
    pub(crate) fn is_sound(&self) -> bool {
        !self.monitor.has_drifted(&self.state) && !self.monitor.is_overcorrected(&self.state)
    }

    pub(crate) fn has_steady_velocity(&self) -> bool {
        self.case.physics.has_steady_velocity() && !self.has_new_data
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.state.time
    }

    /// Whether that is `time.end`.
    pub fn is_finished(&self) -> bool {
        self.case.settings.is_finished(&self.state)
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.space.dimension
    }

    /// u at this rank's nodes. A node that ranks share is among those of each.
    pub fn values(&self) -> &[f64] {
        &self.state.u
    }

    /// The coordinates of those nodes, [`Self::dimension`] for each.
    pub fn points(&self) -> Vec<f64> {
        let coordinates = |node| self.space.point(node).into_iter().take(self.dimension());
        (0..self.space.len()).flat_map(coordinates).collect()
    }

    /// The triangles or tetrahedra between those nodes, as the indices of their corners, 3 or 4 for each.
    /// On a periodic mesh, those at a seam have corners on both sides of the domain.
    pub fn cells(&self) -> Vec<usize> {
        let (space, mut corners) = (&self.space, Vec::new());
        for cell in 0..space.cells.len() {
            let nodes: Vec<_> = space.cells.nodes_of(cell).collect();
            for fine in space.element.fine.families.iter().flat_map(|family| &family.cells) {
                corners.extend(
                    fine.nodes[..=space.dimension].iter().map(|&at| nodes[usize::from(at)]),
                );
            }
        }
        corners
    }

    /// u at any points of the mesh, on every rank. The points are rank 0's to give.
    pub fn sample(&self, points: &[impl AsRef<[f64]>]) -> Result<Vec<f64>> {
        let mut probes = Probes::locate(&self.space, points, |index| format!("point {index}"))?;
        Ok(probes.read(&self.space, &self.state).to_vec())
    }

    /// Gives a field of the case's data new values, on the points or cells that it had, from now on. They are
    /// rank 0's to give. A velocity is projected as one from a file is. If it fails, the old values stay.
    pub fn set_data(&mut self, name: &str, data: Data) -> Result<()> {
        self.set_array(name, |grid| data.on(grid, name))
    }

    /// The same with the `array` that rank 0 makes for the field's grid.
    pub(crate) fn set_array(
        &mut self,
        name: &str,
        array: impl FnOnce(&Grid) -> Result<Array>,
    ) -> Result<()> {
        let Self { case, space, scheme, state, .. } = self;
        let (changed, affected) = case.with_array(space.comm(), name, array)?;
        let mut change = || {
            changed.physics.library.bind(space)?;
            changed.check_on(&space.mesh)?;
            let flow = match affected.flow {
                true => changed.check_divergence(space).and_then(|()| changed.flow(space))?,
                false => scheme.flow().cloned(),
            };
            let equation = changed.equation(&space.mesh, scheme.storage().clone(), flow)?;
            scheme.change_data(
                equation,
                !affected.diffusion,
                changed.parameters(space.dimension)?,
                state,
            )
        };
        if let Err(error) = change() {
            let error = changed.explain(space.comm(), error);
            changed.physics.library.forget_failure();
            return Err(error);
        }
        self.monitor.follow(scheme.parameters());
        (self.case, self.has_new_data) = (changed, true);
        Ok(())
    }

    /// What the user should be warned of, since the last call. All ranks have the same.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.monitor.warnings)
    }
}

#[cfg(test)]
mod tests;
