//! The `[wells]` table, and `equation.recharge`.

use std::rc::Rc;
use toml::Value;

use super::Case;
use super::schema::{CaseFile, Compiler};
use crate::error::{Result, refuse};
use crate::fem::Field;
use crate::formula::Term;
use crate::formula::Variable::{T, X, Y, Z};
use crate::law::{self, Recharge};
use crate::mesh::Description;

/// Its name in the books.
const RECHARGE: &str = "recharge";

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
    pub fn new(file: &CaseFile, compiler: &mut Compiler) -> Result<Self> {
        let wells = file
            .wells
            .iter()
            .map(|(name, value)| well(name, value, compiler))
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

    /// In the order of their accounts.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.wells.iter().map(|well| &well.name[..]).chain(self.recharge.map(|_| RECHARGE))
    }
}

fn well(name: &str, value: &Value, compiler: &mut Compiler) -> Result<Well> {
    const EXAMPLE: &str = "{ at = [0, 0], rate = 100, value = 1 }";
    let key = &format!("wells.{name}");
    let table = compiler.table(key, value, &["at", "to", "rate", "value"], EXAMPLE)?;
    let mut point = |name| table.get(name).map(|value| compiler.point(key, value)).transpose();
    let (at, to) = (point("at")?, point("to")?);
    let (rate, value) =
        (compiler.member(key, table, "rate", &[T])?, compiler.member(key, table, "value", &[T])?);
    let missing = |name| compiler.error(key, format!("`{name}` is missing; write {EXAMPLE}"));
    let (at, rate) = (at.ok_or_else(|| missing("at"))?, rate.ok_or_else(|| missing("rate"))?);
    if !compiler
        .scope
        .expressions
        .data_in(&Vec::from_iter(value.into_iter().chain([rate])))
        .is_empty()
    {
        return Err(
            compiler.error(key, "its rate and its value are formulas of t, and cannot use [data]")
        );
    }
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

impl Case {
    /// The wells and the recharge on a mesh, if there are any.
    pub(super) fn water(&self, mesh: &Description) -> Result<Option<law::Water>> {
        let (physics, d) = (&self.physics, mesh.dimension);
        let (water @ Water { wells, recharge }, sides) = (&physics.water, self.named_sides(mesh));
        let field = |terms: &[Term]| -> Rc<dyn Field> { Rc::new(physics.field(terms)) };
        let is_side =
            |name: &str| sides.iter().any(|side| side.0.to_lowercase() == name.to_lowercase());
        let well = |Well { name, ends, rate, value }: &Well| {
            let label = self.source.locate(&format!("wells.{name}"));
            if ends.iter().any(|end| end.len() != d) {
                refuse!("{label}: the mesh is {d}D, so `at` and `to` need {d} coordinates each");
            } else if is_side(name) || recharge.is_some() && name == RECHARGE {
                let other = if is_side(name) { "a side" } else { "the recharge" };
                refuse!(
                    "{label}: {other} has this name too, and sides.csv could not tell them apart; choose another"
                );
            }
            Ok(law::Well {
                label,
                ends: ends.each_ref().map(|x| [x[0], x[1], x.get(2).copied().unwrap_or(0.0)]),
                is_steady: !physics.scope.expressions.depends_on(*rate, T),
                value: value.map(|value| field(&[value])),
            })
        };
        let label = self.source.locate("equation.recharge");
        if recharge.is_some() && is_side(RECHARGE) {
            refuse!(
                "{label}: a side is called `{RECHARGE}` too, and sides.csv could not tell them apart; rename that"
            );
        }
        let recharge = recharge.map(|(rate, value)| Recharge {
            label,
            rate: field(&[rate]),
            value: value.map(|value| field(&[value])),
            with_velocity: field(&[physics.velocity_in(d), &[rate]].concat()),
        });
        let rates: Vec<_> = wells.iter().map(|well| well.rate).collect();
        let rates = (!rates.is_empty()).then(|| field(&rates));
        let wells = wells.iter().map(well).collect::<Result<_>>()?;
        Ok(water.key().map(|_| law::Water { wells, rates, recharge }))
    }

    /// The named sides, the wells and the recharge, each with its accounts in the books.
    pub(crate) fn accounts(&self, mesh: &Description) -> Vec<(String, Vec<usize>)> {
        let of_water = self.physics.water.names().zip(mesh.side_sets.len()..);
        self.named_sides(mesh)
            .into_iter()
            .chain(of_water.map(|(name, account)| (name.into(), vec![account])))
            .collect()
    }
}
