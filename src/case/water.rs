//! The `[wells]` table, and `equation.recharge`.

use toml::Value;

use super::compiler::Compiler;
use super::schema::CaseFile;
use crate::error::Result;
use crate::formula::Term;
use crate::formula::Variable::{self, T, X, Y, Z};

/// Its name in the mass balance.
pub const RECHARGE: &str = "recharge";

#[derive(Clone)]
pub struct Water {
    pub wells: Vec<Well>,
    /// Its rate, and its value.
    pub recharge: Option<(Term, Option<Term>)>,
}

#[derive(Clone)]
pub struct Well {
    pub name: String,
    /// Of its screen.
    pub ends: [Vec<f64>; 2],
    pub rate: Term,
    pub value: Option<Term>,
}

impl Water {
    /// Until the data `are_opened`, any may be a measured series.
    pub fn new(file: &CaseFile, are_opened: bool, compiler: &mut Compiler) -> Result<Self> {
        let wells = file
            .wells
            .iter()
            .map(|(name, value)| well(name, value, are_opened, compiler))
            .collect::<Result<_>>()?;
        let recharge = file.equation.recharge.as_ref().map(|value| recharge(value, compiler));
        Ok(Self { wells, recharge: recharge.transpose()? })
    }

    /// One that the case has, for messages.
    pub fn key(&self) -> Option<String> {
        let of_well = self.wells.first().map(|well| format!("wells.{}", well.name));
        of_well.or(self.recharge.map(|_| "equation.recharge".into()))
    }

    /// Each rate, and its value.
    pub fn formulas(&self) -> impl Iterator<Item = (Term, Option<Term>)> {
        self.wells.iter().map(|well| (well.rate, well.value)).chain(self.recharge)
    }

    /// In the order of their budget terms.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.wells.iter().map(|well| &well.name[..]).chain(self.recharge.map(|_| RECHARGE))
    }
}

fn well(name: &str, value: &Value, are_opened: bool, compiler: &mut Compiler) -> Result<Well> {
    const EXAMPLE: &str = "{ at = [0, 0], rate = 100, value = 1 }";
    let key = &format!("wells.{name}");
    let table = compiler.table(key, value, &["at", "to", "rate", "value"], EXAMPLE)?;
    let mut point = |name| table.get(name).map(|value| compiler.point(key, value)).transpose();
    let (at, to) = (point("at")?, point("to")?);
    let mut of_time = |name| {
        match compiler.member(key, table, name, &Variable::ALL)? {
        Some(term) if !compiler.scope.expressions.data_in(&[term]).is_empty() => match are_opened {
            true => Err(compiler.error(key, "its rate and its value are formulas of t, and of [data] can use only measured series")),
            false => Ok(Some(term)),
        },
        _ => compiler.member(key, table, name, &[T]),
    }
    };
    let (rate, value) = (of_time("rate")?, of_time("value")?);
    let missing = |name| compiler.error(key, format!("`{name}` is missing; write {EXAMPLE}"));
    let (at, rate) = (at.ok_or_else(|| missing("at"))?, rate.ok_or_else(|| missing("rate"))?);
    Ok(Well { name: name.into(), ends: [at.clone(), to.unwrap_or(at)], rate, value })
}

fn recharge(value: &Value, compiler: &mut Compiler) -> Result<(Term, Option<Term>)> {
    const KEY: &str = "equation.recharge";
    const EXAMPLE: &str = "{ rate = 4e-10, value = 0 }";
    let table = compiler.table(KEY, value, &["rate", "value"], EXAMPLE)?;
    let [rate, value] =
        ["rate", "value"].map(|name| compiler.member(KEY, table, name, &[X, Y, Z, T]));
    Ok((
        rate?.ok_or_else(|| compiler.error(KEY, format!("`rate` is missing; write {EXAMPLE}")))?,
        value?,
    ))
}
