//! A run watches itself, since its bounds would hide what goes wrong.

use super::Console;
use crate::case::Case;
use crate::error::{Error, Result, brief, place};
use crate::fem::Space;
use crate::law::Divergence;
use crate::scheme::{Entry, Ledger, Parameters, Preset, Scheme, State};

/// Rounding gives some 1e-15.
const MOST_DRIFT: f64 = 1e-8;
/// The most of a step's change that the limiter undoes in a stable run, over the recent steps; and
/// the same where it has shocks to hold.
const MOST_UNDONE: [f64; 2] = [0.15, 0.6];
const MOST_CORRECTION: f64 = 0.1;
/// How many steps are recent.
const MEMORY: f64 = 20.0;

pub struct Vigil<'a> {
    space: &'a Space,
    console: Console,
    parameters: Parameters,
    steps: u64,
    /// A running mean of the share of a step that the limiter undid.
    undone: f64,
    /// Whether the velocity is from a file, and meant to be nearly right as it is.
    removes: bool,
    /// Whether the solution may steepen by itself, so that the limiter has work even in a stable run.
    steepens: bool,
    has_warned_of_correction: bool,
    has_warned_of_entry: bool,
    has_warned_of_instability: bool,
}

impl<'a> Vigil<'a> {
    pub fn new(space: &'a Space, parameters: Parameters, case: &Case, console: &Console) -> Self {
        Self {
            space,
            console: *console,
            parameters,
            steps: 0,
            undone: 0.0,
            removes: case.physics.has_velocity_from_file(),
            steepens: !parameters.is_nearly_linear
                || case.physics.divergence == Divergence::Conserve,
            has_warned_of_correction: false,
            has_warned_of_entry: false,
            has_warned_of_instability: false,
        }
    }

    /// Collective.
    pub fn after_step(&mut self, scheme: &Scheme, state: &State, ledger: Ledger) -> Result<()> {
        self.steps += 1;
        // This takes a message, so it is asked less and less often.
        if self.steps.is_power_of_two() || self.steps.is_multiple_of(1024) {
            self.check_open_sides(scheme);
        }
        self.check_stability(state, ledger);
        if state.correction > MOST_CORRECTION
            && self.removes
            && !std::mem::replace(&mut self.has_warned_of_correction, true)
        {
            self.console.warn(format_args!(
                "{:.0}% of the velocity was removed with its divergence; check its units, its sides and its mesh",
                100.0 * state.correction
            ));
        }
        if self.parameters.preset == Preset::Default && state.drift().abs() > MOST_DRIFT {
            return self.space.comm().agree(Err(Error::failure(format!(
                "step {}, t = {}: the mass has drifted by {}, more than the {MOST_DRIFT:e} allowed, so the \
                 solution is wrong; lower time.cfl, or refine the mesh where the velocity is not resolved",
                state.step,
                brief(state.time),
                brief(state.drift())
            ))));
        }
        Ok(())
    }

    /// Warns, once, if any rank has seen waves enter through an open side. Collective.
    pub fn check_open_sides(&mut self, scheme: &Scheme) {
        if self.has_warned_of_entry {
            return;
        }
        let describe = |Entry { x, t, side_set }| {
            let side = self.space.mesh.side_of(side_set);
            let side = side.map_or("an open part of the boundary".into(), |side| {
                format!("the open side {side}")
            });
            format!(
                "the flow enters through {side} at {}, t = {}, where u is then only extrapolated; give \
                 data there, or \"wall\", in boundary.inflow or boundary.sides",
                place(&x[..self.space.dimension]),
                brief(if t < 1e-50 { 0.0 } else { t })
            )
        };
        if let Some(finding) = self.space.comm().first(scheme.open_entry().map(describe)) {
            self.console.warn(finding);
            self.has_warned_of_entry = true;
        }
    }

    fn check_stability(&mut self, state: &State, Ledger { done, undone, .. }: Ledger) {
        // A state at rest changes by rounding alone. One that settles behind a source changes little,
        // and the limiter's steady work there is no sign, unless the cfl is in doubt.
        let is_in_doubt = self.parameters.cfl > self.parameters.stable_cfl;
        let floor = if is_in_doubt { 1e-10 } else { 3e-3 } * state.greatest_mass;
        let share = undone / (done + floor + f64::MIN_POSITIVE);
        // A step that the data have kept short is limited for their sake.
        let length = state.last_step() / state.allowed_step;
        self.undone += (share.min(1.0) * length - self.undone) / MEMORY;
        let most = MOST_UNDONE[usize::from(self.steepens)];
        // At a standing shock the limiter undoes all of a step, however stable.
        let is_excused = self.steepens && !is_in_doubt;
        if self.undone > most
            && !is_excused
            && !std::mem::replace(&mut self.has_warned_of_instability, true)
        {
            self.console.warn(format_args!(
                "step {}, t = {}: the limiter is undoing {:.0}% of each step, so the run is probably unstable, \
                 and wrong though in bounds; lower time.cfl from {}",
                state.step,
                brief(state.time),
                100.0 * self.undone,
                self.parameters.cfl
            ));
        }
    }
}
