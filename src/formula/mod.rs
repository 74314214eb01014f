//! The formula language: parse, differentiate, and evaluate over slices.

mod derivative;
mod expression;
mod lexer;
mod operation;
mod parser;
mod program;
mod scope;
mod trigonometry;

pub use expression::{Term, Variable};
pub use program::{Arguments, Program};
pub use scope::Scope;

#[cfg(test)]
mod tests;
