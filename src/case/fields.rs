//! Formulas as the fields and the flux that the scheme takes.

use crate::fem::Field;
use crate::formula::{Arguments, Program, Variable};
use crate::law::ConservationLaw;

impl Field for Program {
    fn evaluate(&self, x: &[f64], t: &[f64], out: &mut [f64]) {
        self.evaluate(Arguments { x, t, u: &[] }, out);
    }

    fn is_steady(&self) -> bool {
        !self.reads(Variable::T)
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
