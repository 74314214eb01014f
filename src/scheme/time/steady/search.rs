//! The lengths of the steps toward a steady state, and when to give up.

use crate::error::{Error, Result, brief};
use crate::scheme::operator::assembled::ViscousZone;
use crate::scheme::time::implicit::norm::Scale;
use crate::scheme::time::implicit::tuning::TUNING;
use crate::scheme::time::rejection::Reason;

/// The first and the longest step, in the time that a typical node takes to follow its neighbours. The longest
/// leaves the matrix of a closed domain three digits.
const LENGTHS: [f64; 2] = [1e2, 1e13];
/// The factors on a step that went well: the most, and while a nonlinear flux still moves its fronts.
const FACTORS: [f64; 2] = [1e3, 4.0];
/// A step that changes u by less than this share of the tolerance times its width is calm.
const CALM: f64 = 0.1;
/// Of each node's allowed error: the most that the steady residual may stand for.
const SETTLED: f64 = 0.1;
/// Where f' vanishes at the steady state, Newton's method fails at the longest steps. A shorter one then ends the search if its residual would change
/// u by less than this share of the widest range, in the time that a typical node takes.
const VANISHED: f64 = 1e-12;
/// After so many longest steps, what still changes u is taken for their rounding if it is under this share of the tolerance times the widest
/// range. A state that has become nearly uniform has too little width to hold it against.
const ENOUGH_LONGEST: usize = 3;
const ROUNDING: f64 = 1e-3;
/// If so many longest steps change it by more, there is none. A shock's viscosity may take three times as many to settle.
const MOST_LONGEST: usize = 12;
const MOST_FAILURES: u64 = 60;
/// A front that a source drives may take some steps for each node across the domain.
const MOST_STEPS: usize = 10_000;

/// What a step has done to u. A longest one is Newton's update for the steady equation, and so is the steady residual in the units of u.
pub struct Change {
    pub greatest: f64,
    /// In the [norm](crate::scheme::time::implicit::norm).
    pub excess: f64,
}

/// A shock that crosses the domain lets Newton's method take only short steps. So once that has failed, the search goes on with a viscosity
/// everywhere until it is calm, and then without.
#[derive(Clone, Copy, PartialEq)]
enum Viscosity {
    Unneeded,
    Everywhere,
    Withdrawn,
}

pub struct Search {
    pub unit: f64,
    length: f64,
    factor: f64,
    is_nonlinear: bool,
    viscosity: Viscosity,
    /// Whether a source's growth holds the step short, and whether u has come to rest under that.
    is_held: bool,
    is_released: bool,
    steps: usize,
    longest: usize,
    failures: u64,
}

impl Search {
    /// With that time as its `unit`.
    pub fn new(unit: f64, is_nonlinear: bool) -> Self {
        let (length, factor) = (LENGTHS[0], FACTORS[0]);
        Self {
            unit,
            length,
            factor,
            is_nonlinear,
            viscosity: Viscosity::Unneeded,
            is_held: false,
            is_released: false,
            steps: 0,
            longest: 0,
            failures: 0,
        }
    }

    pub fn tau(&self) -> f64 {
        self.length * self.unit
    }

    pub fn viscous_zone(&self) -> ViscousZone {
        match self.viscosity {
            Viscosity::Everywhere => ViscousZone::Everywhere,
            _ if self.longest >= ENOUGH_LONGEST => ViscousZone::OnlyGrowing,
            _ => ViscousZone::AtShocks,
        }
    }

    pub fn count_step(&mut self) -> Result<()> {
        self.steps += 1;
        if self.steps > MOST_STEPS { Err(not_found("u goes on changing")) } else { Ok(()) }
    }

    /// Whether the step is short enough for a source's `growth`; if not, the next is. A long step would end on a state
    /// that is unstable as readily as on any other.
    pub fn admits(&mut self, growth: f64) -> bool {
        let share = self.tau() * growth / TUNING.max_source_growth;
        self.is_held = share > 0.4;
        let is_admitted = share <= 0.6 || self.is_released;
        if !is_admitted {
            self.length *= 0.5 / share;
        }
        is_admitted
    }

    /// After a step whose solve has failed.
    pub fn fail(&mut self, cause: &Reason) -> Result<()> {
        if self.is_nonlinear && self.viscosity == Viscosity::Unneeded {
            self.viscosity = Viscosity::Everywhere;
            return Ok(());
        }
        (self.length, self.factor) = (0.1 * self.length, self.factor.sqrt().max(FACTORS[1]));
        self.failures += 1;
        if self.failures > MOST_FAILURES { Err(not_found(cause)) } else { Ok(()) }
    }

    /// After a step with this change. Its greatest is held against the `tolerance` times the present `scale`, or times
    /// the `widest` that u has varied.
    pub fn has_settled(
        &mut self,
        Change { greatest: change, excess }: Change,
        tolerance: f64,
        scale: Scale,
        widest: f64,
    ) -> Result<bool> {
        let is_calm = change <= scale.share(CALM * tolerance);
        if self.viscosity == Viscosity::Everywhere && is_calm {
            self.viscosity = Viscosity::Withdrawn;
            return Ok(false);
        }
        let has_vanished = change / self.length <= VANISHED * widest;
        if has_vanished
            && self.failures > 0
            && !self.is_held
            && self.viscosity != Viscosity::Everywhere
        {
            return Ok(true);
        }
        if self.length == LENGTHS[1] {
            let is_rounding =
                self.longest >= ENOUGH_LONGEST && change <= ROUNDING * tolerance * widest;
            if (excess <= SETTLED || is_rounding) && self.viscosity != Viscosity::Everywhere {
                return Ok(true);
            }
            self.longest += 1;
        }
        if self.longest > MOST_LONGEST * if self.is_nonlinear { 3 } else { 1 } {
            return Err(Error::failure(format!(
                "there is no steady state: u still changes by {} in a time of {}; check that what comes in or is \
                 made can leave, also where the flow is at rest",
                brief(change),
                brief(self.tau())
            )));
        }
        self.is_released |= is_calm && self.is_held;
        let factor = if self.is_nonlinear && !is_calm { FACTORS[1] } else { self.factor };
        self.length = (self.length * factor).min(LENGTHS[1]);
        Ok(false)
    }
}

fn not_found(cause: impl std::fmt::Display) -> Error {
    Error::failure(format!(
        "no steady state was found: {cause}; there may be none, so try a time as time.end"
    ))
}
