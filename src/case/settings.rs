//! The `[scheme]` and `[time]` tables.

use super::Output;
use super::compiler::{Compiler, NOT_NEGATIVE, POSITIVE, Rule};
use super::schema::CaseFile;
use crate::error::Result;
use crate::fem::max_degree;
use crate::scheme::{Choices, PresetName, State, Stepping};

const TOLERANCE: Rule = (|value| value > 0.0 && value < 1.0, "between 0 and 1");
const STEP_TOLERANCE: Rule = (|value| (1e-12..=1.0).contains(&value), "from 1e-12 to 1");
const CFL: Rule = (|value| value > 0.0 && value <= 1000.0, "above 0 and at most 1000");

#[derive(Clone)]
pub struct Settings {
    pub degree: usize,
    pub preset: PresetName,
    /// Zero for a run that `is_steady`.
    pub end: f64,
    pub is_steady: bool,
    pub max_steps: Option<u64>,
    pub output: Output,
    pub(super) choices: Choices,
}

impl Settings {
    pub(super) fn new(file: &CaseFile, compiler: &mut Compiler) -> Result<Self> {
        let CaseFile { scheme, time, .. } = file;
        let is_steady =
            compiler.is_word("time.end", time.end.as_ref().map_or("", |end| &end.0), "steady")?;
        check_stepping(file, is_steady, compiler)?;
        let end = match is_steady {
            true => Some(0.0),
            false => compiler.number("time.end", time.end.as_ref(), NOT_NEGATIVE)?,
        };
        let end = compiler.required("time.end", end, "end = 1.0 under [time]")?;
        Ok(Self {
            output: Output::new(&file.output, (!is_steady).then_some(end), compiler)?,
            degree: compiler
                .whole("scheme.degree", scheme.degree.as_ref(), 1, max_degree(2) as i64)?
                .unwrap_or(3) as usize,
            preset: scheme.preset.unwrap_or_default(),
            end,
            is_steady,
            max_steps: compiler.whole("time.max_steps", time.max_steps.as_ref(), 0, i64::MAX)?,
            choices: Choices {
                limiter: scheme.limiter,
                stepping: time.stepping.filter(|&stepping| stepping != Stepping::Auto),
                tolerance: compiler.number(
                    "time.tolerance",
                    time.tolerance.as_ref(),
                    STEP_TOLERANCE,
                )?,
                floor: compiler.number("time.floor", time.floor.as_ref(), POSITIVE)?,
                max_dt: compiler.number("time.max_dt", time.max_dt.as_ref(), POSITIVE)?,
                cfl: compiler.number("time.cfl", time.cfl.as_ref(), CFL)?,
                residual_viscosity: compiler.number(
                    "scheme.residual_viscosity",
                    scheme.residual_viscosity.as_ref(),
                    NOT_NEGATIVE,
                )?,
                relaxation: compiler.number(
                    "scheme.relaxation",
                    scheme.relaxation.as_ref(),
                    NOT_NEGATIVE,
                )?,
                poisson_tolerance: compiler.number(
                    "scheme.poisson_tolerance",
                    scheme.poisson_tolerance.as_ref(),
                    TOLERANCE,
                )?,
                mass_tolerance: compiler.number(
                    "scheme.mass_tolerance",
                    scheme.mass_tolerance.as_ref(),
                    TOLERANCE,
                )?,
            },
        })
    }

    /// Whether a run is over at this state.
    pub fn is_finished(&self, state: &State) -> bool {
        if self.is_steady { state.is_steady() } else { state.time >= self.end }
    }

    /// Settles the kind of step and the cfl number, which a run would take a while to find.
    pub fn insist_on(&mut self, stepping: Stepping, cfl: f64) {
        (self.choices.stepping, self.choices.cfl) = (Some(stepping), Some(cfl));
    }

    /// The case's, if it gives one.
    pub fn tolerance(&self) -> Option<f64> {
        self.choices.tolerance
    }

    /// The next time after `t` that has a snapshot: a multiple of `every`, or the end.
    pub fn next_output_time(&self, t: f64) -> f64 {
        // A multiple that is `t` or the end but for rounding is no time of its own.
        let next = self.output.every.map(|every| ((t / every + 1e-9).floor() + 1.0) * every);
        next.filter(|&next| next < self.end * (1.0 - 1e-12)).unwrap_or(self.end)
    }

    /// The next that a step must land on: that one, or the start of the statistics.
    pub fn next_landing(&self, t: f64) -> f64 {
        let start = self.output.statistics.filter(|&from| from > t);
        start.into_iter().fold(self.next_output_time(t), f64::min)
    }
}

/// Refuses keys that ask for both kinds of step.
fn check_stepping(file: &CaseFile, is_steady: bool, compiler: &Compiler) -> Result<()> {
    let CaseFile { scheme, time, .. } = file;
    let key = match time.stepping {
        _ if is_steady => "time.end",
        Some(Stepping::Implicit) => "time.stepping",
        _ => return Ok(()),
    };
    let conflict = match time.stepping {
        _ if !scheme.preset.unwrap_or_default().values().has_further_terms => {
            "the paper preset has only explicit ones; use the default preset"
        }
        Some(Stepping::Explicit) => "time.stepping asks for explicit ones; leave it out",
        _ => return Ok(()),
    };
    Err(compiler.error(key, format!("this takes implicit steps, but {conflict}")))
}
