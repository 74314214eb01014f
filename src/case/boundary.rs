//! The `[boundary]` table.

use toml::Value;

use super::Case;
use super::schema::{BoundaryTable, Compiler};
use crate::error::{Result, refuse};
use crate::formula::Variable::{T, X, Y, Z};
use crate::formula::{Term, Variable};
use crate::mesh::Description;

pub type Condition = crate::law::Condition<Term>;

#[derive(Clone)]
pub struct Boundary {
    inflow: Condition,
    sides: Vec<(String, Condition)>,
}

impl Boundary {
    pub fn new(table: &BoundaryTable, initial: Term, compiler: &mut Compiler) -> Result<Self> {
        let by_default = Condition::Inflow(initial);
        let inflow = table
            .inflow
            .as_ref()
            .map_or(Ok(by_default), |value| condition("boundary.inflow", value, compiler))?;
        let side = |(name, value): (&String, _)| {
            Ok((name.clone(), condition(&format!("boundary.sides.{name}"), value, compiler)?))
        };
        Ok(Self { inflow, sides: table.sides.iter().flatten().map(side).collect::<Result<_>>()? })
    }

    pub fn all(&self) -> impl Iterator<Item = Condition> {
        self.sides.iter().map(|side| side.1).chain([self.inflow])
    }

    pub fn key_of_a_flux(&self) -> Option<String> {
        let keys = self
            .sides
            .iter()
            .map(|side| format!("boundary.sides.{}", side.0))
            .chain(["boundary.inflow".into()]);
        keys.zip(self.all()).find(|own| matches!(own.1, Condition::Flux(..))).map(|own| own.0)
    }

    pub fn data(&self) -> impl Iterator<Item = Term> {
        self.all().filter_map(|condition| condition.data().copied())
    }
}

fn condition(key: &str, value: &Value, compiler: &mut Compiler) -> Result<Condition> {
    let word = value.as_str().map(str::trim);
    let is = |name: &str| word.is_some_and(|word| word.eq_ignore_ascii_case(name));
    let (with_data, g) = match value {
        _ if is("open") => return Ok(Condition::Open),
        _ if is("wall") && !word.is_some_and(|word| compiler.scope.knows(word)) => {
            return Ok(Condition::Wall);
        }
        Value::Table(keys) if keys.len() == 1 && keys.contains_key("flux") => {
            let flux = compiler.member(key, keys, "flux", &Variable::ALL)?.expect("it is there");
            return Ok(Condition::Flux(
                flux,
                compiler.scope.expressions.derivative(flux, Variable::U),
            ));
        }
        Value::Table(keys) => {
            let is_known = keys.keys().all(|key| key == "value" || key == "wall");
            let wall = keys.get("wall").map_or(Some(false), Value::as_bool).filter(|_| is_known);
            match (keys.get("value"), wall) {
                (None, Some(true)) => return Ok(Condition::Wall),
                (Some(g), Some(true)) => (Condition::DirichletWall as fn(_) -> _, g),
                (Some(g), Some(false)) => (Condition::Dirichlet as _, g),
                _ => {
                    let cure = "write { value = 1 }, or { value = 1, wall = true }, or { flux = \"2*(300 - u)\" }";
                    return Err(compiler.error(key, cure));
                }
            }
        }
        _ => (Condition::Inflow as _, value),
    };
    compiler.formula(key, &compiler.as_formula(key, g)?, &[X, Y, Z, T]).map(with_data)
}

impl Case {
    /// The condition on each of the mesh's side sets.
    pub(super) fn conditions(&self, mesh: &Description) -> Result<Vec<Condition>> {
        let Boundary { inflow, sides } = &self.physics.boundary;
        let mut chosen: Vec<Option<&(String, Condition)>> = vec![None; mesh.side_sets.len()];
        for entry @ (key, condition) in sides {
            let locate = || self.source.locate(&format!("boundary.sides.{key}"));
            for set in mesh.sets_of(&mesh.sides_called(key).map_err(|error| error.at(locate()))?) {
                if let Some((other, _)) =
                    chosen[set].replace(entry).filter(|other| other.1 != *condition)
                {
                    refuse!(
                        "{}: this side overlaps side `{other}`, which has other data; keep one of them, and let boundary.inflow cover the rest",
                        locate()
                    );
                }
            }
        }
        Ok(chosen.into_iter().map(|entry| entry.map_or(*inflow, |entry| entry.1)).collect())
    }

    /// Whether `[boundary.sides]` has a side that `[mesh.sides]` has not made, by its name or its number.
    pub(crate) fn names_a_side_of_its_file(&self) -> bool {
        let own = &self.domain.sides;
        let is_own = |key: &String| {
            own.iter().any(|side| side.0.to_lowercase() == key.to_lowercase())
                || key.parse().is_ok_and(|number: usize| (1..=own.len()).contains(&number))
        };
        !self.physics.boundary.sides.iter().all(|side| is_own(&side.0))
    }

    /// The first key with plain data for side sets of which none is `entered`.
    pub(crate) fn idle_data(&self, mesh: &Description, entered: &[bool]) -> Option<String> {
        let Boundary { inflow, sides } = &self.physics.boundary;
        let sets = |key: &String| mesh.sets_of(&mesh.sides_called(key).unwrap_or_default());
        let mut entries: Vec<_> = sides
            .iter()
            .map(|(key, own)| (format!("boundary.sides.{key}"), own, sets(key)))
            .collect();
        // Beside other data, those of the rest are commonly given for form's sake.
        if self.file.boundary.inflow.is_some()
            && self.physics.boundary.all().filter(|own| own.formula().is_some()).count() == 1
        {
            entries.push(("boundary.inflow".into(), inflow, (0..entered.len()).collect()));
        }
        let is_idle = |(_, condition, sets): &(String, &Condition, Vec<usize>)| {
            matches!(condition, Condition::Inflow(_)) && sets.iter().all(|&set| !entered[set])
        };
        entries.into_iter().find(is_idle).map(|entry| self.source.locate(&entry.0))
    }

    /// The side sets that `[boundary.sides]` lets data in through.
    pub(super) fn inlets(&self, mesh: &Description) -> Result<Vec<usize>> {
        let sides = self.physics.boundary.sides.iter();
        let inlets =
            sides.filter(|(_, condition)| condition.data().is_some() && !condition.is_wall());
        let sets = inlets.map(|(key, _)| Ok(mesh.sets_of(&mesh.sides_called(key)?)));
        Ok(sets.collect::<Result<Vec<_>>>()?.concat())
    }

    /// The sides that have a name or that the case mentions, each with its side sets.
    pub(super) fn named_sides(&self, mesh: &Description) -> Vec<(String, Vec<usize>)> {
        let keys = self.physics.boundary.sides.iter();
        let mentioned: Vec<i64> =
            keys.flat_map(|(key, _)| mesh.sides_called(key).unwrap_or_default()).collect();
        let mut named: Vec<(String, Vec<i64>)> = Vec::new();
        for side in
            mesh.sides.iter().filter(|side| side.name.is_some() || mentioned.contains(&side.number))
        {
            let name = side.name.clone().unwrap_or(side.number.to_string());
            match named.iter_mut().find(|known| known.0 == name) {
                Some(known) => known.1.push(side.number),
                None => named.push((name, vec![side.number])),
            }
        }
        named.into_iter().map(|(name, numbers)| (name, mesh.sets_of(&numbers))).collect()
    }
}
