//! The `[data]` table.

use serde::Deserialize;
use toml::Value;

use super::arrays::Memory;
use super::schema::{CaseFile, Formula};
use super::source::Source;
use crate::data::{Library, Request};
use crate::error::{Error, Result, refuse};
use crate::formula::Scope;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    file: String,
    array: Option<String>,
    on: Option<String>,
    at: Option<Formula>,
    repeat: Option<bool>,
    hold: Option<bool>,
    missing: Option<Formula>,
    shift: Option<Formula>,
    scale: Option<Formula>,
}

/// The fields that the case names. Their files are not opened yet.
pub fn library(file: &CaseFile, source: &Source, memory: Option<&Memory>) -> Result<Library> {
    let request = |(name, value): (&String, &Value)| {
        let key = format!("data.{name}");
        let label = source.locate(&key);
        let entry = match value {
            Value::String(path) => Entry { file: path.clone(), ..Entry::default() },
            _ => value
                .clone()
                .try_into()
                .map_err(|error: toml::de::Error| Error::input(error.message()).at(&label))?,
        };
        let number = |formula: &Option<Formula>| -> Result<Option<f64>> {
            let Some(Formula(text)) = formula else { return Ok(None) };
            // The definitions may use the data, so only those that are plain numbers count here.
            let plain = file.define.iter().filter(|(_, formula)| formula.0.parse::<f64>().is_ok());
            let mut scope = Scope::new(
                plain.map(|(name, formula)| (&name[..], &formula.0[..])),
                &[],
                &str::to_owned,
            )?;
            let term = scope.compile(text, &[]).map_err(|error| error.at(&label))?;
            match scope.expressions.value(term) {
                Some(value) if value.is_finite() => Ok(Some(value)),
                _ => refuse!("{label}: `{text}` is not a finite number"),
            }
        };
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
        Ok(Request {
            on_cells,
            frame: None,
            name: name.clone(),
            path: source.resolve(&format!("{key}.file"), &entry.file),
            at: if is_last { Some(f64::INFINITY) } else { number(&entry.at)? },
            repeats: entry.repeat.unwrap_or(false),
            holds: entry.hold.unwrap_or(false),
            missing: number(
                &entry.missing.filter(|formula| !formula.0.trim().eq_ignore_ascii_case("nan")),
            )?,
            shift: number(&entry.shift)?.unwrap_or(0.0),
            array: entry.array,
            scale,
            plane: file.mesh.plane,
            axis: file.mesh.axis,
            label,
        })
    };
    let mut requests: Vec<_> = file.data.iter().map(request).collect::<Result<_>>()?;
    for request in memory.into_iter().flat_map(|memory| memory.requests(source)) {
        if let Some(twin) = requests.iter().find(|other| other.name == request.name) {
            refuse!("{}: a field of this name comes from memory too; keep one of them", twin.label);
        }
        requests.push(request);
    }
    Ok(Library::new(requests))
}
