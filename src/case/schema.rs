//! The keys of a case file, as they are written.

use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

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
        refine: Formula,
        periodic: toml::Value,
        hole: Vec<Formula>,
        axis: crate::mesh::Axis,
        plane: crate::formats::Plane,
        scale: Formula,
        sides: toml::Table, layers: Formula, }
    flow: FlowTable {
        file: String, at: Formula, repeat: bool, hold: bool, shift: Formula, budget: String, heads: String,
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
        degree: Formula,
        preset: PresetName,
        residual_viscosity: Formula,
        relaxation: Formula,
        limiter: bool,
        poisson_tolerance: Formula,
        mass_tolerance: Formula,
    }
    time: TimeTable {
        end: Formula, unit: String, start: toml::Value,
        stepping: Stepping,
        tolerance: Formula,
        floor: Formula,
        cfl: Formula,
        max_dt: Formula,
        max_steps: Formula,
    }
    output: OutputTable {
        every: Formula,
        rows_every: Formula,
        snapshots: bool,
        cells: Cells,
        precision: Precision,
        mesh: MeshCopies,
        slices: toml::Table,
        statistics: toml::Value,
        probes: toml::Table,
        picture: bool, on_model: bool,
        checkpoint_every: toml::Value,
        keep_checkpoints: Formula,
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
