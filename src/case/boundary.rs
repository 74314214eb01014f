//! The `[boundary]` table.

use toml::Value;

use super::compiler::Compiler;
use super::schema::BoundaryTable;
use crate::error::Result;
use crate::formula::Variable::{T, X, Y, Z};
use crate::formula::{Term, Variable};

pub type Condition = crate::law::Condition<Term>;

#[derive(Clone)]
pub struct Boundary {
    pub(super) inflow: Condition,
    pub(super) sides: Vec<(String, Condition)>,
}

impl Boundary {
    pub fn new(table: &BoundaryTable, initial: Term, compiler: &mut Compiler) -> Result<Self> {
        let by_default = Condition::Inflow(initial);
        let inflow = table
            .inflow
            .as_ref()
            .map_or(Ok(by_default), |value| condition("boundary.inflow", value, compiler))?;
        let side = |(name, value): (&String, _)| {
            compiler.scope.side = Some(name.clone());
            let condition = condition(&format!("boundary.sides.{name}"), value, compiler);
            compiler.scope.side = None;
            Ok((name.clone(), condition?))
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
        keys.zip(self.all())
            .find(|keyed| matches!(keyed.1, Condition::Flux(..)))
            .map(|keyed| keyed.0)
    }

    pub fn data(&self) -> impl Iterator<Item = Term> {
        self.all().filter_map(|condition| condition.data().copied())
    }
}

fn condition(key: &str, value: &Value, compiler: &mut Compiler) -> Result<Condition> {
    let text = value.as_str().unwrap_or_default();
    let (with_data, g) = match value {
        _ if text.trim().eq_ignore_ascii_case("open") => return Ok(Condition::Open),
        _ if compiler.is_word(key, text, "wall")? => return Ok(Condition::Wall),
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
                    let remedy = "write { value = 1 }, or { value = 1, wall = true }, or { flux = \"2*(300 - u)\" }";
                    return Err(compiler.error(key, remedy));
                }
            }
        }
        _ => (Condition::Inflow as _, value),
    };
    compiler.formula(key, &compiler.as_formula(key, g)?, &[X, Y, Z, T]).map(with_data)
}
