//! A simulation that may write results as it is stepped, and that its caller can interrupt.

use super::Field;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::output::picture;
use crate::run::{Claim, Ending, Launch, Options, check_signal, run_then};
use crate::scheme::GoOn;
use crate::simulation::{Problem, Simulation};
use crate::summary::{StopReason, Summary};
use crate::world::World;

/// All its methods are collective.
pub struct Session {
    /// Until its results are complete.
    launch: Option<Launch>,
    /// Why it takes no more steps, if it writes results and has ended before `time.end`.
    stopped: Option<String>,
    /// For all that writes nothing.
    pub simulation: Simulation,
}

/// u on a regular grid; in 3D, on the slice at middle z.
pub struct Image {
    /// By rows from the bottom; −∞ outside the mesh.
    pub values: Vec<f64>,
    /// Of a row.
    pub width: usize,
    /// Left, right, bottom and top.
    pub extent: [f64; 4],
    /// The least and the greatest nodal value.
    pub range: [f64; 2],
}

/// [`crate::run`], which stops with a checkpoint once any rank `is_interrupted`. Also tells whether it has stopped for that.
pub fn run(
    world: &World,
    case: &Case,
    options: &Options,
    is_interrupted: &mut dyn FnMut() -> bool,
) -> Result<(Summary, bool)> {
    let (summary, ()) =
        world.comm.agree(run_then(world, case, options, is_interrupted, |_, _| ()))?;
    let was_interrupted = summary.stop_reason == Some(StopReason::Terminated);
    Ok((summary, was_interrupted))
}

impl Session {
    /// It writes results if it has `options`.
    pub fn new(world: &World, case: &Case, options: Option<&Options>) -> Result<Self> {
        let begin = || {
            let Some(options) = options else { return Ok((Simulation::new(world, case)?, None)) };
            options.check()?;
            let mut warnings = Vec::new();
            let problem = Problem::new(world, case, &mut |warning| warnings.push(warning))?;
            let (mut simulation, launch) = Claim::new(world, problem, options)?.launch(world)?;
            simulation.warn_first(warnings);
            Ok((simulation, Some(launch)))
        };
        let (simulation, launch) = world.comm.agree(begin())?;
        let mut session = Self { launch, stopped: None, simulation };
        session.observe()?;
        Ok(session)
    }

    /// [`Simulation::step`]. The search for a steady state fails once any rank `is_interrupted`.
    pub fn step(&mut self, is_interrupted: &mut dyn FnMut() -> bool) -> Result<()> {
        self.simulation.check_unfinished()?;
        self.step_until(self.simulation.case.settings.end, &mut || check_signal(is_interrupted()))
    }

    /// [`Simulation::advance_to`], unless any rank `is_interrupted` after a step. Tells whether one was.
    pub fn advance_to(
        &mut self,
        time: f64,
        is_interrupted: &mut dyn FnMut() -> bool,
    ) -> Result<bool> {
        self.simulation.check_target(time)?;
        while self.simulation.time() < time {
            self.step_until(time, &mut || Ok(()))?;
            if self.simulation.world.comm.max([is_interrupted().into()]) == [1.0] {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn step_until(&mut self, latest: f64, go_on: GoOn) -> Result<()> {
        if let Some(reason) = &self.stopped {
            return Err(Error::failure(format!("the run has stopped {reason}")));
        }
        let Self { launch, simulation, .. } = self;
        match launch {
            Some(launch) => launch.step(simulation, latest, go_on)?,
            None => {
                simulation.step_until(latest, go_on).map_err(|error| simulation.charge(error))?
            }
        }
        self.observe()
    }

    fn observe(&mut self) -> Result<()> {
        let Self { launch: slot, stopped, simulation } = self;
        let Some(mut launch) = slot.take() else { return Ok(()) };
        *stopped = Some("since its results could not be written".into());
        match launch.observe(simulation, false)? {
            None => (*slot, *stopped) = (Some(launch), None),
            Some(ending) => {
                launch.finish(simulation, ending)?;
                *stopped = match ending {
                    Ending::Finished => None,
                    Ending::Stopped(reason) => {
                        Some(format!("with a checkpoint: {}", reason.in_words()))
                    }
                };
            }
        }
        Ok(())
    }

    /// Completes its results, with a checkpoint, if it is writing any.
    pub fn leave_off(mut self) -> Result<()> {
        let launch = self.launch.take().filter(|_| self.simulation.is_sound());
        launch.map_or(Ok(()), |launch| launch.leave_off(&mut self.simulation).map(drop))
    }

    /// [`Simulation::set_data`], with rank 0's `field`.
    pub fn set_data(&mut self, field: Field) -> Result<()> {
        self.simulation.set_array(&field.name.clone(), |grid| field.on(grid))
    }

    /// What `solution.png` would show now.
    pub fn image(&self) -> Image {
        let Simulation { case, space, state, .. } = &self.simulation;
        let bounds @ [lower, upper] = case.domain.bounds(&space.mesh);
        let ([width, _], values) = picture::pixels(bounds, space, &state.u);
        let extent = [lower[0], upper[0], lower[1], upper[1]];
        Image { values, width, extent, range: [state.now.min, state.now.max] }
    }
}
