//! A run watches itself, since its bounds would hide what goes wrong.

use crate::case::Case;
use crate::error::{Error, Result, brief, place};
use crate::fem::Space;
use crate::formats::Wedge;
use crate::law::{Divergence, just_after};
use crate::mesh::geometry::Point;
use crate::scheme::{Bottleneck, Effort, Entry, Observations, Parameters, Scheme, State, Stepping};

/// Rounding gives some 1e-15 a step.
const MOST_DRIFT: f64 = 1e-8;
/// Of all that passes through, unless ten times the tolerance is more. The runs of `scripts/soak` stay under a tenth of it.
const MOST_CORRECTED: f64 = 0.02;
/// The most of a step's change that the limiter undoes over the recent steps, in the stable runs of
/// `scripts/stability`; and the same where it has shocks to hold.
const MOST_UNDONE: [f64; 2] = [0.15, 0.6];
/// A stable step must have less than this share of that undone, or the length is not the cause.
const MAX_STABLE_SHARE: f64 = 0.7;
/// How many steps are recent. An instability takes about so many to fill the bounds.
const RECENT_STEPS: f64 = 20.0;
/// A flow solver's field loses a few percent with its divergence; a wrong mesh or side takes far more.
const MOST_CORRECTION: f64 = 0.1;
/// Of all that passes through. A flow solver's field has far less real water in its divergence, and a well that matters has more.
const MOST_REMOVED_WATER: f64 = 0.02;
/// Walls turn much of a formula aside on purpose. But beyond this, little of it is left.
const NEARLY_ALL: f64 = 0.9;
/// Beyond those that the waves need.
const TOO_MANY_STEPS: f64 = 1e6;

pub struct Monitor {
    /// Those that the user has yet to see.
    pub warnings: Vec<String>,
    parameters: Parameters,
    end: f64,
    steps: u64,
    /// A running mean of the share of a step that the limiter undid.
    undone: f64,
    /// The first of each kind that this rank has seen.
    observations: Observations,
    /// Whether the velocity is from data, and meant to be nearly right as it is.
    removes: bool,
    /// Whether the solution may steepen by itself, so that the limiter has work even in a stable run.
    steepens: bool,
    /// The greatest of those two that has been warned of.
    warned_correction: f64,
    /// Of an entry, and of a front.
    has_warned_of: [bool; 2],
    has_warned_of_water: bool,
    has_warned_of_instability: bool,
    has_warned_of_pace: bool,
}

impl Monitor {
    /// Collective.
    pub fn new(case: &Case, space: &Space, scheme: &mut Scheme, state: &State) -> Result<Self> {
        let (parameters, mut warnings) = (scheme.parameters(), Vec::new());
        if parameters.is_beyond_stable() {
            warnings.push(format!(
                "time.cfl = {} is above {}, which is known to be stable here; an unstable run stays in bounds but is wrong",
                parameters.cfl.used, parameters.cfl.stable
            ));
        }
        if scheme.regularises_flux(state)? {
            warnings.push("f' is infinite at an end of the data's range; a chord replaces f over the last thousandth of the range".into());
        }
        warnings.extend(scheme.restless_data(state, case.settings.end, TOO_MANY_STEPS).map(|(term, steps)| {
            format!(
                "{term} changes so fast that following it takes about {steps:.0e} steps; check its unit of time, or give its mean over such changes"
            )
        }));
        let entered =
            case.physics.diffuses().then(|| scheme.entered_sides(state)).transpose()?.flatten();
        warnings.extend(entered.and_then(|entered| case.idle_data(&space.mesh, &entered)).map(|key| {
            format!(
                "{key}: plain data act only where the flow enters, and it enters nowhere there; for diffusion to hold u at them, \
                 write {{ value = ... }}, and otherwise \"open\" or \"wall\""
            )
        }));
        let entries = case
            .physics
            .library
            .entries
            .iter()
            .filter(|_| space.dimension == 2 && space.mesh.axis.is_none());
        let mut wedges = entries
            .filter_map(|entry| Some((&entry.request.label, entry.catalogue.as_ref()?.wedge?)));
        warnings.extend(
            wedges.next().map(|(label, along)| format!("{label}: {}", Wedge::advice(along))),
        );
        warnings.extend(case.physics.library.notes(space.comm()));
        let mut monitor = Self {
            warnings,
            parameters,
            end: case.settings.end,
            steps: 0,
            undone: 0.0,
            observations: Observations::default(),
            removes: case.physics.has_velocity_from_file(),
            steepens: !parameters.is_nearly_linear
                || case.physics.divergence == Divergence::Conserve,
            warned_correction: 0.0,
            has_warned_of_water: false,
            has_warned_of: [false; 2],
            has_warned_of_instability: false,
            has_warned_of_pace: false,
        };
        monitor.check_correction(scheme, state);
        Ok(monitor)
    }

