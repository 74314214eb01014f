//! The keys of a case file, as they are written.

use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

use super::Source;
use crate::error::{Error, Result, brief, suggestion};
use crate::formula::{Scope, Term, Variable};
use crate::law::Divergence;
use crate::scheme::{PresetName, Stepping};

/// Declares the tables once, both as types and as the list of keys that messages draw on.
macro_rules! tables {
    ($($section:ident: $Table:ident { $($key:ident: $type:ty),* $(,)? })*) => {
        #[derive(Clone, Default, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct CaseFile {
            pub define: BTreeMap<String, Formula>,
            #[serde(skip_serializing_if = "BTreeMap::is_empty")]
            pub data: BTreeMap<String, toml::Value>,
            #[serde(skip_serializing_if = "BTreeMap::is_empty")]
            pub wells: BTreeMap<String, toml::Value>,
            $(pub $section: $Table,)*
        }
        $(
            #[derive(Clone, Default, Serialize, Deserialize)]
            #[serde(deny_unknown_fields, expecting = "a table")]
            pub struct $Table {
                $(pub $key: Option<$type>,)*
            }
        )*
        /// Each table and its keys. Any key may stand in `define`, `data` and `wells`.
        pub const KEYS: &[(&str, &[&str])] = &[("define", &[]), ("data", &[]), ("wells", &[]), $((stringify!($section), &[$(stringify!($key)),*])),*];
    };
}

tables! {
    mesh: MeshTable {
        file: String,
        shape: ShapeName,
        size: Formula,
        center: Vec<Formula>,
        radius: Formula,
        lower: Vec<Formula>,
        upper: Vec<Formula>,
        refine: i64,
        periodic: toml::Value,
        hole: Vec<Formula>,
        axis: crate::mesh::Axis,
        plane: crate::formats::Plane,
        scale: Formula,
        sides: toml::Table,
    }
    equation: EquationTable {
        velocity: Vector,
        carried: Formula,
        capacity: Formula,
        diffusivity: toml::Value,
        dispersivity: Vec<Formula>,
        recharge: toml::Value,
        source: Formula,
        divergence: Divergence,
        flux: Vec<Formula>,
        initial: Formula,
        exact: Formula,
        range: Vec<Formula>,
    }
    boundary: BoundaryTable {
        inflow: toml::Value,
        sides: BTreeMap<String, toml::Value>,
    }
    scheme: SchemeTable {
        degree: i64,
        preset: PresetName,
        residual_viscosity: Formula,
        relaxation: Formula,
        limiter: bool,
        poisson_tolerance: Formula,
        mass_tolerance: Formula,
    }
    time: TimeTable {
        end: Formula,
        stepping: Stepping,
        tolerance: Formula,
        cfl: Formula,
        max_dt: Formula,
        max_steps: i64,
    }
    output: OutputTable {
        every: Formula,
        snapshots: bool,
        cells: Cells,
        precision: Precision,
        mesh: MeshCopies,
        slices: toml::Table,
        statistics: toml::Value,
        probes: toml::Table,
        picture: bool,
        checkpoint_every: toml::Value,
        keep_checkpoints: i64,
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ShapeName {
    Disk,
    Rectangle,
    Box,
}

/// The keys whose values are words, which may be written in any letter case.
pub const WORDS: [[&str; 2]; 9] = [
    ["mesh", "shape"],
    ["mesh", "plane"],
    ["mesh", "axis"],
    ["scheme", "preset"],
    ["equation", "divergence"],
    ["time", "stepping"],
    ["output", "cells"],
    ["output", "precision"],
    ["output", "mesh"],
];

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cells {
    Lagrange,
    Linear,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Precision {
    Double,
    Single,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MeshCopies {
    Each,
    Once,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "give a list of numbers or formulas in square brackets, or a name from [data]"
)]
pub enum Vector {
    Components(Vec<Formula>),
    Name(String),
}

/// A formula's text. A TOML number is the formula of that number.
#[derive(Clone, Serialize)]
pub struct Formula(pub String);

impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        Self(format!("{value:?}"))
    }
}

impl<'de> Deserialize<'de> for Formula {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        struct Text;
        impl Visitor<'_> for Text {
            type Value = Formula;

            fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str("a number, or a formula in quotes")
            }

            fn visit_str<E>(self, text: &str) -> std::result::Result<Formula, E> {
                Ok(Formula(text.into()))
            }

            fn visit_i64<E>(self, value: i64) -> std::result::Result<Formula, E> {
                Ok(Formula(value.to_string()))
            }

            fn visit_f64<E: de::Error>(self, value: f64) -> std::result::Result<Formula, E> {
                if value.is_finite() {
                    Ok(value.into())
                } else {
                    Err(E::custom("a number must be finite"))
                }
            }
        }
        deserializer.deserialize_any(Text)
    }
}

