//! The `[data]` and `[flow]` tables.

use serde::Deserialize;
use toml::{Table, Value};

use super::arrays::Memory;
use super::schema::{CaseFile, FlowTable, Formula};
use super::source::Source;
use crate::data::{Clock, Library, Request};
use crate::error::{Error, Result, refuse};
use crate::formats::{Calendar, Date, seconds_in};
use crate::formula::{AUXILIARY, Scope};
use crate::model::{Options, Quantity};

/// Beyond it, `mesh.refine` is the better way.
const MAX_LAYERS: f64 = 64.0;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    file: Files,
    array: Option<String>,
    on: Option<String>,
    at: Option<Formula>,
    repeat: Option<bool>,
    hold: Option<bool>,
    missing: Option<Formula>,
    shift: Option<Formula>,
    scale: Option<Formula>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "`file` must be a name in quotes, or a list of those")]
enum Files {
    One(String),
    Several(Vec<String>),
}

impl Default for Files {
    fn default() -> Self {
        Self::Several(Vec::new())
    }
}

/// The name of the flow among the data that a checkpoint knows.
pub const FLOW: &str = "[flow]";
/// That of the model's [weights](Quantity::Weight). No formula can spell it.
pub const WEIGHT: &str = "aux.weight of [flow]";

/// The fields that the case names. Their files are not opened yet.
pub fn library(file: &CaseFile, source: &Source, memory: Option<&Memory>) -> Result<Library> {
    clock(file, source)?;
    let flow = flow(file, source)?;
    let of_data = |(name, value): (&String, &Value)| {
        let key = format!("data.{name}");
        let entry = match value {
            Value::String(_) | Value::Array(_) => {
                value.clone().try_into().map(|file| Entry { file, ..Entry::default() })
            }
            _ => value.clone().try_into(),
        };
        let entry = entry.map_err(|error: toml::de::Error| {
            Error::input(error.message()).at(source.locate(&key))
        })?;
        let has_own_times = entry.at.is_some()
            || entry.shift.is_some()
            || entry.repeat.is_some()
            || entry.hold.is_some();
        let request = request(file, source, name, &key, entry)?;
        Ok(match &flow {
            Some((Request { path, at, shift, repeats, holds, .. }, _))
                if *path == request.path && !has_own_times =>
            {
                Request { at: *at, shift: *shift, repeats: *repeats, holds: *holds, ..request }
            }
            _ => request,
        })
    };
    let mut requests: Vec<_> = file.data.iter().map(of_data).collect::<Result<_>>()?;
    for request in memory.into_iter().flat_map(|memory| memory.requests(source)) {
        if let Some(twin) = requests.iter().find(|other| other.name == request.name) {
            refuse!("{}: a field of this name comes from memory too; keep one of them", twin.label);
        }
        requests.push(request);
    }

    if let Some((flow, _)) = &flow {
        let known = Scope::new([], &Library::new(requests.clone(), None).names(), &str::to_owned)?;
        for (name, key, quantity) in model_names(file, &known).into_iter().chain([(
            WEIGHT.into(),
            "flow.file".into(),
            Quantity::Weight,
        )]) {
            if requests.iter().all(|known| known.name != name) {
                requests.push(Request {
                    name,
                    label: source.locate(&key),
                    quantity: Some(quantity),
                    ..flow.clone()
                });
            }
        }
    }
    Ok(Library::new(requests, flow))
}

fn flow(file: &CaseFile, source: &Source) -> Result<Option<(Request, Options)>> {
    let FlowTable { file: path, at, repeat, hold, shift, budget, heads } = file.flow.clone();
    let Some(path) = path else {
        let keys = [
            ("flow.at", at.is_some()),
            ("flow.repeat", repeat.is_some()),
            ("flow.hold", hold.is_some()),
            ("flow.shift", shift.is_some()),
            ("flow.budget", budget.is_some()),
            ("flow.heads", heads.is_some()),
            ("mesh.layers", file.mesh.layers.is_some()),
            ("output.on_model", file.output.on_model == Some(true)),
        ];
        let Some((key, _)) = keys.into_iter().find(|key| key.1) else { return Ok(None) };
        refuse!(
            "{}: this key goes with a flow solver's model; name that as flow.file",
            source.locate(key)
        );
    };
    let layers = plain_number(file, &source.locate("mesh.layers"), &file.mesh.layers)?;
    if layers.is_some_and(|layers| !(1.0..=MAX_LAYERS).contains(&layers) || layers.fract() != 0.0) {
        refuse!("{}: must be a whole number from 1 to {MAX_LAYERS}", source.locate("mesh.layers"));
    }
    let request = request(
        file,
        source,
        FLOW,
        "flow",
        Entry { file: Files::One(path), at, repeat, hold, shift, ..Entry::default() },
    )?;
    let [budget, heads] = [("flow.budget", budget), ("flow.heads", heads)]
        .map(|(key, path)| Some(source.resolve(key, &path?)));
    Ok(Some((
        Request { label: source.locate("flow.file"), ..request },
        Options {
            takes_results: file.output.on_model == Some(true),
            budget,
            heads,
            layers: layers.map(|layers| layers as usize),
        },
    )))
}

