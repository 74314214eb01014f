//! Parses a formula into postfix order, by precedence climbing.

use super::lexer::{Mistake, Token, tokenize};
use super::operation::Operation::*;
use super::operation::{FUNCTIONS, Operation};
use crate::error::suggestion;

const MAX_LENGTH: usize = 100_000;
const MODULO: &str = "mod";
const MAX_NESTING: usize = 200;

#[derive(Clone, Copy, Debug)]
pub enum Item<'a> {
    Number(f64),
    /// A variable, a constant or a definition, and the byte at which it stands.
    Name(&'a str, usize),
    Apply(Operation),
    /// Exchanges the last two operands: `a > b` is `b < a`.
    Swap,
    /// a − b floor(a/b)
    Modulo,
}

pub fn parse(text: &str) -> Result<Vec<Item<'_>>, Mistake> {
    if text.len() > MAX_LENGTH {
        return Mistake::new(
            0,
            format!("the formula is longer than the limit, {MAX_LENGTH} bytes"),
        );
    }
    let mut parser = Parser { text, tokens: tokenize(text)?, next: 0, items: Vec::new() };
    parser.expression(0, 0)?;
    match parser.peek() {
        (_, Token::End) => Ok(parser.items),
        _ => parser.unexpected("an operator"),
    }
}

const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 7;

/// An infix operator's operation and binding strength.
fn infix(symbol: &str) -> Option<(Operation, u8)> {
    Some(match symbol {
        "or" => (Or, 1),
        "and" => (And, 2),
        "<" | ">" => (Less, COMPARISON),
        "<=" | ">=" => (LessEqual, COMPARISON),
        "==" => (Equal, COMPARISON),
        "!=" => (NotEqual, COMPARISON),
        "+" => (Add, 5),
        "-" => (Subtract, 5),
        "*" => (Multiply, 6),
        "/" => (Divide, 6),
        "^" => (Power, 8),
        _ => return None,
    })
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(usize, Token<'a>)>,
    next: usize,
    items: Vec<Item<'a>>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> (usize, Token<'a>) {
        self.tokens[self.next]
    }

    fn accept(&mut self, symbol: &'static str) -> bool {
        let found = self.peek().1 == Token::Symbol(symbol);
        self.next += usize::from(found);
        found
    }

    /// An operand, and then all operators that bind at least as strongly as `weakest`.
    fn expression(&mut self, weakest: u8, depth: usize) -> Result<(), Mistake> {
        if depth > MAX_NESTING {
            let message = format!("the formula is nested deeper than the limit, {MAX_NESTING}");
            return Mistake::new(self.peek().0, message);
        }
        self.operand(depth)?;
        let mut compared = false;
        while let (at, Token::Symbol(symbol)) = self.peek()
            && let Some((operation, strength)) = infix(symbol).filter(|found| found.1 >= weakest)
        {
            if compared && strength == COMPARISON {
                return Mistake::new(at, "comparisons do not chain; write `a < x and x < b`");
            }
            compared = strength == COMPARISON;
            self.next += 1;
            self.expression(if operation == Power { SIGN } else { strength + 1 }, depth + 1)?;
            self.items.extend(symbol.starts_with('>').then_some(Item::Swap));
            self.items.push(Item::Apply(operation));
        }
        Ok(())
    }

    fn operand(&mut self, depth: usize) -> Result<(), Mistake> {
        let (at, token) = self.peek();
        self.next += 1;
        match token {
            Token::Number(value) => self.items.push(Item::Number(value)),
            Token::Name(name) if self.accept("(") => self.call(name, at, depth)?,
            Token::Name(name) => self.items.push(Item::Name(name, at)),
            Token::Symbol("+") => self.expression(SIGN, depth + 1)?,
            Token::Symbol(symbol @ ("-" | "not")) => {
                let (operation, strength) = if symbol == "-" { (Negate, SIGN) } else { (Not, NOT) };
                self.expression(strength, depth + 1)?;
                self.items.push(Item::Apply(operation));
            }
            Token::Symbol("(") => {
                self.expression(0, depth + 1)?;
                self.close()?;
            }
            Token::Symbol(symbol) => {
                return Mistake::new(
                    at,
                    format!("expected a number, a name or `(`, not `{symbol}`"),
                );
            }
            Token::End => return Mistake::new(at, "the formula ends where a value is expected"),
        }
        Ok(())
    }

    fn call(&mut self, name: &str, at: usize, depth: usize) -> Result<(), Mistake> {
        let function = FUNCTIONS.iter().find(|function| function.0.eq_ignore_ascii_case(name));
        let (item, arity) = match function {
            Some(&(_, operation)) => (Item::Apply(operation), operation.arity()),
            None if name.eq_ignore_ascii_case(MODULO) => (Item::Modulo, 2),
            None => {
                let names: Vec<_> =
                    FUNCTIONS.iter().map(|function| function.0).chain([MODULO]).collect();
                let help = match (name, suggestion(name, names.iter().copied())) {
                    ("ln", _) => "; did you mean `log`?".into(),
                    ("pow", _) => "; write `a^b`".into(),
                    ("where", _) => "; write `if(condition, a, b)`".into(),
                    (_, help) if help.is_empty() => format!(
                        "; a product is written `{name}*(...)`, and the functions are {}",
                        names.join(", ")
                    ),
                    (_, help) => help,
                };
                return Mistake::new(at, format!("`{name}` is not a function{help}"));
            }
        };
        let (mut count, mut decimal_comma) = (0, None);
        loop {
            self.expression(0, depth + 1)?;
            count += 1;
            decimal_comma = decimal_comma.or(self.decimal_comma());
            if !self.accept(",") {
                break;
            }
        }
        self.close()?;
        if count > arity
            && let Some(comma) = decimal_comma
        {
            return Mistake::new(comma, format!("{DECIMAL_COMMA}, or put a space after the comma"));
        }
        if count < arity || count > arity && !matches!(item, Item::Apply(Min | Max | Hypot)) {
            let plural = if arity == 1 { "" } else { "s" };
            return Mistake::new(
                at,
                format!("`{name}` takes {arity} argument{plural}, not {count}"),
            );
        }
        self.items.extend((arity..=count).map(|_| item));
        Ok(())
    }

    fn close(&mut self) -> Result<(), Mistake> {
        if self.accept(")") { Ok(()) } else { self.unexpected("`)`") }
    }

    /// Where the next token is, if it is a comma with a digit right on each side.
    fn decimal_comma(&self) -> Option<usize> {
        let (at, _) = self.peek();
        let around = self.text.as_bytes().get(at.checked_sub(1)?..at + 2)?;
        matches!(around, [b'0'..=b'9', b',', b'0'..=b'9']).then_some(at)
    }

    /// The mistake when an operand is followed by the wrong thing.
    fn unexpected<T>(&self, expected: &str) -> Result<T, Mistake> {
        let (at, token) = self.peek();
        let message = match token {
            _ if self.decimal_comma().is_some() => DECIMAL_COMMA.into(),
            Token::End => format!("the formula ends where {expected} is expected"),

            Token::Number(_) | Token::Name(_) | Token::Symbol("(") => {
                "an operator is missing; a product is written with `*`, as in `2*x`".into()
            }
            Token::Symbol(symbol) => format!("expected {expected}, not `{symbol}`"),
        };
        Mistake::new(at, message)
    }
}

const DECIMAL_COMMA: &str = "this looks like a decimal comma; write a decimal point";