/// A condition on a number, and its wording after "must be".
pub type Rule = (fn(f64) -> bool, &'static str);
pub const ANY: Rule = (|_| true, "finite");
pub const NOT_NEGATIVE: Rule = (|value| value >= 0.0, "zero or more");
pub const POSITIVE: Rule = (|value| value > 0.0, "a positive number");

/// Turns the values of keys into terms and numbers, with errors that name the key and its line.
pub struct Compiler<'a> {
    pub source: &'a Source,
    pub scope: Scope,
}

impl Compiler<'_> {
    pub fn error(&self, key: &str, message: impl std::fmt::Display) -> Error {
        Error::input(message).at(self.source.locate(key))
    }

    pub fn required<T>(&self, key: &str, value: Option<T>, example: &str) -> Result<T> {
        value.ok_or_else(|| {
            self.error(key, format!("this key is missing; give it, as in {example}"))
        })
    }

    pub fn formula(&mut self, key: &str, formula: &Formula, allowed: &[Variable]) -> Result<Term> {
        self.scope.compile(&formula.0, allowed).map_err(|error| self.error(key, error))
    }

    pub fn as_formula(&self, key: &str, value: &toml::Value) -> Result<Formula> {
        value
            .clone()
            .try_into()
            .map_err(|_| self.error(key, "must be a finite number, or a formula in quotes"))
    }

    pub fn number(
        &mut self,
        key: &str,
        formula: Option<&Formula>,
        (holds, wording): Rule,
    ) -> Result<Option<f64>> {
        let Some(formula) = formula else { return Ok(None) };
        let term = self.formula(key, formula, &[])?;
        match self.scope.expressions.value(term).unwrap_or(f64::NAN) {
            value if value.is_finite() && holds(value) => Ok(Some(value)),
            value => Err(self.error(key, format!("must be {wording}, not {}", brief(value)))),
        }
    }

    /// A table with no keys but the `known` ones.
    pub fn table<'v>(
        &self,
        key: &str,
        value: &'v toml::Value,
        known: &[&str],
        example: &str,
    ) -> Result<&'v toml::Table> {
        let Some(table) = value.as_table() else {
            return Err(self.error(key, format!("must be a table, as in {example}")));
        };
        let Some(name) = table.keys().find(|name| !known.contains(&name.as_str())) else {
            return Ok(table);
        };
        let help = Some(suggestion(name, known.iter().copied())).filter(|help| !help.is_empty());
        Err(self.error(
            key,
            format!("unknown key `{name}`{}", help.unwrap_or(format!("; write {example}"))),
        ))
    }

    /// The formula that a table has under a `name`, if it has one.
    pub fn member(
        &mut self,
        key: &str,
        table: &toml::Table,
        name: &str,
        allowed: &[Variable],
    ) -> Result<Option<Term>> {
        let key = format!("{key}.{name}");
        table
            .get(name)
            .map(|value| self.formula(&key, &self.as_formula(&key, value)?, allowed))
            .transpose()
    }

    /// A list of any length.
    pub fn point(&mut self, key: &str, value: &toml::Value) -> Result<Vec<f64>> {
        let list =
            value.as_array().ok_or_else(|| self.error(key, "must be a point, as in [1.5, 0.2]"))?;
        let coordinate =
            |value| Ok(self.number(key, Some(&self.as_formula(key, value)?), ANY)?.unwrap_or(0.0));
        list.iter().map(coordinate).collect()
    }

    /// A list of exactly `count` numbers, filled up to three with zeros.
    pub fn numbers(
        &mut self,
        key: &str,
        list: Option<&Vec<Formula>>,
        count: usize,
    ) -> Result<Option<[f64; 3]>> {
        let Some(list) = list else { return Ok(None) };
        if list.len() != count {
            return Err(self.error(
                key,
                format!(
                    "must have {count} entries, not {}{}",
                    list.len(),
                    comma_hint(list.len(), count)
                ),
            ));
        }
        let mut numbers = [0.0; 3];
        for (number, formula) in numbers.iter_mut().zip(list) {
            *number = self.number(key, Some(formula), ANY)?.unwrap_or_default();
        }
        Ok(Some(numbers))
    }

    pub fn whole(
        &self,
        key: &str,
        value: Option<i64>,
        least: i64,
        most: i64,
    ) -> Result<Option<u64>> {
        match value {
            Some(value) if value < least && most == i64::MAX => {
                Err(self.error(key, format!("must be at least {least}, not {value}")))
            }
            Some(value) if value < least || value > most => {
                Err(self.error(key, format!("must be from {least} to {most}, not {value}")))
            }
            _ => Ok(value.map(|value| value as u64)),
        }
    }
}

/// A decimal comma splits one entry of a list into two.
pub fn comma_hint(found: usize, expected: usize) -> &'static str {
    if found > expected { " (is there a decimal comma? write a decimal point)" } else { "" }
}
