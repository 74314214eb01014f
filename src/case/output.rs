//! The `[output]` table.

use std::time::Duration;
use toml::Value;

use super::compiler::{Compiler, NOT_NEGATIVE, POSITIVE};
use super::schema::{Cells, MeshCopies, OutputTable, Precision};
use crate::error::Result;

const MAX_SNAPSHOTS: f64 = 1e6;
const MAX_ROWS: f64 = 1e8;
/// Leaves room in a file's name for a number and an ending, also while it is unfinished.
const MAX_NAME: usize = 64;

#[derive(Clone)]
pub struct Output {
    /// The simulated time between snapshots.
    pub every: Option<f64>,
    /// The same between the rows of the sides and the probes, unless they have one for each step.
    pub rows_every: Option<f64>,
    pub snapshots: bool,
    pub format: SnapshotFormat,
    pub slices: Vec<Slice>,
    /// The time from which they are taken.
    pub statistics: Option<f64>,
    pub probes: Vec<(String, Vec<f64>)>,
    pub picture: bool,
    /// Whether each snapshot is also written on the cells of the model under `[flow]`.
    pub on_model: bool,
    pub checkpoint_every: Cadence,
    pub keep_checkpoints: usize,
}

/// How snapshots and slices are stored.
#[derive(Clone, Copy)]
pub struct SnapshotFormat {
    /// Whether a snapshot's cells are those of the fine mesh.
    pub is_linear: bool,
    pub is_single: bool,
    pub has_mesh_once: bool,
}

#[derive(Clone)]
pub struct Slice {
    pub name: String,
    pub at: Vec<f64>,
    pub normal: Vec<f64>,
}

#[derive(Clone, Copy)]
pub enum Cadence {
    WallTime(Duration),
    Steps(u64),
}

impl Output {
    /// For a run to `end`, unless that is steady.
    pub(super) fn new(
        table: &OutputTable,
        end: Option<f64>,
        compiler: &mut Compiler,
    ) -> Result<Self> {
        let every = compiler.number("output.every", table.every.as_ref(), POSITIVE)?;
        if every.zip(end).is_some_and(|(every, end)| end / every > MAX_SNAPSHOTS) {
            let message = format!("this asks for more snapshots than the limit, {MAX_SNAPSHOTS}");
            return Err(compiler.error("output.every", message));
        }
        let rows_every =
            compiler.number("output.rows_every", table.rows_every.as_ref(), POSITIVE)?;
        if rows_every.zip(end).is_some_and(|(every, end)| end / every > MAX_ROWS) {
            return Err(compiler.error(
                "output.rows_every",
                format!("this asks for more rows than the limit, {MAX_ROWS}"),
            ));
        }
        let rows_every = rows_every.filter(|_| end.is_some());
        let checkpoint_every = cadence(table.checkpoint_every.as_ref()).ok_or_else(|| {
            compiler.error(
                "output.checkpoint_every",
                "must be a wall time such as \"15m\", or a whole number of steps from 1",
            )
        })?;
        let probe = |(name, value): (&String, &Value)| {
            Ok((name.clone(), compiler.point(&format!("output.probes.{name}"), value)?))
        };
        let probes = table.probes.iter().flatten().map(probe).collect::<Result<_>>()?;
        let slices =
            table.slices.iter().flatten().map(|(name, value)| slice(name, value, compiler));
        let slices = slices.collect::<Result<_>>()?;
        let keep = compiler.whole(
            "output.keep_checkpoints",
            table.keep_checkpoints.as_ref(),
            1,
            i64::MAX,
        )?;
        Ok(Self {
            every,
            rows_every,
            snapshots: table.snapshots.unwrap_or(true),
            format: SnapshotFormat {
                is_linear: table.cells == Some(Cells::Linear),
                is_single: table.precision == Some(Precision::Single),
                has_mesh_once: table.mesh == Some(MeshCopies::Once),
            },
            slices,
            statistics: statistics(table.statistics.as_ref(), end, every, compiler)?,
            probes,
            picture: table.picture.unwrap_or(true),
            on_model: table.on_model.unwrap_or(false),
            checkpoint_every,
            keep_checkpoints: keep.unwrap_or(2) as usize,
        })
    }
}

fn cadence(value: Option<&Value>) -> Option<Cadence> {
    match value {
        None => Some(Cadence::WallTime(Duration::from_secs(15 * 60))),
        Some(Value::Integer(steps @ 1..)) => Some(Cadence::Steps(*steps as u64)),
        Some(Value::String(text)) if text != "0" => {
            humantime::parse_duration(&text.to_lowercase()).ok().map(Cadence::WallTime)
        }
        Some(_) => None,
    }
}

fn slice(name: &str, value: &Value, compiler: &mut Compiler) -> Result<Slice> {
    const EXAMPLE: &str = "{ at = [0, 0, 0.5], normal = [0, 0, 1] }";
    let key = format!("output.slices.{name}");
    let is_plain = |c: char| c.is_alphanumeric() || "_-. ".contains(c);
    if !name.starts_with(char::is_alphanumeric)
        || !name.chars().all(is_plain)
        || name.len() > MAX_NAME
    {
        let message = format!(
            "a slice's name begins its files' names, so it must be a letter or a digit, then more of those, \
             `_`, `-`, `.` or spaces, in at most {MAX_NAME} bytes"
        );
        return Err(compiler.error(&key, message));
    } else if ["solution", "statistics"].contains(&&*name.to_lowercase()) {
        return Err(compiler.error(&key, "other results have this name; choose another"));
    }
    let table = compiler.table(&key, value, &["at", "normal"], EXAMPLE)?;
    let mut point = |name: &str| match table.get(name) {
        Some(value) => compiler.point(&key, value),
        None => Err(compiler.error(&key, format!("`{name}` is missing; write {EXAMPLE}"))),
    };
    let (at, mut normal) = (point("at")?, point("normal")?);
    let largest = normal.iter().fold(0.0, |most, entry| entry.abs().max(most));
    if largest == 0.0 {
        return Err(compiler.error(&key, "its normal is zero"));
    }
    normal.iter_mut().for_each(|entry| *entry /= largest);
    Ok(Slice { name: name.into(), at, normal })
}

fn statistics(
    value: Option<&Value>,
    end: Option<f64>,
    every: Option<f64>,
    compiler: &mut Compiler,
) -> Result<Option<f64>> {
    const KEY: &str = "output.statistics";
    let from = match value {
        None | Some(Value::Boolean(false)) => return Ok(None),
        Some(Value::Boolean(true)) => None,
        Some(value) => compiler.table(KEY, value, &["from"], "{ from = 2 }")?.get("from"),
    };
    let Some(end) = end else {
        return Err(compiler.error(KEY, "these are over time, but time.end is \"steady\""));
    };
    let from = from.map(|value| compiler.as_formula(KEY, value)).transpose()?;
    let from =
        compiler.number("output.statistics.from", from.as_ref(), NOT_NEGATIVE)?.unwrap_or(0.0);
    // Rounding must not leave a sliver of a step between it and a snapshot.
    let near = [end].into_iter().chain(every.map(|every| (from / every).round() * every));
    Ok(near.into_iter().find(|time| (time - from).abs() <= 1e-9 * from).or(Some(from)))
}
