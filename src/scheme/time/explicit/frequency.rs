//! The *frequency*: the cfl number of a step of length one (`eq:cfl`). Each term adds its own.

use super::attempt::Attempt;
use crate::error::Result;
use crate::fem::{Pooled, Space};
use crate::law::{Extent, just_after};
use crate::parallel::Totals;
use crate::scheme::operator::{At, Entry, Operator, Viscosity, WaveSums, WaveTerms};
use crate::scheme::step_totals::StepTotals;
use crate::scheme::time::pace::{DIFFUSION_LIMIT, REACTION_LIMIT};

/// How far before a frame its velocity is taken, in the frames' spacing. At the frame itself, the one
/// after it would be read from its file.
const BEFORE_FRAME: f64 = 1e-4;

/// What a sweep finds of a state's waves.
#[derive(Clone, Copy)]
pub struct WaveSpeeds {
    /// Of the flux alone.
    pub frequency: f64,
    /// The same for the low-order scheme's bounds.
    pub for_bounds: f64,
    /// A place on this rank where they enter through an open side.
    pub entry: Option<Entry>,
    /// The relative size of what has been taken off the velocity, if anything is.
    correction: Option<f64>,
}

pub struct Frequency {
    pub stable_cfl: f64,
    /// The frequency over the shock sensor, where that is at its most.
    sensor_weight: f64,
    /// If they depend neither on the state nor on time.
    fixed: Option<WaveSpeeds>,
    is_nonlinear: bool,
    /// Diffusion's largest eigenvalue, if that does not depend on time.
    steady_decay: Option<f64>,
    /// A time just before a frame of the velocity's series, and the flux's frequency there.
    at_frame: Option<(f64, f64)>,
}

/// The wave speeds, if they never change. Collective.
pub fn of_fixed_speeds(operator: &mut Operator) -> Result<Option<WaveSpeeds>> {
    if !operator.transport.speeds().are_fixed() {
        return Ok(None);
    }
    let constants = operator.transport.step_constants(None, Extent::default(), 0.0)?;
    let [u, mut rate] = [(); 2].map(|()| operator.space.pool().zeros());
    let mut terms = operator.waves(At { constants: &constants, u: &u, t: 0.0 })?;
    let mut sums = terms.wave_sums();
    terms.low_order(&mut rate, Some(&mut sums), None);
    add_inflow(&mut sums, |_| None);
    Ok(Some(WaveSpeeds::of(&terms, &sums)))
}

impl WaveSpeeds {
    /// Collective.
    fn of(terms: &WaveTerms, sums: &WaveSums) -> Self {
        let (space, m) = (terms.waves.space, &terms.waves.masses.m);
        let at = |i: usize| [sums.total[i], sums.for_bounds(i)].map(|sum| sum / m[i]);
        let [frequency, for_bounds] = largest(space, space.halo.owned, at);
        Self {
            frequency,
            for_bounds,
            entry: terms.open_entry(),
            correction: terms.waves.correction(),
        }
    }

    /// Notes what a user may need to hear of.
    pub fn report(self, totals: &mut StepTotals) {
        totals.observations.entry = totals.observations.entry.or(self.entry);
        totals.correction = self.correction.into_iter().fold(totals.correction, f64::max);
    }
}

/// All methods are collective.
impl Frequency {
    pub fn new(
        operator: &mut Operator,
        fixed: Option<WaveSpeeds>,
        stable_cfl: f64,
        sensor_weight: f64,
    ) -> Result<Self> {
        let is_nonlinear = operator.transport.speeds().on_state;
        let mut frequency = Self {
            is_nonlinear,
            stable_cfl,
            sensor_weight,
            fixed,
            steady_decay: None,
            at_frame: None,
        };
        if operator.dependence().has_steady_diffusion {
            frequency.steady_decay = Some(frequency.decay(operator, 0.0)?);
        }
        Ok(frequency)
    }

    /// Runs the low-order scheme, and finds the wave speeds in the same sweep. Unless those are fixed, it gives their
    /// [sum at each node](Self::wave_sums) too.
    pub fn sweep(
        &self,
        terms: &mut WaveTerms,
        rate: &mut [f64],
        sensor: Option<&[f64]>,
        viscosity: Option<Viscosity>,
    ) -> (WaveSpeeds, Option<Pooled>) {
        if let Some(fixed) = self.fixed {
            terms.low_order(rate, None, viscosity);
            return (fixed, None);
        }
        let sums = self.wave_sums(terms, rate, sensor, viscosity);
        (WaveSpeeds::of(terms, &sums), Some(sums.total))
    }

    /// The same sweep, for each node's sum of its waves' speeds.
    pub fn wave_sums(
        &self,
        terms: &mut WaveTerms,
        rate: &mut [f64],
        sensor: Option<&[f64]>,
        viscosity: Option<Viscosity>,
    ) -> WaveSums {
        let (mut sums, m) = (terms.wave_sums(), &terms.waves.masses.m);
        terms.low_order(rate, Some(&mut sums), viscosity);
        let viscous =
            |i: usize| sensor.map_or(0.0, |sensor| 2.0 * self.sensor_weight * sensor[i] * m[i]);
        add_inflow(&mut sums, |i| self.is_nonlinear.then(|| viscous(i)));
        sums
    }

