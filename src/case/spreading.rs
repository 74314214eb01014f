//! `equation.diffusivity` and `equation.dispersivity`.

use std::rc::Rc;

use super::Case;
use super::schema::{Compiler, EquationTable, Formula, comma_hint};
use crate::error::{Result, refuse};
use crate::fem::Field;
use crate::formula::Term;
use crate::formula::Variable::{T, X, Y, Z};
use crate::law;

const KEY: &str = "equation.diffusivity";

#[derive(Clone, Default)]
pub struct Spreading {
    /// The diffusivity unless it is zero, or a tensor's mean eigenvalue.
    pub kappa: Option<Term>,
    /// By rows, if it is one.
    pub tensor: Vec<Term>,
    /// Along the flow and across it, unless both are zero.
    pub dispersivity: Vec<Term>,
}

impl Spreading {
    pub fn new(table: &EquationTable, zero: Term, compiler: &mut Compiler) -> Result<Self> {
        let mut own = Self::default();
        if let Some(given) = &table.diffusivity {
            let kappa = match given.as_array() {
                None => compiler.as_formula(KEY, given)?,
                Some(rows) => {
                    let entries: Vec<_> = rows
                        .iter()
                        .filter_map(|row| row.as_array().filter(|row| row.len() == rows.len()))
                        .flatten()
                        .collect();
                    if !(2..=3).contains(&rows.len()) || entries.len() != rows.len().pow(2) {
                        return Err(compiler.error(
                            KEY,
                            "must be one formula, or a square list of rows, as in [[2, 1], [1, 2]]",
                        ));
                    }
                    let entries = entries
                        .into_iter()
                        .map(|entry| compiler.as_formula(KEY, entry))
                        .collect::<Result<Vec<_>>>()?;
                    own.tensor = entries
                        .iter()
                        .map(|entry| compiler.formula(KEY, entry, &[X, Y, Z, T]))
                        .collect::<Result<_>>()?;
                    let diagonal: Vec<_> = entries
                        .iter()
                        .step_by(rows.len() + 1)
                        .map(|entry| format!("({})", entry.0))
                        .collect();
                    Formula(format!("max(0, ({})/{})", diagonal.join(" + "), rows.len()))
                }
            };
            // A term that is given its default is no term, and costs nothing.
            let kappa = compiler.formula(KEY, &kappa, &[X, Y, Z, T])?;
            own.kappa = (kappa != zero || !own.tensor.is_empty()).then_some(kappa);
        }
        if let Some(list) = &table.dispersivity {
            let key = "equation.dispersivity";
            if list.len() != 2 {
                let hint = comma_hint(list.len(), 2);
                return Err(compiler.error(
                    key,
                    format!("must have 2 entries, along the flow and across it{hint}"),
                ));
            }
            own.dispersivity = list
                .iter()
                .map(|entry| compiler.formula(key, entry, &[X, Y, Z]))
                .collect::<Result<_>>()?;
            if own.dispersivity == [zero; 2] {
                own.dispersivity.clear();
            }
        }
        Ok(own)
    }

    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.kappa.iter().chain(&self.tensor).chain(&self.dispersivity).copied()
    }

    pub fn is_any(&self) -> bool {
        self.terms().next().is_some()
    }
}

impl Case {
    /// On a mesh of this dimension, if anything diffuses.
    pub(super) fn spreading(&self, d: usize) -> Result<Option<law::Spreading>> {
        let (physics, own) = (&self.physics, &self.physics.spreading);
        if !own.tensor.is_empty() && own.tensor.len() != d * d {
            refuse!(
                "{}: the mesh is {d}D, so a tensor needs {d} rows of {d}",
                self.source.locate(KEY)
            );
        }
        let field = |terms: &[Term]| -> Rc<dyn Field> { Rc::new(physics.field(terms)) };
        let optional = |terms: &[Term]| (!terms.is_empty()).then(|| field(terms));
        Ok(own.is_any().then(|| law::Spreading {
            kappa: field(&[own.kappa.unwrap_or(physics.zeros[0])]),
            tensor: optional(&own.tensor),
            dispersivity: optional(&own.dispersivity),
        }))
    }
}
