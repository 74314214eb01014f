//! Turns the values of a case's keys into terms and numbers.

use super::Source;
use super::schema::Formula;
use crate::error::{Error, Result, brief, suggestion};
use crate::formula::{Scope, Term, Variable};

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

    /// Whether the `text` of a key is a `word` with a meaning of its own there, in any letter case.
    pub fn is_word(&self, key: &str, text: &str, word: &str) -> Result<bool> {
        let text = text.trim();
        if text.eq_ignore_ascii_case(word) && self.scope.knows(text) {
            let message = format!(
                "`{text}` could be that word, or the definition of this name; rename the definition, or write \"({text})\" for it"
            );
            return Err(self.error(key, message));
        }
        Ok(text.eq_ignore_ascii_case(word))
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
        &mut self,
        key: &str,
        formula: Option<&Formula>,
        least: i64,
        most: i64,
    ) -> Result<Option<u64>> {
        let rule: Rule =
            (|value| (value - value.round()).abs() <= 1e-12 * value.abs(), "a whole number");
        match self.number(key, formula, rule)?.map(|value| value.round() as i64) {
            Some(value) if value < least && most == i64::MAX => {
                Err(self.error(key, format!("must be at least {least}, not {value}")))
            }
            Some(value) if value < least || value > most => {
                Err(self.error(key, format!("must be from {least} to {most}, not {value}")))
            }
            value => Ok(value.map(|value| value as u64)),
        }
    }
}

/// A decimal comma splits one entry of a list into two.
pub fn comma_hint(found: usize, expected: usize) -> &'static str {
    if found > expected { " (is there a decimal comma? write a decimal point)" } else { "" }
}
