//! The `[scheme]`, `[time]` and `[output]` tables.

use std::time::Duration;
use toml::Value;

use super::Case;
use super::schema::{ANY, CaseFile, Cells, Compiler, POSITIVE, Rule};
use crate::error::{Result, refuse};
use crate::fem::max_degree;
use crate::scheme::{Choices, Circumstances, Parameters, PresetName, State, Stepping};

const NOT_NEGATIVE: Rule = (|value| value >= 0.0, "zero or more");
const TOLERANCE: Rule = (|value| value > 0.0 && value < 1.0, "between 0 and 1");
const STEP_TOLERANCE: Rule = (|value| (1e-12..=1.0).contains(&value), "from 1e-12 to 1");
const CFL: Rule = (|value| value > 0.0 && value <= 1000.0, "above 0 and at most 1000");
const MAX_SNAPSHOTS: f64 = 1e6;

#[derive(Clone)]
pub struct Settings {
    pub degree: usize,
    pub preset: PresetName,
    /// Zero for a run that `is_steady`.
    pub end: f64,
    pub is_steady: bool,
    pub max_steps: Option<u64>,
    /// The simulated time between snapshots.
    pub every: Option<f64>,
    pub snapshots: bool,
    pub linear_cells: bool,
    pub probes: Vec<(String, Vec<f64>)>,
    pub picture: bool,
    pub checkpoint_every: Cadence,
    pub keep_checkpoints: usize,
    pub(super) choices: Choices,
}

#[derive(Clone, Copy)]
pub enum Cadence {
    WallTime(Duration),
    Steps(u64),
}

impl Settings {
    pub(super) fn new(file: &CaseFile, compiler: &mut Compiler) -> Result<Self> {
        let CaseFile { scheme, time, output, .. } = file;
        let word = time.end.as_ref().map_or("", |end| end.0.trim());
        let is_steady = word.eq_ignore_ascii_case("steady") && !file.define.contains_key(word);
        check_stepping(file, is_steady, compiler)?;
        let end = match is_steady {
            true => Some(0.0),
            false => compiler.number("time.end", time.end.as_ref(), NOT_NEGATIVE)?,
        };
        let end = compiler.required("time.end", end, "end = 1.0 under [time]")?;
        let every = compiler.number("output.every", output.every.as_ref(), POSITIVE)?;
        if every.is_some_and(|every| end / every > MAX_SNAPSHOTS) {
            return Err(compiler.error(
                "output.every",
                format!("this asks for more snapshots than the limit, {MAX_SNAPSHOTS}"),
            ));
        }
        let checkpoint_every = match &output.checkpoint_every {
            None => Some(Cadence::WallTime(Duration::from_secs(15 * 60))),
            Some(Value::Integer(steps @ 1..)) => Some(Cadence::Steps(*steps as u64)),
            Some(Value::String(text)) if text != "0" => {
                humantime::parse_duration(&text.to_lowercase()).ok().map(Cadence::WallTime)
            }
            Some(_) => None,
        };
        let checkpoint_every = checkpoint_every.ok_or_else(|| {
            compiler.error(
                "output.checkpoint_every",
                "must be a wall time such as \"15m\", or a whole number of steps from 1",
            )
        })?;
        let mut probes = Vec::new();
        for (name, value) in output.probes.iter().flatten() {
            let key = format!("output.probes.{name}");
            let list = value
                .as_array()
                .ok_or_else(|| compiler.error(&key, "must be a point, as in [1.5, 0.2]"))?;
            let coordinate = |value| {
                Ok(compiler
                    .number(&key, Some(&compiler.as_formula(&key, value)?), ANY)?
                    .unwrap_or(0.0))
            };
            probes.push((name.clone(), list.iter().map(coordinate).collect::<Result<_>>()?));
        }
        Ok(Self {
            probes,
            linear_cells: output.cells == Some(Cells::Linear),
            degree: compiler
                .whole("scheme.degree", scheme.degree, 1, max_degree(2) as i64)?
                .unwrap_or(3) as usize,
            preset: scheme.preset.unwrap_or_default(),
            end,
            is_steady,
            max_steps: compiler.whole("time.max_steps", time.max_steps, 0, i64::MAX)?,
            every,
            snapshots: output.snapshots.unwrap_or(true),
            picture: output.picture.unwrap_or(true),
            checkpoint_every,
            keep_checkpoints: compiler
                .whole("output.keep_checkpoints", output.keep_checkpoints, 1, i64::MAX)?
                .unwrap_or(2) as usize,
            choices: Choices {
                limiter: scheme.limiter,
                stepping: time.stepping.filter(|&stepping| stepping != Stepping::Auto),
                tolerance: compiler.number(
                    "time.tolerance",
                    time.tolerance.as_ref(),
                    STEP_TOLERANCE,
                )?,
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

    /// The case's, if it gives one.
    pub fn tolerance(&self) -> Option<f64> {
        self.choices.tolerance
    }

    /// The next time after `t` that a step must land on: a multiple of `every`, or the end.
    pub fn next_output_time(&self, t: f64) -> f64 {
        // A multiple that is `t` or the end but for rounding is no time of its own.
        let next = self.every.map(|every| ((t / every + 1e-9).floor() + 1.0) * every);
        next.filter(|&next| next < self.end * (1.0 - 1e-12)).unwrap_or(self.end)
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

impl Case {
    /// The case's own choices, and for the rest the preset's on a mesh of this dimension.
    pub(crate) fn parameters(&self, dimension: usize) -> Result<Parameters> {
        let (&Settings { preset, degree, choices, .. }, physics) = (&self.settings, &self.physics);
        if degree > max_degree(dimension) {
            refuse!(
                "{}: must be from 1 to {} in 3D, not {degree}",
                self.source.locate("scheme.degree"),
                max_degree(dimension)
            );
        }
        let circumstances = Circumstances {
            dimension,
            degree,
            is_linear: physics.is_velocity() && physics.carried.is_none(),
            has_steady_boundary: physics
                .boundary
                .data()
                .all(|g| !physics.scope.expressions.depends_on(g, crate::formula::Variable::T)),
            end: (!self.settings.is_steady).then_some(self.settings.end),
            every: self.settings.every,
        };
        Ok(Parameters::new(preset.values(), choices, &circumstances))
    }
}
