//! The names that a formula may use: variables, π, and the case's definitions.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::rc::Rc;

use super::expression::{Expressions, Term, Variable};
use super::lexer::{AUXILIARY, KEYWORDS, Mistake, is_name};
use super::operation::{FUNCTIONS, Operation};
use super::parser::{Item, parse};
use crate::error::{Error, Result, refuse, suggestion};
use crate::series::Series;

/// The most distinct operations and numbers in all of a case's formulas.
const MAX_TERMS: usize = 1_000_000;
const MAX_DEFINITION_DEPTH: usize = 1000;
/// Functions whose names a case may use too, as it may `mod`. Only a call has a bracket.
const MAY_BE_DEFINED: [&str; 3] = ["log10", "erf", "erfc"];

#[derive(Clone)]
pub struct Scope {
    pub expressions: Expressions,
    names: BTreeMap<String, Term>,
    /// The side whose formula is being compiled. Its own data are [named](Self::name_for) after it.
    pub side: Option<String>,
}

/// What a name from a file stands for.
pub enum Datum {
    Field { is_steady: bool },
    Series(Rc<Series>),
}

type Definitions<'a> = BTreeMap<&'a str, (&'a str, Vec<Item<'a>>)>;

impl Scope {
    /// Takes definitions in any order. `data` names the fields from files.
    /// `locate` gives a definition's place, for messages.
    pub fn new<'a>(
        definitions: impl IntoIterator<Item = (&'a str, &'a str)>,
        data: &[(String, Datum)],
        locate: &dyn Fn(&str) -> String,
    ) -> Result<Self> {
        let mut expressions = Expressions::default();
        let pi = expressions.number(PI);
        let variables = Variable::ALL.map(|v| (v.name(), expressions.variable(v)));
        let names = variables.into_iter().chain([("pi", pi), ("π", pi)]);
        let names = names.map(|(name, term)| (name.to_owned(), term)).collect();
        let mut scope = Self { expressions, names, side: None };

        for (index, (name, datum)) in data.iter().enumerate() {
            if !name.starts_with(AUXILIARY)
                && !name.rsplit_once('.').is_some_and(|(plain, _)| scope.knows(plain))
            {
                scope.check_name(name).map_err(|error| error.at(format_args!("data.{name}")))?;
            }
            let term = match datum {
                Datum::Field { is_steady } => scope.expressions.data(index, *is_steady),
                Datum::Series(series) => scope.expressions.series(index, series),
            };
            scope.names.insert(name.clone(), term);
        }

        let mut parsed = Definitions::new();
        for (name, text) in definitions {
            let items = scope.check_name(name).and_then(|()| parsed_or_shown(text));
            parsed.insert(name, (text, items.map_err(|error| error.at(locate(name)))?));
        }
        for name in parsed.keys() {
            scope.define(name, &parsed, &mut Vec::new(), locate)?;
        }
        Ok(scope)
    }

    /// Parses a formula that may depend on the `allowed` variables only.
    pub fn compile(&mut self, text: &str, allowed: &[Variable]) -> Result<Term> {
        let term = self.build(text, &parsed_or_shown(text)?, &Definitions::new())?;
        let used = |variable: &Variable| self.expressions.depends_on(term, *variable);
        if let Some(stray) = Variable::ALL.iter().find(|v| used(v) && !allowed.contains(v)) {
            let allowed: Vec<_> = allowed.iter().map(|variable| variable.name()).collect();
            let rule = match allowed[..] {
                [] => "must be a constant".into(),
                _ => format!("may depend on {} only", allowed.join(", ")),
            };
            refuse!("this formula depends on `{}`, but {rule}", stray.name());
        }
        Ok(term)
    }

    /// That of the data which one side's formula means by a `name`.
    pub fn name_for(side: &str, name: &str) -> String {
        format!("{name} of {side}")
    }

    /// All that a formula has. There are none if it is no formula.
    pub fn names_in(text: &str) -> impl Iterator<Item = &str> {
        parse(text)
            .into_iter()
            .flatten()
            .filter_map(|item| if let Item::Name(name, _) = item { Some(name) } else { None })
    }

    /// Those in a formula that mean nothing here.
    pub fn unknown_names<'a>(&self, text: &'a str) -> Vec<&'a str> {
        Self::names_in(text).filter(|name| self.meaning(name).is_none()).collect()
    }

    pub fn meaning(&self, name: &str) -> Option<Term> {
        let of_side =
            self.side.as_ref().and_then(|side| self.names.get(&Self::name_for(side, name)));
        // In another case a variable is more likely a constant that was not defined.
        let pi = self.names.get("pi").filter(|_| name.eq_ignore_ascii_case("pi"));
        of_side.or(self.names.get(name)).or(pi).copied()
    }

    pub fn product(&mut self, a: Term, b: Term) -> Term {
        self.expressions.apply(Operation::Multiply, &[a, b])
    }

    pub fn knows(&self, name: &str) -> bool {
        self.names.contains_key(name)
    }

    /// Whether anything new could have this name.
    pub fn may_name(&self, name: &str) -> bool {
        self.check_name(name).is_ok()
    }

    fn check_name(&self, name: &str) -> Result<()> {
        if !is_name(name) {
            refuse!("a name is made of letters, digits and `_`, and does not begin with a digit");
        }
        let is_function =
            FUNCTIONS.iter().any(|function| function.0 == name) && !MAY_BE_DEFINED.contains(&name);
        if is_function || KEYWORDS.contains(&name) || self.names.contains_key(name) {
            refuse!("`{name}` already has a meaning in formulas; choose another name");
        }
        Ok(())
    }

    /// Defines `name` after all that it refers to. `path` holds the definitions that wait for it.
    fn define<'a>(
        &mut self,
        name: &'a str,
        all: &Definitions<'a>,
        path: &mut Vec<&'a str>,
        locate: &dyn Fn(&str) -> String,
    ) -> Result<()> {
        let Some((text, items)) = all.get(name).filter(|_| !self.names.contains_key(name)) else {
            return Ok(());
        };
        if let Some(start) = path.iter().position(|&waiting| waiting == name) {
            let circle = path[start..].join(" -> ");
            refuse!("{}: the definition is circular: {circle} -> {name}", locate(name));
        }
        if path.len() >= MAX_DEFINITION_DEPTH {
            let limit = MAX_DEFINITION_DEPTH;
            refuse!("{}: definitions are nested deeper than the limit, {limit}", locate(path[0]));
        }
        path.push(name);
        for item in items {
            if let Item::Name(other, _) = item {
                self.define(other, all, path, locate)?;
            }
        }
        path.pop();
        let meaning = self.build(text, items, all).map_err(|error| error.at(locate(name)))?;
        self.names.insert(name.to_owned(), meaning);
        Ok(())
    }

    fn build(&mut self, text: &str, items: &[Item], later: &Definitions) -> Result<Term> {
        let mut stack = Vec::new();
        for item in items {
            let top = stack.len();
            match *item {
                Item::Number(value) => stack.push(self.expressions.number(value)),
                Item::Swap => stack.swap(top - 2, top - 1),
                Item::Modulo => {
                    let (operands, expressions) = (stack.split_off(top - 2), &mut self.expressions);
                    let quotient = expressions.apply(Operation::Divide, &operands);
                    let count = expressions.apply(Operation::Floor, &[quotient]);
                    let multiple = expressions.apply(Operation::Multiply, &[operands[1], count]);
                    stack.push(expressions.apply(Operation::Subtract, &[operands[0], multiple]));
                }
                Item::Apply(operation) => {
                    let operands = stack.split_off(top - operation.arity());
                    stack.push(self.expressions.apply(operation, &operands));
                }
                Item::Name(name, at) => {
                    let Some(term) = self.meaning(name) else {
                        let message = self.explain_unknown(name, later);
                        refuse!("{}", Mistake { at, message }.show(text));
                    };
                    stack.push(term);
                }
            }
        }
        if self.expressions.nodes.len() > MAX_TERMS {
            refuse!("the case's formulas have more operations than the limit, {MAX_TERMS}");
        }
        Ok(stack[0])
    }

    fn explain_unknown(&self, name: &str, later: &Definitions) -> String {
        if FUNCTIONS.iter().any(|function| function.0 == name) {
            return format!("`{name}` is a function; write `{name}(...)`");
        }
        let known = self.names.keys().map(String::as_str).chain(later.keys().copied());
        let help = match (name, suggestion(name, known.chain(KEYWORDS))) {
            _ if name.starts_with(AUXILIARY) => {
                "; it belongs in a MODFLOW package's own formula, under boundary.sides".into()
            }
            ("e", _) => "; write `exp(...)`".into(),
            (_, help) if help.is_empty() && self.side.is_some() => "; a side without data is \"open\" or \"wall\". For a number, give it a value under [define]".into(),
            (_, help) if help.is_empty() => "; give it a value under [define]".into(),
            (_, help) => help,
        };
        format!("unknown name `{name}`{help}")
    }
}

fn parsed_or_shown(text: &str) -> Result<Vec<Item<'_>>> {
    parse(text).map_err(|mistake| Error::input(mistake.show(text)))
}
