//! The `[equation]` and `[boundary]` tables.

use std::rc::Rc;

use super::Case;
use super::fields::{FormulaField, FormulaFlux};
use super::schema::{CaseFile, Compiler, Formula, comma_hint};
use crate::error::{Result, refuse};
use crate::fem::Field;
use crate::formula::Variable::{T, U, X, Y, Z};
use crate::formula::{Program, Scope, Term, Variable};
use crate::law::{BoundaryData, ConservationLaw, Equation, Law};

use crate::mesh::Description;

const PLACE_AND_TIME: &[Variable] = &[X, Y, Z, T];

/// Boundary data, or `None` for an open side.
pub(super) type Condition = Option<Term>;

#[derive(Clone)]
pub struct Physics {
    pub(super) scope: Scope,
    pub(super) velocity: Vec<Term>,
    pub(super) flux: Vec<Term>,
    pub(super) rust_law: Option<Rc<dyn ConservationLaw>>,
    pub(super) initial: Term,
    pub(super) inflow: Condition,
    pub(super) sides: Vec<(String, Condition)>,
    exact: Option<Term>,
    pub range: Option<[f64; 2]>,
}

impl Physics {
    pub(super) fn new(file: &CaseFile, mut compiler: Compiler) -> Result<Self> {
        let CaseFile { equation, boundary, .. } = file;
        if equation.velocity.is_some() && equation.flux.is_some() {
            return Err(
                compiler.error("equation.flux", "give either a flux or a velocity, not both")
            );
        }
        let mut vector = |key: &str, list: &Option<Vec<Formula>>, allowed| -> Result<Vec<Term>> {
            list.iter().flatten().map(|formula| compiler.formula(key, formula, allowed)).collect()
        };
        let velocity = vector("equation.velocity", &equation.velocity, PLACE_AND_TIME)?;
        let flux = vector("equation.flux", &equation.flux, &[U])?;
        let initial = compiler.required(
            "equation.initial",
            equation.initial.as_ref(),
            "initial = \"exp(-x^2)\" under [equation]",
        )?;
        let initial = compiler.formula("equation.initial", initial, PLACE_AND_TIME)?;
        let exact = equation
            .exact
            .as_ref()
            .map(|exact| compiler.formula("equation.exact", exact, PLACE_AND_TIME))
            .transpose()?;
        let range = compiler
            .numbers("equation.range", equation.range.as_ref(), 2)?
            .map(|[low, high, _]| [low, high]);
        if range.is_some_and(|[low, high]| low > high) {
            return Err(compiler.error("equation.range", "give the least value first"));
        }

        let mut condition =
            |key: &str, formula: &Formula| match formula.0.trim().eq_ignore_ascii_case("open") {
                true => Ok(None),
                false => compiler.formula(key, formula, PLACE_AND_TIME).map(Some),
            };
        let inflow = boundary
            .inflow
            .as_ref()
            .map_or(Ok(Some(initial)), |formula| condition("boundary.inflow", formula))?;
        let sides = (boundary.sides.iter().flatten())
            .map(|(side, formula)| {
                Ok((side.clone(), condition(&format!("boundary.sides.{side}"), formula)?))
            })
            .collect::<Result<_>>()?;
        Ok(Self {
            scope: compiler.scope,
            velocity,
            flux,
            rust_law: None,
            initial,
            inflow,
            sides,
            exact,
            range,
        })
    }

    pub fn is_velocity(&self) -> bool {
        !self.velocity.is_empty()
    }

    pub(super) fn has_steady_boundary(&self) -> bool {
        let mut data = self.sides.iter().map(|side| side.1).chain([self.inflow]).flatten();
        !data.any(|g| self.scope.expressions.depends_on(g, T))
    }

    pub fn initial(&self) -> impl Field + use<> {
        self.field(&[self.initial])
    }

    pub fn exact(&self) -> Option<impl Field + use<>> {
        self.exact.map(|exact| self.field(&[exact]))
    }

    pub(super) fn field(&self, terms: &[Term]) -> FormulaField {
        FormulaField::new(&self.scope, terms)
    }

    fn program(&self, terms: &[Term]) -> Program {
        Program::new(&self.scope.expressions, terms)
    }

    /// The derivative of each term by its variable.
    pub(super) fn derivatives(&self, terms: &[Term], variables: &[Variable]) -> Program {
        let mut expressions = self.scope.expressions.clone();
        let slopes: Vec<_> = terms
            .iter()
            .zip(variables)
            .map(|(&term, &by)| expressions.derivative(term, by))
            .collect();
        Program::new(&expressions, &slopes)
    }
}

impl Case {
    /// The law and the boundary data on a mesh.
    pub(crate) fn equation(&self, mesh: &Description) -> Result<Equation> {
        let (physics, dimension) = (&self.physics, mesh.dimension);
        let key = self.source.locate(if physics.is_velocity() {
            "equation.velocity"
        } else {
            "equation.flux"
        });
        let given = physics.velocity.len() + physics.flux.len();
        let components = match (&physics.rust_law, given) {
            (None, 0) => refuse!(
                "{key}: give a flux or a velocity under [equation], as in velocity = [1, 0]"
            ),
            (Some(_), 1..) => refuse!("{key}: remove this key, since the law is written in Rust"),
            (law, _) => law.as_ref().map_or(given, |law| law.dimension()),
        };
        if components != dimension {
            refuse!(
                "{key}: the mesh is {dimension}D, so this needs {dimension} components, not {components}{}",
                comma_hint(components, dimension)
            );
        }
        let law = match &physics.rust_law {
            Some(law) => Law::Flux(law.clone()),
            None if physics.is_velocity() => {
                Law::Velocity(Rc::new(physics.field(&physics.velocity)))
            }
            None => {
                let (f, df) =
                    (physics.program(&physics.flux), physics.derivatives(&physics.flux, &[U; 3]));
                Law::Flux(Rc::new(FormulaFlux { dimension, f, df }))
            }
        };

        let conditions = self.conditions(mesh)?;
        let mut boundary = Vec::new();
        for (first, g) in
            conditions.iter().enumerate().filter_map(|(set, &condition)| Some((set, condition?)))
        {
            let side_sets: Vec<_> =
                (0..conditions.len()).filter(|&set| conditions[set] == Some(g)).collect();
            if side_sets[0] == first {
                boundary.push(BoundaryData { g: Rc::new(physics.field(&[g])), side_sets });
            }
        }
        Ok(Equation { law, boundary })
    }

    /// The condition on each of the mesh's side sets.
    pub(super) fn conditions(&self, mesh: &Description) -> Result<Vec<Condition>> {
        let mut chosen: Vec<Option<&(String, Condition)>> = vec![None; mesh.side_sets.len()];
        for entry @ (key, condition) in &self.physics.sides {
            let locate = || self.source.locate(&format!("boundary.sides.{key}"));
            let numbers = mesh.sides_called(key).map_err(|error| error.at(locate()))?;
            for (_, chosen) in mesh
                .side_sets
                .iter()
                .zip(&mut chosen)
                .filter(|(set, _)| numbers.iter().any(|n| set.contains(n)))
            {
                if let Some((other, _)) =
                    chosen.replace(entry).filter(|other| other.1 != *condition)
                {
                    refuse!(
                        "{}: this side overlaps side `{other}`, which has other data; keep one of them, and let boundary.inflow cover the rest",
                        locate()
                    );
                }
            }
        }
        Ok(chosen
            .into_iter()
            .map(|entry| entry.map_or(self.physics.inflow, |entry| entry.1))
            .collect())
    }
}