    /// Notes where waves will enter through a side without data. Collective.
    pub fn predict(&mut self, space: &Space, entry: Option<Entry>) {
        self.observations.entry = entry;
        self.check_observations(space);
    }

    /// Goes on with the parameters that other data, or another kind of step, have led to.
    pub fn follow(&mut self, parameters: Parameters) {
        self.parameters = parameters;
    }

    /// Collective.
    pub fn after_step(
        &mut self,
        space: &Space,
        scheme: &mut Scheme,
        state: &State,
        effort: Effort,
        Observations { entry, front }: Observations,
    ) -> Result<()> {
        self.steps += 1;
        self.observations = Observations {
            entry: self.observations.entry.or(entry),
            front: self.observations.front.or(front),
        };
        // This takes a message, so it is asked less and less often.
        if self.steps.is_power_of_two() || self.steps.is_multiple_of(1024) {
            self.check_observations(space);
        }
        self.check_stability(scheme, state, effort);
        self.check_pace(space, scheme, state);
        self.check_correction(scheme, state);
        if self.has_drifted(state) {
            return space.comm().agree(Err(Error::failure(format!(
                "step {}, t = {}: the mass has drifted by {}, more than the {MOST_DRIFT:e} allowed, so the \
                 solution is wrong; lower time.cfl, or refine the mesh where the velocity is not resolved",
                state.step,
                brief(state.time),
                brief(state.drift())
            ))));
        }
        if self.is_overcorrected(state) {
            return space.comm().agree(Err(Error::failure(format!(
                "step {}, t = {}: to keep both the range and the mass, the sides and the source had to be corrected by {:.0}% of all that has passed \
                 through, so the solution is wrong; refine the mesh where u overshoots at an outlet, or lower time.tolerance",
                state.step,
                brief(state.time),
                100.0 * state.corrected_share()
            ))));
        }
        Ok(())
    }

    pub fn is_overcorrected(&self, state: &State) -> bool {
        let of_steps = if state.is_steady() { 0.0 } else { 10.0 * self.parameters.tolerance };
        // The first steps have passed too little to hold it against.
        let margin = if state.time < self.end { 10.0 } else { 1.0 };
        state.corrected_share() > margin * MOST_CORRECTED.max(of_steps)
    }

    pub fn has_drifted(&self, state: &State) -> bool {
        self.parameters.preset.conserves_integral && state.drift().abs() > MOST_DRIFT
    }

    /// Warns, once, of each kind of thing that any rank has observed. Collective.
    pub fn check_observations(&mut self, space: &Space) {
        let Observations { entry, front } = self.observations;
        let on_rank = [
            entry.map(|entry| entry_warning(space, entry)),
            front.map(|x| front_warning(space, x)),
        ];
        for (on_rank, has_warned) in on_rank.into_iter().zip(&mut self.has_warned_of) {
            if !*has_warned && let Some(warning) = space.comm().first(on_rank) {
                self.warnings.push(warning);
                *has_warned = true;
            }
        }
    }

    fn check_correction(&mut self, scheme: &Scheme, state: &State) {
        let (correction, water) = (state.diagnostics.correction, scheme.removed_water());
        if water > MOST_REMOVED_WATER && !std::mem::replace(&mut self.has_warned_of_water, true) {
            self.warnings.push(format!(
                "the velocity gains or loses water inside the domain, about {:.0}% of all that passes through, and that was \
                 removed with its divergence. If it is real, give it under [wells] or as equation.recharge, or set \
                 equation.divergence to \"advect\" or \"conserve\"; or else check its units, its sides and its mesh",
                100.0 * water
            ));
            self.warned_correction = NEARLY_ALL;
        }
        let (limit, remedy) = match correction {
            NEARLY_ALL.. => (
                NEARLY_ALL,
                "if u is meant to pile up, as in settling, set equation.divergence = \"conserve\"; or else check",
            ),
            MOST_CORRECTION.. if self.removes => (MOST_CORRECTION, "check"),
            _ => return,
        };
        if limit > self.warned_correction {
            self.warned_correction = limit;
            self.warnings.push(format!(
                "{:.0}% of the velocity was removed, with its divergence or at walls; {remedy} its units, its sides and its mesh",
                100.0 * correction
            ));
        }
    }