/// Only the model can tell what its zones are called. So any name in a formula that is not `known` is taken as the model's: here with
/// its key, and what it stands for.
fn model_names(file: &CaseFile, known: &Scope) -> Vec<(String, String, Quantity)> {
    let tables = [
        ("define", Table::try_from(&file.define)),
        ("equation", Table::try_from(&file.equation)),
        ("boundary", Table::try_from(&file.boundary)),
    ];
    let mut pending: Vec<_> = tables
        .into_iter()
        .map(|(key, table)| (key.to_owned(), Value::Table(table.unwrap_or_default())))
        .rev()
        .collect();
    let mut found = Vec::new();
    while let Some((key, value)) = pending.pop() {
        let side = key.strip_prefix("boundary.sides.");
        let is_word = |text: &str| {
            key == "equation.divergence"
                || key.starts_with("boundary")
                    && ["open", "wall"].contains(&&*text.trim().to_lowercase())
        };
        match value {
            Value::Table(table) if side.is_none() => pending.extend(
                table.into_iter().rev().map(|(name, value)| (format!("{key}.{name}"), value)),
            ),
            Value::Table(table) => {
                pending.extend(table.into_iter().map(|(_, value)| (key.clone(), value)))
            }
            Value::Array(list) => {
                pending.extend(list.into_iter().map(|value| (key.clone(), value)))
            }
            Value::String(text) if !is_word(&text) => {
                for name in known
                    .unknown_names(&text)
                    .into_iter()
                    .filter(|&name| !file.define.contains_key(name))
                {
                    match (name.strip_prefix(AUXILIARY), side) {
                        (Some(variable), Some(side)) => found.push((
                            Scope::name_for(side, name),
                            key.clone(),
                            Quantity::Auxiliary {
                                package: side.to_lowercase(),
                                name: variable.to_lowercase(),
                            },
                        )),
                        _ if known.may_name(name) => {
                            found.push((name.into(), key.clone(), Quantity::Name(name.into())))
                        }
                        _ => {}
                    }
                }
            }
            _ => {}
        }
    }
    found
}

/// Of the `entry` under a `key`.
fn request(
    file: &CaseFile,
    source: &Source,
    name: &str,
    key: &str,
    entry: Entry,
) -> Result<Request> {
    let label = source.locate(key);
    let missing = entry.missing.filter(|formula| !formula.0.trim().eq_ignore_ascii_case("nan"));
    let number = |formula| plain_number(file, &label, formula);
    let is_last = entry.at.as_ref().is_some_and(|at| at.0.trim().eq_ignore_ascii_case("last"));
    let scale = number(&entry.scale)?.unwrap_or(1.0);
    if scale <= 0.0 {
        refuse!("{label}: `scale` must be positive");
    }
    let on_cells = match entry.on.map(|word| word.to_lowercase()).as_deref() {
        None => None,
        Some(word @ ("points" | "cells")) => Some(word == "cells"),
        Some(word) => refuse!("{label}: `on` must be \"points\" or \"cells\", not `{word}`"),
    };
    let names = match &entry.file {
        Files::One(name) => std::slice::from_ref(name),
        Files::Several(names) => names,
    };
    let mut paths = names.iter().map(|name| source.resolve(&format!("{key}.file"), name));
    let Some(path) = paths.next() else { refuse!("{label}: the list of files is empty") };
    Ok(Request {
        on_cells,
        frame: None,
        name: name.into(),
        quantity: None,
        path,
        further_paths: paths.collect(),
        at: if is_last { Some(f64::INFINITY) } else { number(&entry.at)? },
        repeats: entry.repeat.unwrap_or(false),
        holds: entry.hold.unwrap_or(false),
        missing: number(&missing)?,
        shift: number(&entry.shift)?.unwrap_or(0.0),
        clock: clock(file, source)?,
        array: entry.array,
        scale,
        plane: file.mesh.plane,
        axis: file.mesh.axis,
        label,
    })
}

fn plain_number(file: &CaseFile, label: &str, formula: &Option<Formula>) -> Result<Option<f64>> {
    let Some(Formula(text)) = formula else { return Ok(None) };
    // The definitions may use the data, so only those that are plain numbers count here.
    let plain = file.define.iter().filter(|(_, formula)| formula.0.parse::<f64>().is_ok());
    let mut scope =
        Scope::new(plain.map(|(name, formula)| (&name[..], &formula.0[..])), &[], &str::to_owned)?;
    let term = scope.compile(text, &[]).map_err(|error| error.at(label))?;
    match scope.expressions.value(term) {
        Some(value) if value.is_finite() => Ok(Some(value)),
        _ => refuse!("{label}: `{text}` is not a finite number"),
    }
}

fn clock(file: &CaseFile, source: &Source) -> Result<Clock> {
    let unit = |name: &String| match seconds_in(name) {
        Some(seconds) => Ok((name.trim().to_lowercase(), seconds)),
        None => refuse!(
            "{}: `{name}` is no unit of time; write seconds, minutes, hours, days, weeks or years",
            source.locate("time.unit")
        ),
    };
    let start = |value: &Value| {
        let text = value.as_str().map_or_else(|| value.to_string(), String::from);
        // A model's calendar may have 30 February.
        let date = [Calendar::Standard, Calendar::Fixed(360)]
            .into_iter()
            .find_map(|calendar| Date::parse(&text, calendar));
        date.filter(|_| text.trim().find(['-', '/']) == Some(4)).ok_or_else(|| {
            Error::input(format!(
                "`{text}` is not a date; write \"2020-03-01\" or \"2020-03-01 12:00\""
            ))
            .at(source.locate("time.start"))
        })
    };
    Ok(Clock {
        unit: file.time.unit.as_ref().map(unit).transpose()?,
        start: file.time.start.as_ref().map(start).transpose()?,
    })
}
