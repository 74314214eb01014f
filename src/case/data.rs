//! The `[data]` table.

use serde::Deserialize;
use toml::Value;

use super::Case;
use super::arrays::Memory;
use super::schema::{CaseFile, Formula};
use super::source::Source;
use crate::data::{self, Library, Record, Request, Use};
use crate::error::{Error, Result, refuse};
use crate::formats::{Array, Grid};
use crate::formula::{Scope, Term};
use crate::parallel::Comm;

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
                &entry.missing.filter(|own| !own.0.trim().eq_ignore_ascii_case("nan")),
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

impl Case {
    /// The case with its data files opened, which tells what depends on time. Collective.
    pub(crate) fn opened(&self, comm: &Comm) -> Result<Self> {
        if self.physics.library.entries.is_empty() {
            return Ok(self.clone());
        }
        self.with_library(self.physics.library.opened(comm, self.settings.end)?)
    }

    /// An opened case, with the `array` that rank 0 makes for one field's grid. Collective.
    pub(crate) fn with_array(
        &self,
        comm: &Comm,
        name: &str,
        array: impl FnOnce(&Grid) -> Result<Array>,
    ) -> Result<Self> {
        let (physics, expressions) = (&self.physics, &self.physics.scope.expressions);
        let entry = comm.on_root(|| physics.library.find(name))?;
        let mut in_capacity = expressions.data_in(physics.capacity.as_slice()).into_iter();
        if in_capacity
            .any(|term| expressions.data_index(term).map(Library::entry_of) == Some(entry))
        {
            let name = &physics.library.entries[entry].request.name;
            refuse!("`{name}` is part of equation.capacity, which cannot change during a run");
        }
        self.with_library(physics.library.with_array(comm, entry, array)?)
    }

    /// The true cause of an error, if that lies in the data. Collective.
    pub(crate) fn explain(&self, comm: &Comm, error: Error) -> Error {
        self.physics.library.explain(comm, error)
    }

    fn with_library(&self, library: Library) -> Result<Self> {
        let Self { source, file, memory, .. } = self;
        let mut case = Self::compile(source.clone(), file.clone(), memory.clone(), library)?;
        case.physics.rust_law = self.physics.rust_law.clone();
        let (physics, expressions) = (&case.physics, &case.physics.scope.expressions);
        let terms: Vec<Term> = physics.terms().collect();
        let mut used =
            expressions.data_in(&terms).into_iter().filter_map(|term| expressions.data_index(term));
        used.try_for_each(|index| physics.library.check(index))?;
        Ok(case)
    }

    /// What a checkpoint keeps of the data, as JSON.
    pub(super) fn data_records(&self) -> String {
        let records: Vec<_> =
            self.physics.library.entries.iter().filter_map(data::Entry::record).collect();
        serde_json::to_string(&records).expect("plain data serialise")
    }

    /// Labels for the fields of an `earlier` case, and for this one's. Two have the same label if they were the
    /// same up to the time `t`, by the earlier one's `records`.
    pub(super) fn label_data(&self, earlier: &Self, records: &str, t: f64) -> [Vec<usize>; 2] {
        let records: Vec<Record> = serde_json::from_str(records).unwrap_or_default();
        let of_earlier = |entry: &data::Entry| {
            let record = records.iter().find(|record| record.0 == entry.request.name);
            record.map(|record| record.used(&entry.request, t))
        };
        let of_own = |entry: &data::Entry| entry.record().map(|own| own.used(&entry.request, t));
        let before: Vec<_> = earlier.physics.library.entries.iter().map(of_earlier).collect();
        let now: Vec<_> = self.physics.library.entries.iter().map(of_own).collect();
        let label = |own: &Option<Use>| {
            let is_same = |other: &Option<Use>| own.iter().zip(other).any(|(a, b)| a.is_same(b));
            before.iter().position(is_same).unwrap_or(before.len())
        };
        [&before, &now].map(|all| all.iter().map(label).collect())
    }
}