    /// Warns of explicit steps that diffusion or the source keep so short that they add [very many](TOO_MANY_STEPS). Collective.
    fn check_pace(&mut self, space: &Space, scheme: &mut Scheme, state: &State) {
        // The source's steps may start short, and grow.
        let is_due = self.steps >= 32 && self.steps.is_power_of_two() && !self.has_warned_of_pace;
        let is_explicit = self.parameters.stepping == Stepping::Explicit;
        let Some(last) = state.history.as_ref().filter(|_| is_due && is_explicit) else { return };
        let steps = (self.end - state.time) / last.allowed_step;
        if steps > TOO_MANY_STEPS
            && let Some(Bottleneck { term, x, .. }) = scheme.bottleneck_beside_waves(state)
        {
            self.has_warned_of_pace = true;
            self.warnings.push(format!(
                "{term} at {} keeps explicit steps so short that the run takes about {steps:.0e} of them; implicit steps have no such limit",
                place(&x[..space.dimension])
            ));
        }
    }

    /// The limiter has work at any jump, so its work alone shows no instability. That takes a cfl number above the
    /// known limit, and a shorter step that does better. Collective.
    fn check_stability(&mut self, scheme: &mut Scheme, state: &State, effort: Effort) {
        let cfl = self.parameters.cfl;
        let Some(last) = state
            .history
            .as_ref()
            .filter(|_| self.parameters.is_beyond_stable() && !self.has_warned_of_instability)
        else {
            return;
        };
        // A state at rest changes by rounding alone.
        let floor = 1e-10 * state.balance.greatest_mass + f64::MIN_POSITIVE;
        let share = |Effort { done, undone, .. }: Effort| (undone / (done + floor)).min(1.0);
        // A step that the data have kept short is limited for their sake.
        self.undone +=
            (share(effort) * state.last_step() / last.allowed_step - self.undone) / RECENT_STEPS;
        if self.undone <= MOST_UNDONE[usize::from(self.steepens)] {
            return;
        }
        let until = state.time + 0.5 * state.last_step() * cfl.stable / cfl.used;
        if scheme
            .try_out(state, until)
            .is_ok_and(|shorter| share(shorter) < MAX_STABLE_SHARE * share(effort))
        {
            self.has_warned_of_instability = true;
            self.warnings.push(format!(
                "step {}, t = {}: the limiter is undoing {:.0}% of each step, so the run is probably unstable, \
                 and wrong though in bounds; lower time.cfl from {}",
                state.step,
                brief(state.time),
                100.0 * self.undone,
                cfl.used
            ));
        }
        self.undone = 0.0;
    }
}

fn entry_warning(space: &Space, Entry { x, t, side_set, is_wall }: Entry) -> String {
    let (kind, unnamed, remedy) = match is_wall {
        false => (
            "open side",
            "an open part",
            "give data there, or \"wall\", in boundary.inflow or boundary.sides",
        ),
        true => (
            "wall",
            "a closed part",
            "equation.divergence = \"advect\" does not turn it aside, so give data there, or use \"remove\"",
        ),
    };
    let side = space.mesh.side_of(side_set);
    let side =
        side.map_or(format!("{unnamed} of the boundary"), |side| format!("the {kind} {side}"));
    format!(
        "the flow enters through {side} at {}, t = {}, where u is then only extrapolated; {remedy}",
        place(&x[..space.dimension]),
        brief(if t <= just_after(0.0) { 0.0 } else { t })
    )
}

fn front_warning(space: &Space, x: Point) -> String {
    format!(
        "equation.source drives a front at {} that is thinner than the nodes are apart, so its speed is \
         the mesh's and not the equation's; refine the mesh there",
        place(&x[..space.dimension])
    )
}
