//! Formulas as the fields and the flux that the scheme takes.

use crate::enclosure::{Enclosure, Span};
use crate::fem::Field;
use crate::formula::{Arguments, Bounder, Program, Scope, Term, Variable};
use crate::law::ConservationLaw;

pub struct FormulaField {
    program: Program,
    bounder: Bounder,
    components: usize,
}

impl FormulaField {
    pub fn new(scope: &Scope, terms: &[Term]) -> Self {
        Self {
            program: Program::new(&scope.expressions, terms),
            bounder: Bounder::new(&scope.expressions, terms),
            components: terms.len(),
        }
    }
}

impl Field for FormulaField {
    fn evaluate(&self, x: &[f64], t: &[f64], out: &mut [f64]) {
        self.program.evaluate(Arguments { x, t, u: &[] }, out);
    }

    fn components(&self) -> usize {
        self.components
    }

    fn enclose(&self, x: [Span; 3], t: Span) -> Enclosure {
        self.bounder.enclose(|variable| x.get(variable as usize).copied().unwrap_or(t))
    }

    fn is_steady(&self) -> bool {
        !self.program.reads(Variable::T)
    }
}

pub struct FormulaFlux {
    pub dimension: usize,
    pub f: Program,
    pub df: Program,
}

impl ConservationLaw for FormulaFlux {
    fn name(&self) -> String {
        "formula".into()
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn flux(&self, u: &[f64], f: &mut [f64]) {
        self.f.evaluate(Arguments { u, ..Arguments::default() }, f);
    }

    fn flux_derivative(&self, u: &[f64], df: &mut [f64]) {
        self.df.evaluate(Arguments { u, ..Arguments::default() }, df);
    }
}