    /// The wave speeds of a state at a time that the step's constants are to hold for.
    pub fn of_flux(
        &self,
        attempt: &mut Attempt,
        u: &[f64],
        t: f64,
        sensor: Option<&[f64]>,
    ) -> Result<WaveSpeeds> {
        if let Some(fixed) = self.fixed {
            return Ok(fixed);
        }
        attempt.operator.transport.extend_to_time(&mut attempt.constants, t)?;
        let mut rate = attempt.space().pool().take();
        Ok(self.sweep(&mut attempt.waves(u, t)?, &mut rate, sensor, None).0)
    }

    /// A bound on the flux's frequency at the time `t` of a step, if the velocity is linear in time up to
    /// there. The frequency is convex in the velocity, so it is under the chord from the step's start to
    /// the series' next frame. That takes one sweep for many steps.
    pub fn under_chord(
        &mut self,
        attempt: &mut Attempt,
        at_start: f64,
        t: f64,
    ) -> Result<Option<f64>> {
        let (state, start) = (attempt.state, attempt.state.time);
        let frames = attempt.operator.transport.frames_around(start.midpoint(t));
        let ends = frames.map(|[last, next]| [last, next - BEFORE_FRAME * (next - last)]);
        let Some([_, end]) = ends.filter(|&[last, end]| last <= start && t < end) else {
            return Ok(None);
        };
        let at_end = match self.at_frame {
            Some((time, frequency)) if time == end => frequency,
            _ => {
                attempt.operator.transport.restrict_to_time(&mut attempt.constants, end)?;
                let frequency = self.of_flux(attempt, &state.u, end, None)?.frequency;
                attempt
                    .operator
                    .transport
                    .restrict_to_time(&mut attempt.constants, just_after(start))?;
                self.at_frame.insert((end, frequency)).1
            }
        };
        Ok(Some(at_start + (at_end - at_start) * (t - start) / (end - start)))
    }

    /// The frequency of the terms besides the flux.
    pub fn of_further_terms(&self, attempt: &mut Attempt, u: &[f64], t: f64) -> Result<f64> {
        self.by_further_term(attempt, u, t)
            .map(|[of_diffusion, of_reaction]| of_diffusion + of_reaction)
    }

    /// That of diffusion, and that of the reaction.
    pub fn by_further_term(&self, attempt: &mut Attempt, u: &[f64], t: f64) -> Result<[f64; 2]> {
        let at_sides =
            attempt.operator.fastest_at_sides(At { constants: &attempt.constants, u, t }, true);
        let of_diffusion = self.of_diffusion(self.decay(attempt.operator, t)? + at_sides);
        let space = attempt.operator.space.clone();
        let most = |stiffness: Pooled| largest(&space, space.halo.owned, |i| [stiffness[i]])[0];
        Ok([of_diffusion, stiffness(attempt, u, t)?.map_or(0.0, |all| self.of_reaction(most(all)))])
    }

    /// For an eigenvalue of diffusion.
    pub fn of_diffusion(&self, decay: f64) -> f64 {
        self.stable_cfl * decay / DIFFUSION_LIMIT
    }

    /// For a value of |∂s/∂u|.
    pub fn of_reaction(&self, stiffness: f64) -> f64 {
        self.stable_cfl * stiffness / REACTION_LIMIT
    }

    /// Diffusion's largest eigenvalue.
    fn decay(&self, operator: &mut Operator, t: f64) -> Result<f64> {
        if let Some(decay) = self.steady_decay {
            return Ok(decay);
        }
        let space = operator.space.clone();
        let Some(diffusion) = operator.diffusion(t)? else { return Ok(0.0) };
        Ok(largest(&space, space.cells.len(), |cell| [diffusion.decay_in(cell)])[0])
    }
}

/// Joins the waves that enter each node to the total, if they are apart.
///
/// Inflow damps the high-order scheme, while the edges' waves make it oscillate, so under a nonlinear flux the
/// larger of the two sets the step. But viscosity damps too, so they add up as far as a node is `viscous`: fully
/// from half the sensor's most on. A velocity's cfl numbers are for the plain sum.
fn add_inflow(WaveSums { total, apart }: &mut WaveSums, viscous: impl Fn(usize) -> Option<f64>) {
    let all = total.iter_mut().zip(apart.iter().flat_map(|apart| &*apart.entering)).enumerate();
    for (i, (sum, &entering)) in all.filter(|(_, (_, entering))| **entering != 0.0) {
        // Written so that a NaN from either side is kept.
        *sum += entering - viscous(i).map_or(0.0, |viscous| (sum.min(entering) - viscous).max(0.0));
    }
}

/// |∂s/∂u| at each node, if the reaction depends on u. Collective.
pub fn stiffness(attempt: &mut Attempt, u: &[f64], t: f64) -> Result<Option<Pooled>> {
    if !attempt.operator.dependence().reacts_to_u {
        return Ok(None);
    }
    // Data that are all zero have no scale.
    let window = attempt.state.resolution().unwrap_or(1e-3);
    let (range, mut stiffness) = (attempt.range, attempt.space().pool().take());
    Ok(attempt.reaction(u, t)?.map(|(reaction, moment)| {
        reaction.stiffness(&moment, range, window, &mut stiffness);
        stiffness
    }))
}

/// The largest of `count` values on each rank. It is finite only if they all are. Collective.
fn largest<const N: usize>(
    space: &Space,
    count: usize,
    values: impl Fn(usize) -> [f64; N],
) -> [f64; N] {
    // The sum is there to catch a NaN, which a maximum may drop.
    let terms = |i: usize| {
        let values = values(i);
        ([values[0]], values)
    };
    let Totals { sums: [sum], maxima } = Totals::over(count, terms).reduce(space.comm());
    maxima.map(|most| if sum.is_finite() { most.max(0.0) } else { sum })
}
