//! The formula language: parse, differentiate, and evaluate over slices.

mod bounder;
mod derivative;
mod expression;
mod interval;
mod lexer;
mod operation;
mod parser;
mod program;
mod scope;
mod switches;
mod trigonometry;

pub use bounder::Bounder;
pub use expression::{Expressions, Term, Variable};
pub use lexer::AUXILIARY;
pub use program::{Arguments, Program};
pub use scope::{Datum, Scope};

#[cfg(test)]
mod tests;
